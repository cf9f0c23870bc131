"""All that simcore does to a running Snakemake beyond declaring rules.

Snakemake documents none of it. So a study still runs where any of these names is gone.

Snakemake keeps one `onstart` and one `onsuccess`, and `--no-hooks` skips both. Those are left to
the user.
"""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def around_jobs(
    workflow: Any,
    parsed: Callable[[bool], None],
    begin: Callable[[], None],
    end: Callable[[], None],
) -> Callable[[], None]:
    """Call these once the Snakefile is read, before the first job, and after all have succeeded.

    The first is told whether this is a dry run, which calls neither of the others.
    Returns a function for the first job to call, which begins if Snakemake gave no sign.
    """
    has_begun = False

    def begin_once() -> None:
        nonlocal has_begun
        if not has_begun:
            has_begun = True
            begin()

    def begin_at_job_stats(record: logging.LogRecord) -> bool:
        if getattr(record, "event", None) == "run_info" and not getattr(workflow, "dryrun", True):
            begin_once()
        return True

    def execute_and_end(*args: Any, **options: Any) -> Any:
        given = (getattr(one, "common_settings", None) for one in (*args, *options.values()))
        parsed(getattr(next(filter(None, given), None), "dryrun_exec", True))
        result = execute(*args, **options)
        if has_begun:
            end()
        return result

    logging.getLogger("snakemake.logging").addFilter(begin_at_job_stats)
    if hasattr(workflow, "execute"):
        execute, workflow.execute = workflow.execute, execute_and_end
    else:
        parsed(True)
        workflow.onsuccess(lambda *_: end())
    return begin_once


def is_module(workflow: Any) -> bool:
    """Whether the rules are being read through Snakemake's `module`."""
    return getattr(getattr(workflow, "modifier", None), "parent_modifier", None) is not None


def _executor(workflow: Any, name: str) -> Any:
    """Snakemake has no public way to its executors."""
    return getattr(getattr(workflow, "scheduler", None), name, None)


def slurm_job_name(workflow: Any) -> str | None:
    """That which the Slurm plugin gives all its jobs, if it is the executor."""
    executor = _executor(workflow, "_executor")
    is_slurm = type(executor).__module__.partition(".")[0] == "snakemake_executor_plugin_slurm"
    return getattr(executor, "run_uuid", None) if is_slurm else None


def allow_more_local_jobs(workflow: Any, count: int) -> None:
    """Snakemake runs at most cores + 5 at once, even if they use no core."""
    local = _executor(workflow, "_executor" if workflow.local_exec else "_local_executor")
    if isinstance(getattr(local, "pool", None), ThreadPoolExecutor):
        local.workers = getattr(local, "workers", 0) + count
        local.pool = ThreadPoolExecutor(local.workers)
