"""The stress and the shear modulus of any tissue, from exact derivatives of its energy.

Each half-edge of the mesh gives its cells some area and its edge some length. Both depend on two
vectors only, in a way that is the model's own. A strain acts on those vectors, and so does a move
of the points at their ends.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy

from simcore.compiled.jit import Array
from simcore.models.tissue.jets import Jet

#: Why a state has no modulus, in the words of a flag, and in full.
REASONS = {
    "no minimum": "forces of up to {force:.1g} are left; advance it with dynamics 'minimize'",
    "kink": "four cells meet, where the energy has a kink and FIRE stalls short of a minimum",
    "saddle": "the forces balance, but at a saddle of the energy; move the points a little, and "
    "advance it with dynamics 'minimize'",
}
_BALANCED = 1e-6  # the largest force in a minimum, over the stiffness
_SOFTEST = 1e-11  # the least spring that ties each point down, likewise
_ROD = 1e5  # the stiffness of an edge that is held, likewise
_STALLED = 0.1  # the largest force of a run that is stuck at a kink, likewise
_KINK, _NEAR_KINK = 1e-9, 1e-3  # lengths of an edge
_SHEAR = np.array([0.5, -0.5, 0.5, -0.5])[:, None]  # d ln(x) / d gamma and d ln(y) / d gamma


class EdgeTerms(NamedTuple):
    """Each array has an entry for each half-edge, along its last axis."""

    vectors: Array  # x and y of the first vector, and of the second
    heads: Array  # for each vector, the point that it ends on
    tails: Array | None  # and begins on, unless that just follows the strain
    owners: Array  # the cells that get the area, a row for each
    area_and_length: Callable[..., tuple[Any, Any]]  # from the four rows of `vectors`
    #: An edge of this length is held open, and acts as a rod. With None, edges pass through 0.
    shortest: float | None


class Load(NamedTuple):
    """The energy's derivatives by the cells' areas and the edges' lengths."""

    pressure: Array  # per cell: dE/da
    tension: Array  # per edge: dE/dl
    sides: Array  # (edges, 2): the cells that it parts
    curvature: Array  # (2, 2, cells): of a cell's energy, by its area and its perimeter

    @property
    def moduli(self) -> tuple[float, float]:
        """`k_area` and `k_perimeter`, or what comes nearest to them in another energy."""
        of_area, of_perimeter = np.median(abs(self.curvature[[0, 1], [0, 1]]), axis=1) / 2
        return float(of_area), float(of_perimeter)


def vanishing(k_area: Any, k_perimeter: Any) -> Any:
    """A smaller modulus counts as 0."""
    return 1e-6 * (k_perimeter + k_area * (k_perimeter == 0)) + 1e-100


def stress(terms: EdgeTerms, load: Load) -> Array:
    """dE / d(strain) over the area. A step along the imaginary axis gives it without rounding."""
    step, (ax, ay, bx, by) = 1e-30, terms.vectors
    pressure, tension = load.pressure[terms.owners].sum(0), np.repeat(load.tension, 2)
    tiny, components = 1j * step, []
    for strained in (
        (ax + tiny * ax, ay, bx + tiny * bx, by),
        (ax + tiny * ay, ay, bx + tiny * by, by),
        (ax, ay + tiny * ay, bx, by + tiny * by),
    ):
        area, length = terms.area_and_length(*strained)
        components.append(np.sum(pressure * area.imag + tension * length.imag))
    xx, xy, yy = np.array(components) / step / len(load.pressure)
    return np.array([[xx, xy], [xy, yy]])


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    values, rows, columns = (np.ravel(a) for a in np.broadcast_arrays(values, rows, columns))
    return scipy.sparse.csr_array((values.astype(float), (rows, columns)), shape=shape)


