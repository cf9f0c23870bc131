"""What `simcore init`, `plan`, `status` and `clean` do."""

import json
import math
import shutil
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from simcore.config.study import Study
from simcore.errors import InputError
from simcore.interface.registry import pace
from simcore.records.folder import CHECKPOINT, MARKER, RECORD, RunFolder
from simcore.records.grid import Sweep
from simcore.records.progress import lacking
from simcore.records.record import DamagedRecordError, read_or_missing, read_record
from simcore.records.run import WORKER_BYTES, Cost, Run
from simcore.search.timing import keep_timings, needs_timing, time_sweep, with_timings
from simcore.workers.meter import duration
from simcore.workers.worker import Task, furthest_start
from simcore.workflow import shipped
from simcore.workflow.trial import rehearse

if TYPE_CHECKING:
    from simcore.search.search import Search

_STUDY_FILES = {
    "Snakefile": "Snakefile",
    "profiles/default/config.yaml": "profiles/default/config.yaml",
    "profiles/slurm/config.yaml": "profiles/slurm/config.yaml",
    "config/config.yaml": "config/starter.yaml",
    "config/mutual_knn.py": "config/mutual_knn.py",
    "config/rods.py": "config/rods.py",
    "config/gallery.yaml": "config/gallery.yaml",
} | {
    f"config/gallery/{name}.py": f"config/gallery/{name}.py"
    for name in ("chiral", "cohesive", "crowding", "inertial_spin", "rods", "weighted", "zones")
}
_FIGURE_BYTES = 2.5e6  # of a sweep's tables and figures, and their copies in the report
_LISTED = 20


def amount(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.3g} B"


def _print_table(*rows: tuple[object, ...]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows)]
    for first, *rest in rows:
        print(str(first).ljust(widths[0]), *(str(c).rjust(w + 1) for c, w in zip(rest, widths[1:])))


def init(directory: Path) -> None:
    if taken := [name for name in _STUDY_FILES if (directory / name).exists()]:
        raise InputError(f"{directory}: already has {taken[0]}; choose a new folder")
    for name, source in _STUDY_FILES.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shipped(source), directory / name)
    print(f"Made {directory}. Edit config/config.yaml there, and run: snakemake --cores 2")


def _search(folder: RunFolder, sweep: Sweep) -> "Search | None":
    if not sweep.targets:
        return None
    from simcore.search.search import replayed  # which loads the analysis

    return replayed(folder, sweep)


def _runs(sweep: Sweep, search: "Search | None") -> Iterable[Run]:
    return search.runs() if search else sweep.runs()


def _hours(seconds: float, more: float) -> str:
    ends = [seconds, seconds + more] if more else [seconds]
    return "?" if math.isnan(seconds) else " to ".join(f"{end / 3600:.3g}" for end in ends)


def _timed(folder: RunFolder, sweep: Sweep) -> Sweep:
    """With what a user's code takes, which is measured here the first time."""
    if not needs_timing(folder, sweep):
        return with_timings(folder, sweep)
    timings = time_sweep(sweep)
    with suppress(OSError):
        keep_timings(folder, sweep, timings)
    return replace(sweep, timings=timings)


def _machine_factor(sweep: Sweep) -> float:
    """Seconds here for each second of the formulas. NaN for a user's model that is not timed."""
    if not sweep.declaration.measure:
        return pace()
    return 1.0 if sweep.timings else math.nan


def _seconds_here(sweep: Sweep, cost: Cost) -> float:
    return (cost.seconds - cost.timed_seconds) * _machine_factor(sweep) + cost.timed_seconds


