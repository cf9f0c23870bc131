"""A methods paragraph that states the conventions of one sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.replicas import FEW_REPLICAS
from simcore.interface.variables import MEASURED_BY
from simcore.records.grid import Sweep


def _values(coordinate: xr.DataArray) -> str:
    values = sorted(set(np.ravel(coordinate.values).tolist()), key=lambda v: (str(type(v)), v))
    texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} to {texts[-1]}"


def _errors(replicas: int, at_rest: bool) -> str:
    scatter = "the scatter between runs, widened by Student's t"
    if at_rest:
        enough = replicas >= FEW_REPLICAS
        return f"Errors are from {scatter}." if enough else "There are too few runs for errors."
    larger = ", or from the scatter between runs where that is larger" if replicas > 1 else ""
    otherwise = f"it is from {scatter}" if replicas >= FEW_REPLICAS else "none is given"
    return (
        f"Errors are standard errors from the integrated autocorrelation time{larger}. Where a "
        f"run cannot know its own error, the point is flagged or {otherwise}."
    )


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
        _errors(sweep.replicas, bool(np.all(sweep.kind.at_rest(store)))),
    ]
    if sweep.measure:
        functions = ", ".join(str(one.given) for one in sweep.measure)
        sentences.append(f"Each sample is also measured by {functions}.")
    return " ".join(sentences)