class _Expansion:
    """Areas and lengths to second order in x and y of each point, and then in gamma."""

    def __init__(self, terms: EdgeTerms, load: Load, points: int) -> None:
        count, cells = terms.vectors.shape[1], len(load.pressure)
        self.terms, self.load, half_edge = terms, load, np.arange(count)
        self.slots = np.arange(4 * count).reshape(4, count)
        shape, axis = (4 * count, 2 * points + 1), np.array([0, 1, 0, 1])[:, None]
        self.moves = _matrix(_SHEAR * terms.vectors, self.slots, 2 * points, shape)
        for sign, ends in ((1, terms.heads), (-1, terms.tails)):
            if ends is not None:
                columns = 2 * np.repeat(ends.astype(np.int64), 2, 0) + axis
                self.moves += _matrix(sign, self.slots, columns, shape)
        self.area, self.length = terms.area_and_length(*Jet.variables(terms.vectors))
        self.lengths = self.length.value.reshape(-1, 2).sum(1)
        each = _matrix(self.area.slope, half_edge, self.slots, (count, 4 * count)) @ self.moves
        self.of_areas = _matrix(1, terms.owners, half_edge, (cells, count)) @ each
        by_edge = _matrix(self.length.slope, half_edge // 2, self.slots, (count // 2, 4 * count))
        self.of_lengths = by_edge @ self.moves

    def gradient(self, tension: Array) -> Array:
        """By the points."""
        return np.asarray(self.load.pressure @ self.of_areas + tension @ self.of_lengths)[:-1]

    def hessian(self, tension: Array) -> Any:
        load, area, length, slots = self.load, self.area, self.length, self.slots
        pressure, pull = load.pressure[self.terms.owners].sum(0), np.repeat(tension, 2)
        bending = pressure * area.curvature + pull * length.curvature
        matrix = self.moves.T @ _matrix(bending, slots[:, None], slots, (slots.size,) * 2)
        matrix = matrix @ self.moves
        edges = np.arange(len(tension))[:, None]
        outlines = _matrix(1, load.sides, edges, (len(load.pressure), len(tension)))
        of_perimeters = outlines @ self.of_lengths
        for (m, one), (n, other) in product(enumerate((self.of_areas, of_perimeters)), repeat=2):
            if load.curvature[m, n].any():
                matrix += one.T @ scipy.sparse.diags_array(load.curvature[m, n]) @ other
        # The strain itself is not linear in gamma.
        virial = np.sum((pressure * area.slope + pull * length.slope) * self.terms.vectors)
        gamma = matrix.shape[0] - 1
        return matrix + _matrix(virial / 4, gamma, gamma, matrix.shape)


def _rods(expansion: _Expansion, least: float) -> tuple[Array, Array]:
    """The edges that would shrink if they were not held, and the force that each takes."""
    shortest, tension = expansion.terms.shortest, expansion.load.tension
    held = np.flatnonzero(abs(expansion.lengths - (shortest or np.inf)) < 1e-6)
    if not len(held):
        return held, np.zeros(0)
    along = expansion.of_lengths[held][:, :-1].T
    taken = scipy.sparse.linalg.lsqr(along, expansion.gradient(tension), atol=1e-14, btol=1e-14)[0]
    return held[taken > least], taken[taken > least]


def _relaxed(hessian: Any, spring: float) -> tuple[float, float] | None:
    """d2E / d(gamma)2 with the points relaxing, or None if some move of them lowers the energy.

    A weak spring on each point takes out the moves that cost nothing. The second value is what the
    springs took up. Without pivoting, the diagonal of U has the signs of the eigenvalues.
    """
    inner, coupling = hessian[:-1, :-1], hessian[[-1], :-1].toarray()[0]
    tied = (inner + spring * scipy.sparse.eye_array(len(coupling))).tocsc()
    try:
        factors = scipy.sparse.linalg.splu(
            tied, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # exactly singular
        return None
    if not (factors.U.diagonal() > 0).all():
        return None
    move = factors.solve(coupling)
    in_springs = float(spring * move @ move)
    return float(hessian[-1, -1] - coupling @ move) - in_springs, in_springs


def shear_modulus(terms: EdgeTerms, load: Load, points: int) -> tuple[float, str, float]:
    """The modulus, its key in `REASONS`, and the largest force that is left."""
    stiffness = max(*load.moduli, abs(load.tension).max(), 1e-100)
    with np.errstate(all="ignore"):  # an edge of no length has no direction
        expansion = _Expansion(terms, load, points)
    shortest = expansion.lengths.min() if terms.shortest is None else math.inf
    held, taken = _rods(expansion, _BALANCED * stiffness)
    tension = load.tension.copy()
    tension[held] -= taken
    force = float(abs(expansion.gradient(tension)).max())
    balanced = force <= _BALANCED * stiffness
    taut = abs(tension).max() > _BALANCED * stiffness
    if taut and shortest < (_KINK if balanced else _NEAR_KINK) and force < _STALLED * stiffness:
        return math.nan, "kink", force
    if not balanced:
        return math.nan, "no minimum", force
    rods = expansion.of_lengths[held]
    hessian = (expansion.hessian(tension) + _ROD * stiffness * rods.T @ rods).tocsr()
    # What is left of the forces bends the energy too, in either direction.
    spring = max(_SOFTEST * (1e3 if len(held) else 1) * stiffness, 10 * force)
    if not (relaxed := _relaxed(hessian, spring) or _relaxed(hessian, 100 * spring)):
        return math.nan, "saddle", force
    modulus, doubt = (value / len(load.pressure) for value in relaxed)
    if doubt > max(0.01 * abs(modulus), vanishing(*load.moduli)):
        return math.nan, "no minimum", force
    return modulus, "", force
