"""The boundaries of a refined sweep, and the flags that bear on its answers."""

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import numbered, repeats
from simcore.analysis.boundaries.fit import Crossing, FirstGrid, crossings
from simcore.analysis.datasets import named
from simcore.interface.declaration import Declaration
from simcore.interface.flags import SEPARATOR, Flag, parse_flags
from simcore.interface.transition import AT_REST, FORGETS_START, Evidence, Points, Sides
from simcore.interface.variables import MEASURED_BY, REFINED, config_of

#: These say that runs end on either side of a boundary, which its error allows for.
_ALLOWED_FOR = (Flag.NEAR_A_JUMP, Flag.QUENCHES_DIFFER, Flag.REPLICAS_DISAGREE, Flag.CREEPING)
_DETAILS = {
    "_error": "standard error of the boundary",
    "_steps": "length of the runs for which the boundary holds; NaN if it holds for any",
}


def _time_scale(crossing: Crossing, points: Points) -> float:
    """A solid ages, and a run beside a jump switches sooner or later."""
    here = crossing.decisive
    lasting = points[AT_REST][here].all() or (crossing.mixing and points[FORGETS_START][here].all())
    return np.nan if lasting else float(points["point_steps"][here].min())


def fitted_boundaries(diagram: xr.Dataset, declaration: Declaration, dim: str) -> xr.Dataset:
    """The diagram with fitted boundaries in place of brackets, and the points that they rest on."""
    grid = diagram.phase.reset_coords(drop=True).sortby(dim).transpose(..., dim)
    names = [name for name, variable in diagram.items() if set(variable.dims) == set(grid.dims)]
    tried = grid.values.reshape(-1, grid.sizes[dim]) != ""
    line, column = np.nonzero(tried)
    ordered = diagram[names].sortby(dim).transpose(*grid.dims)
    points = {str(name): ordered[name].values.reshape(tried.shape)[tried] for name in names}
    x, decisive = grid[dim].values.astype(float)[column], np.zeros(len(line), bool)
    lines = np.split(np.arange(len(line)), np.searchsorted(line, np.arange(1, len(tried))))
    config, doubtful = config_of(diagram), decisive.copy()
    first = FirstGrid(np.array(config["parameters"][dim], float), config["steps"])
    for transition, sides in declaration.evidence(points):
        if transition.locate or not transition.has_boundary:
            continue
        places = list[list[tuple[float, ...]]]()
        for at in lines:
            here = {name: values[at] for name, values in points.items()}
            part = Evidence(transition, Sides(*(side[at] for side in sides[:-1])))
            variable = crossings(x[at], here, part, first)
            places.append([(one.at, one.error, _time_scale(one, here)) for one in variable])
            decisive[at] |= np.any([one.decisive for one in variable], 0)
            doubtful[at] |= np.any([one.doubtful for one in variable], 0)
        name, like = f"{dim}_{transition.suffix}", grid.isel({dim: 0}, drop=True)
        if brackets := repeats(diagram, name):
            diagram = diagram.drop_vars([key + end for key in brackets for end in ("", "_error")])
            diagram = diagram.assign(
                numbered(name, f"{dim} {transition.meaning}", like, places, _DETAILS)
            )
    masks = np.zeros((2, *tried.shape), bool)
    masks[:, tried] = decisive, doubtful
    rests, doubted = (grid.copy(data=mask.reshape(grid.shape)) for mask in masks)
    return diagram.assign(decisive=named(rests, "a boundary rests on this point"), _doubted=doubted)


def with_doubts(diagram: xr.Dataset) -> xr.Dataset:
    """`doubt` has the flags that bear on a boundary, or on a mean with a given `precision`."""
    config, dim = config_of(diagram), diagram.attrs.get(REFINED)
    precise = xr.full_like(diagram.flag, "precision" in config, bool)
    if dim in diagram.coords and dim in config.get("parameters", ()):
        precise &= diagram[dim].isin(config["parameters"][dim])
    decisive, doubted = (
        diagram.get(name, precise).transpose(*precise.dims).values
        for name in ("decisive", "_doubted")
    )
    text = np.where(precise.values, diagram.flag.values, "").astype(object)
    for at in map(tuple, np.argwhere(decisive & ~precise.values)):
        spared = _ALLOWED_FOR if doubted[at] else (*_ALLOWED_FOR, Flag.TOO_SHORT)
        flags = parse_flags(diagram.flag.values[at])
        text[at] = SEPARATOR.join(flag.words for flag in flags if flag not in spared)
    if "doubt" in diagram and MEASURED_BY in diagram.doubt.attrs:
        return diagram
    return diagram.assign(doubt=named(precise.copy(data=text), "the flags that bear on an answer"))
