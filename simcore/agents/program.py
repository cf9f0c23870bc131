"""The two loops that run a model's functions: one over links, and one over agents.

They are compiled for each model, and are all that has to be. Searches for neighbours and walls are
the same for every model, and come from the cache.
"""

import hashlib
import traceback
import types as python_types
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import TypingError, types
from numba.extending import intrinsic

from simcore.agents.fields import RowType, is_finite, kind_of, read_row, row_with_methods, write_row
from simcore.agents.functions import Functions, MistakeError
from simcore.agents.randomness import EARLY, draw_early, drawn_early, random_of, room_for_early
from simcore.agents.sums import (
    TERMS,
    add_term,
    copy_row,
    one_if_finite,
    read_separation,
    read_sums,
    room_for_rows,
    room_for_separations,
    room_for_terms,
    sum_type,
    sum_width,
    write_separation,
    write_term,
)
from simcore.agents.vector_type import VectorType, as_vector, by_dimensions, is_vector
from simcore.agents.vectors import dot
from simcore.compiled import llvm
from simcore.compiled.jit import (
    Array,
    Compiled,
    inline,
    kernel,
    one_signature,
    unsigned,
    widest_lanes,
)
from simcore.compiled.noise import subkey

#: The name and the number of components of each part of an agent. A number has 0.
Parts = tuple[tuple[str, int], ...]

_NEARLY = 1e-8  # a squared length this near to 1 needs no square root

# `_specialised` gives these their values for one model.
MODEL: Any = None
AGENT: Any = None
MOVING_AGENT: Any = None
PERIODS: Any = None
FUNCTION: Any = None
CHOOSE_LANES: Any = None
SECOND: Any = None
TOTALS: Any = None


@intrinsic
def _total_type(typing: Any, interact: Any, model: Any, agent: Any, r: Any) -> Any:
    """The type of the sum of an interaction's results, without a call of it."""
    result = interact.get_call_type(typing, (model, agent, agent, r), {}).return_type
    if (total := sum_type(result)) is None:
        raise TypingError(f"cannot sum {result}")
    return types.TypeRef(total)(
        interact, model, agent, r
    ), lambda context, _, signature, __: llvm.nothing(context, signature.return_type)


@intrinsic
def _is_nothing(_: Any, result: Any) -> Any:
    if result != types.none:
        raise TypingError(f"move returns {result}")
    return types.void(result), lambda *_: None


@intrinsic
def _width(_: Any, total: Any) -> Any:
    width = sum_width(total.instance_type)
    return types.intp(total), lambda context, *_: context.get_value_type(types.intp)(width)


def _in_rectangle(at: Any, box: Any) -> Any:
    return (at.x >= 0.0) & (at.x < box[0]) & (at.y >= 0.0) & (at.y < box[1])


def _in_cuboid(at: Any, box: Any) -> Any:
    in_plane = (at.x >= 0.0) & (at.x < box[0]) & (at.y >= 0.0) & (at.y < box[1])
    return in_plane & (at.z >= 0.0) & (at.z < box[2])


@by_dimensions(_in_rectangle, _in_cuboid)
def _is_inside(at: Any, box: Any) -> Any: ...


@inline
def _ends(link: np.uint64) -> tuple[int, int]:
    """The places of the listener and of the other."""
    return unsigned(np.uint32(link)), unsigned(link >> np.uint64(32))


@inline
def _usual_lanes() -> None:
    pass


def _hear(
    values: Array,
    periods: Array,
    rows: Array,
    order: Array,
    links: Array,
    sums: Array,
    first: int,
    end: int,
) -> int:
    """Add what each link gives to its listener's row of `sums`. Returns the length of such a row.

    `first` and `end` are for `_hear_mutually`.
    """
    model, box = read_row(MODEL, values, 0), read_row(PERIODS, periods, 0)
    total = _total_type(FUNCTION, model, read_row(AGENT, rows, 0), box.length)
    term, apart = room_for_terms(total), room_for_separations(AGENT)
    for n in range(unsigned(links.size)):
        listener, speaker = _ends(links[n])
        i, j = unsigned(order[listener]), unsigned(order[speaker])
        write_separation(AGENT, rows, (i, j), box, apart, 0)
        me, other = read_row(AGENT, rows, i), read_row(AGENT, rows, j)
        write_term(term, 0, FUNCTION(model, me, other, read_separation(AGENT, apart, 0)))
        add_term(total, term, 0, sums, i, 1.0)
    return _width(total)


