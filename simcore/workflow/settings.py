"""What the command line and the Snakefile's directives mean for a study."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from simcore.config.settings import Options
from simcore.config.study import DEFAULT_CONFIG
from simcore.errors import InputError
from simcore.workers.meter import say

_SWEEPS = re.compile(r"""(^|[{,]\s*)["']?sweeps["']?\s*:""", re.M)


def _has_sweeps(path: Path) -> bool:
    with suppress(OSError):
        return bool(_SWEEPS.search(path.read_text("utf-8-sig", "replace")))
    return False


def config_file(workflow: Any) -> Path:
    """The one with `sweeps`, and from the command line if that has one. Others are the user's.

    Snakemake's own reading of it is not used: it merges files and misreads numbers.
    """
    given = [Path(path) for path in workflow.config_settings.configfiles]
    declared = [Path(path) for path in workflow.configfiles[len(given) :]]
    for place, paths in (("--configfile", given), ("configfile", declared)):
        if len(ours := [path for path in paths if _has_sweeps(path)]) > 1:
            raise InputError(f"{place}: configs are never merged; give one file with sweeps")
        if ours:
            return ours[0]
    return given[0] if given else Path(DEFAULT_CONFIG)


def overrides(workflow: Any) -> dict[str, Any]:
    """The keys of `--config` that a config has."""
    given, ours = workflow.config_settings.config, {*Options.model_fields, "cluster", "sweeps"}
    if others := [key for key in given if key not in ours]:
        known = ", ".join(Options.model_fields)
        say(f"--config: {', '.join(others)} is left to your own rules; simcore takes only {known}")
    return {key: value for key, value in given.items() if key in ours}


def cores_to_simulate(workflow: Any) -> int:
    """With `--jobs` alone, a cluster job has one."""
    settings = workflow.resource_settings
    given = settings.overwrite_threads.get("simulate")
    text = str(getattr(given, "raw", given))
    limits = [int(text) if text.isdigit() else None, settings.cores, settings.max_threads]
    return max(1, min((limit for limit in limits if limit is not None), default=1))
