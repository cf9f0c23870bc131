"""Looks after the jobs that Snakemake's Slurm plugin submits, where that plugin waits in silence.

It says nothing of why a job waits, and counts one that was pre-empted as running for ever.
"""

import os
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

from simcore.support.threads import in_background
from simcore.workers import slurm
from simcore.workers.meter import say
from simcore.workers.slurm import ENDED, Listed, SlurmError

_COMMENT = "rule_simulate_wildcards_"  # which the plugin gives a job, before its sweep
_LINE_SECONDS = 300.0


class Watch:
    """`run` is the name that the plugin gives all jobs of this call."""

    def __init__(self, run: str, requeues: bool) -> None:
        self.run = run
        self.left_to_slurm = {"PREEMPTED", *["NODE_FAIL"] * requeues}
        self.last: dict[str, Listed] = {}

    def look(self) -> str:
        """Returns why the study cannot go on, if it cannot."""
        listed = slurm.listing(f"--name={self.run}")
        for number, job in listed.items():
            same = self.last.get(number) == job
            if same and job.hopeless:
                fix = "check default-resources in the profile"
                return f"Slurm will never start job {number} ({job.reason}); {fix}"
            if same and job.state in self.left_to_slurm:
                try:
                    slurm.call("scontrol", "requeue", number)
                    say(f"Slurm: job {number} was {job.words}, and is queued again")
                except SlurmError as error:
                    if not error.passing:
                        fix = "the same command carries on"
                        return f"job {number} was {job.words}, and is lost ({error}); {fix}"
        self.last = listed
        return ""

    def news(self) -> str:
        jobs = [(n, job) for n, job in sorted(self.last.items()) if job.state not in ENDED]
        parts = [f"{job.comment.removeprefix(_COMMENT)} (job {n}) {job.words}" for n, job in jobs]
        return "Slurm: " + ", ".join(parts) if parts else ""

    def follow(self) -> str:
        interval, said, told = slurm.POLL_SECONDS[0], "", 0.0
        while True:
            time.sleep(interval)
            before, now = self.last, time.monotonic()
            try:
                if verdict := self.look():
                    return verdict
                news = self.news()
            except SlurmError as error:
                news = f"Slurm: {error}"
            if news and (news != said or now - told > _LINE_SECONDS):
                say(news)
                said, told = news, now
            changed = self.last != before
            interval = (
                slurm.POLL_SECONDS[0] if changed else min(1.5 * interval, slurm.POLL_SECONDS[1])
            )


def watch_jobs(run: str, requeues: bool, verdict: Path) -> None:
    """Interrupt Snakemake, which cancels its jobs, when one of them cannot go on."""

    def follow() -> None:
        text = Watch(run, requeues).follow()
        with suppress(OSError):
            verdict.write_text(text, "utf-8")
        os.kill(os.getpid(), signal.SIGUSR1)

    if threading.current_thread() is not threading.main_thread():
        return
    signal.signal(signal.SIGUSR1, signal.default_int_handler)  # SIGINT is ignored in the background
    os.environ["SQUEUE_ALL"] = "1"  # or the plugin would not see a job in a hidden partition end
    in_background(follow)
