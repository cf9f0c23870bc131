"""The built-in measurements that a sweep gets only if `measure` names them.

They are stored as a user's are, with the attribute `measured_by`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError, OwnCodeError
from simcore.geometry.box import as_angles, as_box, as_complex, wrapped
from simcore.geometry.region import Region
from simcore.interface.engine import centre_velocities
from simcore.interface.measurement import CORRELATIONS, STRESS
from simcore.interface.variables import BUILT_IN_EXTRA, MEASURED_BY
from simcore.observables.correlations import Correlations, terms
from simcore.observables.own import Layout
from simcore.observables.stress import RunStress

_STEPS = 200  # the fewest between two looks


def _velocities(state: Any, count: int) -> Array:
    """A flock's unit headings stand for its velocities."""
    if (of_cells := centre_velocities(state)) is not None:
        return of_cells
    if hasattr(state, "velocities"):
        return as_complex(state.velocities, count)
    if hasattr(state, "headings"):
        return np.exp(1j * as_angles(state.headings, count))
    return np.full(count, np.nan, complex)


class RunCorrelations:
    """The first look with an area fixes the bins."""

    names, means = tuple(terms()), ("correlation_length",)
    figure = CORRELATIONS
    methods = (
        f"Correlations are means over one frame in every {_STEPS} steps or more. C(r) is the mean "
        "product of two velocities at a distance r, each less the frame's mean, with unit "
        "headings for a flock. The correlation length is its first zero."
    )

    def __init__(self, sample_every: int) -> None:
        self.stride, self.looks = -(-_STEPS // sample_every), 0
        self.scales: Array  # the mean spacing, the two sides, and whether they are periodic
        self.sums: Correlations | None = None

    @staticmethod
    def cost(count: int, sample_every: int) -> tuple[float, float]:
        """Rough seconds for each sample, and bytes that a record needs to carry on."""
        return (2e-3 + 3e-6 * count) / -(-_STEPS // sample_every), 2e5

    def _begin(self, scales: Any) -> Correlations:
        self.scales = np.array(scales, float)
        return Correlations(self.scales[0], self.scales[1:3], bool(self.scales[3]))

    def sample(self, state: Any, model: Any, number: int) -> None:
        """Take sample 1, 2, ..."""
        if (number - 1) % self.stride:
            return
        try:
            points = as_complex(state.positions)
            velocity = _velocities(state, len(points))
            space = Region(points) if model.box is None else as_box(model.box)
        except (AttributeError, InputError) as error:
            fix = "give the state `positions` in two dimensions, or do not measure them"
            raise OwnCodeError(state.step, f"{CORRELATIONS} failed ({error})", fix) from None
        if len(points) < 2 or (isinstance(space, Region) and not space.hull_area):
            return
        if isinstance(space, Region):
            scales = [space.spacing(), *space.sides, False]
        else:
            scales = [math.sqrt(math.prod(space) / len(points)), *space, True]
            points = wrapped(points, space)
        self.sums, self.looks = self.sums or self._begin(scales), self.looks + 1
        self.sums.feed(self.looks, points, velocity, space)

    def results(self) -> tuple[Layout, dict[str, Array]]:
        """The layout and the arrays of a record."""
        arrays, layout = self.sums.summary() if self.sums else {}, {}
        for name, (dims, meaning) in terms().items() if arrays else ():
            attrs = {"long_name": meaning, MEASURED_BY: BUILT_IN_EXTRA + CORRELATIONS}
            axis = {"values": arrays[name].tolist()} if dims == (name,) else {}
            layout[name] = {"dims": list(dims), "attrs": attrs, **axis}
        return layout, arrays

    def save(self) -> dict[str, Array]:
        if not self.sums:
            return {}
        tables = {name: mean.table for name, mean in self.sums.means.items()}
        return {"scales": self.scales, "looks": np.array(self.looks), **tables}

    def load(self, saved: Mapping[str, Array]) -> None:
        if saved:
            self.sums, self.looks = self._begin(saved["scales"]), int(saved["looks"])
            for name, mean in self.sums.means.items():
                mean.table[...] = saved[name]


EXTRAS: dict[str, Any] = {CORRELATIONS: RunCorrelations, STRESS: RunStress}
