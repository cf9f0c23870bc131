"""The `random` that `move` gets.

Each number is a hash of the run, the step, the agent, and how many that agent has drawn in this
step. So it does not depend on the threads, or on the order of the agents in memory.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from simcore.agents.fields import DOUBLE
from simcore.agents.vector_type import by_dimensions, compiled_as, from_tuple, offer_method
from simcore.agents.vectors import heading_at, norm, turn, unit, vector
from simcore.compiled import llvm
from simcore.compiled.jit import Array, inline, kernel, unsigned
from simcore.compiled.noise import (
    cos_and_sin,
    fraction,
    normal_components,
    normal_length,
    normal_pair,
    polar_fractions,
    subkey,
)

_NEXT_DRAW = 1 << 32  # what a draw adds to the counter, whose low half is the agent's label
EARLY = 513  # agents in one `draw_early`. It is odd for the same reason as `sums.TERMS`.
#: What is drawn early: two pairs of normal numbers, two uniform ones, and the second as a heading.
_UNIFORMS, _HEADING, _EARLY_COUNT = 4, 6, 8
_EARLY_NUMBERS = types.UniTuple(types.float64, _EARLY_COUNT)
_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()


class RandomType(types.Type):
    """In compiled code: a pointer to the key of the step, the counter, and the early numbers."""

    def __init__(self, dimensions: int) -> None:
        super().__init__(f"random{dimensions}")
        self.dimensions = dimensions


@register_model(RandomType)
class _RandomModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RandomType) -> None:
        super().__init__(manager, kind, _POINTER)


@intrinsic
def random_of(_: Any, step_key: Any, label: Any, early: Any, heading: Any) -> Any:
    """The heading only tells the dimension."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        room = llvm.on_stack(builder, ir.ArrayType(_WORD, 2 + _EARLY_COUNT))
        words = builder.bitcast(room, _POINTER)
        for n, value in enumerate([*args[:2], *llvm.unpack(builder, args[2])]):
            builder.store(builder.bitcast(value, _WORD), builder.gep(words, [_WORD(n)]))
        return words

    return RandomType(heading.dimensions)(
        types.uint64, types.uint64, _EARLY_NUMBERS, heading
    ), lower


