"""What the Snakemake rules need to know about a study.

A job reads its orders from a file named after their content. So a job does what was planned, even
if the config is edited while it waits in a queue.
"""

import json
import math
import os
import re
import shutil
import signal
import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from simcore.config.study import Study, load_study
from simcore.errors import InputError, message_of
from simcore.interface.model import digest
from simcore.interface.variables import FORMAT
from simcore.records.folder import RunFolder
from simcore.records.previous_store import keep_store
from simcore.records.record import check_format
from simcore.records.seal import is_damaged
from simcore.report import products
from simcore.search.inherited import inherited_searches
from simcore.support.files import replacing
from simcore.workers.meter import say
from simcore.workflow import settings, snakemake_hooks
from simcore.workflow.driver_socket import VERDICT, DriverSocket
from simcore.workflow.slurm_watch import watch_jobs
from simcore.workflow.trial import rehearse

#: Environment variables that tell a cluster job its orders and its cores.
PASSED_ON = _FROZEN, _CORES = "SIMCORE_STUDY", "SIMCORE_CORES"
_DAY = 24 * 60
_SWEEPS_AT_ONCE = 100  # each is a small process that waits


def _refuse(error: Exception | str) -> NoReturn:
    """Snakemake would wrap an exception in a traceback."""
    print(f"\n{error}\n", file=sys.stderr, flush=True)
    os._exit(1)


def _make_newer(orders: str) -> None:
    with open(orders, "a") as file:  # Snakemake also compares checksums
        file.write(" ")


