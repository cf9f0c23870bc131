"""The transitions of a tissue: melting, flocking, sorting and crystallising, and two more lines."""

from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.interface.transition import Label, Sides, Transition
from simcore.support.deferred import deferred

if TYPE_CHECKING:
    from simcore.models.tissue.statistics import TissueStatistics

SOLID_BELOW = 1e-3  # D / D0
SORTED_ABOVE = 0.5
SHAPE_LINE = 3.81
_FLOCKING_PULL = 2.0  # the least J P / Dr that can keep directors together
_MELTING_SLOPE = 0.8  # of twice the signal, against D over its threshold
_SORTING_WIDTH = 0.15  # of the signal, in the degree of sorting
#: An amorphous tissue is under the first of each pair, and a crystal over the second.
_CRYSTAL = {"hexagon_fraction": (0.8, 0.85), "hexatic_order": (0.3, 0.3)}
_last_rise = deferred("simcore.analysis.boundaries.brackets:last_rise")


def _melting(tissue: "TissueStatistics") -> Sides:
    """The signal is linear in D round its threshold, so a solid's D may scatter below 0 as well."""
    motion, scale = tissue.motion, _MELTING_SLOPE / SOLID_BELOW
    lead = np.tanh(scale * (tissue.means["diffusivity"] - SOLID_BELOW))
    error = (1 - lead**2) * scale * motion.error_between_seeds / 2
    moving: Any = motion.fluid, motion.solid, (1 + lead) / 2, error
    if tissue.is_sheared.any():  # a solid that is made to flow diffuses too
        pairs = zip(moving, (False, False, np.nan, np.nan))
        moving = tuple(part.where(~tissue.is_sheared, other) for part, other in pairs)
    if not (minima := tissue.ground_states):
        return Sides(*moving)
    resting = minima.fluid, minima.solid, minima.floppy_votes, np.nan
    either = (part.where(~tissue.at_rest, other) for part, other in zip(moving, resting))
    return Sides(*either)._replace(notes={"judged": tissue.at_rest & minima.judged})


def _flowing(tissue: "TissueStatistics") -> Sides | None:
    sheared = tissue.is_sheared & tissue.done.any("replica")
    return Sides(sheared) if "shear_rate" in tissue.sweep.coords else None


def _energy(tissue: "TissueStatistics") -> Sides | None:
    if not (minima := tissue.ground_states):
        return None
    vanished = tissue.means["vanished_fraction"]
    return Sides(tissue.at_rest & minima.relaxed, tissue.at_rest & minima.strained, vanished)


def _flocking(tissue: "TissueStatistics") -> Sides | None:
    """The velocities of a stiff tissue are alike even when its directors are at random.

    So cells flock only where their alignment is strong enough to be the cause.
    """
    if not ("alignment" in (sweep := tissue.sweep).coords and "velocity_polarization" in sweep):
        return None
    order = tissue.heading_order("velocity_polarization", sweep.n_cells.compute())
    pull = tissue.alignment_pull(order.runs.mean.mean("replica")) / _FLOCKING_PULL
    flocks, (signal, error) = order.ordered & (pull > 1), order.signal
    signal = np.minimum(signal, 1 - 1 / (1 + pull.clip(0, 1e3) ** 4))
    unaligned = (sweep.alignment.compute() <= 0) & order.runs.mean.notnull().any("replica")
    scatters = (order.disordered | unaligned) & ~flocks
    return Sides(flocks, scatters, signal.where(~unaligned, 0), error.where(~unaligned, 0))


def _only_with_alignment(diagram: Any, dims: list[str]) -> Any:
    return diagram if diagram.alignment.any() else diagram.drop_vars(FLOCKING.stored_names(diagram))


