"""The particles of any state, in the forms that measurements take them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError, OwnCodeError
from simcore.geometry.box import (
    as_angles,
    as_box,
    as_complex,
    as_floats,
    as_points,
    is_flat,
    wrapped_rows,
)
from simcore.geometry.region import Region
from simcore.geometry.space3d.points import unit_vectors
from simcore.geometry.space3d.region import SolidRegion
from simcore.interface.access import moving_particles, periodic_box
from simcore.interface.model import MovingParticles


def stride_of(steps: int, sample_every: int) -> int:
    """The fewest samples that span so many steps."""
    return -(-steps // sample_every)


@contextmanager
def needed_by(measurement: str, state: Any) -> Iterator[None]:
    """Fail the run with a message, if its state or model lacks what a measurement reads here."""
    try:
        yield
    except (AttributeError, InputError) as error:
        cause, _, fix = str(error).partition("; ")
        fix = "return it from start" if isinstance(error, AttributeError) else fix
        reason = f"{measurement} cannot be measured: {cause}"
        raise OwnCodeError(state.step, reason, f"{fix}, or do not measure it") from None


def points_in_box(state: Any, model: Any) -> tuple[Array, Array | None]:
    """(N, d) positions as the state has them, and the d sides of the box if there is one."""
    positions = as_floats(state.positions, "positions")
    positions = positions[:, None] if positions.ndim == 1 else positions
    if positions.ndim != 2 or not 1 <= positions.shape[1] <= 3:
        raise InputError(f"positions: has shape {positions.shape}; give (N, 2) or (N, 3)")
    if model.box is not None and len(model.box) != positions.shape[1]:
        raise InputError(f"box: has {len(model.box)} sides; give one for each axis of positions")
    return positions, None if model.box is None else np.array(model.box, float)


def is_solid(state: Any, model: Any) -> bool:
    """Whether a state is in three dimensions. Without a box, one at a constant height is not."""
    if model.box is not None:
        return len(model.box) == 3
    positions = as_floats(state.positions, "positions")
    return positions.shape[1:] == (3,) and not is_flat(positions[:, 2])


def points_and_space(state: Any, model: Any, dimensions: int) -> tuple[Array, Any]:
    """Complex or (N, 3) positions, with their periodic box, or with the region that they fill."""
    box = periodic_box(model)
    if dimensions == 2:
        points = as_complex(state.positions)
        return (
            (points, Region(points))
            if box is None
            else (as_points(state.positions, as_box(box)), as_box(box))
        )
    if (points := points_in_box(state, model)[0]).shape[1] != 3:
        raise InputError(f"positions: has shape {points.shape}; keep them (N, 3)")
    if box is None:
        return points, SolidRegion(points)
    return wrapped_rows(points, box), tuple(map(float, box))


def in_box(state: Any, model: Any) -> MovingParticles:
    """A state's particles inside a periodic box."""
    if (particles := moving_particles(state)) is not None:
        return particles
    if len(model.box) == 3:
        position = points_and_space(state, model, 3)[0]
        heading = unit_vectors(state.headings, len(position))
    else:
        position = as_points(state.positions, as_box(model.box))
        heading = np.exp(1j * as_angles(state.headings, len(position)))
    return MovingParticles(position, heading, heading.sum(0) / max(len(heading), 1), None)
