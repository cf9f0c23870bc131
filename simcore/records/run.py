"""One run: what decides its numbers, what it is called, and what it costs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from simcore.compiled.jit import Array
from simcore.interface.access import (
    coordinates,
    is_sheared,
    physics,
    size,
    snapshot_bytes,
    step_cost,
    stream,
)
from simcore.interface.declaration import Declaration
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.model import MAX_STEPS, AnyModel, digest
from simcore.interface.preparation import Preparation
from simcore.interface.registry import declaration_of
from simcore.interface.requests import Request
from simcore.measurements.on_request import ON_REQUEST
from simcore.records.timings import Timing
from simcore.support.validation import Whole

MAX_RUN_BYTES = 512e9
WORKER_BYTES = 300e6  # Python, Numba and Dask, before any run
CHORE_BYTES = 400e6  # more, to gather or reduce a block of runs
_RECORD_BYTES, _RUN_SECONDS = 16_000, 0.008  # of a run that does nothing
_UNTIMED_SECONDS = 1e-4  # of a sample of a user's model, until it is timed
_CACHE_BYTES = 20e6  # a state well past this size costs more per particle


class Sampling(BaseModel):
    """How long a run is, and what it keeps."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    steps: Annotated[Whole, Field(ge=1, le=MAX_STEPS)]
    burn_in: Annotated[Whole, Field(ge=0, le=MAX_STEPS)] = 0
    sample_every: Annotated[Whole, Field(ge=1, le=MAX_STEPS)] = 10
    frames: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0

    @property
    def samples(self) -> int:
        return self.steps // self.sample_every

    @property
    def end(self) -> int:
        return self.burn_in + self.steps

    @property
    def frame_stride(self) -> int:
        """Samples between frames: the largest power of two that still gives enough of them.

        A longer run's frames are then among a shorter one's, and it can carry that one on.
        """
        before_end = (self.steps - 1) // self.sample_every
        return 1 << max(0, (before_end // max(self.frames, 1)).bit_length() - 1)

    def conflicts(self) -> list[tuple[str, str]]:
        if self.samples:
            return []
        return [("sample_every", f"is {self.sample_every}, above steps; lower it, or raise steps")]


class Cost(NamedTuple):
    seconds: float
    memory: float  # bytes
    disk: float
    timed_seconds: float  # the part of `seconds` that was measured, and is not from a formula


def listed_measurements(
    declaration: Declaration, measure: Iterable[Request]
) -> list[type[Measurement]]:
    """Those of a model, and then ours that `measure` names."""
    return [*declaration.measurements, *(ON_REQUEST[r.name] for r in measure if r.is_built_in)]


def fixed_axes(listed: Iterable[type[Measurement]], samples: int, every: int) -> dict[str, Array]:
    return {name: axis for one in listed for name, axis in one.axes(samples, every).items()}


@dataclass(frozen=True)
class Run:
    model: AnyModel
    sampling: Sampling
    replica: int = 0
    measure: tuple[Request, ...] = ()
    prepare: Preparation | None = None
    timing: Timing | None = field(default=None, compare=False)  # of a user's code

    @property
    def declaration(self) -> Declaration:
        return declaration_of(type(self.model))

    @property
    def measurements(self) -> list[type[Measurement]]:
        """Ours that this run takes."""
        listed = listed_measurements(self.declaration, self.measure)
        return [one for one in listed if one.applies_to(self.model)]

    @property
    def user_functions(self) -> list[Request]:
        """The `measure` method of a user's model, and their further functions."""
        requests = (self.declaration.measure, *self.measure)
        return [one for one in requests if one and not one.is_built_in]

    @property
    def declared(self) -> list[str]:
        """The variables that every run of its sweep gives to sweep.zarr."""
        return [name for one in self.measurements if one.fixed_layout for name in one.gathered()]

    @property
    def expected(self) -> list[str]:
        """All that its model measures today. The record of an earlier release may lack some."""
        own = (one for one in self.declaration.measurements if one.applies_to(self.model))
        return [name for one in own for name in one.gathered()]

    @property
    def identity(self) -> dict[str, Any]:
        """All that decides the run's numbers, but for its length."""
        own = {
            "code": self.declaration.code and self.declaration.code.fingerprint,
            "measure": [one.identity for one in self.measure],
            "prepare": self.prepare and self.prepare.identity,
        }
        return {
            **{key: value for key, value in own.items() if value},
            "model": self.declaration.name,
            "revision": self.declaration.revision,
            "parameters": physics(self.model),
            "replica": self.replica,
            **{name: getattr(self.sampling, name) for name in _SAMPLING},
        }

    @cached_property
    def lineage(self) -> str:
        """Shared by runs that differ only in `steps`, of which the shorter begin the longer."""
        return digest(self.identity)

    @property
    def name(self) -> str:
        return f"{self.lineage}-{self.sampling.steps}"

    @property
    def key(self) -> int:
        key = stream(self.model, self.sampling.seed, self.replica)
        return int(digest([key, self.prepare.identity])[:16], 16) if self.prepare else key

    @property
    def first_step(self) -> int:
        return -self.prepare.steps if self.prepare else 0

    def fraction_left(self, step: int) -> float:
        """Of all its steps, once it has reached this one."""
        return (self.sampling.end - step) / (self.sampling.end - self.first_step)

    def axes(self) -> dict[str, Array]:
        """The coordinates of what the run measures."""
        samples, every = self.sampling.samples, self.sampling.sample_every
        steps = self.sampling.burn_in + every * np.arange(1, samples + 1)
        return {"step": steps, **fixed_axes(self.measurements, samples, every)}

    def cost(self) -> Cost:
        """By the formulas of the model and its measurements, but for what has been timed."""
        sampling, measurements, timing = self.sampling, self.measurements, self.timing
        (per_step, state), (frame, carried) = step_cost(self.model), snapshot_bytes(self.model)
        particles, untimed = size(self.model), _UNTIMED_SECONDS if self.declaration.measure else 0
        if timing and self.declaration.measure:
            particles, untimed, frame = round(timing.particles), 0, timing.state_bytes
            state, carried = 5 * timing.state_bytes, timing.state_bytes
        sizes = particles, sampling.samples, sampling.sample_every
        measuring = MeasurementCost(*map(sum, zip(*(one.cost(*sizes) for one in measurements))))
        frames = min(sampling.samples // sampling.frame_stride, 2 * sampling.frames) + 1
        series = sum(len(one.series()) for one in measurements) + len(self.user_functions)
        stored = 8 * series * sampling.samples + frames * frame
        stored += carried + measuring.checkpoint_bytes
        uncached, stepping = 1 + 0.35 * state / (state + _CACHE_BYTES), per_step * sampling.end
        if self.prepare:
            per_step, before = step_cost(self.prepare.model)
            stepping, state = stepping + per_step * self.prepare.steps, max(state, before)
        timed = 0.0
        if timing:
            timed = timing.start + timing.sample * sampling.samples
            timed += timing.step * sampling.end + timing.prepare_step * -self.first_step
            stepping = 0 if timing.step else stepping
        seconds = uncached * (
            stepping + (measuring.seconds_per_sample + untimed) * sampling.samples
        )
        seconds += _RUN_SECONDS + measuring.final_seconds + timed
        memory = state + measuring.final_bytes + 2.5 * stored
        return Cost(seconds, memory, _RECORD_BYTES + stored, timed)

    def conflicts(self) -> list[tuple[str, str]]:
        if refusals := [why for one in self.measurements if (why := one.refusal(self.model))]:
            return [("measure", refusals[0])]
        sheared = is_sheared(self.model) or (self.prepare and is_sheared(self.prepare.model))
        for one in (ON_REQUEST[request.name] for request in self.measure if request.is_built_in):
            if sheared and not one.allows_shear:
                return [("measure", f"{one.name} cannot be measured in a sheared box; remove it")]
            if clash := sorted(one.variables.keys() & coordinates(self.model)):
                return [("measure", f"{one.name} stores a {clash[0]}; rename your parameter")]
        memory = self.cost().memory
        if memory <= MAX_RUN_BYTES:
            return []
        need = (
            f"one run needs about {memory / 1e9:,.0f} GB, and the limit is {MAX_RUN_BYTES / 1e9:g}"
        )
        return [("", f"{need}; lower the size or frames, or raise sample_every")]


_SAMPLING = ("burn_in", "sample_every", "frames", "seed")
