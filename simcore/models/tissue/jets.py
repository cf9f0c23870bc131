"""Arithmetic that carries exact first and second derivatives along, for many values at once."""

from dataclasses import dataclass

import numpy as np

from simcore.compiled.jit import Array


@dataclass(frozen=True)
class Jet:
    value: Array  # (M,)
    slope: Array  # (variables, M)
    curvature: Array  # (variables, variables, M)

    @classmethod
    def variables(cls, values: Array) -> list["Jet"]:
        """One for each row."""
        count = len(values)
        flat = np.zeros((count, count, 1))
        return [cls(row, unit[:, None], flat) for row, unit in zip(values, np.eye(count))]

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(
            self.value + other.value, self.slope + other.slope, self.curvature + other.curvature
        )

    def __sub__(self, other: "Jet") -> "Jet":
        return self + other * -1.0

    def __mul__(self, other: "Jet | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.slope * other, self.curvature * other)
        mixed = self.slope[:, None] * other.slope
        own = self.curvature * other.value + self.value * other.curvature
        slope = self.slope * other.value + self.value * other.slope
        return Jet(self.value * other.value, slope, own + mixed + mixed.swapaxes(0, 1))

    def __pow__(self, power: float) -> "Jet":
        first = power * self.value ** (power - 1)
        second = (power - 1) * first / self.value
        curvature = first * self.curvature + second * self.slope[:, None] * self.slope
        return Jet(self.value**power, first * self.slope, curvature)
