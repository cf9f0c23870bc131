"""The active vertex model: cells are polygons, whose shared corners move."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from simcore.models.tissue.model import Tissue
from simcore.models.tissue.parameters import Amount
from simcore.models.tissue.state import TissueState
from simcore.models.vertex_tissue.state import VertexState
from simcore.support.validation import Real

_MIN_SIDE = 3.0  # of the box: sides and corners are found by minimum image
_NOISE = ("tension_noise", "tension_time")


class VertexTissue(Tissue):
    """A tissue of polygons, with forces on their vertices and T1 swaps of short edges.

    It has the energy of `VoronoiTissue`, and starts from a Voronoi tiling. A vertex is propelled by
    v0 times the mean director of its three cells.

    Parameters
    ----------
    t1_length : float, default 0.04
        An edge that gets shorter swaps the cells at its ends for those at its sides.
    tension_noise : float, default 0
        The standard deviation of a tension that fluctuates on each edge.
    tension_time : float, default 1
        The correlation time of that tension.
    **parameters
        All those of `VoronoiTissue`.

    Examples
    --------
    >>> tissue = simcore.VertexTissue(p0=3.8, v0=0.1, n_cells=400)
    >>> state = tissue.initial_state(seed=0)
    >>> tissue.forces(state).shape == state.vertices.shape == (800, 2)
    True
    """

    _name: ClassVar[str] = "vertex_tissue"
    _revision: ClassVar[int] = 1
    _nanoseconds: ClassVar[float] = 46
    _shown_alone: ClassVar[tuple[str, ...]] = (*Tissue._shown_alone, *_NOISE)
    _optional: ClassVar[tuple[str, ...]] = (*Tissue._optional, *_NOISE)
    _overdamped_only: ClassVar[tuple[str, ...]] = (*Tissue._overdamped_only, "tension_noise")

    t1_length: Annotated[Real, Field(ge=1e-6, le=0.4)] = 0.04
    tension_noise: Amount = 0.0
    tension_time: Annotated[Real, Field(ge=1e-12, le=1e12)] = 1.0

    def _physics(self) -> dict[str, Any]:
        noise = {name: getattr(self, name) for name in _NOISE if self.tension_noise}
        return super()._physics() | noise

    def _coordinates(self) -> dict[str, Any]:
        is_given = self.model_fields_set & {*_NOISE}
        return super()._coordinates() | {name: getattr(self, name) for name in _NOISE if is_given}

    @property
    def _pull(self) -> float:
        return super()._pull + 2 * self.tension_noise

    def _conflicts(self) -> list[tuple[str, str]]:
        conflicts = super()._conflicts()
        if min(self.box) < _MIN_SIDE:
            size = "{:.3g} by {:.3g}".format(*self.box)
            conflicts.append(
                ("n_cells", f"makes a box of {size}; add cells until both sides reach 3")
            )
        return conflicts

    def _configure(self, state: TissueState) -> None:
        super()._configure(state)
        tiling = state._sheet.tiling._replace(
            t1_length=self.t1_length, is_noisy=self.tension_noise > 0
        )
        state._sheet = state._sheet._replace(tiling=tiling)
        state._dynamics = state._dynamics._replace(
            tension_noise=self.tension_noise, tension_time=self.tension_time
        )

    def _start_tensions(self, state: TissueState) -> bool:
        """From their steady distribution, unless they fluctuate already."""
        tension = state._sheet.tiling.tension
        if tension.any() == (self.tension_noise > 0):
            return False
        random = np.random.Generator(np.random.Philox(key=int(state._key)).jumped(3))
        tension[:] = self.tension_noise * random.standard_normal(tension.size)
        return True

    def _short_range_rate(self) -> float:
        tension = 2 * self.k_perimeter * max(3.85 - self._p0_range[0], 0) + self._pull
        feeble = max(self.k_perimeter - 10 * self.v0, 0) if self.v0 else 0  # a weak drive
        return 50 * tension + 0.5 * self.v0 / self.t1_length + 80 * feeble

    def _contact_rate(self) -> float:
        crushing = self.v0**2 / max(self.k_area, 0.1)
        return 2000 * self.temperature * (self.k_perimeter**2 + 10 * crushing)

    def _blank_state(self, key: int) -> VertexState:
        return VertexState(self, key)
