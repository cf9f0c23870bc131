"""A tissue worked out from its polygons, in the plainest way."""

import numpy as np
import pytest
import reference
import scipy

from simcore import VertexTissue


def images(tissue, state):
    """Fifteen box vectors, of which the eighth is 0."""
    laps = np.stack(np.meshgrid(range(-2, 3), range(-1, 2)), -1).reshape(-1, 2)
    return laps @ [[tissue.box[0], 0], [state.tilt, tissue.box[1]]]


def is_simple(polygon):
    z = polygon[:, 0] + 1j * polygon[:, 1]
    side = np.roll(z, -1) - z
    left = (side.conj()[:, None] * (z[None] - z[:, None])).imag  # corner j from side i
    straddles = left * np.roll(left, -1, 1) < -1e-24
    return not (straddles & straddles.T).any() and reference.area_and_perimeter(polygon)[0] > 0


def assert_mechanics(tissue, state, plain):
    """Against finite differences of the `Plain` energy."""
    assert tissue.energy(state) == pytest.approx(plain.energy(), rel=1e-10)
    for index, force in np.ndenumerate(tissue.forces(state)):
        nudge = np.zeros_like(plain.points)
        nudge[index] = 1e-6
        assert force == pytest.approx((plain.energy(-nudge) - plain.energy(nudge)) / 2e-6, abs=2e-7)
    for index, stress in np.ndenumerate(tissue.stress(state)):
        strain = np.zeros((2, 2))
        strain[index] = 1e-6
        change = plain.energy(0, np.eye(2) + strain) - plain.energy(0, np.eye(2) - strain)
        assert stress == pytest.approx(change / 2e-6 / tissue.n_cells, abs=1e-8)
        assert abs(stress) > 1e-4


class Plain:
    """The energy of a state's points, moved and strained, from its polygons alone."""

    def __init__(self, tissue, state, cell_energy=None):
        """`cell_energy(area, perimeter, number)` stands in for the usual one."""
        self.cell_energy = cell_energy
        self.tissue, self.kind, self.box = tissue, state.species, np.array(tissue.box)
        self.points = getattr(state, "vertices", state.positions)
        self.images = images(tissue, state)[:, None]
        if isinstance(tissue, VertexTissue):
            self.polygons, self.corners = state.polygons(), state.mesh[1]
            self.owner = {
                (v, w): c
                for c, ring in enumerate(self.corners)
                for v, w in zip(ring, np.roll(ring, -1))
            }

    def cells(self, move, strain):
        """The corners of each cell, and the cell across each side."""
        count = len(self.kind)
        if isinstance(self.tissue, VertexTissue):
            for polygon, ring in zip(self.polygons, self.corners):
                across = [self.owner[w, v] for v, w in zip(ring, np.roll(ring, -1))]
                yield (polygon + move[ring]) @ strain.T, across
            return
        tiled = (self.points + move + self.images).reshape(-1, 2) @ strain.T
        found = scipy.spatial.Voronoi(tiled)
        ridges = {frozenset(v): p for v, p in zip(found.ridge_vertices, found.ridge_points)}
        for i in range(7 * count, 8 * count):
            ring = np.array(found.regions[found.point_region[i]])
            ring = ring[np.argsort(np.angle((found.vertices[ring] - tiled[i]) @ [1, 1j]))]
            pairs = (ridges[frozenset(side)] for side in zip(ring, np.roll(ring, -1)))
            yield found.vertices[ring], [(pair.sum() - i) % count for pair in pairs]

    def parts(self, move=0, strain=((1, 0), (0, 1))):
        """The energy of the shapes, and the length and the number of unlike edges."""
        t, total = self.tissue, np.zeros(3)
        for c, (corners, across) in enumerate(self.cells(move + 0 * self.points, np.array(strain))):
            area, perimeter = reference.area_and_perimeter(corners)
            p0 = (t.p0_b or t.p0) if self.kind[c] else t.p0
            unlike = self.kind[across] != self.kind[c]
            sides = np.hypot(*(np.roll(corners, -1, 0) - corners).T)
            shape = t.k_area * (area - 1) ** 2 + t.k_perimeter * (perimeter - p0) ** 2
            shape = self.cell_energy(area, perimeter, c) if self.cell_energy else shape
            total += shape, sides[unlike].sum() / 2, unlike.sum() / 2
        return total

    def energy(self, *args):
        return self.parts(*args) @ [1, self.tissue.interface_tension, 0]
