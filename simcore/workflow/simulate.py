"""The first stage: run what is missing of a sweep, and gather its records in `sweep.zarr`."""

import json
import shutil
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from pathlib import Path

from simcore.config.study import Study
from simcore.errors import InputError, StoppedError
from simcore.records.folder import RunFolder, is_alive
from simcore.records.grid import Sweep
from simcore.records.padded import write_searched
from simcore.records.record import DamagedRecordError
from simcore.records.run import Run
from simcore.records.searched import Searched
from simcore.records.store import gather, replacing_store, write_store
from simcore.search.search import replayed
from simcore.support.files import replacing
from simcore.workers.driver import run_sweep
from simcore.workers.meter import say
from simcore.workers.worker import STOP_SIGNALS
from simcore.workflow.products import all_products

_HANDOVER_SECONDS = 90  # for a job whose Snakemake was killed to write its checkpoints and go


def _stop_event(parent: int) -> threading.Event:
    """Set by a signal, or when the Snakemake that started this job is gone."""
    stop = threading.Event()

    def watch() -> None:
        while is_alive(parent) and not stop.wait(0.3):
            pass
        stop.set()

    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    threading.Thread(target=watch, daemon=True).start()
    return stop


def _remove_products(directory: Path) -> None:
    """The new config may not make all that the old one did, and nothing stale may stay."""
    for name in all_products():
        shutil.rmtree(directory / f"{name}.zarr", ignore_errors=True)
        for suffix in (".csv", ".png", ".pdf"):
            (directory / (name + suffix)).unlink(missing_ok=True)
    for name in ("report.html", "summary.txt"):
        (directory.parent / name).unlink(missing_ok=True)


def _store(
    folder: RunFolder, sweep: Sweep | Searched, path: Path, check: Callable[[], None]
) -> list[Run]:
    """Write `sweep.zarr`, unless there are runs without a sound record. Returns those."""
    if isinstance(sweep, Sweep):
        gathered = gather(folder, sweep, verify=True, check=check)
        if not (lost := list(compress(sweep.runs(), gathered.status.values.ravel() == "missing"))):
            write_store(gathered, path)
        return lost
    with suppress(DamagedRecordError), replacing_store(path) as temporary:
        if lost := write_searched(folder, sweep, temporary, check):
            raise DamagedRecordError
    return lost


def main(store: str, plan: str, how: str, cores: str, parent: str) -> None:
    directory = Path(store).parent
    name, folder = directory.name, RunFolder(directory.parent)
    orders, study = Path(plan).read_text(), Study.from_json(json.loads(Path(how).read_text()))
    sweep = study.sweeps[name]
    with folder.locked(f"sweep-{name}", wait=_HANDOVER_SECONDS):
        stop = _stop_event(int(parent))

        def check() -> None:
            if stop.is_set():
                raise StoppedError(f"{name}: stopped; the same command carries on from here")

        _remove_products(directory)
        with replacing(folder.latest_plan(name)) as path:
            path.write_text(orders)
        for _ in range(3):
            search = (
                replayed(RunFolder(folder.output.resolve()), sweep, True) if sweep.aim else None
            )
            run_sweep(study, name, int(cores), stop, search)
            check()
            if not (
                lost := _store(folder, search.result() if search else sweep, Path(store), check)
            ):
                return
            for path in {folder.path(run.name) for run in lost}:
                say(f"{name}: {path} is damaged or gone, and its run is done again")
                path.unlink(missing_ok=True)
        raise InputError(f"{folder.root}: records keep being damaged or lost; check the disk")
