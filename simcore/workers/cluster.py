"""Dask clusters: on this machine, or one that is running already.

Whoever can reach a Dask scheduler can run code as its owner. So what we start uses TLS with keys
made for the occasion, and every address is set, because Dask's defaults listen on all interfaces.
"""

import atexit
import gc
import logging
import signal
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, WorkerPlugin

from simcore.config.settings import Scheduler
from simcore.errors import InputError
from simcore.records.run import WORKER_BYTES
from simcore.support.machine import usable_memory
from simcore.support.threads import STOP_SIGNALS, in_background
from simcore.workers.pool import CHORE, DESERTED_SECONDS, Demand, Need, Place, Pool
from simcore.workers.worker import stop_on_signals

LOOPBACK = "127.0.0.1"
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS", "NUMBA")}
_DASK = {
    "distributed.scheduler.allowed-failures": 0,  # the driver decides which run is to blame
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.scheduler.worker-saturation": 1.0,  # no run waits behind another
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.http.routes": ["distributed.http.health"],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_CLOSING_SECONDS = 20
log = logging.getLogger(__name__)


class _OurWorker(WorkerPlugin):
    def setup(self, worker: Any) -> None:
        gc.set_threshold(50_000)  # the default spends a fifth of an import on searching
        atexit.register(gc.freeze)  # and seconds at the end
        stop_on_signals()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Threads and processes that begin here get no signal until they ask for it.

    So Ctrl-C cannot catch a worker in its imports. The tracker's own start would undo this.
    """
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _close(*things: Any) -> None:
    for thing in things:
        with suppress(Exception):  # its workers end with this process anyway
            thing.close(timeout=_CLOSING_SECONDS)


def own_scheduler(stack: ExitStack, host: str, dashboard: int | None) -> Client:
    """With no workers yet."""
    address = f"{LOOPBACK}:{dashboard or 0}"
    stack.enter_context(dask.config.set(_DASK))
    scratch = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
    try:
        with _signals_held():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                processes=True,
                host=host,
                security=True,
                dashboard_address=address,
                scheduler_kwargs={"dashboard": dashboard is not None, "dashboard_address": address},
                memory_limit=0,
                local_directory=scratch,
                env=ONE_THREAD,
                silence_logs=logging.CRITICAL,
            )
    except RuntimeError as error:
        fix = "check host or interface"
        raise InputError(f"cluster: cannot listen on {host} ({error.__cause__}); {fix}") from None
    stack.callback(_close, cluster)
    stack.callback(_close, client := Client(cluster, set_as_default=False))
    client.register_plugin(_OurWorker())
    log.info("scheduler at %s", client.scheduler.address)
    return client


def connected(client: Client) -> list[Any]:
    """The workers of a scheduler in this process."""
    return list(dict.values(client.cluster.scheduler.workers))


class LocalPool(Pool):
    """Grows with the work, up to the cores and the memory that there are."""

    lacking = "see the logs of the output for why they do not start"

    def __init__(self, stack: ExitStack, cores: int, dashboard: int | None) -> None:
        super().__init__(own_scheduler(stack, LOOPBACK, dashboard))
        self.cores = self.shares = cores
        self.installed, self.started = usable_memory(), 0

    def _workers(self) -> dict[str, Counter[str]]:
        by_address = Counter(worker.address for worker in connected(self.client))
        return {"here": by_address} if by_address else {}

    def tend(self, demand: Demand) -> None:
        # A worker takes longer to start than a chore takes.
        demand = Demand([*demand.work, *[(CHORE, -(-demand.chores // 2))] * (demand.chores > 0)])
        wanted, cores, memory = 0, 0, 0.0
        for need in demand.needs():
            cores, memory = cores + need.cores, memory + need.memory + WORKER_BYTES
            if wanted and (cores > self.cores or memory > self.installed):
                break
            wanted += 1
        if wanted > self.started:
            self.started, self.memory = wanted, max(self.installed - wanted * WORKER_BYTES, 1)
            self.client.cluster.scale(wanted)
        super().tend(demand)

    def news(self) -> str:
        return "" if self.nodes else "starting workers"


class SchedulerPool(Pool):
    """Someone else's workers, whose signals are left alone."""

    has_queue = False  # by default Dask sends a worker one task more than it has threads

    def __init__(self, stack: ExitStack, settings: Scheduler) -> None:
        files = {"tls_ca_file": settings.tls_ca_file, "tls_client_cert": settings.tls_cert}
        files["tls_client_key"] = settings.tls_key
        try:
            security = Security(**{name: path for name, path in files.items() if path})
            client = Client(settings.address, security=security, timeout=20, set_as_default=False)
        except (OSError, TypeError, RuntimeError) as error:
            fix = "check that it runs, and its address and TLS files"
            raise InputError(f"cluster: cannot reach {settings.address} ({error}); {fix}") from None
        stack.callback(_close, client)
        log.info("scheduler at %s", client.scheduler.address)
        super().__init__(client)
        self.address, self._answered = settings.address, time.monotonic()
        self._threads: dict[str, int] = {}
        self._asked: Future[dict[str, int]] = in_background(client.nthreads)

    def _workers(self) -> dict[str, Counter[str]]:
        if self.client.status == "closed" or time.monotonic() - self._answered > DESERTED_SECONDS:
            fix = "start it again, and the same command carries on"
            raise InputError(f"cluster: the scheduler at {self.address} is gone; {fix}")
        if self._asked.done() and (not self.nodes or time.monotonic() - self._answered > 1):
            if not self._asked.exception():
                self._threads, self._answered = self._asked.result(), time.monotonic()
            self._asked = in_background(self.client.nthreads)
        return {address: Counter({address: count}) for address, count in self._threads.items()}

    def place(self, need: Need, priority: int, may_wait: bool) -> Place | None:
        return super().place(need, priority, may_wait) if self.client.status == "running" else None

    def news(self) -> str:
        silent = time.monotonic() - self._answered > 10
        return "the scheduler does not answer" if silent else super().news()
