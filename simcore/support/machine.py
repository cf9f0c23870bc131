"""What this process may use of the machine."""

import os
from contextlib import suppress
from pathlib import Path

import psutil


def usable_cores(asked: int) -> int:
    """Under Slurm, Snakemake can ask for more than the job was given."""
    granted = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(asked, granted or 1, int(os.environ.get("SLURM_CPUS_PER_TASK", asked))))


def usable_memory(root: Path = Path("/")) -> float:
    """Bytes. A container, a login node or a job sets its limit on a cgroup, or on one above."""
    limits = [float(psutil.virtual_memory().total)]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            first = "memory" in controllers.split(",")  # of version 1
            top = root / "sys/fs/cgroup" / ("memory" if first else "")
            names = ["memory.limit_in_bytes"] if first else ["memory.max", "memory.high"]
            group = Path(path.lstrip("/"))
            for folder in [group, *group.parents] if first or not controllers else []:
                for name in names:
                    with suppress(OSError, ValueError):  # "max" is no limit
                        limits.append(int((top / folder / name).read_text()))
    return min(limits)
