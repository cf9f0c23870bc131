"""One run: what decides its numbers, what it is called, and what it costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from simcore.compiled.jit import Array
from simcore.interface.engine import physics, size, step_cost, stream
from simcore.interface.kind import Kind
from simcore.interface.measurement import Measurement
from simcore.interface.model import MAX_STEPS, AnyModel, digest
from simcore.interface.observer import Observer
from simcore.interface.preparation import Preparation
from simcore.interface.registry import kind_of
from simcore.observables.extras import EXTRAS
from simcore.support.validation import Whole

MAX_RUN_BYTES = 512e9
WORKER_BYTES = 300e6  # Python, Numba and Dask, before any run
CHORE_BYTES = 400e6  # more, to gather or reduce a block of runs
_RECORD_BYTES, _RUN_SECONDS = 16_000, 0.008  # of a run that does nothing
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


@dataclass(frozen=True)
class Run:
    model: AnyModel
    sampling: Sampling
    replica: int = 0
    measure: tuple[Measurement, ...] = ()
    prepare: Preparation | None = None

    @property
    def kind(self) -> Kind:
        return kind_of(type(self.model))

    @property
    def observer(self) -> type[Observer]:
        return self.kind.observer

    @property
    def measurements(self) -> list[Measurement]:
        """All of a user's functions: that of their model, and further ones."""
        return [*filter(None, [self.kind.measure]), *(m for m in self.measure if not m.is_extra)]

    @property
    def extras(self) -> list[str]:
        return [one.name for one in self.measure if one.is_extra]

    @property
    def further(self) -> tuple[str, ...]:
        """The built-in variables that not every run of its kind has."""
        return self.observer.further_series(self.model) + self.observer.finals(self.model)

    @property
    def has_layout(self) -> bool:
        """Whether its record has variables beyond those `declared`, and describes them itself."""
        return bool(self.kind.measure or self.measure or self.further)

    @property
    def declared(self) -> tuple[str, ...]:
        """The built-in variables of its record that go into sweep.zarr."""
        return self.observer.series + self.observer.totals

    @property
    def identity(self) -> dict[str, Any]:
        """All that decides the run's numbers, but for its length."""
        own = {
            "code": self.kind.code and self.kind.code.fingerprint,
            "measure": [one.identity for one in self.measure],
            "prepare": self.prepare and self.prepare.identity,
        }
        return {
            **{key: value for key, value in own.items() if value},
            "model": self.kind.name,
            "revision": self.kind.revision,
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
        return {"step": steps, **self.observer.axes(samples, every)}

    def cost(self) -> Cost:
        sampling = self.sampling
        per_step, state = step_cost(self.model)
        per_sample, frame, carried = self.observer.cost(self.model, sampling.samples)
        for name in self.extras:
            seconds, held = EXTRAS[name].cost(size(self.model), sampling.sample_every)
            per_sample, carried = per_sample + seconds, carried + held
        frames = min(sampling.samples // sampling.frame_stride, 2 * sampling.frames) + 1
        series = len(self.observer.series) + len(self.further) + len(self.measurements)
        stored = 8 * series * sampling.samples + frames * frame + carried
        uncached = 1 + 0.35 * state / (state + _CACHE_BYTES)
        seconds = uncached * (per_step * sampling.end + per_sample * sampling.samples)
        if self.prepare:
            per_step, before = step_cost(self.prepare.model)
            seconds, state = seconds + uncached * per_step * self.prepare.steps, max(state, before)
        at_end, scratch = self.observer.final_cost(self.model)
        memory = state + scratch + 2.5 * stored
        return Cost(_RUN_SECONDS + seconds + at_end, memory, _RECORD_BYTES + stored)

    def conflicts(self) -> list[tuple[str, str]]:
        if odd := [name for name in self.extras if name not in self.kind.offers]:
            return [("measure", f"{self.kind.name} has no {odd[0]}; remove it")]
        memory = self.cost().memory
        if memory <= MAX_RUN_BYTES:
            return []
        need = (
            f"one run needs about {memory / 1e9:,.0f} GB, and the limit is {MAX_RUN_BYTES / 1e9:g}"
        )
        return [("", f"{need}; lower the size or frames, or raise sample_every")]


_SAMPLING = ("burn_in", "sample_every", "frames", "seed")
