"""What a finished Voronoi cell tells: its volume, its areas, and which faces count."""

import math

from simcore.compiled.jit import Array, inline, routine, unsigned
from simcore.geometry.space3d.cell import (
    FACES,
    MOST_CORNERS,
    Cell,
    beside,
    cross,
    dot,
    face_at,
    furthest,
    is_corner,
    plane,
)
from simcore.geometry.space3d.tree import Triple, column


@inline
def _less(a: Triple, b: Triple, times: float) -> Triple:
    return a[0] - times * b[0], a[1] - times * b[1], a[2] - times * b[2]


@inline
def _plane(cell: Cell, face: int) -> tuple[Triple, float]:
    """Its unit normal, and its distance."""
    n, d = plane(cell, face)
    scale = 1 / math.sqrt(dot(n, n))
    return (n[0] * scale, n[1] * scale, n[2] * scale), d * scale


@inline
def mark_faces(cell: Cell, marks: Array) -> None:
    """1 for each face that still has a corner, and 0 for the others."""
    for face in range(cell.numbers[FACES]):
        marks[face] = 0
    for corner in range(cell.numbers[MOST_CORNERS]):
        for n in range(3):
            marks[unsigned(face_at(cell, corner, n))] |= is_corner(cell, corner)


@routine
def measure(cell: Cell, tolerance: float, areas: Array, marks: Array) -> tuple[float, float]:
    """The volume and the area. Faces under `tolerance` times a squared distance lose their mark."""
    for face in range(cell.numbers[FACES]):
        areas[face] = 0.0
    for corner in range(cell.numbers[MOST_CORNERS]):
        for edge in range(3 if is_corner(cell, corner) else 0):
            face, end = face_at(cell, corner, edge), column(cell.corners, 0, corner)
            start = column(cell.corners, 0, beside(cell, corner, edge))
            areas[face] += 0.5 * dot(_plane(cell, face)[0], cross(start, _less(end, start, 1)))
    volume = area = 0.0
    for face in range(cell.numbers[FACES]):
        height = _plane(cell, face)[1]
        volume, area = volume + areas[face] * height / 3, area + areas[face]
        if tolerance and areas[face] < tolerance * 4 * height * height:
            marks[face] = 0
    return volume, area


@routine
def reaches_hull(cell: Cell, point: Triple, hull: Array) -> bool:
    """A row of `hull` is the unit normal of one of its facets, and that facet's distance."""
    reach = math.sqrt(furthest(cell))
    for facet in hull:
        normal = facet[0], facet[1], facet[2]
        depth = facet[3] - dot(normal, point)
        for corner in range(cell.numbers[MOST_CORNERS] if depth <= reach else 0):
            if dot(normal, column(cell.corners, 0, corner)) >= depth:
                return True
    return False


@inline
def _holds(cell: Cell, point: Triple, but: int) -> bool:
    """Whether a point is behind all faces but one."""
    for face in range(cell.numbers[FACES]):
        normal, height = _plane(cell, face)
        if face != but and dot(normal, point) > height:
            return False
    return True


@routine
def keep_inside_ball(cell: Cell, centre: Triple, radius: float, marks: Array) -> None:
    """Leave marks only on faces that reach into a ball: with an edge, or with their middle."""
    if math.sqrt(furthest(cell)) + math.sqrt(dot(centre, centre)) < radius:
        return
    for corner in range(cell.numbers[MOST_CORNERS]):
        for edge in range(3 if is_corner(cell, corner) else 0):
            start = _less(column(cell.corners, 0, corner), centre, 1.0)
            along = _less(column(cell.corners, 0, beside(cell, corner, edge)), centre, 1.0)
            along = _less(along, start, 1.0)
            share = min(max(-dot(start, along) / (dot(along, along) + 1e-300), 0.0), 1.0)
            nearest = _less(start, along, -share)
            if dot(nearest, nearest) < radius * radius:
                marks[face_at(cell, corner, edge)] = 2
    for face in range(cell.numbers[FACES]):
        if marks[face] == 1:
            normal, height = _plane(cell, face)
            gap = dot(normal, centre) - height
            marks[face] = abs(gap) < radius and _holds(cell, _less(centre, normal, gap), face)
