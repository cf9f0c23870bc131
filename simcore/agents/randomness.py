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
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from simcore.agents.vector_type import compiled_as, offer_method
from simcore.agents.vectors import also_compiled, heading_at, turn
from simcore.compiled.jit import kernel
from simcore.compiled.noise import fraction, scalar_logarithm, subkey

_NEXT_DRAW = 1 << 32  # what a draw adds to the counter, whose low half is the agent's label
_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()


class RandomType(types.Type):
    """In compiled code: a pointer to the key of the step, and to the counter after it."""


RANDOM = RandomType("random")


@register_model(RandomType)
class _RandomModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RandomType) -> None:
        super().__init__(manager, kind, _POINTER)


@intrinsic
def random_of(_: Any, step_key: Any, label: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(_WORD, 2)), _POINTER)
        for n, value in enumerate(args):
            builder.store(value, builder.gep(words, [_WORD(n)]))
        return words

    return RANDOM(types.uint64, types.uint64), lower


@intrinsic
def _key_and_counter(_: Any, random: Any) -> Any:
    """It moves the counter on."""
    pair = types.UniTuple(types.uint64, 2)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        counter = builder.load(place := builder.gep(args[0], [_WORD(1)]))
        builder.store(builder.add(counter, _WORD(_NEXT_DRAW)), place)
        return context.make_tuple(builder, pair, [builder.load(args[0]), counter])

    return pair(random), lower


@kernel
def _drawn(key: int, step: int, counter: int) -> float:
    return fraction(subkey(key, step), counter)


def _draw(random: "Random") -> float:
    random.counter += _NEXT_DRAW
    return np.float64(_drawn(random.key, random.step, random.counter - _NEXT_DRAW))


@compiled_as(_draw)
def _compiled_draw(random: Any) -> Any:
    return lambda random: fraction(*_key_and_counter(random))


def _logarithm(x: float) -> float:
    return math.log(x)


@compiled_as(_logarithm)
def _compiled_logarithm(x: Any) -> Any:
    return lambda x: scalar_logarithm(x)


@also_compiled
def _normal_pair(random: "Random") -> Any:
    """By the method of Box and Muller."""
    return np.sqrt(-2.0 * _logarithm(_draw(random))) * heading_at(2 * math.pi * _draw(random))


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    """Offer a method of `Random` to compiled code too."""
    offer_method(RandomType, function.__name__, function)
    return function


class Random:
    """In plain Python, with the same numbers."""

    def __init__(self, key: np.uint64, step: int, label: int) -> None:
        self.key, self.step, self.counter = key, step, label

    @_method
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return low + (high - low) * _draw(self)

    @_method
    def normal(self, mean: float = 0.0, deviation: float = 1.0) -> float:
        return mean + deviation * _normal_pair(self).x

    @_method
    def unit_vector(self) -> Any:
        return heading_at(2 * math.pi * (_draw(self) - 0.5))

    @_method
    def normal_vector(self) -> Any:
        return _normal_pair(self)

    @_method
    def near(self, direction: Any, eta: float) -> Any:
        return turn(direction, 2 * math.pi * eta * (_draw(self) - 0.5))


METHODS = [name for name in vars(Random) if not name.startswith("_")]
