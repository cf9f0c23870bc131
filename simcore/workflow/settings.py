"""What the command line and the Snakefile's directives mean for a study."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simcore.config.settings import Options
from simcore.config.study import DEFAULT_CONFIG
from simcore.errors import InputError
from simcore.workers.meter import say
from simcore.workflow.snakemake_hooks import Invocation, all_config_files

_SWEEPS = re.compile(r"""(^|[{,]\s*)["']?sweeps["']?\s*:""", re.M)


def _has_sweeps(path: Path) -> bool:
    with suppress(OSError):
        return bool(_SWEEPS.search(path.read_text("utf-8-sig", "replace")))
    return False


def config_file(workflow: Any, call: Invocation, config: Mapping[str, Any]) -> Path:
    """The one with `sweeps`, and from the command line if that has one. Others are the user's.

    Snakemake's own reading of it is not used: it merges files and misreads numbers.
    """
    given, known = [Path(path) for path in call.config_files], all_config_files(workflow)
    declared = [Path(path) for path in (known or [])[len(given) :]]
    for place, paths in (("--configfile", given), ("configfile", declared)):
        if len(ours := [path for path in paths if _has_sweeps(path)]) > 1:
            raise InputError(f"{place}: configs are never merged; give one file with sweeps")
        if ours:
            return ours[0]
    if known is None and "sweeps" in config:
        raise InputError("configfile: this Snakemake hides its name; give it with --configfile")
    return given[0] if given else Path(DEFAULT_CONFIG)


def overrides(call: Invocation) -> dict[str, Any]:
    """The keys of `--config` that a config has."""
    given, ours = call.overrides, {*Options.model_fields, "cluster", "sweeps"}
    if others := [key for key in given if key not in ours]:
        known = ", ".join(Options.model_fields)
        say(f"--config: {', '.join(others)} is left to your own rules; simcore takes only {known}")
    return {key: value for key, value in given.items() if key in ours}


def cores_to_simulate(call: Invocation) -> int:
    """With `--jobs` alone, a cluster job has one."""
    given = call.rule_threads.get("simulate")
    text = str(getattr(given, "raw", given))
    limits = [int(text) if text.isdigit() else None, call.cores, call.max_threads]
    return max(1, min((limit for limit in limits if limit is not None), default=1))
