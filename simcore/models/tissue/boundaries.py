"""Where a tissue changes its phase, along a parameter and with its size."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import boundary, last_rise, swept_numbers
from simcore.analysis.datasets import labels, named
from simcore.analysis.finite_size.extrapolation import large_sizes
from simcore.analysis.sweeps.flags import with_flags
from simcore.interface.gauge import Gauge, Points
from simcore.interface.registry import kind_of_data
from simcore.interface.variables import REFINED
from simcore.models.tissue.ground_states import by_luck
from simcore.models.tissue.motion import SOLID_BELOW

SHAPE_LINE = 3.81
_MEANINGS = {
    "c": "between solid and fluid",
    "e": "at which the energy vanishes",
    "f": "at which the cells begin or cease to flock",
    "s": "between mixed and sorted",
}


def tissue_boundaries(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    found, sides = dict[str, Any](), {}
    phase = diagram.phase
    if "_settled" in diagram:
        resting = diagram.floppy_fraction.notnull()
        lucky = by_luck(resting & (phase == "solid"), resting & (phase == "fluid"), diagram)
        phase = found["phase"] = phase.where(~(lucky & resting), "undecided")
        split = diagram["_settled"] & resting & (phase == "undecided")
        found["flag"] = with_flags(diagram.flag, quenches_differ=split)
        ends = diagram["_strained"], diagram["_relaxed"]
        sides["e"] = [end & ~by_luck(*ends, diagram) for end in ends]
    sides["c"] = [phase == "solid", phase == "fluid"]
    if "_flocks" in diagram and diagram.alignment.any():
        flocks, scatters = sides["f"] = [diagram["_flocks"], diagram["_scatters"]]
        words = labels(phase, "undecided", flocking=flocks, disordered=scatters)
        found["flocking_phase"] = named(
            words.where(phase != "", ""), "whether the cells move as one"
        )
    if "_sorted" in diagram:
        sides["s"] = [diagram["_sorted"], diagram["_mixed"]]
        words = labels(phase, "undecided", sorted=sides["s"][0], mixed=sides["s"][1])
        words = words.where(diagram.interface_length.notnull(), "")
        found["sorting_phase"] = named(words, "whether the two types have sorted")
    for dim in dims:
        for suffix in sorted(sides):
            found |= boundary(f"{dim}_{suffix}", _MEANINGS[suffix], dim, *sides[suffix])
        # Deep in a quenched solid q can pass the line too, which is not the crossing meant.
        line = last_rise(diagram.shape_index - SHAPE_LINE, dim)
        found[f"{dim}_q"] = named(line, f"{dim} above which the shape index exceeds {SHAPE_LINE}")
    return diagram.assign(found)


def tissue_gauges(points: Points) -> list[Gauge]:
    """D rises about exponentially through its threshold, which makes this share logistic."""
    resting, rate = points["_at_rest"], points["diffusivity"].clip(0) / SOLID_BELOW
    votes = np.full(len(rate), np.nan)
    fluid = np.where(resting, points.get("_floppy", votes), rate / (1 + rate))
    error = np.where(resting, np.nan, points["_diffusivity_error"] / SOLID_BELOW / (1 + rate) ** 2)
    sorting = points.get("_sorting", votes)
    return [
        Gauge("c", _MEANINGS["c"], fluid, error, bent=True),  # creep keeps a solid's D above 0
        Gauge("e", _MEANINGS["e"], points.get("vanished_fraction", votes), votes),
        Gauge("f", _MEANINGS["f"], points["_flocking"], points["_flocking_error"]),
        Gauge("s", _MEANINGS["s"], sorting, points.get("_sorting_error", votes)),
    ]


def tissue_scaling(diagram: xr.Dataset, size: str) -> xr.Dataset:
    diagram = diagram.drop_dims("lag")
    first = [diagram.attrs["control"], *kind_of_data(diagram).controls]
    control = next((dim for dim in swept_numbers(diagram.phase, first) if dim != size), "")
    if control:
        at, error = diagram[f"{control}_c"], diagram[f"{control}_c_error"]
        if control != diagram.attrs.get(REFINED):  # the boundary is anywhere in its gap
            error = error / 3**0.5
        twice = diagram.get(f"{control}_c2", at * np.nan).notnull().any(size)
        diagram = diagram.assign(large_sizes(at, error, size, 2, twice))
    else:
        nowhere = diagram.shape_index * np.nan
        diagram = diagram.assign(large_sizes(nowhere, nowhere, size, 2))
    return diagram.assign_attrs(size=size, control=control)