class Jobs:
    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        # Snakemake chooses its executor after it has read the Snakefile, so this is asked anew.
        self._call = partial(snakemake_hooks.invocation, workflow, config, _FROZEN in os.environ)
        call = self._call()
        self._config_file = partial(settings.config_file, workflow, call, config)
        remote = call.is_cluster_job
        try:
            if snakemake_hooks.is_module(workflow):
                raise InputError("Snakefile: a study cannot be a module; use `include: RULES`")
            if remote and _FROZEN in os.environ:  # a cluster job reads the Snakefile again
                self.study = Study.from_json(json.loads(Path(os.environ[_FROZEN]).read_text()))
            else:
                self.study = load_study(self._config_file(), settings.overrides(call))
            if not (remote and _CORES in os.environ):
                os.environ[_CORES] = str(settings.cores_to_simulate(call))
            self.folder, self.sweeps = RunFolder(self.study.output), self.study.sweeps
            self.plans = {
                name: self._orders(sweep=sweep.to_json(), fingerprint=sweep.fingerprint)
                for name, sweep in self.sweeps.items()
            }
            self.current = {name: remote or self._is_current(name) for name in self.sweeps}
            self.how = os.environ[_FROZEN] = self._orders(**self.study.to_json())
            self.contents = self._orders(sweeps=list(self.sweeps), config=self.study.text)
        except InputError as error:
            _refuse(error)
        except OSError as error:
            _refuse(
                f"output: cannot write {error.filename} ({error.strerror}); "
                "free some space, or choose another output"
            )
        self.style = [self.study.options.style] if self.study.options.style else []
        self._workflow, self._socket = workflow, DriverSocket(self._driver_arguments)
        self.command = [sys.executable, "-m", "simcore.workflow", str(self._socket.path)]
        self.pattern = "|".join(map(re.escape, self.sweeps))
        self.pid, self._held = os.getpid(), ExitStack()
        hooks = self._check, self._begin, self._print_summary
        self._begin_once = None if remote else snakemake_hooks.around_jobs(workflow, *hooks)

    def _driver_arguments(self) -> list[str]:
        if self._begin_once:
            self._begin_once()
        given, cores = self._call(), int(os.environ[_CORES])
        if given.submits_jobs:  # here are only tables and figures
            cores = min(filter(None, (given.cores, given.local_cores)), default=1)
        stale = [name for name in self.sweeps if not self.current[name]]
        return [self.how, str(cores), *stale]

    @property
    def _is_submitted(self) -> bool:
        call = self._call()
        return call.submits_jobs or call.is_dry_run or call.is_cluster_job

    def threads(self) -> int:
        """Here all sweeps go on at once, and the driver shares the cores out among them."""
        return int(os.environ[_CORES]) if self._is_submitted else 0

    def _orders(self, **content: Any) -> str:
        text = json.dumps({"simcore_format": FORMAT, **content})
        path = self.folder.root / "orders" / f"{digest(text)}.json"
        if not path.is_file() or path.read_text(errors="replace").rstrip() != text:
            with replacing(path) as temporary:
                temporary.write_text(text)
        return str(path)

    def _is_current(self, name: str) -> bool:
        """Whether a sweep's store is of its present config. If not, its orders are made newer."""
        path = self.study.output / name / "sweep.zarr"
        with suppress(OSError, json.JSONDecodeError, KeyError):
            attrs = json.loads((path / "zarr.json").read_text())["attributes"]
            check_format(attrs, path)
            if attrs["fingerprint"] == self.sweeps[name].fingerprint:
                if not is_damaged(path):
                    return True
                say(f"{path} is damaged, and is gathered again from the records")
        if path.exists():
            _make_newer(self.plans[name])
        return False

    def path(self, *parts: str) -> str:
        return str(self.study.output.joinpath(*parts))

    def tables(self, name: str, suffix: str) -> list[str]:
        return [self.path(name, table + suffix) for table in products.tables(self.sweeps[name])]

    def boundaries(self, name: str) -> str:
        return self.path(name, products.BOUNDARIES)

    def figures(self, name: str) -> list[str]:
        return [
            self.path(name, f + s)
            for f in products.figures(self.sweeps[name])
            for s in (".png", ".pdf")
        ]

    def everything(self) -> list[str]:
        files = [self.path("report.html"), self.path("summary.txt")]
        for name in self.sweeps:
            files += [self.path(name, "sweep.zarr"), self.boundaries(name), *self.figures(name)]
            files += self.tables(name, ".zarr") + self.tables(name, ".csv")
        return files

    def rule_name(self, stage: str, name: str) -> str:
        plain = re.sub(r"\W", "_", name, flags=re.ASCII)
        return f"{stage}_{plain}" + f"_{digest(name)[:6]}" * (plain != name)

    def megabytes(self, name: str, cores: int) -> int:
        if not self._is_submitted:
            return 0
        (*_, largest), runs = self.sweeps[name].point_costs, self.sweeps[name].size
        return math.ceil((1e9 + 3000 * runs + min(cores, runs) * (4e8 + 1.5 * largest)) / 1e6)

    def minutes(self, name: str, cores: int) -> int:
        """Three times the estimate, up to a day. A job that is cut off is carried on."""
        sweep = self.sweeps[name]
        if not self._is_submitted or sweep.own_code:
            return _DAY
        total, longest, _ = sweep.point_costs
        if sweep.targets:  # its last line may keep one core busy, and no more
            return min(_DAY, 15 + math.ceil(3 * sweep.targets.budget(total) / 60))
        return min(_DAY, 15 + math.ceil(3 * (total / cores + longest) / 60))

    def _remove_damaged_tables(self, is_dry_run: bool) -> None:
        """Snakemake then makes them again."""
        for store in (Path(path) for name in self.sweeps for path in self.tables(name, ".zarr")):
            if is_damaged(store):
                say(f"{store} is damaged, and has to be made again")
                if not is_dry_run:
                    with self.folder.locked():
                        shutil.rmtree(store)

    def _check(self, is_dry_run: bool) -> None:
        """Find what Snakemake's own comparison of files would miss."""
        try:
            if (path := self._config_file()) != self.study.path:
                raise InputError(
                    f"Snakefile: names {path} too late; put configfile: above include:"
                )
            self._remove_damaged_tables(is_dry_run)
            with suppress(FileNotFoundError):
                if self.folder.latest_report.read_text() != Path(self.contents).name:
                    _make_newer(self.contents)
        except (InputError, OSError) as error:
            self._socket.close()
            _refuse(message_of(error) or error)

    def _begin(self) -> None:
        """Lock the output, try users' code, and keep the stores that are about to be replaced."""
        try:
            self._held.enter_context(self.folder.locked())
            inherited_searches(self.folder, keep=True)
            for name, sweep in self.sweeps.items():
                if not self.current[name]:
                    rehearse(name, sweep)
        except (InputError, OSError) as error:
            self._socket.close()
            _refuse(message_of(error) or error)
        for name in self.sweeps:
            store, previous = Path(self.path(name, "sweep.zarr")), self.folder.previous_store(name)
            if self.current[name]:
                shutil.rmtree(previous, ignore_errors=True)
            elif store.is_dir():
                keep_store(store, previous)
        self._socket.pass_on(signal.SIGTERM)
        if job_name := snakemake_hooks.slurm_job_name(self._workflow):
            requeues = snakemake_hooks.slurm_requeues(self._workflow)
            watch_jobs(job_name, requeues, self._socket.path.with_name(VERDICT))
        more = min(len(self.sweeps), _SWEEPS_AT_ONCE)
        snakemake_hooks.allow_more_local_jobs(self._workflow, more)

    def _print_summary(self) -> None:
        with suppress(OSError):
            print("\n" + Path(self.path("summary.txt")).read_text("utf-8"), file=sys.stderr)
