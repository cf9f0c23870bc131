"""The stages in which a Voronoi tissue settles after a move."""

from typing import Any

from simcore.compiled.jit import Array, direct, inline, kernel, signed, splice, unsigned
from simcore.compiled.lanes import load
from simcore.geometry.delaunay import enqueue, flip_round
from simcore.models.tissue.chunks import INTERFACE, LISTED, TURN, cells_of, sum_of
from simcore.models.tissue.integrators import Dynamics, take_steps
from simcore.models.tissue.parts import FINE, NEEDS_REBUILD, cell_velocities, clear, drive, settle
from simcore.models.voronoi_tissue.forces import add_forces, find_stress
from simcore.models.voronoi_tissue.repair import repair
from simcore.models.voronoi_tissue.triangles import (
    VoronoiSheet,
    add_shapes,
    after_flips,
    groups_of,
    note_triangle,
)

_DOUBT = 1e-6  # a sum of cotangents below this gets the exact test
# Shapes and forces take three stages each: for the even chunks, the odd ones, and the strays.
_SHAPES, _REPAIR, _TEST, _FLIP, _STRESS, _FORCES, _LAST = (TURN + n for n in (1, 3, 4, 5, 6, 7, 9))


def stages(chunks: int) -> tuple[int, ...]:
    """The pieces of each."""
    even, odd = (chunks + 1) // 2, chunks // 2
    return chunks, even, odd, 1, chunks, 1, chunks, even, odd


@inline
def _clear_shapes(sheet: VoronoiSheet, chunk: int) -> None:
    (begin, end), shape = cells_of(sheet.chunks, chunk), sheet.cells.shape
    clear(shape, begin, shape.size if end == sheet.cells.size else end)


@splice
def _add_chunk_shapes(sheet: VoronoiSheet, chunk: int) -> None:
    begin, end = groups_of(sheet.chunks, chunk)
    sheet.chunks.sums[chunk, LISTED] = add_shapes(sheet, begin, end, chunk, False)


@splice
def _finish_shapes(sheet: VoronoiSheet) -> int:
    """Returns the number of flat groups, which are then at the start of their list."""
    chunks, flat, doubt_count = sheet.chunks, sheet.triangles.flat, 0
    for group in range(flat.size if chunks.number > 1 else 0):
        if sheet.triangles.strays[unsigned(group)]:
            add_shapes(sheet, group, group + 1, 0, True)
    for chunk in range(chunks.number):
        for index in range(int(chunks.sums[chunk, LISTED])):
            flat[doubt_count] = flat[groups_of(chunks, chunk)[0] + index]
            doubt_count += 1
    return doubt_count


@splice
def _add_chunk_forces(sheet: VoronoiSheet, chunk: int) -> None:
    begin, end = groups_of(sheet.chunks, chunk)
    sheet.chunks.sums[chunk, INTERFACE] = add_forces(sheet, begin, end, False)


@splice
def _finish_forces(sheet: VoronoiSheet) -> None:
    interface, strays = sum_of(sheet.chunks, INTERFACE), sheet.triangles.strays
    for group in range(strays.size if sheet.chunks.number > 1 else 0):
        if strays[unsigned(group)]:
            interface += add_forces(sheet, group, group + 1, True)
    sheet.events.interface[0] = interface


@inline
def _list_doubts(sheet: VoronoiSheet, chunk: int) -> None:
    """In a stretch of `mesh.failed` for each chunk."""
    begin, end = cells_of(sheet.chunks, chunk)
    slot, cot = sheet.triangles.slot, sheet.triangles.cot
    doubt_count = 0
    for edge in range(unsigned(3 * begin), unsigned(3 * end)):
        if cot[slot[unsigned(2 * edge)]] + cot[slot[unsigned(2 * edge + 1)]] < _DOUBT:
            sheet.mesh.failed[3 * begin + doubt_count] = edge
            doubt_count += 1
    sheet.chunks.sums[chunk, LISTED] = doubt_count


@splice
def _flip_doubts(sheet: VoronoiSheet) -> bool:
    """False if that has made a flat triangle."""
    mesh, chunks, waiting, sound = sheet.mesh, sheet.chunks, 0, True
    for chunk in range(chunks.number):
        for index in range(int(chunks.sums[chunk, LISTED])):
            edge = mesh.failed[3 * chunks.first[chunk] + index]
            waiting = enqueue(mesh, 2 * signed(edge), waiting)
    while waiting:
        waiting, flips = flip_round(mesh, sheet.bodies.position, waiting)
        sound &= after_flips(sheet, flips)
    return sound


@splice
def _find_shapes(sheet: VoronoiSheet) -> bool:
    """All of them anew. False if a triangle is flat."""
    clear(sheet.cells.shape, 0, sheet.cells.shape.size)
    for chunk in range(sheet.chunks.number):
        _add_chunk_shapes(sheet, chunk)
    return _finish_shapes(sheet) == 0


@settle.register(VoronoiSheet)
def _settle(tissue: VoronoiSheet, dynamics: Dynamics, key: int, stage: int, piece: int) -> int:
    """If every triangle is the right way out they tile the box, and flips can do the rest."""
    sound = True
    if stage == TURN:
        _clear_shapes(tissue, piece)
    elif stage < _REPAIR:
        _add_chunk_shapes(tissue, 2 * piece + stage - _SHAPES)
    elif stage == _REPAIR:
        flat_groups = _finish_shapes(tissue)
        sound = flat_groups == 0 or repair(tissue, flat_groups)
    elif stage == _TEST:
        _list_doubts(tissue, piece)
    elif stage == _FLIP:
        sound = _flip_doubts(tissue) or _find_shapes(tissue)
    elif stage == _STRESS:
        find_stress(tissue, piece)
    elif stage < _LAST:
        _add_chunk_forces(tissue, 2 * piece + stage - _FORCES)
    else:
        _finish_forces(tissue)
    return FINE if sound else NEEDS_REBUILD


@drive.register(VoronoiSheet)
def _drive(tissue: VoronoiSheet, i: int) -> Any:
    return load(tissue.cells.director, i)


@cell_velocities.register(VoronoiSheet)
def _cell_velocities(tissue: VoronoiSheet, out: Array, begin: int, end: int) -> None:
    for c in range(unsigned(begin), unsigned(end)):
        out[c] = tissue.bodies.velocity[c]


@direct
@kernel
def list_triangles(sheet: VoronoiSheet) -> None:
    """Fill the tables from the mesh and `triangles.first`."""
    for t in range(sheet.triangles.size):
        note_triangle(sheet, t, signed(sheet.triangles.first[t]))


@direct
@kernel
def measure_voronoi(sheet: VoronoiSheet) -> bool:
    """Shapes and forces for a valid triangulation. False if centres all but coincide."""
    sound = _find_shapes(sheet)
    for chunk in range(sheet.chunks.number):
        find_stress(sheet, chunk)
    for chunk in range(sheet.chunks.number):
        _add_chunk_forces(sheet, chunk)
    _finish_forces(sheet)
    return sound


@direct
@kernel
def advance_voronoi(sheet: VoronoiSheet, dynamics: Dynamics, key: int, start: int) -> None:
    take_steps(sheet, dynamics, key, start)
