"""All that simcore does to a running Snakemake beyond declaring rules.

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
) -> None:
    """Call these once the Snakefile is read, before the first job, and after all have succeeded.

    The first is told whether this is a dry run, which calls neither of the others.
    """
    execute, has_begun = workflow.execute, False

    def begin_at_job_stats(record: logging.LogRecord) -> bool:
        nonlocal has_begun
        if getattr(record, "event", None) == "run_info" and not (has_begun or workflow.dryrun):
            has_begun = True
            begin()
        return True

    def execute_and_end(executor_plugin: Any, *args: Any, **options: Any) -> Any:
        parsed(executor_plugin.common_settings.dryrun_exec)
        result = execute(executor_plugin, *args, **options)
        if has_begun:
            end()
        return result

    logging.getLogger("snakemake.logging").addFilter(begin_at_job_stats)
    workflow.execute = execute_and_end


def is_module(workflow: Any) -> bool:
    """Whether the rules are being read through Snakemake's `module`."""
    return getattr(getattr(workflow, "modifier", None), "parent_modifier", None) is not None


def _executor(workflow: Any, name: str) -> Any:
    """Snakemake has no public way to its executors. Without them a study still runs."""
    return getattr(workflow.scheduler, name, None)


def slurm_job_name(workflow: Any) -> str | None:
    """That which the Slurm plugin gives all its jobs, if it is the executor."""
    executor = _executor(workflow, "_executor")
    is_slurm = type(executor).__module__.partition(".")[0] == "snakemake_executor_plugin_slurm"
    return getattr(executor, "run_uuid", None) if is_slurm else None


def allow_more_local_jobs(workflow: Any, count: int) -> None:
    """Snakemake runs at most cores + 5 at once, even if they use no core."""
    local = _executor(workflow, "_executor" if workflow.local_exec else "_local_executor")
    if isinstance(getattr(local, "pool", None), ThreadPoolExecutor):
        local.workers += count
        local.pool = ThreadPoolExecutor(local.workers)
