"""The shapes and bonds of the Voronoi cells round measured centres."""

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import Box
from simcore.geometry.delaunay import CoincidentPointsError
from simcore.geometry.placed import Placed, in_the_open
from simcore.geometry.region import Region
from simcore.geometry.voronoi import Tessellation

SERIES = ("shape_index", "hexagon_fraction", "hexatic_order")
_CORNER = 1e-6  # a shorter edge, over the distance of the two centres, is a corner that was rounded


def _tessellated(position: Array, space: Box | Region) -> Tessellation:
    if isinstance(space, Region):
        return Tessellation(in_the_open(position))
    seen = np.flatnonzero(~np.isnan(position))
    return Tessellation(Placed(position[seen], space, False, seen, len(position)))


class CellCentres:
    """One frame. Of centres at the same place the first counts.

    With open edges, a cell is `whole` if no centre beyond the edge could cut a piece from it.
    """

    def __init__(self, position: Array, space: Box | Region) -> None:
        try:
            cells = _tessellated(position, space)
        except CoincidentPointsError:
            first = np.isin(np.arange(len(position)), np.unique(position, return_index=True)[1])
            cells = _tessellated(np.where(first, position, np.nan), space)
        self.cells, self.seen = cells, cells.where.seen
        self.whole = np.ones(len(self.seen), bool)
        with np.errstate(all="ignore"):
            self.real = np.repeat(cells.edge_ratios() > _CORNER, 2)
        if isinstance(space, Region):
            corners = position[self.seen][cells.cell] + cells.corner
            beyond = (space.depth(corners) < abs(cells.corner)) | space.in_hole(corners)
            self.whole = cells.total(beyond | (cells.mesh.shift != 0)) == 0
            self.real &= cells.mesh.shift == 0

    def pairs(self) -> Array:
        """Of neighbours, by the frame's own indices."""
        return self.seen[self.cells.mesh.head.reshape(-1, 2)[self.real[::2]]].astype(np.int32)

    def means(self) -> list[float]:
        """The `SERIES`, over the whole cells."""
        if not self.whole.any():
            return [np.nan] * len(SERIES)
        cells, whole = self.cells, self.whole
        (area, perimeter), bonds = cells.shapes(), cells.bonds()
        twice = bonds * bonds * (1 / abs(bonds) ** 2)
        sixfold, sides = twice * twice * twice * self.real, cells.total(self.real)[whole]
        hexatic = (cells.total(sixfold.real) + 1j * cells.total(sixfold.imag))[whole] / sides
        shape = perimeter[whole] / np.sqrt(area[whole])
        return [shape.mean(), (sides == 6).mean(), abs(hexatic.mean())]

    def area_spread(self) -> float:
        """The standard deviation of the areas, over their mean. Random points have 0.53."""
        area = self.cells.shapes().area[self.whole]
        return float(area.std() / area.mean()) if len(area) >= 8 else np.nan

    def outlines(self) -> tuple[Array, Array]:
        """Each particle's number of corners, which is 0 if its cell is not whole, and those."""
        shown = self.whole[self.cells.cell]
        cell, corner = self.seen[self.cells.cell[shown]], self.cells.corner[shown]
        sides = np.bincount(cell, minlength=self.cells.where.given)
        return sides, corner[np.lexsort((np.angle(corner), cell))]
