"""Workers in Slurm jobs. A job is one node to the driver."""

import math
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from simcore.config.settings import Slurm
from simcore.workers.cluster import connected, own_scheduler
from simcore.workers.job_script import job_script, scheduler_host
from simcore.workers.pool import CHORE, Demand, Need, Pool
from simcore.workers.slurm_jobs import SlurmJobs

# How long a job may idle. The next stage follows within seconds, and a search's next round later.
_LINGER_SECONDS, _SEARCH_LINGER_SECONDS = 10.0, 120.0


class SlurmPool(Pool):
    def __init__(
        self, stack: ExitStack, settings: Slurm, needs: Sequence[Need], root: Path
    ) -> None:
        host, logs = scheduler_host(settings), root / "slurm"
        super().__init__(own_scheduler(stack, host, settings.dashboard))
        logs.mkdir(exist_ok=True)
        keys = stack.enter_context(TemporaryDirectory(prefix="keys-", dir=logs))
        name = f"simcore-{uuid.uuid4().hex[:8]}"
        script = job_script(settings, self.client, host, name, needs, Path(keys))
        self.cores, self.jobs = settings.cores, SlurmJobs(script, name, settings.jobs, logs)
        self.shares = max(need.runs_on(settings.cores) for need in needs)
        self._peaks: deque[tuple[float, int]] = deque()  # of the demand, each below those before
        stack.callback(self.jobs.close)

    def _workers(self) -> dict[str, Counter[str]]:
        by_job = defaultdict[str, Counter[str]](Counter)
        for worker in connected(self.client):
            if (job := str(worker.name).partition("-")[0]) not in self.jobs.given_back:
                by_job[job][worker.address] = 1
        return by_job

    def _jobs_for(self, work: list[tuple[Need, int]]) -> int:
        each = (min(need.runs_on(self.cores), self.shares) for need, _ in work)
        return math.ceil(sum(count / room for (_, count), room in zip(work, each)) - 1e-9)

    def tend(self, demand: Demand) -> None:
        self.count_workers()
        now, useful = time.monotonic(), self._jobs_for([*demand.work, (CHORE, demand.chores)])
        linger = _SEARCH_LINGER_SECONDS if demand.searching else _LINGER_SECONDS
        while self._peaks and self._peaks[-1][1] <= useful:
            self._peaks.pop()
        self._peaks.append((now, useful))
        while now - self._peaks[0][0] > linger:
            self._peaks.popleft()
        busy = {self.node_of.get(one.address, "") for one in self.out.values()}
        busy = set(self.nodes) if "" in busy else busy  # a call may be about to begin on any
        self.jobs.tend(self._jobs_for(demand.work), self._peaks[0][1], self.nodes, busy)
        self.count_workers()
        is_shrinking = useful < len(self.nodes) or len(connected(self.client)) > self.slots
        self.nodes_kept = max(useful, 1) if is_shrinking else None

    def was_taken_away(self, address: str, patient: bool) -> bool | None:
        job = self.node_of.get(address, "")
        return job in self.jobs.given_back or self.jobs.was_taken_away(job, patient)

    def news(self) -> str:
        return self.jobs.news()
