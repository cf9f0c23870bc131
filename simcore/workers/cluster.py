"""Dask clusters: on this machine, through Slurm, or one that is running already.

Whoever can reach a Dask scheduler can run code as its owner. So what we start uses TLS with keys
made for the occasion, and every address is set, because Dask's defaults listen on all interfaces.
"""

import logging
import math
import os
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster, Security, WorkerPlugin
from distributed.utils import get_ip_interface

from simcore.config.settings import Cluster, Local, Scheduler, Slurm
from simcore.errors import InputError
from simcore.records.run import WORKER_BYTES
from simcore.workers.worker import stop_on_signals

_LOOPBACK = "127.0.0.1"
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS", "NUMBA")}
_DASK = {
    "distributed.scheduler.allowed-failures": 0,  # the driver decides which run is to blame
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.worker.http.routes": ["distributed.http.health"],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
log = logging.getLogger(__name__)


class _Checkpointing(WorkerPlugin):
    def setup(self, worker: Any) -> None:
        stop_on_signals()


def usable_cores(asked: int) -> int:
    """Under Slurm, Snakemake can ask for more than the job was given."""
    granted = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(asked, granted or 1, int(os.environ.get("SLURM_CPUS_PER_TASK", asked))))


class Pool:
    """The workers behind a client. `threads` is what one run may use."""

    def __init__(self, client: Client, threads: int) -> None:
        self.client, self.threads = client, threads

    def tend(self, waiting: int) -> int:
        """Called every second or so with the amount of work left. Returns the number of slots."""
        return sum(self.client.nthreads().values())


class _SlurmPool(Pool):
    """Keeps enough jobs in the queue. Dask alone never replaces a job that has ended."""

    def __init__(self, client: Client, threads: int, settings: Slurm, logs: Path) -> None:
        super().__init__(client, threads)
        self.settings, self.logs = settings, logs
        self.checked, self.stillborn = -math.inf, 0

    def tend(self, waiting: int) -> int:
        slots, cluster = super().tend(waiting), self.client.cluster
        self.stillborn = 0 if slots else self.stillborn
        if time.monotonic() - self.checked > (30 if self.settings.jobs > 4 else 3):
            self.checked = time.monotonic()
            command = ["squeue", "--noheader", "--me", "--format=%i"]
            listed = subprocess.run(command, capture_output=True, text=True)
            if listed.returncode == 0:
                jobs = dict(cluster.workers).items()
                ended = [
                    n for n, job in jobs if job.job_id and job.job_id not in listed.stdout.split()
                ]
                self.stillborn += len(ended)
                cluster.sync(cluster.scale_down, ended)
            if self.stillborn > 2 * self.settings.jobs + 1:
                raise InputError(f"cluster: Slurm jobs end before they connect; see {self.logs}")
            wanted = min(self.settings.jobs, -(-waiting * self.threads // self.settings.cores))
            try:
                cluster.scale(jobs=max(wanted, len(cluster.worker_spec)))
                cluster.sync(cluster._correct_state)  # noqa: SLF001 (Dask has no public way)
            except (RuntimeError, OSError) as error:
                cause = str(error).strip().splitlines()[-1]
                raise InputError(
                    f"cluster: Slurm refused a job ({cause}); check its keys"
                ) from None
        return slots


def _dashboard(settings: Local | Slurm) -> dict[str, Any]:
    address = f"{_LOOPBACK}:{settings.dashboard or 0}"
    return {"dashboard": settings.dashboard is not None, "dashboard_address": address}


def _local(settings: Local, stack: ExitStack, workers: int, threads: int) -> Pool:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        security=True,
        dashboard_address=_dashboard(settings)["dashboard_address"],
        scheduler_kwargs=_dashboard(settings),
        memory_limit=0,
        local_directory=stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)),
        env=_ONE_THREAD,
        silence_logs=logging.CRITICAL,
    )
    return Pool(stack.enter_context(Client(stack.enter_context(cluster))), threads)


