"""Threads that share out the steps of one kernel, with no return to Python in between.

A step is a row of stages, and a stage is pieces of work that may run at the same time. Every thread
calls the same kernel, and takes a piece as soon as all earlier stages are done. It prefers the same
places in each stage, whose data are in its cache. The pieces do not depend on the number of
threads, so neither do the results.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from simcore.compiled import llvm
from simcore.compiled.jit import Array, inline

_TAKEN, _DONE, _OUTCOME, _HELPERS, _END, _JOINED = range(6)


class Team(NamedTuple):
    board: Array  # counts of pieces, the outcome, and counts of threads
    stage: Array  # of each piece of a step
    place: Array  # of each piece in its stage
    pieces: Array  # of each stage
    begun: Array  # in how many steps each piece has been taken, while there are helpers


def new_team(pieces: Sequence[int]) -> Team:
    """From the number of pieces in each stage."""
    stage, place = np.repeat(np.arange(len(pieces)), pieces), map(np.arange, pieces)
    board, begun = np.zeros(6, np.int64), np.zeros(stage.size, np.int64)
    return Team(board, stage, np.concatenate(list(place)), np.array(pieces), begun)


def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(llvm.fields_of(context, builder, signature.args[0], args[0]).data, [args[1]])


@intrinsic
def _read(_: Any, board: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_item(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.intp), lower


@intrinsic
def _add(_: Any, board: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", _item(context, builder, signature, args), args[2], "seq_cst"
        )

    return types.int64(board, types.intp, types.int64), lower


@intrinsic
def _claim(_: Any, board: Any, index: Any, seen: Any) -> Any:
    """Add 1, unless another thread has done so first."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item, more = _item(context, builder, signature, args), builder.add(args[2], args[2].type(1))
        return builder.extract_value(builder.cmpxchg(item, args[2], more, "seq_cst"), 1)

    return types.boolean(board, types.intp, types.int64), lower


@intrinsic
def _give_way(_: Any) -> Any:
    """To a thread that has work to do, if there are more threads than cores."""

    def lower(context: Any, builder: Any, *_: Any) -> None:
        llvm.call(builder, "sched_yield", llvm.INT32)

    return types.void(), lower


@inline
def join_team(team: Team) -> int:
    """The number of this thread."""
    return _add(team.board, _JOINED, 1) if team.board[_HELPERS] else 0


@inline
def _choose(team: Team, thread: int, step: int, at: int) -> int:
    """A free place in the stage of piece `at`. There is one for each claim on the board."""
    first, count = at - team.place[at], team.pieces[team.stage[at]]
    place = thread * count // (team.board[_HELPERS] + 1)
    while _read(team.begun, first + place) != step or not _claim(team.begun, first + place, step):
        place = place + 1 if place + 1 < count else 0
    return place


@inline
def next_piece(team: Team, thread: int) -> tuple[int, int, int]:
    """The number of the step from 0, the stage and the place in it. The stage is -1 at the end."""
    board = team.board
    while True:
        piece = _read(board, _TAKEN)
        if piece >= board[_END] or _read(board, _OUTCOME):
            return 0, -1, 0
        step, at = piece // team.stage.size, piece % team.stage.size
        if not board[_HELPERS]:
            board[_TAKEN] += 1
            return step, team.stage[at], team.place[at]
        if _read(board, _DONE) >= piece - team.place[at] and _claim(board, _TAKEN, piece):
            return step, team.stage[at], _choose(team, thread, step, at)
        _give_way()


@inline
def piece_done(team: Team, outcome: int) -> None:
    """Any outcome but 0 ends the work. Only one piece of a stage may have one."""
    if team.board[_HELPERS]:
        _add(team.board, _OUTCOME if outcome else _DONE, outcome if outcome else 1)
    else:
        team.board[_OUTCOME if outcome else _DONE] += outcome if outcome else 1


def work(
    team: Team, kernel: Callable[[], Any], steps: int, threads: int, skip: int
) -> tuple[int, int]:
    """Take steps, but for `skip` pieces of the first. Returns the whole steps, and the outcome."""
    team.board[:] = skip, skip, 0, threads - 1, steps * team.stage.size, 0
    if threads > 1:
        team.begun[:] = np.arange(team.stage.size) < skip

    def serve() -> None:
        try:
            kernel()
        except BaseException:
            team.board[_OUTCOME] = -1  # or the others would wait for ever
            raise

    if threads == 1:
        kernel()
    else:
        with ThreadPoolExecutor(threads - 1) as pool:
            helpers = [pool.submit(serve) for _ in range(threads - 1)]
            serve()
            for helper in helpers:
                helper.result()
    return int(team.board[_DONE]) // team.stage.size, int(team.board[_OUTCOME])
