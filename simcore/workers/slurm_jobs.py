"""Keeps as many Slurm jobs as the work can use, and knows why they wait.

Slurm's commands run in the background, so workers are fed while one hangs. A job counts as ended
only if Slurm says so, or has long not listed it while none of its workers is connected.
"""

import logging
import math
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from simcore.errors import InputError
from simcore.support.threads import in_background
from simcore.workers import slurm
from simcore.workers.meter import say
from simcore.workers.slurm import ENDED, OWN_ENDS, JobId, Listed, SlurmError

_RETRY_SECONDS = 60.0  # after a refusal that may pass
_UNLISTED_SECONDS = 300.0
_MUTE_SECONDS = 600.0  # of a job that runs, with no worker connected
_PATIENCE_SECONDS = 3600.0  # with no worker, and no job that is known to be in the queue
_AT_ONCE = 20  # jobs that one call submits
log = logging.getLogger(__name__)


@dataclass
class _Job:
    id: JobId
    heard: float  # since when the answers of squeue have lacked it
    since: float  # when it was last seen to wait, or to have workers
    listed: Listed | None = None
    has_worked: bool = False
    hopeless: int = 0  # answers in a row


class SlurmJobs:
    def __init__(self, script: str, name: str, most: int, logs: Path) -> None:
        self.script, self.name, self.most, self.logs = script, name, most, logs
        self.jobs: dict[str, _Job] = {}
        self.given_back: set[str] = set()
        self._states: dict[str, str] = {}  # the last that was listed, of every job
        self._former: dict[str, JobId] = {}  # that were given up on, and may be there after all
        self._to_cancel: list[JobId] = []
        self._calls: dict[str, tuple[Future[Any], float]] = {}
        self._accepted: deque[JobId] = deque()  # filled by the thread that submits
        self._due = dict.fromkeys(("sbatch", "squeue", "scancel"), -math.inf)
        self._trouble: dict[str, str] = {}
        self._interval, self._hopeful = slurm.POLL_SECONDS[0], monotonic()
        self._stillborn, self._cluster, self._connected = 0, "", set[str]()
        self._was_accepted = self._has_warned = self._closing = False
        self._working = self._in_doubt = False

    def _start(self, command: str, function: Any, *args: Any) -> None:
        if command not in self._calls and monotonic() >= self._due[command]:
            self._calls[command] = in_background(function, *args), monotonic()

    def _answer(self, command: str) -> Future[Any] | None:
        if command not in self._calls or not self._calls[command][0].done():
            return None
        future = self._calls.pop(command)[0]
        self._trouble.pop(command, None)
        if isinstance(error := future.exception(), SlurmError):
            log.warning("%s", error)
            self._trouble[command] = str(error)
        elif error:
            raise error
        return future

    def _look_soon(self) -> None:
        self._interval = slurm.POLL_SECONDS[0]
        self._due["squeue"] = min(self._due["squeue"], monotonic() + self._interval)

    def _submit(self, count: int, known: set[str]) -> None:
        """An sbatch that was cut off may have left a job. Its name leads to it."""
        if self._in_doubt:
            submitted = slurm.named(self.name, self._cluster)
            self._accepted += (strays := [job for job in submitted if job.number not in known])
            count -= len(strays)
        for _ in range(count):
            if not self._closing:
                self._in_doubt = True
                try:
                    self._accepted.append(slurm.submit(self.script))
                except SlurmError as error:
                    self._in_doubt = error.passing
                    raise
                self._in_doubt = False

    def _take_accepted(self) -> None:
        while self._accepted:
            job, now = self._accepted.popleft(), monotonic()
            log.info("submitted job %s", job.number)
            self.jobs.setdefault(job.number, _Job(job, now, now)).id = job
            self._was_accepted, self._cluster = True, job.cluster
            self._look_soon()

    def _refused(self, error: SlurmError) -> None:
        if not (error.passing or self.jobs or (error.at_limit and self._was_accepted)):
            raise InputError(
                f"cluster: Slurm refused a job ({error}); "
                "mend that, and the same command carries on"
            )
        self._due["sbatch"] = monotonic() + _RETRY_SECONDS / (6 if error.passing else 1)
        if not (error.passing or self._has_warned):
            self._has_warned = True
            say(f"cluster: Slurm takes no further job ({error}); going on with {len(self.jobs)}")

    def _last_words(self, number: str) -> str:
        with suppress(OSError, IndexError):
            text = (self.logs / f"{number}.log").read_text(errors="replace")
            return f", after `{text.strip().splitlines()[-1][-200:]}`"
        return " and left no log"

    def _end(self, job: _Job, how: str, by_itself: bool) -> None:
        number = job.id.number
        log.info("job %s %s", number, how)
        del self.jobs[number]
        self._due["sbatch"] = -math.inf
        if by_itself and not job.has_worked:
            self._stillborn += 1
            what = f"job {number} {how} before a worker connected{self._last_words(number)}"
            if self._stillborn > min(self.most, 8) + 1 and not self._working:
                fix = "check setup, and that the nodes see this Python and reach this machine"
                raise InputError(f"cluster: {what}; see {self.logs}, {fix}")
            if self._stillborn == 1:
                say(f"cluster: {what}; trying another")
            self._due["sbatch"] = monotonic() + _RETRY_SECONDS * self._working

    def _judge(self, job: _Job, listed: Listed | None) -> None:
        now = monotonic()
        if listed is None:
            if job.id.number not in self._connected and now - job.heard > _UNLISTED_SECONDS:
                self._former[job.id.number] = job.id
                self._end(job, "vanished", (self.logs / f"{job.id.number}.log").exists())
            return
        self._states[job.id.number] = listed.state
        if listed != job.listed:
            self._look_soon()
        if not (job.listed and job.listed.state == listed.state == "RUNNING"):
            job.since = now
        job.listed, job.heard, self._hopeful = listed, now, now
        job.hopeless = job.hopeless + 1 if listed.hopeless else 0
        if job.hopeless > 1 and not self._working:
            raise InputError(
                f"cluster: Slurm will never start job {job.id.number} ({listed.reason}); "
                "check walltime, cores, memory and partition"
            )
        if listed.state in ENDED:
            self._former[job.id.number] = job.id  # Slurm may yet queue it again
            self._end(job, f"ended as {listed.state}", listed.state in OWN_ENDS)
        elif "launch failed" in listed.reason or now - job.since > _MUTE_SECONDS:
            self._to_cancel.append(job.id)
            self._end(job, f"was stuck, {listed.words},", True)

    def _take_states(self, states: dict[JobId, Listed | None]) -> None:
        self._interval = min(1.5 * self._interval, slurm.POLL_SECONDS[1])
        self._due["squeue"] = monotonic() + self._interval
        for job, listed in states.items():
            if job.number in self.jobs:
                self._judge(self.jobs[job.number], listed)
            elif job.number in self._former and listed and listed.state not in ENDED:
                self._adopt(self._former.pop(job.number))
            elif listed:
                self._former.pop(job.number, None)

    def _adopt(self, job: JobId) -> None:
        self.jobs[job.number] = _Job(job, monotonic(), monotonic())

    def tend(self, wanted: int, kept: int, nodes: Collection[str], busy: Collection[str]) -> None:
        """Ask for jobs up to `wanted`, and give back those over `kept` that are not `busy`."""
        self._working, now = bool(nodes), monotonic()
        submitted = self._answer("sbatch")
        self._take_accepted()
        if submitted and isinstance(error := submitted.exception(), SlurmError):
            self._refused(error)
        for number in set(nodes) - self._connected - self.jobs.keys() - self.given_back:
            self._adopt(self._former.pop(number, JobId(number, self._cluster)))
        if self._connected != (connected := set(nodes)):
            self._stillborn = 0 if connected - self._connected else self._stillborn
            self._connected = connected
            self._look_soon()
        for number in connected & self.jobs.keys():
            self.jobs[number].has_worked, self.jobs[number].since = True, now
        if answer := self._answer("squeue"):
            self._due["squeue"] = now + 5 * slurm.POLL_SECONDS[0]
            if not answer.exception():
                self._take_states(answer.result())
            for job in self.jobs.values() if answer.exception() else []:
                job.heard = now  # no answer says nothing of a job
        if answer := self._answer("scancel"):
            self._due["scancel"] = now + _RETRY_SECONDS / 6 * bool(answer.exception())
            del self._to_cancel[: 0 if answer.exception() else len(answer.result())]

        spare = sorted(self.jobs.keys() - set(busy), key=lambda n: (n in nodes, -int(n)))
        for number in spare[: max(len(self.jobs) - min(kept, self.most), 0)]:
            log.info("job %s is given back", number)
            self.given_back.add(number)
            self._to_cancel.append(self.jobs.pop(number).id)
        if (missing := min(wanted, self.most) - len(self.jobs)) > 0:
            known = {*self.jobs, *self._former, *self.given_back}
            self._start("sbatch", self._submit, min(missing, _AT_ONCE), known)
        else:
            self._trouble.pop("sbatch", None)
        if asked := [job.id for job in self.jobs.values()] + list(self._former.values()):
            self._start("squeue", slurm.states, asked)
        if self._to_cancel:
            self._start("scancel", slurm.cancel, self._to_cancel[:])

        self._hopeful = now if nodes or not wanted else self._hopeful
        if now - self._hopeful > _PATIENCE_SECONDS:
            why = "; ".join(self._trouble.values()) or "squeue lists none of its jobs"
            fix = "the same command carries on once Slurm is back"
            raise InputError(f"cluster: no worker and no job for an hour ({why}); {fix}")

    def was_taken_away(self, number: str, patient: bool) -> bool | None:
        """Whether Slurm has ended a job that lost a worker. If `patient`, None until that shows."""
        state = self._states.get(number, "RUNNING")
        if patient and state in ("RUNNING", "COMPLETING") and number not in self._connected:
            return None
        return state not in ("RUNNING", "COMPLETED", "FAILED", "OUT_OF_MEMORY")

    def news(self) -> str:
        """Nothing, while all jobs have their workers and Slurm answers."""
        waiting = [job.listed for n, job in self.jobs.items() if n not in self._connected]
        words = (
            "submitted" if one is None else "starting" if one.state == "RUNNING" else one.words
            for one in waiting
        )
        late = monotonic() - 5
        slow = [name for name, (call, at) in self._calls.items() if at < late and not call.done()]
        parts = [slurm.counted(words), *self._trouble.values()]
        parts += [f"waiting for {name}" for name in slow if name not in self._trouble]
        return "Slurm: " + "; ".join(filter(None, parts)) if any(parts) else ""

    def close(self) -> None:
        self._closing = True
        if "sbatch" in self._calls:
            wait([self._calls["sbatch"][0]], slurm.ANSWER_SECONDS)
        self._take_accepted()
        jobs = [*self._to_cancel, *self._former.values(), *(job.id for job in self.jobs.values())]
        try:
            slurm.cancel(jobs)
            slurm.cancel(slurm.named(self.name, self._cluster) if self._in_doubt else [])
        except SlurmError as error:
            fix = f"jobs that are left end by themselves, or with: scancel --name {self.name}"
            say(f"cluster: {error}; {fix}")