def _hear_mutually(
    values: Array,
    periods: Array,
    rows: Array,
    order: Array,
    links: Array,
    sums: Array,
    first: int,
    end: int,
) -> int:
    """`_hear`, in which the rows from `first` to `end` get the reaction too.

    The rows are in the order of the links. Forces take divisions and roots, which pay for the
    copies that let LLVM run the second loop in lanes.
    """
    CHOOSE_LANES()
    model, box = read_row(MODEL, values, 0), read_row(PERIODS, periods, 0)
    total = _total_type(FUNCTION, model, read_row(AGENT, rows, 0), box.length)
    terms, listeners, others = room_for_terms(total), room_for_rows(AGENT), room_for_rows(AGENT)
    apart = room_for_separations(AGENT)
    for start in range(0, links.size, TERMS):
        some = links[start : start + TERMS]
        for n in range(unsigned(some.size)):
            i, j = _ends(some[n])
            copy_row(AGENT, rows, i, listeners, n), copy_row(AGENT, rows, j, others, n)
            write_separation(AGENT, rows, (i, j), box, apart, n)
        for n in range(unsigned(some.size)):
            me, other = read_row(AGENT, listeners, n), read_row(AGENT, others, n)
            write_term(terms, n, FUNCTION(model, me, other, read_separation(AGENT, apart, n)))
        for n in range(unsigned(some.size)):
            i, j = _ends(some[n])
            add_term(total, terms, n, sums, i, 1.0)
            if j - unsigned(first) < unsigned(end - first):
                add_term(total, terms, n, sums, j, -1.0)
    return _width(total)


def _move(
    values: Array,
    box: Array,
    rows: Array,
    label: Array,
    sums: Array,
    more_sums: Array,
    moved: Array,
    astray: Array,
    key: int,
    step: int,
    begin: int,
    end: int,
) -> None:
    """`astray` marks those that have left the box, or are not finite. It leaves the sums at 0."""
    CHOOSE_LANES()
    model, step_key, sides = (
        read_row(MODEL, values, 0),
        subkey(key, step),
        (box[0], box[1], box[-1]),
    )
    early, others = room_for_early(), 0  # the others have headings far from unit length
    for start in range(begin, end, EARLY):
        labels = label[start : min(start + EARLY, end)]
        draw_early(step_key, labels, early)
        for n in range(unsigned(labels.size)):
            i = unsigned(start) + n
            old, me = read_row(AGENT, rows, i), read_row(MOVING_AGENT, rows, i)
            totals = TOTALS(model, old, sums, more_sums, i)
            random = random_of(step_key, labels[n], drawn_early(early, n), me.heading)
            _is_nothing(FUNCTION(model, me, *totals, random))
            me.position *= one_if_finite(totals)  # or a comparison in `move` could hide a NaN
            squared = dot(me.heading, me.heading)
            is_unit = abs(squared - 1.0) < _NEARLY
            me.heading *= 1.5 - 0.5 * squared if is_unit else 1.0
            others += not is_unit
            write_row(moved, i, me)
            astray[i] = not (_is_inside(me.position, sides) & is_finite(me))
        _clear(sums, start, start + labels.size)
        if SECOND is not None:
            _clear(more_sums, start, start + labels.size)
    for i in range(unsigned(begin), unsigned(end if others else begin)):
        old, me = read_row(AGENT, rows, i), read_row(MOVING_AGENT, moved, i)
        squared = dot(me.heading, me.heading)
        scale = 1.0 if abs(squared - 1.0) < _NEARLY else 1.0 / np.sqrt(squared)
        me.heading = old.heading if squared < 1e-300 else me.heading * scale
        write_row(moved, i, me)


@inline
def _clear(sums: Array, begin: int, end: int) -> None:
    flat = sums[begin:end].reshape(-1)
    for n in range(unsigned(flat.size)):
        flat[n] = 0.0


def _one_interaction(model: Any, me: Any, sums: Array, more_sums: Array, i: int) -> Any:
    return read_sums(_total_type(FUNCTION, model, me, me.position), sums, i)


def _two_interactions(model: Any, me: Any, sums: Array, more_sums: Array, i: int) -> Any:
    first = read_sums(_total_type(FUNCTION, model, me, me.position), sums, i)
    return first + read_sums(_total_type(SECOND, model, me, me.position), more_sums, i)


def _specialised(template: Any, name: str, **constants: Any) -> Any:
    """A copy with its own globals. Its name keeps it apart in the cache, and in LLVM."""
    copy = python_types.FunctionType(template.__code__, globals() | constants)
    copy.__name__ = copy.__qualname__ = f"{template.__name__}_{name}"
    return copy


def _zero(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_zero, kind))
    return as_vector([0] * kind.dimensions) if is_vector(kind) else np.float64(0)


