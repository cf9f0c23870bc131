"""A config file, checked in full before anything runs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simcore.config.checker import Checker
from simcore.config.settings import CLUSTERS, MAX_RUNS, Cluster, Options
from simcore.config.text import decoded, read_config_text
from simcore.records.grid import Sweep
from simcore.support.validation import shown

DEFAULT_CONFIG = Path("config/config.yaml")


@dataclass(frozen=True)
class Study:
    path: Path
    text: str
    options: Options
    cluster: Cluster
    sweeps: dict[str, Sweep]
    threads: dict[str, int]

    @property
    def output(self) -> Path:
        return Path(os.path.expanduser(self.options.output))

    def to_json(self) -> dict[str, Any]:
        sweeps = {name: sweep.to_json() for name, sweep in self.sweeps.items()}
        parts = {"options": dict(self.options), "cluster": dict(self.cluster), "sweeps": sweeps}
        return {"path": str(self.path), "text": self.text, **parts, "threads": self.threads}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Study":
        return cls(
            Path(content["path"]),
            content["text"],
            Options(**content["options"]),
            CLUSTERS[content["cluster"]["kind"]](**content["cluster"]),
            {name: Sweep.from_json(sweep) for name, sweep in content["sweeps"].items()},
            content["threads"],
        )


def load_study(
    path: str | Path = DEFAULT_CONFIG, overrides: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a config. `overrides` replace keys of `Options`."""
    check = Checker(Path(path))
    known = [*Options.model_fields, "cluster", "sweeps"]
    text = decoded(Path(path))
    content = check.mapping(read_config_text(text, check.mistakes), (), known) or {}
    for key, value in (overrides or {}).items():
        if key not in Options.model_fields:
            allowed = ", ".join(Options.model_fields)
            check.add((), f"--config cannot set {shown(key)}, only {allowed}; edit the file")
        elif key != "checkpoint_minutes" and not isinstance(value, str):
            check.add((), f"--config has read {key} as {value}; begin the path with ./")
        content[key] = str(value)
    options, cluster = check.section(Options, content, ()), check.cluster(content.get("cluster"))
    if options and options.style and not Path(options.style).is_file():
        check.add(("style",), f"{options.style} is no file; give a Matplotlib style file")
    if options and Path(options.output).is_file():
        check.add(("output",), f"{options.output} is a file; give a folder")
    sweeps, threads, names = {}, {}, set[str]()
    for name, given in (check.mapping(content.get("sweeps"), ("sweeps",), None) or {}).items():
        check.name(name, names)
        if sweep := check.sweep(given, ("sweeps", name)):
            sweeps[name], threads[name] = sweep
        if check.runs > MAX_RUNS:
            break
    check.mistakes.check()
    assert options and cluster
    return Study(Path(path), text, options, cluster, sweeps, threads)
