"""What the driver does for each rule. The work itself is for workers.

Functions that need xarray or Matplotlib are named in text, so that the driver loads neither.
"""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simcore.errors import InputError
from simcore.records.folder import RunFolder
from simcore.records.gathering import Gathering, outcomes
from simcore.records.grid import Sweep
from simcore.records.layout import JointLayout
from simcore.records.record import read_or_missing
from simcore.records.run import Run
from simcore.report.products import all_products, figures
from simcore.search.timing import keep_timings, needs_timing, time_sweep
from simcore.support.files import replacing, replacing_store
from simcore.workers.driver import Driver
from simcore.workers.meter import say
from simcore.workers.search_queue import SEARCH_LOCK
from simcore.workflow.versions import code_of

_HANDOVER_SECONDS = 90  # for a job whose Snakemake was killed to write its checkpoints and go


@contextmanager
def _sweep_lock(folder: RunFolder, name: str) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(folder.locked(f"sweep-{name}"))
        except InputError:
            say(f"{name}: waiting up to {_HANDOVER_SECONDS} s for an earlier command to end")
            stack.enter_context(folder.locked(f"sweep-{name}", wait=_HANDOVER_SECONDS))
        stack.callback(folder.forecast(name).unlink, missing_ok=True)
        yield


def _remove_products(directory: Path) -> None:
    """The new config may not make all that the old one did, and nothing stale may stay."""
    for name in all_products():
        shutil.rmtree(directory / f"{name}.zarr", ignore_errors=True)
        for suffix in (".csv", ".png", ".pdf"):
            (directory / (name + suffix)).unlink(missing_ok=True)
    for name in ("report.html", "summary.txt"):
        (directory.parent / name).unlink(missing_ok=True)


def _run_at(sweep: Sweep, place: tuple[int, ...]) -> Run:
    return next(sweep.runs(tuple(slice(n, n + 1) for n in place)))


def _gather(driver: Driver, name: str, store: Path) -> list[Run]:
    """Write `sweep.zarr`, unless there are runs without a sound record. Returns those."""
    folder, sweep, doing = driver.folder, driver.study.sweeps[name], f"{name}: gathering"
    own = JointLayout()
    if sweep.has_layout:
        calls = [(folder, sweep, block) for block in Gathering(folder, sweep).blocks]
        for _, layout in driver.spread(doing, outcomes, calls):
            own.merge(layout)
    gathering, previous = Gathering(folder, sweep, own), folder.previous_store(name)
    with replacing_store(store) as temporary:
        temporary.mkdir(parents=True)
        parts = driver.spread(
            doing, gathering.write, [(temporary, previous, block) for block in gathering.blocks]
        )
        troubles = {place: trouble for part in parts for place, trouble in part.items()}
        if lost := [_run_at(sweep, at) for at, why in troubles.items() if why[0] == "missing"]:
            shutil.rmtree(temporary)
        else:
            driver.do(doing, "simcore.records.store:finish_store", gathering, temporary, troubles)
    return lost


def _simulate_once(driver: Driver, name: str, store: Path, again: bool) -> list[Run]:
    sweep = driver.study.sweeps[name]
    if not sweep.targets:
        driver.simulate(name, again=again)
        return _gather(driver, name, store)
    with SEARCH_LOCK:
        from simcore.search.search import replayed

        search = replayed(driver.folder, sweep, repair=True)
    driver.simulate(name, search, again)
    function = "simcore.records.search_store:store_searched"
    return list(driver.do(f"{name}: gathering", function, driver.folder, search.result(), store))


def _time_own_code(driver: Driver, name: str) -> None:
    """A search counts its budget by what a user's code takes."""
    folder, sweep = driver.folder, driver.study.sweeps[name]
    if sweep.targets and needs_timing(folder, sweep):
        with suppress(InputError):  # it crashes its worker, which its runs will show too
            timings = driver.do(f"{name}: timing your code", time_sweep, sweep)
            with SEARCH_LOCK:
                keep_timings(folder, sweep, timings)


def simulate(driver: Driver, store: str, plan: str, *_: str) -> None:
    """Run what is missing of a sweep, and gather its records in `sweep.zarr`."""
    name, folder = Path(store).parent.name, driver.folder
    directory = folder.output / name
    with _sweep_lock(folder, name):
        _remove_products(directory)
        _time_own_code(driver, name)
        with replacing(folder.latest_plan(name)) as path:
            path.write_text(Path(plan).read_text())
        for attempt in range(3):
            if not (lost := _simulate_once(driver, name, directory / "sweep.zarr", attempt > 0)):
                return shutil.rmtree(folder.previous_store(name), ignore_errors=True)
            for path in {folder.path(run.name) for run in lost}:
                # Another machine may just not have seen it yet.
                if read_or_missing(path, (), verify=True).attrs["status"] == "missing":
                    say(f"{name}: {path} is damaged or gone, and its run is done again")
                    path.unlink(missing_ok=True)
        raise InputError(f"{folder.root}: records keep being damaged or lost; check the disk")


def reduce(driver: Driver, store: str) -> None:
    name = Path(store).parent.name
    path, doing = driver.folder.output / name / "sweep.zarr", f"{name}: reducing"
    if begun := driver.do(doing, "simcore.workflow.reduce:begin", path, code_of("reduce")):
        point_cache, blocks = begun
        calls = [(path, point_cache, block) for block in blocks]
        blocks_done = driver.spread(doing, "simcore.workflow.reduce:reduce_block", calls)
        driver.do(
            doing, "simcore.workflow.reduce:finish", path, point_cache, [*zip(blocks, blocks_done)]
        )


def draw(driver: Driver, directory: str, style: str | None = None) -> None:
    name = Path(directory).name
    calls = [(Path(directory), figure, style) for figure in figures(driver.study.sweeps[name])]
    driver.spread(f"{name}: drawing", "simcore.workflow.draw:draw_figure", calls, anywhere=False)


def report(driver: Driver, page: str, contents: str) -> None:
    function = "simcore.report.study:write_report"
    driver.do("writing the report", function, Path(page), Path(contents))
    with replacing(driver.folder.latest_report) as path:
        path.write_text(Path(contents).name)


STAGES = {stage.__name__: stage for stage in (simulate, reduce, draw, report)}