def plan(study: Study) -> None:
    for name, sweep in study.sweeps.items():
        rehearse(name, sweep)
    print(f"{study.path} is valid. Times are estimates for one core of this machine.", flush=True)
    folder = RunFolder(study.output)
    files, counted = folder.files(), set()
    rows, totals = [], defaultdict[str, float](float)
    for name, sweep in study.sweeps.items():
        sums, longest, memory = defaultdict(float, disk=_FIGURE_BYTES), 0.0, 0.0
        search = _search(folder, sweep := _timed(folder, sweep))
        for run in _runs(sweep, search):
            cost, own = run.cost(), run.name not in counted
            step = _state_of(folder, Task(run.name, run, files.get(run.lineage, [])))[1]
            left, seconds = own * run.fraction_left(step), _seconds_here(sweep, cost)
            gathered = 7 * sum(len(one.series()) for one in run.measurements) * run.sampling.samples
            parts = {"runs": 1, "new": left > 0, "seconds": own * seconds, "left": left * seconds}
            for key, value in (parts | {"disk": own * cost.disk + gathered}).items():
                sums[key] += value
            longest, memory = max(longest, seconds), max(memory, cost.memory)
            counted.add(run.name)
        if search and search.wanted:  # it may go on up to its budget
            factor = 1.0 if sweep.timings else _machine_factor(sweep)
            sums["more"] = max(search.budget - search.spent, 0) * factor
        for key, value in sums.items():
            totals[key] += value
        known = (duration(longest), amount(memory + WORKER_BYTES))
        rows.append((name, sums, *(("?", "?") if math.isnan(sums["seconds"]) else known)))
    _print_table(
        ("sweep", "runs", "to do", "core-hours", "to do", "longest run", "per worker", "disk"),
        *(
            (
                name,
                *(f"{s[key]:.0f}{'+' if s['more'] else ''}" for key in ("runs", "new")),
                *(_hours(s[key], s["more"]) for key in ("seconds", "left")),
                *more,
                "?" if math.isnan(s["seconds"]) else amount(s["disk"]),
            )
            for name, s, *more in [*rows, ("total", totals, "", "")]
        ),
    )
    if totals["more"]:
        print(
            "With refine or precision, the range ends at the budget. Most searches end before it."
        )
    if math.isnan(totals["seconds"]):
        print("? is for a model that could not be timed, or whose search began without its timing.")


def _state_of(folder: RunFolder, task: Task) -> tuple[str, int]:
    """What has become of a run, and the step that it has reached."""
    if task.name + RECORD in task.files:
        with suppress(DamagedRecordError):
            return read_record(folder.path(task.name), ()).attrs["status"], task.run.sampling.end
    start = furthest_start(folder, task) if task.files else None
    step = folder.running_at(task.name) if task.name + MARKER in task.files else None
    reached = start[0] if start else task.run.first_step
    return ("waiting", reached) if step is None else ("running", max(step, reached))


def status(study: Study) -> None:
    folder = RunFolder(study.output)
    files, rows, notes = folder.files(), [], []
    for name, sweep in study.sweeps.items():
        counts, search = Counter[str](), _search(folder, sweep := with_timings(folder, sweep))
        left = search.seconds_left() * _machine_factor(sweep) if search and search.wanted else 0.0
        notes += [f"{name}: {search.progress()}"] if search else []
        for run in _runs(sweep, search):
            state, step = _state_of(folder, Task(run.name, run, files.get(run.lineage, [])))
            counts[state] += 1
            if state in ("waiting", "running"):
                left += _seconds_here(sweep, run.cost()) * run.fraction_left(step)
        forecast = "" if counts["waiting"] + counts["running"] else "-"
        with suppress(OSError, ValueError):
            if counts["running"]:
                end = json.loads(folder.forecast(name).read_text())
                forecast = duration(max(end - time.time(), 0))
        forecast = forecast or ("?" if math.isnan(left) else f"{duration(left)} of one core")
        forecast = "at least " * (search is not None and forecast not in ("-", "?")) + forecast
        rows.append(
            (name, *(counts[key] for key in ("done", "running", "waiting", "failed")), forecast)
        )
    _print_table(("sweep", "done", "running", "waiting", "failed", "time left"), *rows)
    for note in notes:
        print(note)


