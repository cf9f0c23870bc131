"""Whole studies: what the cores do outside runs, and what stays serial in a very large sweep."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from revisions import RELEASE, ROOT, unpack
from timing import table

from simcore.records.record import read_record

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]


def _folder(parent: Path, code: Path, config: str) -> Path:
    shutil.rmtree(folder := parent / "study", ignore_errors=True)
    shutil.copytree(code / "profiles", folder / "profiles")
    shutil.copy(code / "Snakefile", folder)
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(config)
    return folder


def _cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _whole_study(parent: Path, code: Path, config: str, **variables: str) -> list[float]:
    """Wall seconds, and core-seconds in runs, of other work and idle."""
    folder, start, cpu = _folder(parent, code, config), time.perf_counter(), _cpu()
    environment = os.environ | {"PYTHONPATH": str(code)} | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run(SNAKEMAKE, cwd=folder, env=environment, check=True, capture_output=True)
    wall, cpu = time.perf_counter() - start, _cpu() - cpu
    records = folder.glob("results/runs/*/*.zip")
    runs = sum(read_record(path, ()).attrs["seconds"] for path in records)
    return [wall, runs, cpu - runs, 2 * wall - cpu]


def cold_study() -> None:
    """Kernels are compiled within the first runs, so the two rows differ by what that takes."""
    header = ("seconds", "core-seconds in runs", "in other work", "idle")
    row = table("The default study on two cores", "cache of kernels", *header)
    config = (ROOT / "config/config.yaml").read_text()
    with tempfile.TemporaryDirectory() as name:
        for cache in ("empty", "filled"):
            row(cache, *_whole_study(Path(name), ROOT, config, NUMBA_CACHE_DIR=f"{name}/cache"))


def idle_cores() -> None:
    """In an order that cancels a drift in the machine's speed."""
    header = ("seconds", "core-seconds in runs", "in other work", "idle")
    row = table(f"The default study of release {RELEASE} on two cores", "code", *header)
    with tempfile.TemporaryDirectory() as name:
        old = unpack(RELEASE, Path(name, "old"))
        config, outside = (old / "config/config.yaml").read_text(), {old: 0.0, ROOT: 0.0}
        brief = re.sub(r"(steps|burn_in): \d+", r"\1: 200", config)
        for code in outside:  # which compiles the kernels
            _whole_study(Path(name), code, brief)
        for code in (old, ROOT, ROOT, old):
            found = _whole_study(Path(name), code, config)
            row(RELEASE if code == old else "this", *found)
            outside[code] += sum(found[2:])
    print(f"\nCore-seconds outside runs, this over that: {outside[ROOT] / outside[old]:.2f}.")


def _serial(folder: Path) -> tuple[float, float, float]:
    """Wall seconds, seconds that more workers would not shorten, and the driver's peak megabytes.

    The second are the CPU times of Snakemake and the driver, all drawing, and each single chore.
    """
    for log in folder.glob("results/**/*.log"):
        log.unlink()
    start, cpu, peak = time.perf_counter(), {}, 0.0
    with psutil.Popen(SNAKEMAKE, cwd=folder, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError, TypeError):
                children = process.children()
                drivers = [c for c in children if "simcore.workflow.service" in c.cmdline()]
                cpu |= {one.pid: sum(one.cpu_times()[:2]) for one in (process, *drivers)}
                for driver in drivers:
                    status = Path(f"/proc/{driver.pid}/status").read_text()
                    peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1e3
            time.sleep(0.25)
    if process.returncode:
        raise RuntimeError("the study failed")
    logs = "".join(path.read_text() for path in folder.glob("results/**/*.log"))
    chores = re.findall(r"(\w+) took ([\d.]+) s in (\d+) parts", logs)
    single = sum(float(took) for what, took, parts in chores if parts == "1" or what == "drawing")
    return time.perf_counter() - start, sum(cpu.values()) + single, peak


def many_runs() -> None:
    """Runs of 16 particles and 100 steps. Then the grid gains a hundredth, in its middle."""
    header = ("seconds", "of them serial", "serial ms per run", "driver, MB")
    row = table("100,000 tiny runs on two cores", "points", "replicas", "call", *header)
    for densities, replicas in ((10, 100), (1000, 1)):
        etas = np.linspace(0.1, 0.9, 100).round(6).tolist()
        parameters = {"eta": etas, "n_particles": 16}
        parameters["density"] = {"start": 0.5, "stop": 1.5, "num": densities}
        sweep = {"model": "vicsek", "parameters": parameters, "steps": 100, "replicas": replicas}
        with tempfile.TemporaryDirectory() as name:
            folder = _folder(Path(name), ROOT, "")
            for call in ("first", "nothing to do", "1% more"):
                etas[50:50] = [0.5] * (call == "1% more")
                (folder / "config/config.yaml").write_text(json.dumps({"sweeps": {"s": sweep}}))
                seconds, serial, peak = _serial(folder)
                per_run = 1e3 * serial / (len(etas) * densities * replicas)
                row(100 * densities, replicas, call, seconds, serial, per_run, peak)
