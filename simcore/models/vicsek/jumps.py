"""What it means for a flock's results that it may stay in either of two states."""

from functools import reduce
from operator import or_

import numpy as np
import xarray as xr

from simcore.agents.space import CLOSED, OPEN, ROUND
from simcore.analysis.boundaries.brackets import nearby
from simcore.analysis.finite_size.order_scaling import order_name
from simcore.analysis.sweeps.flags import with_flags
from simcore.interface.flags import Flag
from simcore.models.vicsek.transitions import BANDS, JUMP, ORDER

_NEAR = 0.02  # of the control
_BANDS_APART = 0.2  # the least difference in band_fraction that counts
_MANY = 10  # replicas, whose scatter shows whether some switch


def _near_a_jump(diagram: xr.Dataset, control: str) -> xr.DataArray:
    def highest(values: xr.DataArray) -> xr.DataArray:
        values = values.max(["initial"] if "initial" in values.dims else [])
        return nearby(values, control, _NEAR * abs(values[control])) if control else values

    phi, notes = diagram[order_name(diagram)], ORDER.sides(diagram).notes
    gap = np.maximum(highest(phi) - phi, phi + highest(-phi))
    # Where a neighbour switches often, the barrier is low and every run sees both phases.
    easy = highest(notes["spread"].where(notes["steady"])) > gap / 3
    near: xr.DataArray = (gap > JUMP) & (notes["spread"] < gap / 4) & ~easy
    return near & (diagram.replicas_done < _MANY)


def flag_jumps(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Where runs keep to one phase, though the other is close by. Other seeds would switch.

    Nothing in such a run shows that, but its neighbours on the grid and the other start do.
    """
    near = reduce(or_, (_near_a_jump(diagram, dim) for dim in dims or [""]))
    return diagram.assign(flag=with_flags(diagram.flag, {Flag.NEAR_A_JUMP: near}))


def flag_lasting_bands(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Where two starts both end as flocks, and yet have bands for very different fractions of time.

    Bands along an axis and along a diagonal both last, and neither run can see the other state.
    """
    if "initial" not in diagram.phase.dims or "band_fraction" not in diagram:
        return diagram
    sides = BANDS.sides(diagram)
    fraction = sides.signal.where(ORDER.sides(diagram).one & ~sides.third_phase)
    margin = (3 * sides.signal_error).clip(_BANDS_APART / 2)
    differ = (fraction - margin).max("initial") > (fraction + margin).min("initial")
    return diagram.assign(flag=with_flags(diagram.flag, {Flag.STATES_DIFFER: differ}))


def wait_for_bands(scaled: xr.Dataset) -> xr.Dataset:
    """Bands turn the drift of a metric flock's transition round, so smaller boxes would mislead."""
    if "neighbors" not in scaled.coords:
        return scaled
    early = (scaled.neighbors.compute() == "metric") & (scaled.verdict != "discontinuous")
    advice = f"add larger {scaled.attrs['size']}, until bands make the transition a jump"
    if "rotation_order" in scaled:
        walled = scaled.boundary.compute().isin([CLOSED, ROUND, OPEN])
        advice = xr.where(walled, "use a periodic box or a channel, which scaling needs", advice)
        blank = {"verdict": "undecided", "evidence": "the space is not periodic"}
        scaled = scaled.assign(
            {key: scaled[key].where(~walled, text) for key, text in blank.items()}
        )
        early = early | walled
    blanks = {"critical_point": np.nan, "critical_point_error": np.nan, "sizes_needed": advice}
    return scaled.assign({key: scaled[key].where(~early, blank) for key, blank in blanks.items()})
