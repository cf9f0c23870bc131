"""Where agents live: the box, its walls, and what happens to an agent that leaves it."""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.agents.vectors import dot, norm, unit, vector
from simcore.compiled.jit import Array, direct, inline, kernel, one_signature, unsigned
from simcore.geometry.box import wrapped_rows

BOUNDARIES = PERIODIC, CHANNEL, CLOSED, ROUND, OPEN = (
    "periodic",
    "channel",
    "closed",
    "round",
    "open",
)
#: Beyond this, a coordinate counts as infinite.
_FAR = 1e20
_MOST_BOUNCES = 100  # off a round wall in one step. A move that grazes it would have no end.
# The rows of `Space.table`, which has a column for each axis.
_SIDE, _WRAPS, _REFLECTS = range(3)


class Space(NamedTuple):
    boundary: str
    box: tuple[float, ...]

    @property
    def is_periodic(self) -> tuple[bool, ...]:
        """For each axis."""
        along = self.boundary in (PERIODIC, CHANNEL)
        return (*[along] * (len(self.box) - 1), self.boundary == PERIODIC)

    @property
    def has_walls(self) -> bool:
        return self.boundary not in (PERIODIC, OPEN)

    @property
    def filled_share(self) -> float:
        """Of the box. A disc or a ball touches its sides."""
        half = len(self.box) / 2
        return (math.pi / 4) ** half / math.gamma(half + 1) if self.boundary == ROUND else 1.0

    @property
    def volume(self) -> float:
        return self.filled_share * math.prod(self.box)

    @property
    def wall_area(self) -> float:
        """A length in two dimensions."""
        if self.boundary == ROUND:
            return 2 * len(self.box) * self.volume / self.box[0]
        sides = (side for side, wraps in zip(self.box, self.is_periodic) if not wraps)
        return self.has_walls * sum(2 * self.volume / side for side in sides)

    @property
    def periods(self) -> Array:
        """The side of each periodic axis, and then the inverses. Other axes have 0 for both."""
        return np.r_[self.box, 1 / np.array(self.box)] * np.tile(self.is_periodic, 2)

    def table(self, reflecting: bool) -> Array:
        """For `confine`. Walls that do not reflect are left to the model's own forces."""
        flat = reflecting and self.boundary in (CHANNEL, CLOSED)
        wraps = np.array(self.is_periodic)
        return np.array([self.box, wraps, flat & ~wraps], float)

    def beyond_walls(self, positions: Array) -> Array:
        """The vector from the nearest point of the space to each position."""
        if self.boundary == ROUND:
            outward = positions - np.array(self.box) / 2
            distance = np.linalg.norm(outward, axis=1, keepdims=True)
            return np.asarray(outward * (1 - self.box[0] / 2 / distance.clip(self.box[0] / 2)))
        walled = self.has_walls & ~np.array(self.is_periodic)
        return np.asarray((positions - positions.clip(0, self.box)) * walled)

    def wrapped(self, positions: Array) -> Array:
        return np.where(self.is_periodic, wrapped_rows(positions, self.box), positions)

    def random_positions(self, count: int, random: np.random.Generator) -> Array:
        if self.boundary != ROUND:
            return random.random((count, len(self.box))) * self.box
        outward = random.normal(size=(count, len(self.box)))
        radius = random.random((count, 1)) ** (1 / len(self.box)) * (1 - 1e-12)
        outward *= radius / np.linalg.norm(outward, axis=1, keepdims=True)
        return np.asarray(self.box[0] / 2 * (1 + outward))


@inline
def _bring_back(table: Array, row: Array, laps: Array) -> None:
    """Wrap an agent round the box, and mirror it at flat walls."""
    dimensions = table.shape[1]
    for axis in range(dimensions):
        x, side = row[axis], table[_SIDE, axis]
        crossed = np.floor(x / side)
        rest = x - crossed * side
        if table[_WRAPS, axis] and not 0.0 <= x < side:
            if rest >= side:
                crossed, rest = crossed + 1, 0.0
            row[axis] = max(rest, 0.0)
            laps[axis] += crossed
        elif table[_REFLECTS, axis] and not 0.0 <= x <= side:
            if crossed % 2:
                rest, row[dimensions + axis] = side - rest, -row[dimensions + axis]
            row[axis] = min(max(rest, 0.0), side)


@one_signature
@kernel
def confine(
    table: Array, rows: Array, label: Array, image: Array, astray: Array, begin: int, end: int
) -> int:
    """Bring back the agents that are marked. Returns one that is not finite, or -1.

    `astray` has room up to the next multiple of eight after `end`.
    """
    eights = astray.view(np.uint64)
    for eight in range(begin // 8, (end + 7) // 8):
        if not eights[unsigned(eight)]:
            continue
        for i in range(max(8 * eight, begin), min(8 * eight + 8, end)):
            if astray[unsigned(i)]:
                for n in range(rows.shape[1]):
                    if not abs(rows[i, n]) < (_FAR if n < table.shape[1] else np.inf):
                        return i
                _bring_back(table, rows[i], image[label[i]])
    return -1


@inline
def _vector_in(row: Array, at: int, dimensions: int, centre: float) -> Any:
    """With three components, as seen from a centre. In a plane the third is 0."""
    z = row[at + 2] - centre if dimensions == 3 else 0.0
    return vector(row[at] - centre, row[at + 1] - centre, z)


@inline
def _mirrored(a: Any, normal: Any) -> Any:
    return a - 2 * dot(a, normal) * normal


@direct
@kernel
def reflect_in_ball(box: Array, before: Array, rows: Array, begin: int, end: int) -> None:
    """Or in a disc. It follows each move that ends outside along its bounces."""
    radius, dimensions = box[0] / 2, box.size
    for i in range(unsigned(begin), unsigned(end)):
        stop = _vector_in(rows[i], 0, dimensions, radius)
        if dot(stop, stop) <= radius**2:
            continue
        start = _vector_in(before[i], 0, dimensions, radius)
        heading = _vector_in(rows[i], dimensions, dimensions, 0.0)
        for _ in range(_MOST_BOUNCES):
            if norm(stop) <= radius or norm(stop - start) == 0:
                break
            way = unit(stop - start)
            along = dot(start, way)
            start += way * (math.sqrt(max(along**2 + radius**2 - dot(start, start), 0.0)) - along)
            normal = unit(start)
            stop, heading = start + _mirrored(stop - start, normal), _mirrored(heading, normal)
        stop *= min(radius * (1 - 1e-15) / norm(stop), 1.0)
        for axis in range(dimensions):
            rows[i, axis], rows[i, dimensions + axis] = stop[axis] + radius, heading[axis]
