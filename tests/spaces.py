"""Slow versions of links and walls in each kind of space."""

from itertools import combinations

import numpy as np
import reference

BOUNDARIES = ["periodic", "channel", "closed", "round", "open"]
RULES = ["metric", "knn", "field_of_view", "voronoi"]


def wraps(model):
    return np.array([model.boundary in ("periodic", "channel"), model.boundary == "periodic"])


def seen_through(model):
    """A periodic box that is too wide to see across, but along the periodic axes."""
    return np.where(wraps(model), model.box, 1e9)


def _inside(model, middle, along):
    """The stretch of t for which middle + t along is between the walls."""
    if model.boundary == "round":
        offset = middle - model.box[0] / 2
        roots = np.roots(
            [along @ along, 2 * along @ offset, offset @ offset - model.box[0] ** 2 / 4]
        )
        return np.sort(roots.real)
    low, high = -np.inf, np.inf
    for axis in {"closed": (0, 1), "channel": (1,)}.get(model.boundary, ()):
        if along[axis]:
            ends = np.sort((np.array([0, model.box[axis]]) - middle[axis]) / along[axis])
            low, high = max(low, ends[0]), min(high, ends[1])
    return low, high


def _voronoi(model, positions):
    """Two are neighbours if a stretch of their bisector between the walls is nearest to them."""
    if model.boundary == "periodic":
        return reference.voronoi(positions, model.box)
    if model.boundary == "open":
        return reference.open_voronoi(positions)
    shifts = [0, -1, 1] if model.boundary == "channel" else [0]
    points = np.vstack([positions + (shift * model.box[0], 0) for shift in shifts])
    count, found = len(positions), [set() for _ in positions]
    for i, j in (pair for pair in combinations(range(len(points)), 2) if pair[0] < count):
        a, b, others = points[i], points[j], np.delete(points, [i, j], 0)
        along = (b - a)[::-1] * (-1, 1)
        side, outside = 2 * (others - a) @ along, ((others - a) * (others - b)).sum(1)
        low, high = _inside(model, (a + b) / 2, along)
        high = (outside[side > 0] / side[side > 0]).min(initial=high)
        low = (outside[side < 0] / side[side < 0]).max(initial=low)
        if low < high and not (outside[side == 0] < 0).any() and i != j % count:
            found[i].add(j % count), found[j % count].add(i)
    return found


def neighbours(model, positions, headings):
    box = seen_through(model)
    if model.neighbors == "metric":
        return reference.metric(positions, box, model.radius)
    if model.neighbors == "voronoi":
        return _voronoi(model, positions)
    view = headings if model.neighbors == "field_of_view" else None
    return reference.nearest(positions, box, model.k, view, model.view_degrees)


def pairs(model, state):
    """The matrix of links, and the complex vectors from each to each."""
    positions, linked = state.positions, np.zeros((len(state.headings),) * 2, bool)
    for i, others in enumerate(neighbours(model, positions, state.headings)):
        linked[i, list(others)] = True
    return linked, reference.separations(positions, seen_through(model)) @ [1, 1j]


def as_complex(state):
    return state.positions @ [1, 1j], np.exp(1j * state.headings)


def travelled(model, position, heading, distance, parts=4000):
    """Where straight moves end, with their headings. It takes many small ones, each mirrored."""
    position, heading, (lx, ly) = position.copy(), heading.copy(), model.box
    for _ in range(parts):
        position += heading * distance / parts
        if model.boundary == "round":
            outward = position - lx / 2 * (1 + 1j)
            beyond, normal = (abs(outward) - lx / 2).clip(0), outward / abs(outward)
            position -= 2 * beyond * normal
            heading = np.where(beyond > 0, -heading.conj() * normal**2, heading)
        for way, side in {"closed": [(1, lx), (1j, ly)], "channel": [(1j, ly)]}.get(
            model.boundary, []
        ):
            beyond = (position / way).real - (position / way).real.clip(0, side)
            position -= 2 * beyond * way
            heading = np.where(beyond != 0, -heading.conj() * way**2, heading)
    return position, heading


def unwrapped(model, state):
    return (state.positions + state.image * model.box) @ [1, 1j]


def split_mix(key, counter):
    """SplitMix64 in Python's integers."""
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31