_our_functions: Any = cache(Functions)


class Design(NamedTuple):
    """All that the machine code of a model depends on. The values of its numbers do not count."""

    model: type
    functions: Functions
    interactions: tuple[str, ...]  # names of methods, of which there are one or two
    move: str  # empty if the sums are only measured
    parameters: tuple[tuple[str, Any], ...]  # the name and type of each that the methods use
    parts: Parts
    #: The interactions whose reverse link gives the opposite vectors and the same numbers.
    mutual: tuple[str, ...]
    wide: bool = True  # see `Links.suits_widest_lanes`


def _numbers_of(model: Any, functions: Functions, given: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that the functions use. A property may raise only if they surely use it."""
    used = {}
    for name in sorted(functions.attributes):
        if name in given:
            used[name] = given[name]
        elif name in functions.of_self and isinstance(getattr(type(model), name, None), property):
            try:
                used[name] = getattr(type(model), name).fget(model)
            except Exception as error:
                frame = traceback.extract_tb(error.__traceback__)[1]
                raise MistakeError(
                    frame.filename, frame.lineno, f"{type(error).__name__}: {error}"
                ) from None
        else:
            with suppress(Exception):
                used[name] = getattr(model, name)
    return {name: value for name, value in used.items() if kind_of(value)}


def design_for(
    model: Any,
    interactions: tuple[str, ...],
    move: str,
    parts: Parts,
    values: Mapping[str, Any],
    mutual: tuple[str, ...],
) -> tuple[Design, Array]:
    """With the numbers of the model that compiled code reads. `values` come before its own.

    A user's functions are looked at anew each time, since their globals may have changed.
    """
    kind, methods = type(model), (*interactions, *filter(None, [move]))
    functions = (_our_functions if kind.__module__.startswith("simcore.") else Functions)(
        kind, methods
    )
    used = _numbers_of(model, functions, values)
    numbers = [np.ravel(value) for value in used.values() if not isinstance(value, str)]
    kinds = tuple((name, kind_of(value)) for name, value in used.items())
    design = Design(kind, functions, interactions, move, kinds, parts, mutual)
    return design, np.concatenate([*numbers, [0]], dtype=float)


class Program:
    """The loops of one design. They compile, or load from the cache, at their first call."""

    def __init__(self, design: Design) -> None:
        self.design, functions = design, design.functions
        content = repr([functions.digest, design[2:]])
        self.name = hashlib.sha256(content.encode()).hexdigest()[:20]
        self.methods = functions.methods
        kinds = {part: VectorType(n) if n else types.float64 for part, n in design.parts}
        in_space = {"length": kinds["position"], "inverse": kinds["position"]}
        self.types = {
            "MODEL": row_with_methods(self.methods)(
                f"model_{self.name}", dict(design.parameters), "parameters cannot change"
            ),
            "AGENT": RowType(f"agent_{self.name}", kinds, "interact cannot change an agent"),
            "MOVING_AGENT": RowType(f"moving_agent_{self.name}", kinds),
            "PERIODS": RowType(f"periods_{self.name}", in_space, "they are fixed"),
        }
        self.hear = [
            self._kernel(
                _hear_mutually if name in design.mutual else _hear,
                f"{n}",
                FUNCTION=self.methods[name],
            )
            for n, name in enumerate(design.interactions)
        ]

    def _kernel(self, template: Any, suffix: str, **constants: Any) -> Compiled:
        constants["CHOOSE_LANES"] = widest_lanes if self.design.wide else _usual_lanes
        function = _specialised(template, self.name + suffix, **self.types, **constants)
        return one_signature(kernel(function, cached=self.design.functions.can_be_cached))

    def zeros(self) -> list[Any]:
        """The sum of each interaction over no links, in plain Python. It compiles them anew."""
        model, agent = self.types["MODEL"], self.types["AGENT"]
        args = model, agent, agent, agent.fields["position"].kind
        functions: list[Any] = [self.methods[name] for name in self.design.interactions]
        for function in functions:
            function.compile(args)
        return [_zero(sum_type(one.overloads[args].signature.return_type)) for one in functions]

    @cached_property
    def move(self) -> Compiled:
        first, *second = (self.methods[name] for name in self.design.interactions)
        template = _two_interactions if second else _one_interaction
        constants = {"SECOND": [*second, None][0]}
        totals = inline(_specialised(template, self.name, FUNCTION=first, **constants))
        return self._kernel(
            _move, "", FUNCTION=self.methods[self.design.move], TOTALS=totals, **constants
        )


program_for = cache(Program)
