"""The particles of any state, in the forms that measurements take them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError, OwnCodeError
from simcore.geometry.box import Box, as_angles, as_box, as_floats, as_points
from simcore.interface.access import planar_particles
from simcore.interface.model import PlanarParticles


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


def in_plane(state: Any, box: Box) -> PlanarParticles:
    """A state's particles inside a periodic box."""
    if (particles := planar_particles(state)) is not None:
        return particles
    position = as_points(state.positions, as_box(box))
    heading = np.exp(1j * as_angles(state.headings, len(position)))
    return PlanarParticles(position, heading, heading.sum() / max(len(heading), 1), None)
