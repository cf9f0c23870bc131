"""The script of a Slurm job of workers, and the address and the keys by which they connect."""

import math
import re
import shlex
import signal
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
from distributed import Security
from distributed.utils import get_ip_interface

from simcore.config.settings import Slurm
from simcore.errors import InputError
from simcore.records.run import CHORE_BYTES, WORKER_BYTES
from simcore.workers.cluster import LOOPBACK, ONE_THREAD
from simcore.workers.meter import say
from simcore.workers.pool import Need

#: Once the script ends, Slurm kills the workers, which would have no time for their checkpoints.
_OUTLIVE_SIGTERM = "trap : TERM"


def _slurm_job() -> Any:
    """Importing dask_jobqueue reads the user's jobqueue.yaml, and takes over Ctrl-C."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue.slurm import SLURMJob
    finally:
        signal.signal(signal.SIGINT, handler)
    return SLURMJob


def scheduler_host(settings: Slurm) -> str:
    _slurm_job()
    usual = dask.config.get("jobqueue.slurm.interface", None)
    if usual and not (settings.interface or settings.host):
        try:
            return str(get_ip_interface(usual))
        except ValueError:
            say(f"cluster: this machine has no interface {usual}, which jobqueue.yaml names")
    try:
        given = get_ip_interface(settings.interface) if settings.interface else settings.host
        host = socket.gethostbyname(given or socket.gethostname())
    except (ValueError, OSError) as error:
        fix = "check host or interface"
        raise InputError(f"cluster: no address to listen on ({error}); {fix}") from None
    if not given and host.startswith("127."):
        say(
            f"cluster: the name of this machine leads to {host}, which no other node can reach; "
            "set interface or host"
        )
    return host


def _key_options(security: Security, folder: Path) -> list[str]:
    if folder.stat().st_mode & 0o077:
        raise InputError(
            f"cluster: {folder.parent} cannot keep the workers' keys private; "
            "choose an output on a file system with permissions"
        )
    options = []
    for name in ("ca_file", "cert", "key"):
        (folder / name).write_text(security.get_tls_config_for_role("worker")[name])
        options.append(shlex.quote(f"--tls-{name.replace('_', '-')}={folder / name}"))
    return options


def _not_set_by(settings: Slurm, directives: list[str]) -> list[str]:
    """Those of a site's directives that do not contradict the config, or take its logs."""
    taken = ["-t", "--time", "-J", "--job-name", "-e", "--error", "-c", "--cpus-per-task"]
    taken += ["-p", "--partition"] * bool(settings.partition)
    taken += ["-A", "--account"] * bool(settings.account)
    taken += ["--mem", "--mem-per-cpu"] * bool(settings.memory)
    return [line for line in directives if re.split(r"[=\s]", line.strip())[0] not in taken]


def job_script(
    settings: Slurm, client: Any, host: str, name: str, needs: Sequence[Need], keys: Path
) -> str:
    """For runs with any of these `needs`. The logs go beside the private folder `keys`."""
    at_once = [need.runs_on(settings.cores) for need in needs]
    processes = max(at_once)
    runs = 1.5 * max(count * need.memory for count, need in zip(at_once, needs))
    memory = processes * WORKER_BYTES + max(runs, processes * CHORE_BYTES)
    # A worker listens only on the address from which it reaches the scheduler.
    route = f"import socket as s; c = s.socket(type=s.SOCK_DGRAM); c.connect(({host!r}, 1))"
    find_host = shlex.join([sys.executable, "-c", f"{route}; print(c.getsockname()[0])"])
    environment = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    output = str(keys.parent).replace("%", "%%").replace('"', '\\"')
    make_job = _slurm_job()
    of_site = dask.config.get("jobqueue.slurm.job-extra-directives", None) or []
    skipped = dask.config.get("jobqueue.slurm.job-directives-skip", None) or []
    directives = [
        *_not_set_by(settings, of_site),
        f'--output="{output}/%j.log"',
        *settings.directives,
    ]
    asks_memory = settings.memory.lower() != "none" if settings.memory else True
    if not asks_memory or any("--mem-per-" in line for line in directives):
        skipped = [*skipped, "--mem="]
    with dask.config.set({"jobqueue.slurm.job-mem": None, "jobqueue.slurm.log-directory": None}):
        job = make_job(
            client.scheduler.address,
            name='"$SLURM_JOB_ID-$$"',  # a job that is queued again keeps its id
            cores=processes,
            processes=processes,
            job_cpu=settings.cores,
            memory=(asks_memory and settings.memory) or f"{math.ceil(memory / 1e9)}GiB",
            walltime=settings.walltime,
            queue=settings.partition,
            account=settings.account,
            interface="",  # None would add that of jobqueue.yaml, which Dask refuses beside a host
            protocol="tls://",
            job_name=name,
            job_extra_directives=directives,
            job_directives_skip=skipped,
            job_script_prologue=[*environment, *settings.setup, _OUTLIVE_SIGTERM],
            python=shlex.quote(sys.executable),
            worker_extra_args=[
                f'--host="$({find_host})"',
                "--no-dashboard",
                f"--dashboard-address={LOOPBACK}:0",
                "--memory-limit=0",
                *_key_options(client.security, keys),
            ],
        )
    return str(job.job_script())
