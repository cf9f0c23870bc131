"""Slurm's commands, each with a time limit, and what its answers mean."""

import os
import re
import shlex
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

#: The states that a job does not leave by itself.
ENDED = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "SPECIAL_EXIT"}
#: Those of them in which the job, and not someone else, came to an end.
OWN_ENDS = {"COMPLETED", "FAILED", "OUT_OF_MEMORY", "TIMEOUT", "BOOT_FAIL", "DEADLINE"}
ENDED |= OWN_ENDS
#: In a federation, the state at home of a job that another cluster has taken.
ELSEWHERE = "REVOKED"
ANSWER_SECONDS, SUBMIT_SECONDS = 20.0, 60.0
_PASSING = re.compile(
    r"no answer|timed out|unable to contact|temporarily|connect(ion)? failure|zero bytes", re.I
)
_AT_LIMIT = re.compile(r"Submit\w*(Job|Limit)")
# Slurm accepts such a job, and leaves it pending for ever.
_HOPELESS = re.compile(
    r"PartitionTimeLimit|PartitionConfig|BadConstraints|MaxMemPerLimit|NeverSatisfied|NotAllowed"
    r"|(QOS|Assoc)Max\w*Per(Job|Node)|QOSMin"
)


class SlurmError(Exception):
    """In Slurm's words."""

    @property
    def passing(self) -> bool:
        return bool(_PASSING.search(str(self)))

    @property
    def at_limit(self) -> bool:
        return bool(_AT_LIMIT.search(str(self)))


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # if it is not this one


POLL_SECONDS = 2.0, 30.0  # just after a change, and at most


class Listed(NamedTuple):
    state: str
    partition: str
    reason: str
    comment: str

    @property
    def hopeless(self) -> bool:
        """With several partitions, the reason is that of one alone."""
        one = "," not in self.partition
        return self.state == "PENDING" and one and bool(_HOPELESS.search(self.reason))

    @property
    def words(self) -> str:
        if self.state == ELSEWHERE:
            return "on another cluster"
        why = self.state == "PENDING" and self.reason != "None"
        return self.state.lower().replace("_", " ") + f" ({self.reason})" * why


def call(*command: str, text: str = "", seconds: float | None = None) -> str:
    # The user's own defaults would filter what squeue lists, or make scancel ask.
    mine = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    seconds = seconds or ANSWER_SECONDS
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            env=mine,
            start_new_session=True,  # Ctrl-C must not lose the id of a job
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {seconds:g} s") from None
    except OSError as error:
        raise SlurmError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        lines = (done.stderr or done.stdout).strip().splitlines()[-3:]
        words = "; ".join(line.removeprefix(f"{command[0]}: error: ") for line in lines)
        raise SlurmError(f"{command[0]}: {words or f'exit status {done.returncode}'}")
    return done.stdout


def _options_of(script: str) -> list[str]:
    """A variable such as SBATCH_PARTITION overrides a directive, but not the command line."""
    options = []
    for directive in re.findall(r"^#SBATCH\s+(.*)", script, re.M):
        with suppress(ValueError):  # sbatch will say what is wrong with it
            options += shlex.split(directive, comments=True)
    return options


def submit(script: str) -> JobId:
    """Sites add lines of their own to the answer, or hide `--parsable` behind a wrapper."""
    answer = call("sbatch", "--parsable", *_options_of(script), text=script, seconds=SUBMIT_SECONDS)
    pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$"
    if not (matches := re.findall(pattern, answer, re.M)):
        raise SlurmError(f"sbatch gave no job id, but {answer.strip()[-200:]!r}")
    return JobId(*matches[-1])


def _by_cluster(jobs: Iterable[JobId]) -> dict[str, list[str]]:
    grouped = defaultdict(list)
    for job in jobs:
        grouped[job.cluster].append(job.number)
    return grouped


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def listing(*which: str) -> dict[str, Listed]:
    """By job number, with hidden partitions, and with jobs that have lately ended."""
    options = ("--noheader", "--all", "--states=all", "--format=%i|%T|%P|%r|%k")
    rows = (line.strip().split("|", 4) for line in call("squeue", *options, *which).splitlines())
    whole = sorted((row for row in rows if len(row) == 5), key=lambda row: row[1] != ELSEWHERE)
    return {row[0]: Listed(*row[1:]) for row in whole}


def states(jobs: list[JobId]) -> dict[JobId, Listed | None]:
    listed: dict[str, Listed] = {}
    for cluster, numbers in _by_cluster(jobs).items():
        try:
            listed |= listing(f"--jobs={','.join(numbers)}", *_on(cluster))
        except SlurmError as error:
            if "Invalid job id" not in str(error):  # its answer to a single job that is long gone
                raise
    return {job: listed.get(job.number) for job in jobs}


def named(name: str, cluster: str) -> list[JobId]:
    """Those that have not ended."""
    listed = listing(f"--name={name}", *_on(cluster))
    return [JobId(number, cluster) for number, job in listed.items() if job.state not in ENDED]


def cancel(jobs: list[JobId]) -> list[JobId]:
    for cluster, numbers in _by_cluster(jobs).items():
        call("scancel", "--quiet", *_on(cluster), *numbers)
    return jobs


def counted(words: Iterable[str]) -> str:
    return ", ".join(f"{count} {what}" for what, count in Counter(words).most_common())
