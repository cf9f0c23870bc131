"""A methods paragraph that states the conventions of one sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.interface.variables import MEASURED_BY
from simcore.records.grid import Sweep


def _values(coordinate: xr.DataArray) -> str:
    values = sorted(set(np.ravel(coordinate.values).tolist()), key=lambda v: (str(type(v)), v))
    texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} to {texts[-1]}"


def paragraph(sweep: Sweep, store: xr.Dataset) -> str:
    values: dict[str, Any] = {
        str(name): _values(c)
        for name, c in store.coords.items()
        if name != "step" and MEASURED_BY not in c.attrs
    }
    sentences, definitions = sweep.kind.methods(store, values)
    sampling = sweep.sampling
    sentences += [
        f"Each point has {sweep.replicas} independent run{'s' * (sweep.replicas > 1)} "
        f"(seed {sampling.seed}) of "
        f"{sampling.steps:,} steps after {sampling.burn_in:,} of burn-in, "
        f"sampled every {sampling.sample_every}.",
        definitions,
        "Errors are standard errors from the integrated autocorrelation time, or from the scatter "
        "between runs where that is larger.",
    ]
    if sweep.measure:
        functions = ", ".join(str(one.given) for one in sweep.measure)
        sentences.append(f"Each sample is also measured by {functions}.")
    return " ".join(sentences)
