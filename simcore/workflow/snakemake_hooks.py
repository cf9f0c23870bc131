"""All that simcore reads from or does to a running Snakemake beyond declaring rules.

Snakemake documents none of it. So a study still runs where any of these names is gone.

Snakemake keeps one `onstart` and one `onsuccess`, and `--no-hooks` skips both. Those are left to
the user.
"""

import logging
import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple


class Invocation(NamedTuple):
    """How Snakemake was called."""

    config_files: list[Any]  # of --configfile
    overrides: dict[str, Any]  # of --config
    cores: int | None
    local_cores: int | None
    max_threads: int | None
    rule_threads: dict[str, Any]
    submits_jobs: bool
    is_dry_run: bool
    is_cluster_job: bool


def _words_after(long: str, short: str = "") -> list[str]:
    """A flag's values on the command line."""
    flags = f"{long}s?[=\0]" + f"|{short}\0?" * bool(short)
    match = re.search(f"\0(?:{flags})(.*?)(?:\0-|$)", "\0".join(sys.argv), re.S)
    return match[1].split("\0") if match else []


def invocation(workflow: Any, config: dict[str, Any], has_orders: bool) -> Invocation:
    """What Snakemake no longer tells is read from its command line, which lacks a profile's part.

    A process that `has_orders` was started by another, and is then taken for a cluster job.
    """
    keys = [pair.partition("=")[0] for pair in _words_after("--config", "-C")]
    cores = [int(n) if n.isdigit() else os.cpu_count() for n in _words_after("--cores", "-c")]
    executor = _words_after("--executor", "-e") or _words_after("--profile")
    settings: dict[str, Any] = {
        "config_settings.configfiles": _words_after("--configfile"),
        "config_settings.config": {key: config[key] for key in keys if key in config},
        "resource_settings.cores": next(iter(cores), None),
        "resource_settings.local_cores": None,
        "resource_settings.max_threads": None,
        "resource_settings.overwrite_threads": {},
        "non_local_exec": executor not in ([], ["local"]),
        "dryrun": bool({"-n", "--dry-run", "--dryrun"} & set(sys.argv)),
        "remote_exec": has_orders,
    }
    for name in settings:
        with suppress(AttributeError):
            settings[name] = attrgetter(name)(workflow)
    return Invocation(*settings.values())


def all_config_files(workflow: Any) -> list[Any] | None:
    """Those of the command line, and then of each `configfile:` so far. None if it is not known."""
    return getattr(workflow, "configfiles", None)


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


def slurm_requeues(workflow: Any) -> bool:
    return getattr(getattr(workflow, "executor_settings", None), "requeue", False)


def allow_more_local_jobs(workflow: Any, count: int) -> None:
    """Snakemake runs at most cores + 5 at once, even if they use no core."""
    local = _executor(workflow, "_local_executor") or _executor(workflow, "_executor")
    if isinstance(getattr(local, "pool", None), ThreadPoolExecutor):
        local.workers = getattr(local, "workers", 0) + count
        local.pool = ThreadPoolExecutor(local.workers)