def _sorting(tissue: "TissueStatistics") -> Sides | None:
    if not (domains := tissue.domains):
        return None
    value, error = domains.means["sorting"], domains.error
    ahead = value + 3 * domains.drift  # as much again as the whole run has seen must not cross
    lead = np.tanh((value - SORTED_ABOVE) / _SORTING_WIDTH)
    return Sides(
        np.minimum(value, ahead) - 2 * error > SORTED_ABOVE,
        np.maximum(value, ahead) + 2 * error < SORTED_ABOVE,
        signal=(1 + lead) / 2,
        signal_error=(1 - lead**2) * error / (2 * _SORTING_WIDTH),
        absent=domains.means["interface_length"].isnull(),
    )


def _structure(tissue: "TissueStatistics") -> Sides | None:
    """A crystal has nearly all hexagons, and their bonds point the same ways throughout."""
    if not tissue.means.keys() >= _CRYSTAL.keys():
        return None
    crystal, amorphous = True, True
    for name, (below, above) in _CRYSTAL.items():
        value, margin = tissue.means[name], 2 * tissue.means[f"{name}_error"].fillna(0)
        crystal, amorphous = (
            crystal & (value - margin > above),
            amorphous & (value + margin < below),
        )
    return Sides(crystal, amorphous)


def _melting_criterion(diagram: Any) -> str:
    at_rest = np.asarray(diagram.get("dynamics", "") == "minimize")
    criteria = {
        f"D / D0 = {SOLID_BELOW:g}": not at_rest.all(),
        "half of the minima are floppy": at_rest.any(),
    }
    return ", or ".join(words for words, applies in criteria.items() if applies)


def _shape_line(diagram: Any, dim: str) -> dict[str, Any]:
    """Deep in a quenched solid q can pass the line too, which is not the crossing meant."""
    line = _last_rise(diagram.shape_index - SHAPE_LINE, dim).drop_attrs(deep=False)
    return {
        f"{dim}_q": line.assign_attrs(
            long_name=f"{dim} {SHAPE.meaning}", **SHAPE.boundary_attrs(diagram)
        )
    }


FLOWING = Transition(
    "y",
    "at which the tissue is made to flow",
    _flowing,
    phases=("sheared", ""),
    has_boundary=False,
    review=deferred("simcore.models.tissue.flow_curves:with_yield_stress"),
)
MELTING = Transition(
    "c",
    "between solid and fluid",
    _melting,
    criterion=_melting_criterion,
    phases=("fluid", "solid"),
    legend="solid to fluid",
    ages=True,
    review=deferred("simcore.models.tissue.ground_states:review_rigidity"),
)
ENERGY = Transition(
    "e",
    "at which the energy vanishes",
    _energy,
    criterion="half of the minima have no energy",
    legend="energy vanishes",
    line_style=":",
    review=deferred("simcore.models.tissue.ground_states:review_energy"),
)
FLOCKING = Transition(
    "f",
    "at which the cells begin or cease to flock",
    _flocking,
    criterion="Binder cumulant of the velocities G = 1/2, and J P / Dr over 2",
    phases=("flocking", "disordered"),
    label=Label("flocking_phase", "whether the cells move as one", "as a flock"),
    legend="flocking begins",
    line_style=":",
    review=_only_with_alignment,
)
SORTING = Transition(
    "s",
    "between mixed and sorted",
    _sorting,
    criterion=f"sorting = {SORTED_ABOVE:g}",
    phases=("sorted", "mixed"),
    label=Label("sorting_phase", "whether the two types have sorted", "by type"),
    legend="sorting begins",
    line_style="-.",
    ages=True,
)
STRUCTURE = Transition(
    "x",
    "between amorphous and crystalline",
    _structure,
    phases=("crystal", "amorphous"),
    label=Label("structure", "whether the cells form a crystal", "by structure"),
    has_boundary=False,
)
SHAPE = Transition(
    "q",
    f"above which the shape index exceeds {SHAPE_LINE}",
    legend=f"$q$ = {SHAPE_LINE}",
    line_style="--",
    criterion=f"mean shape index q = {SHAPE_LINE}",
    locate=_shape_line,
)
