"""A methods paragraph that states the conventions of one sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.statistics.replicas import FEW_REPLICAS
from simcore.interface.variables import MEASURED_BY, PREPARED
from simcore.interface.wording import in_words
from simcore.records.grid import Sweep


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


def _search(sweep: Sweep, store: xr.Dataset) -> list[str]:
    if not sweep.targets:
        return []
    goals = [
        f"each boundary along {name} to {error:g}" for name, error in sweep.targets.refine.items()
    ]
    goals += [f"{name} to {error:g}" for name, error in sweep.targets.precision.items()]
    steps, burn_in = (int(store[name].max().values) for name in ("point_steps", "point_burn_in"))
    sentences = [
        f"Runs were added and lengthened, to bring the standard error of {' and '.join(goals)}. "
        f"The most at any point were {steps:,} steps, {burn_in:,} of burn-in and "
        f"{store.sizes['replica']} runs."
    ]
    fit = (
        "A boundary is the posterior mean of the place where its criterion is met, over curves "
        "that include straight lines, steps, kinks and shelves. Its error is statistical, from "
        "the 90% interval of that posterior, and at least a quarter of the distance to the "
        "nearest run on either side. It holds for the size that was run."
    )
    return [*sentences, fit] if sweep.targets.refine else sentences


def _preparation(sweep: Sweep, values: dict[str, Any]) -> list[str]:
    if not sweep.prepared:
        return []
    unasked = values.keys() - sweep.parameters.keys()  # such as the step that `auto` gave it
    keys = [*sweep.prepared, *(key for key in sweep.parameters if PREPARED + key in unasked)]
    other = [f"{key} = {values[PREPARED + key]}" for key in keys if key != "steps"]
    steps, changes = values[PREPARED + "steps"], f" with {', '.join(other)}" if other else ""
    return [f"Before its burn-in each run is prepared by {steps} steps{changes}."]


def paragraph(sweep: Sweep, store: xr.Dataset) -> str:
    values: dict[str, Any] = {
        str(name): in_words(c)
        for name, c in store.coords.items()
        if name != "step" and MEASURED_BY not in c.attrs
    }
    sentences, definitions = sweep.declaration.methods(store, values)
    sampling = sweep.sampling
    least = "at least " if sweep.targets else ""
    sentences += [
        *_preparation(sweep, values),
        f"Each point has {least}{sweep.replicas} independent run{'s' * (sweep.replicas > 1)} "
        f"(seed {sampling.seed}) of "
        f"{least}{sampling.steps:,} steps after {least}{sampling.burn_in:,} of burn-in, "
        f"sampled every {sampling.sample_every}.",
        definitions,
        _errors(store.sizes["replica"], bool(np.all(sweep.declaration.at_rest(store)))),
        *_search(sweep, store),
    ]
    sentences += [one.methods for one in sweep.measurements if one.methods]
    if functions := ", ".join(str(one.given) for one in sweep.measure if not one.is_built_in):
        sentences.append(f"Each sample is also measured by {functions}.")
    return " ".join(sentences)
