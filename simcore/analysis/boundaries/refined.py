"""The boundaries of a refined sweep, and the flags that bear on its answers."""

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import numbered, repeats
from simcore.analysis.boundaries.fit import Crossing, FirstGrid, crossings
from simcore.analysis.datasets import named
from simcore.analysis.sweeps.flags import with_flags
from simcore.interface.declaration import Declaration
from simcore.interface.flags import SEPARATOR, Flag, parse_flags
from simcore.interface.outcomes import NO_VERDICT, REACHED, SHORT
from simcore.interface.transition import AT_REST, FORGETS_START, Evidence, Points
from simcore.interface.variables import MEASURED_BY, REFINED, config_of

#: These say that runs end on either side of a boundary, which its error allows for.
_ALLOWED_FOR = (Flag.NEAR_A_JUMP, Flag.QUENCHES_DIFFER, Flag.REPLICAS_DISAGREE, Flag.CREEPING)
#: These bear on the answers wherever they are.
_TELLING = (Flag.ACROSS, Flag.STATES_DIFFER, Flag.UNCONFIRMED_ORDER)
_ROUNDING = 1 + 1e-4
_DETAILS = {
    "_error": "standard error of the boundary",
    "_steps": "length of the runs for which the boundary holds; NaN if it holds for any",
}


def _time_scale(crossing: Crossing, points: Points) -> float:
    """A solid ages, and a run beside a jump switches sooner or later."""
    here = crossing.decisive
    lasting = points[AT_REST][here].all() or (crossing.mixing and points[FORGETS_START][here].all())
    return np.nan if lasting else float(points["point_steps"][here].min())


def _with_outcomes(diagram: xr.Dataset, errors: xr.DataArray, target: float) -> xr.Dataset:
    """A search may have ended under another release's fit, or its store may have been cut."""
    if "search_outcome" not in diagram:
        return diagram
    outcome = diagram.search_outcome
    short = outcome.isin([REACHED, NO_VERDICT]) & ~(errors <= target * _ROUNDING)
    words = np.where(short.transpose(*outcome.dims), SHORT, outcome.values.astype(object))
    return diagram.assign(search_outcome=outcome.copy(data=words))


def fitted_boundaries(diagram: xr.Dataset, declaration: Declaration, dim: str) -> xr.Dataset:
    """The diagram with fitted boundaries in place of brackets, and the points that they rest on."""
    grid = diagram.phase.reset_coords(drop=True).sortby(dim).transpose(..., dim)
    names = [name for name, variable in diagram.items() if set(variable.dims) == set(grid.dims)]
    tried = grid.values.reshape(-1, grid.sizes[dim]) != ""
    line, column = np.nonzero(tried)
    ordered = diagram[names].sortby(dim).transpose(*grid.dims)
    points = {str(name): ordered[name].values.reshape(tried.shape)[tried] for name in names}
    x, like = grid[dim].values.astype(float)[column], grid.isel({dim: 0}, drop=True)
    lines = np.split(np.arange(len(line)), np.searchsorted(line, np.arange(1, len(tried))))
    config, errors = config_of(diagram), np.full(len(lines), np.nan)
    marks = np.zeros((3, len(line)), bool)  # decisive, doubtful, and across a boundary
    first = FirstGrid.of_config(config, dim)
    for transition, sides in declaration.evidence(points):
        if transition.locate or not transition.has_boundary:
            continue
        places = [list[tuple[float, ...]]() for _ in lines]
        labelled = sides.one | sides.other
        for n, at in enumerate(lines):
            here = {name: values[at] for name, values in points.items()}
            for one in crossings(x[at], here, Evidence(transition, sides.at(at)), first):
                places[n].append((one.at, one.error, _time_scale(one, here)))
                marks[:, at] |= [one.decisive, one.doubtful, one.across & labelled[at]]
                errors[n] = np.fmax(errors[n], one.error)
        if brackets := repeats(diagram, f"{dim}_{transition.suffix}"):
            diagram = diagram.drop_vars([key + end for key in brackets for end in ("", "_error")])
            diagram = diagram.assign(numbered(diagram, transition, dim, like, places, _DETAILS))
    masks = np.zeros((3, *tried.shape), bool)
    masks[:, tried] = marks
    rests, doubted, across = (grid.copy(data=mask.reshape(grid.shape)) for mask in masks)
    diagram = diagram.assign(
        flag=with_flags(diagram.flag, {Flag.ACROSS: across.reindex_like(diagram.flag)}),
        decisive=named(rests, "a boundary rests on this point"),
        _doubted=doubted,
    )
    # A line without a boundary never was `reached`, unless it has lost its boundary since.
    return _with_outcomes(
        diagram, like.copy(data=errors.reshape(like.shape)), config["refine"][dim]
    )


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
    for at in map(tuple, np.argwhere((diagram.flag != "").values & ~precise.values)):
        spared = _ALLOWED_FOR if doubted[at] else (*_ALLOWED_FOR, Flag.TOO_SHORT)
        text[at] = SEPARATOR.join(
            flag.words
            for flag in parse_flags(diagram.flag.values[at])
            if flag in _TELLING or (decisive[at] and flag not in spared)
        )
    if "doubt" in diagram and MEASURED_BY in diagram.doubt.attrs:
        return diagram
    return diagram.assign(doubt=named(precise.copy(data=text), "the flags that bear on an answer"))
