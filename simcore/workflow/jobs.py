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
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NoReturn

from simcore.config.study import DEFAULT_CONFIG, Study, load_study
from simcore.errors import InputError
from simcore.interface.model import digest
from simcore.interface.variables import FORMAT
from simcore.records.folder import RunFolder
from simcore.records.previous_store import keep_store
from simcore.records.record import check_format
from simcore.report import products
from simcore.search.inherited import inherited_searches
from simcore.support.files import replacing
from simcore.workflow.driver_socket import VERDICT, DriverSocket
from simcore.workflow.slurm_watch import watch_jobs
from simcore.workflow.trial import rehearse

_FROZEN = "SIMCORE_STUDY"
_DAY = 24 * 60
_SWEEPS_AT_ONCE = 100  # each is a small process that waits


def _refuse(error: Exception | str) -> NoReturn:
    """Snakemake would wrap an exception in a traceback."""
    print(f"\n{error}\n", file=sys.stderr, flush=True)
    os._exit(1)


class Jobs:
    def __init__(self, workflow: Any) -> None:
        # Snakemake's own reading of the config is not used: it merges files and misreads numbers.
        config_files = list(workflow.config_settings.configfiles)
        overrides, remote = dict(workflow.config_settings.config), workflow.remote_exec
        try:
            if len(config_files) > 1:
                raise InputError("--configfile: configs are never merged; give one file")
            if remote and _FROZEN in os.environ:  # a cluster job reads the Snakefile again
                self.study = Study.from_json(json.loads(Path(os.environ[_FROZEN]).read_text()))
            else:
                self.study = load_study(
                    config_files[0] if config_files else DEFAULT_CONFIG, overrides
                )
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

    def _driver_arguments(self) -> list[str]:
        workflow = self._workflow
        local = workflow.resource_settings.local_cores if workflow.non_local_exec else None
        stale = [name for name in self.sweeps if not self.current[name]]
        return [self.how, str(min(workflow.cores, local or workflow.cores)), *stale]

    @property
    def _is_submitted(self) -> bool:
        return bool(self._workflow.non_local_exec_or_dryrun or self._workflow.remote_exec)

    def threads(self) -> int:
        """Here all sweeps go on at once, and the driver shares the cores out among them."""
        return int(self._workflow.cores) if self._is_submitted else 0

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
                return True
        if path.exists():
            with open(self.plans[name], "a") as orders:  # Snakemake also compares checksums
                orders.write(" ")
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

    def begin(self) -> None:
        """Lock the output, try users' code, and keep the stores that are about to be replaced."""
        try:
            self._held.enter_context(self.folder.locked())
            inherited_searches(self.folder, keep=True)
            for name, sweep in self.sweeps.items():
                if not self.current[name]:
                    rehearse(name, sweep)
        except InputError as error:
            self._socket.close()
            _refuse(error)
        for name in self.sweeps:
            store, previous = Path(self.path(name, "sweep.zarr")), self.folder.previous_store(name)
            if self.current[name]:
                shutil.rmtree(previous, ignore_errors=True)
            elif store.is_dir():
                keep_store(store, previous)
        self._socket.pass_on(signal.SIGTERM)
        self._fit_executors()

    def _fit_executors(self) -> None:
        """Snakemake has no public way to either of these. Without them a study still runs."""
        scheduler = self._workflow.scheduler
        main, local = (getattr(scheduler, name, None) for name in ("_executor", "_local_executor"))
        if run := getattr(main, "run_uuid", None):  # only the Slurm plugin has one
            requeues = getattr(self._workflow.executor_settings, "requeue", False)
            watch_jobs(run, requeues, self._socket.path.with_name(VERDICT))
        local = main if self._workflow.local_exec else local
        if local and isinstance(getattr(local, "pool", None), ThreadPoolExecutor):
            local.workers += min(len(self.sweeps), _SWEEPS_AT_ONCE)  # or else it has cores + 5
            local.pool = ThreadPoolExecutor(local.workers)

    def print_summary(self) -> None:
        with suppress(OSError):
            print("\n" + Path(self.path("summary.txt")).read_text("utf-8"), file=sys.stderr)