@intrinsic
def _early_numbers(_: Any, random: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = (builder.load(builder.gep(args[0], [_WORD(n)])) for n in range(2, 2 + _EARLY_COUNT))
        return llvm.as_tuple(
            context, builder, _EARLY_NUMBERS, [builder.bitcast(w, DOUBLE) for w in words]
        )

    return _EARLY_NUMBERS(random), lower


@intrinsic
def room_for_early(_: Any) -> Any:
    """For `draw_early`, on the stack."""
    kind = types.Tuple([types.CPointer(types.float32)] * 4 + [types.CPointer(types.float64)] * 4)

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        rooms = [llvm.on_stack(builder, context.get_value_type(one.dtype), EARLY) for one in kind]
        return llvm.as_tuple(context, builder, kind, rooms)

    return kind(), lower


@inline
def _draw_pairs(step_key: int, labels: Array, drawn: int, first: Any, second: Any) -> None:
    """`normal_pair` in three short loops, whose turns the processor can overlap."""
    count, offset = unsigned(labels.size), np.uint64(drawn * _NEXT_DRAW)
    for n in range(count):
        first[n], second[n] = polar_fractions(step_key, labels[n] + offset)
    for n in range(count):
        first[n] = normal_length(first[n])
    for n in range(count):
        first[n], second[n] = normal_components(first[n], second[n])


@inline
def draw_early(step_key: int, labels: Array, room: Any) -> None:
    """What the first two draws of some agents will be, as normal and as uniform ones.

    Loops of their own run twice as fast. LLVM drops those whose numbers `move` never takes.
    """
    _draw_pairs(step_key, labels, 0, room[0], room[1])
    _draw_pairs(step_key, labels, 1, room[2], room[3])
    for n in range(unsigned(labels.size)):
        room[4][n] = fraction(step_key, labels[n])
    for n in range(unsigned(labels.size)):
        room[5][n] = fraction(step_key, labels[n] + np.uint64(_NEXT_DRAW))
    for n in range(unsigned(labels.size)):
        room[6][n], room[7][n] = cos_and_sin(room[5][n])


@inline
def drawn_early(room: Any, n: int) -> tuple[float, ...]:
    normals = room[0][n], room[1][n], room[2][n], room[3][n]
    return (*normals, room[4][n], room[5][n], room[6][n], room[7][n])


@intrinsic
def _key_and_counter(_: Any, random: Any) -> Any:
    """It moves the counter on."""
    pair = types.UniTuple(types.uint64, 2)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        counter = builder.load(place := builder.gep(args[0], [_WORD(1)]))
        builder.store(builder.add(counter, _WORD(_NEXT_DRAW)), place)
        return llvm.as_tuple(context, builder, pair, [builder.load(args[0]), counter])

    return pair(random), lower


@kernel
def _drawn(key: int, step: int, counter: int) -> tuple[float, tuple[float, float]]:
    return fraction(subkey(key, step), counter), normal_pair(subkey(key, step), counter)


def _next_in_python(random: "Random") -> Any:
    random.counter += _NEXT_DRAW
    return _drawn(random.key, random.step, random.counter - _NEXT_DRAW)


def _draw(random: "Random") -> float:
    return np.float64(_next_in_python(random)[0])


@compiled_as(_draw)
def _compiled_draw(random: Any) -> Any:
    def draw(random: Any) -> Any:
        (key, counter), early = _key_and_counter(random), _early_numbers(random)
        drawn = counter // np.uint64(_NEXT_DRAW)
        if drawn < 2:
            return early[_UNIFORMS + 1] if drawn else early[_UNIFORMS]
        return fraction(key, counter)

    return draw


def _draw_heading(random: "Random") -> Any:
    return heading_at(2 * math.pi * _draw(random))


@compiled_as(_draw_heading)
def _compiled_draw_heading(random: Any) -> Any:
    def draw(random: Any) -> Any:
        (key, counter), early = _key_and_counter(random), _early_numbers(random)
        if counter // np.uint64(_NEXT_DRAW) == 1:
            return from_tuple((early[_HEADING], early[_HEADING + 1]))
        return from_tuple(cos_and_sin(fraction(key, counter)))

    return draw


def _normal_pair(random: "Random") -> Any:
    return vector(*_next_in_python(random)[1])


@compiled_as(_normal_pair)
def _compiled_normal_pair(random: Any) -> Any:
    def draw(random: Any) -> Any:
        (key, counter), early = _key_and_counter(random), _early_numbers(random)
        drawn = counter // np.uint64(_NEXT_DRAW)
        if drawn < 2:
            return from_tuple((early[2], early[3]) if drawn else (early[0], early[1]))
        return from_tuple(normal_pair(key, counter))

    return draw


def _on_circle(random: "Random") -> Any:
    return heading_at(2 * math.pi * (_draw(random) - 0.5))


def _on_sphere(random: "Random") -> Any:
    z = 2 * _draw(random) - 1
    around = np.sqrt(1 - z * z) * _draw_heading(random)
    return vector(around.x, around.y, z)


def _two_normals(random: "Random") -> Any:
    return _normal_pair(random)


def _three_normals(random: "Random") -> Any:
    first = _normal_pair(random)
    return vector(first.x, first.y, _normal_pair(random).x)


def _on_arc(random: "Random", direction: Any, eta: float) -> Any:
    return turn(direction, 2 * math.pi * eta * (_draw(random) - 0.5))


def _on_cap(random: "Random", direction: Any, eta: float) -> Any:
    """The two vectors across it are those of Duff and others, JCGT 6, 1 (2017)."""
    length, drop = norm(direction), 2 * min(abs(eta), 1.0) * _draw(random)
    e, across = unit(direction), _draw_heading(random)
    sign = math.copysign(1.0, e.z)
    scale = -1 / (sign + e.z)
    one = vector(1 + sign * e.x * e.x * scale, sign * e.x * e.y * scale, -sign * e.x)
    other = vector(e.x * e.y * scale, sign + e.y * e.y * scale, -e.y)
    aside = np.sqrt(drop * (2 - drop)) * (across.x * one + across.y * other)
    return length * ((1 - drop) * e + aside)


@by_dimensions(_on_circle, _on_sphere)
def _unit_vector(random: "Random") -> Any: ...


@by_dimensions(_two_normals, _three_normals)
def _normal_vector(random: "Random") -> Any: ...


@by_dimensions(_on_arc, _on_cap)
def _near(random: "Random", direction: Any, eta: float) -> Any: ...


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    """Offer a method of `Random` to compiled code too."""
    offer_method(RandomType, function.__name__, function)
    return function


class Random:
    """In plain Python, with the same numbers."""

    def __init__(self, key: np.uint64, step: int, label: int, dimensions: int = 2) -> None:
        self.key, self.step, self.counter, self.dimensions = key, step, label, dimensions

    @_method
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return low + (high - low) * _draw(self)

    @_method
    def normal(self, mean: float = 0.0, deviation: float = 1.0) -> float:
        return mean + deviation * _normal_pair(self).x

    @_method
    def unit_vector(self) -> Any:
        return _unit_vector(self)

    @_method
    def normal_vector(self) -> Any:
        return _normal_vector(self)

    @_method
    def near(self, direction: Any, eta: float) -> Any:
        return _near(self, direction, eta)


METHODS = [name for name in vars(Random) if not name.startswith("_")]
