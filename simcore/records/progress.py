"""A run in progress: it advances, measures, and turns into a record at any step."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.engine import Engine, coordinates
from simcore.observables.extras import EXTRAS
from simcore.observables.own import OwnMeasurements
from simcore.records.record import Record
from simcore.records.run import Run


def _group(arrays: Mapping[str, Array], name: str) -> dict[str, Array]:
    return {key.partition("/")[2]: a for key, a in arrays.items() if key.startswith(f"{name}/")}


def describe(run: Run, status: str, **more: Any) -> dict[str, Any]:
    """The attributes of a record."""
    return {"run": run.name, **run.identity, "steps": run.sampling.steps, "status": status, **more}


def lacking(run: Run, record: Record) -> list[str]:
    """The variables that an earlier release did not measure in a record, or not all along."""
    due = run.declared + run.further if record.attrs["status"] == "done" else run.observer.series
    return sorted({*record.attrs.get("lacks", []), *(set(due) - set(record.arrays))})


class Progress:
    """Starts afresh, or from the record or checkpoint of a run of the same lineage.

    A run that ends within this one's burn-in may be the `start` too, and gives its state alone.
    """

    def __init__(self, run: Run, start: Record | None = None, threads: int = 1) -> None:
        self.run, sampling = run, run.sampling
        self.observer = run.observer(run.model, sampling.sample_every)
        further = self.observer.further_series(run.model)
        self.columns = self.observer.series + further
        self.series = np.full((sampling.samples + 1, len(self.columns)), np.nan)
        self.frames: dict[int, dict[str, Array]] = {}  # by step
        self.taken = 0  # samples, with sample 0 at the end of the burn-in
        saved = None if start is None else _group(start.resume, "state")
        self.engine = Engine(run.model, run.key, saved, threads, run.prepare)
        self.state = self.engine.state
        self.extras = {name: EXTRAS[name](sampling.sample_every) for name in run.extras}
        taken = {name.lower() for name in coordinates(run.model)}
        taken.update(further, ["species"] if further else [])
        taken.update(*(extra.names for extra in self.extras.values()))
        self.own = OwnMeasurements(
            run.measurements,
            lambda name: name.lower() in taken or run.kind.takes(name),
            sampling.samples,
        )
        self.lacks: list[str] = []  # variables that the record of an earlier release did not have
        if start is not None and start.attrs["burn_in"] == sampling.burn_in:
            self._resume(start)

    def _resume(self, start: Record) -> None:
        terms, own = self.run.kind.glossary, start.attrs.get("own", {})
        bulky = {
            name: term for name, term in {**terms.bulky, **terms.further}.items() if name not in own
        }
        self.observer.load(_group(start.resume, "observer"))
        self.taken = int(start.resume["taken"])
        for column, name in enumerate(self.columns):
            if name in start.arrays:
                self.series[1 : len(start.arrays[name]) + 1, column] = start.arrays[name]
        self.lacks = [name for name in lacking(self.run, start) if name not in self.run.further]
        self.own.load(own, start.arrays, _group(start.resume, "own"))
        for name, extra in self.extras.items():
            extra.load(_group(start.resume, name))
        for source in (_group(start.resume, "earlier"), start.arrays):
            for index, step in enumerate(source.get("frame", np.zeros(0)).tolist()):
                if self._keeps_frame(step):
                    names = [name for name in source if "frame" in bulky.get(name, [()])[0]]
                    self.frames[step] = {name: _unpadded(source[name][index]) for name in names}

    def _keeps_frame(self, step: int) -> bool:
        sampling = self.run.sampling
        if not (sampling.frames and sampling.burn_in < step < sampling.end):
            return False
        return (step - sampling.burn_in) % (sampling.frame_stride * sampling.sample_every) == 0

    def advance(self, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Go on to the end, or until `interrupted`. Returns whether the run is complete."""
        engine, state, sampling = self.engine, self.state, self.run.sampling
        burn_in, every, end = sampling.burn_in, sampling.sample_every, sampling.end
        while True:
            due = burn_in + self.taken * every
            if state.step == due:
                self.observer.sample(state, self.taken, self.series[self.taken])
                if self.taken and (self.own.functions or self.extras):
                    with engine.frozen():
                        self.own.sample(state, self.run.model, self.taken)
                        for extra in self.extras.values():
                            extra.sample(state, self.run.model, self.taken)
                if sampling.frames and self._keeps_frame(due):
                    self.frames[due] = self.observer.frame(state)
                self.taken, due = self.taken + 1, due + every
            if state.step == end:
                return True
            if interrupted():
                return False
            stop = min(due, end, state.step + engine.block)
            engine.advance(stop - state.step, stop == due)

    def record(self, resumable: bool = True, **attrs: Any) -> Record:
        """The results so far. Of a run that is not complete, this is a checkpoint."""
        sampling, step = self.run.sampling, self.state.step
        complete, samples = step == sampling.end, max(self.taken - 1, 0)
        arrays = dict(zip(self.columns, self.series[1 : samples + 1].T))
        layout, own = self.own.results(samples)
        if complete:  # a user's measurement keeps its name
            taken, final = set(map(str.lower, layout)), self.observer.final(self.state)
            arrays |= {name: value for name, value in final.items() if name not in taken}
        glossary = self.run.kind.glossary
        for name in (name for name in self.run.further if name in arrays):
            layout[name] = {"dims": list(glossary.dims_of(name)), "attrs": glossary.attrs_of(name)}
        arrays |= own
        for terms, values in (extra.results() for extra in self.extras.values()):
            layout, arrays = layout | terms, arrays | values
        attrs |= {key: value for key, value in (("own", layout), ("lacks", self.lacks)) if value}
        frames = sorted(self.frames.items())
        surplus = len(frames) - sampling.frames if complete else len(frames)
        earlier, shown = frames[: max(surplus, 0)], frames[max(surplus, 0) :]
        if complete:
            arrays |= self.run.axes() | self.observer.results(samples)
            arrays |= _stacked([*shown, (step, self.observer.frame(self.state))])
            arrays["box"] = np.array(self.run.model.box or (np.nan, np.nan), float)
            for name in set(self.lacks) & set(self.observer.totals):  # they sum up a part only
                arrays[name] = np.full(np.shape(arrays[name]), np.nan)
        resume = {}
        if resumable:
            groups = {"state": self.engine.save(), "observer": self.observer.save()}
            groups |= {"earlier": _stacked(earlier), "own": self.own.save()}
            groups |= {name: extra.save() for name, extra in self.extras.items()}
            resume = {f"{g}/{name}": a for g, group in groups.items() for name, a in group.items()}
            resume["taken"] = np.array(self.taken)
        status = "done" if complete else "running"
        return Record(describe(self.run, status, step=step, **attrs), arrays, resume)


def _stack(arrays: list[Array]) -> Array:
    """A user's model may gain and lose particles. Smaller frames are padded with NaN."""
    if len({array.shape for array in arrays}) == 1:
        return np.stack(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], 0)), np.nan)
    for target, array in zip(stacked, arrays):
        target[tuple(map(slice, array.shape))] = array
    return stacked


def _unpadded(array: Array) -> Array:
    if not (padding := np.isnan(array)).any():
        return array
    return array[tuple(slice(at.max(initial=-1) + 1) for at in np.nonzero(~padding))]


def _stacked(frames: list[tuple[int, dict[str, Array]]]) -> dict[str, Array]:
    if not frames:
        return {}
    stacked = {name: _stack([frame[name] for _, frame in frames]) for name in frames[0][1]}
    return {"frame": np.array([step for step, _ in frames]), **stacked}
