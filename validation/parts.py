"""A long check in named parts. Each runs its own sweeps, and renews its own tables."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import yaml
from tables import renew


class Part(NamedTuple):
    sweeps: tuple[str, ...]
    #: Gives its tables, and what is so far out of bounds that the command should fail.
    report: Callable[[], tuple[str, list[str]]]


class Check(NamedTuple):
    config: Path
    page: Path
    parts: dict[str, Part]
    stores: Callable[[str], list[str]]  # that the report of a sweep reads

    def simulate(self, part: Part, cores: str) -> None:
        output = yaml.safe_load(self.config.read_text())["output"]
        targets = [
            f"{output}/{name}/{store}.zarr" for name in part.sweeps for store in self.stores(name)
        ]
        options = ["--cores", cores, "--configfile", self.config]
        if targets and subprocess.call([sys.executable, "-m", "snakemake", *targets, *options]):
            sys.exit(1)

    def main(self) -> None:
        parser = argparse.ArgumentParser()
        parser.add_argument("parts", nargs="*", help=f"all, or some of {', '.join(self.parts)}")
        parser.add_argument("--cores", default="all")
        given, failures = parser.parse_args(), []
        if unknown := [name for name in given.parts if name not in self.parts]:
            sys.exit(f"unknown part {unknown[0]}; choose from {', '.join(self.parts)}")
        for name in given.parts or self.parts:
            began = time.monotonic()
            self.simulate(self.parts[name], given.cores)
            text, out_of_bounds = self.parts[name].report()
            print(f"\n{text}\n\n{name} took {(time.monotonic() - began) / 60:.0f} minutes.")
            renew(self.page, name, text)
            failures += out_of_bounds
        if failures:
            sys.exit(f"Out of bounds: {'; '.join(failures)}")