def _slurm(settings: Slurm, stack: ExitStack, threads: int, memory: float, root: Path) -> Pool:
    from dask_jobqueue import SLURMCluster

    processes = max(1, settings.cores // threads)
    logs, keys = root / "slurm", Path.home() / ".cache" / "simcore"
    logs.mkdir(exist_ok=True)
    keys.mkdir(parents=True, exist_ok=True)
    try:
        host = get_ip_interface(settings.interface) if settings.interface else settings.host
        host = socket.gethostbyname(host or socket.gethostname())
    except (ValueError, OSError) as error:
        raise InputError(
            f"cluster: no address to listen on ({error}); check host or interface"
        ) from None
    # A worker listens only on the address from which it reaches the scheduler.
    route = f"import socket as s; c = s.socket(type=s.SOCK_DGRAM); c.connect(({host!r}, 1))"
    find_host = shlex.join([sys.executable, "-c", f"{route}; print(c.getsockname()[0])"])
    environment = [f"export {name}={value}" for name, value in _ONE_THREAD.items()]
    output = str(logs).replace("%", "%%").replace('"', '\\"')
    cluster = SLURMCluster(
        n_workers=0,
        cores=processes,
        processes=processes,
        job_cpu=settings.cores,
        memory=settings.memory
        or f"{math.ceil(processes * (1.5 * memory + WORKER_BYTES) / 1e9)}GiB",
        walltime=settings.walltime,
        queue=settings.partition,
        account=settings.account,
        job_name="simcore-worker",
        job_extra_directives=[f'--output="{output}/%j.log"', *settings.directives],
        job_script_prologue=[*environment, *settings.setup],
        python=shlex.quote(sys.executable),
        worker_extra_args=[
            f'--host="$({find_host})"',
            "--no-dashboard",
            f"--dashboard-address={_LOOPBACK}:0",
            "--memory-limit=0",
        ],
        scheduler_options={"host": host, **_dashboard(settings)},
        security=True,
        shared_temp_directory=stack.enter_context(TemporaryDirectory(dir=keys)),
        silence_logs="critical",
    )
    client = stack.enter_context(Client(stack.enter_context(cluster)))
    return _SlurmPool(client, min(threads, settings.cores), settings, logs)


def _scheduler(settings: Scheduler, stack: ExitStack, threads: int) -> Pool:
    files = {"tls_ca_file": settings.tls_ca_file, "tls_client_cert": settings.tls_cert}
    files["tls_client_key"] = settings.tls_key
    try:
        security = Security(**{name: path for name, path in files.items() if path})
        return Pool(
            stack.enter_context(Client(settings.address, security=security, timeout=20)), threads
        )
    except (OSError, TypeError, RuntimeError) as error:
        fix = "check that it runs, and its address and TLS files"
        raise InputError(f"cluster: cannot reach {settings.address} ({error}); {fix}") from None


@contextmanager
def open_pool(
    settings: Cluster, root: Path, cores: int, threads: int, batches: int, memory: float
) -> Iterator[Pool]:
    """Workers for `batches` pieces of work, of which the largest needs `memory` bytes."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK))
        if isinstance(settings, Scheduler):
            pool = _scheduler(settings, stack, threads)
        elif isinstance(settings, Slurm):
            pool = _slurm(settings, stack, threads, memory, root)
        else:
            cores, installed = usable_cores(cores), psutil.virtual_memory().total
            if memory > installed:
                need = f"{memory / 1e9:.3g} GB, and this machine has {installed / 1e9:.3g}"
                raise InputError(f"one run needs about {need}; lower its size, or use a cluster")
            fit = int(installed // (memory + WORKER_BYTES))
            workers = max(1, min(cores // threads, batches, fit))
            pool = _local(settings, stack, workers, min(threads, cores))
        if not isinstance(settings, Scheduler):  # the signals of others' workers are left alone
            pool.client.register_plugin(_Checkpointing())
        log.info("scheduler at %s", pool.client.scheduler.address)
        yield pool