def _is_outdated(folder: RunFolder, name: str, run: Run) -> bool:
    record = read_or_missing(folder.path(name, ""), run.expected)
    return record.attrs["status"] not in ("failed", "missing") and bool(lacking(run, record))


def _used(folder: RunFolder, name: str, sweep: Sweep) -> Iterable[Run]:
    """A search also needs the shorter runs of its earlier rounds, to take the same way again."""
    if not (search := _search(folder, sweep)):
        return sweep.runs()
    from simcore.records.searched import stored_search

    if not (stored := stored_search(folder.output / name / "sweep.zarr", sweep)):
        return search.history.values()
    return chain(search.history.values(), *map(stored.runs_at, stored.allocations))


def _needless(studies: list[Study], failed: bool, outdated: bool) -> tuple[list[Path], list[Path]]:
    """The files that no sweep uses, and the stores that hold a run that is to be redone."""
    folder = RunFolder(studies[0].output)
    files, keep, retry, stores = folder.files(), set(), set(), set()
    for name, sweep in (pair for study in studies for pair in study.sweeps.items()):
        for run in _used(folder, name, sweep):
            task = Task(run.name, run, files.get(run.lineage, []))
            state = _state_of(folder, task)[0]
            if state == "done":
                keep.add(run.name + RECORD)
            else:  # it may yet be carried on from a checkpoint or a shorter run
                keep.update(file for file in task.files if file.endswith((RECORD, CHECKPOINT)))
            if state == "failed" and failed:
                retry.add(run.name + RECORD)
                stores.add(folder.output / name / "sweep.zarr")
            for file in task.files if outdated else []:  # or a new run would carry an old one on
                if file.endswith((RECORD, CHECKPOINT)) and _is_outdated(folder, file, run):
                    retry.add(file)
                    if file == run.name + RECORD:
                        stores.add(folder.output / name / "sweep.zarr")
    keep -= retry
    needless = sorted(
        folder.path(file, "") for names in files.values() for file in names if file not in keep
    )
    return needless, sorted(store for store in stores if store.exists())


def _described(path: Path) -> str:
    attrs = read_or_missing(path, ()).attrs
    if attrs["status"] == "missing":
        return "left over from a stopped run"
    numbers = [pair for pair in attrs["parameters"].items() if type(pair[1]) in (int, float)]
    values = ", ".join(f"{key} {value}" for key, value in numbers[:4])
    return "{model}, {0}, replica {replica}, {steps} steps, {status}".format(values, **attrs)


def clean(studies: list[Study], failed: bool, confirmed: bool, outdated: bool = False) -> None:
    if len({study.output.resolve() for study in studies}) > 1:
        raise InputError("clean: these configs have different outputs; clean them one by one")
    for study in studies:
        home = next((p for p in study.path.resolve().parents if (p / "Snakefile").is_file()), None)
        if home not in (None, Path.cwd()):
            raise InputError(f"{study.path}: belongs to the study in {home}; run this there")
    folder = RunFolder(studies[0].output)
    with ExitStack() as locks:
        for name in ("study", *(path.stem for path in folder.root.glob("locks/sweep-*.lock"))):
            locks.enter_context(folder.locked(name))
        files, stores = _needless(studies, failed, outdated)
        if not files:
            return print("Nothing to remove.")
        described = [_described(path) for path in files]  # which also refuses a newer format
        for path, text in zip(files[:_LISTED], described):
            print(f"{path}  ({text})")
        print(*[f"... and {len(files) - _LISTED} more"] * (len(files) > _LISTED), *stores, sep="\n")
        total = f"{len(files)} files, {amount(sum(path.stat().st_size for path in files))}"
        if not confirmed and not (
            sys.stdin.isatty() and input(f"Remove {total}? [y/N] ").lower() in ("y", "yes")
        ):
            return print(f"Nothing removed. With --yes this removes {total}.")
        for store in stores:
            shutil.rmtree(store)
        for path in files:
            path.unlink(missing_ok=True)
        print(f"Removed {total}.")
