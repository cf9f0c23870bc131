"""The cost of everything round the kernels: start-up, Dask, stores and reductions."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr
from kernels import CASES, usual
from timing import table, verdict

from simcore.commands import init
from simcore.sweep.config import load_study
from simcore.sweep.records import read_record


@contextmanager
def _study(**sweep):
    with tempfile.TemporaryDirectory() as name:
        with redirect_stdout(None):
            init(folder := Path(name))
        (folder / "config/config.yaml").write_text(json.dumps({"sweeps": {"s": sweep}}))
        yield folder


def _snakemake(folder: Path, cores: int, *targets: str) -> tuple[float, float]:
    """Wall seconds, and the most megabytes that the job which drives the sweep held."""
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", str(cores)]
    start, peak = time.perf_counter(), 0.0
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            jobs = [
                child for child in process.children(recursive=True) if "simulate" in child.cmdline()
            ]
            peak = max([peak] + [job.memory_info().rss / 1e6 for job in jobs])
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    if not (folder / "results/s/sweep.zarr").exists():
        raise RuntimeError("the study failed")
    return time.perf_counter() - start, peak


def _python(code: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)
    return time.perf_counter() - start


def start_up() -> None:
    row = table(
        "From starting Python to the first step, in s (40 cold, 3 warm)", "case", "cold", "warm", ""
    )
    for case in CASES:
        model = usual(case, 256)
        given = {name: getattr(model, name) for name in model.model_fields_set}
        code = f"import simcore; m = simcore.{type(model).__name__}(**{given})"
        code += "; m.advance(m.initial_state())"
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (_python(code, NUMBA_CACHE_DIR=cache) for _ in range(4))
        row(case, cold, float(np.median(warm)), verdict(cold <= 40 and np.median(warm) <= 3))


def overhead() -> None:
    header = ("seconds", "of them on workers", "ms per run", "driver, MB", "nothing to do, s")
    row, found = table("Tiny runs on two cores, all stages", "runs", *header), []
    for runs in (1000, 10_000):
        parameters = {
            "eta": {"start": 0.1, "stop": 0.9, "num": 100},
            "density": 1,
            "n_particles": 16,
        }
        with _study(
            model="vicsek", parameters=parameters, steps=100, replicas=runs // 100
        ) as folder:
            seconds, memory = _snakemake(folder, 2)
            written = [path.stat().st_mtime for path in folder.glob("results/runs/*/*.zip")]
            idle = min(_snakemake(folder, 2)[0] for _ in range(2))
        row(runs, seconds, float(np.ptp(written)), 1e3 * seconds / runs, memory, idle)
        found.append((seconds, memory))
    linear = (np.divide(found[1], found[0]) <= 10).all()
    print(
        f"\nAt most 20 ms a run: {verdict(found[1][0] <= 200)}. At most linear: {verdict(linear)}."
    )


def cores() -> None:
    """Also holds the estimates of `simcore plan` against what the runs took."""
    header = ("seconds", "first run to last, s", "run time over estimate", "disk over estimate")
    row, found = table("One core against two", "cores", *header), []
    parameters = {"eta": 0.5, "density": 2, "box_length": 32, "neighbors": ["metric", "knn"]}
    for count in (1, 2):
        with _study(model="vicsek", parameters=parameters, steps=10_000, replicas=8) as folder:
            seconds = _snakemake(folder, count, "results/s/sweep.zarr")[0]
            records = list(folder.glob("results/runs/*/*.zip"))
            took = np.array([read_record(path, ()).attrs["seconds"] for path in records])
            ends = np.array([path.stat().st_mtime for path in records])
            costs = [
                run.cost() for run in load_study(folder / "config/config.yaml").sweeps["s"].runs()
            ]
            disk = sum(path.stat().st_size for path in records) / sum(cost.disk for cost in costs)
        found.append((seconds, float(ends.max() - (ends - took).min())))
        row(count, *found[-1], float(took.sum() / sum(cost.seconds for cost in costs)), disk)
    whole, working = np.divide(*found)
    print(
        f"\nGain while running: {working:.2f} ({verdict(working >= 1.8)}). "
        f"With start-up: {whole:.2f}."
    )


def large_store() -> None:
    row = table(
        "Reducing a large store (4 GB in under 1 GB)", "store, GB", "seconds", "peak, GB", ""
    )
    with tempfile.TemporaryDirectory() as folder:
        values = dask.array.random.default_rng(0).random((100, 10, 500_000), chunks=(1, 1, -1))
        store = xr.Dataset(
            {"polarization": (("eta", "replica", "step"), values)},
            {"eta": np.linspace(0, 1, 100), "n_particles": 1000},
        )
        store.to_zarr(
            path := Path(folder, "sweep.zarr"),
            consolidated=False,
            encoding={"polarization": {"compressors": None}},
        )
        size = sum(file.stat().st_size for file in path.rglob("*")) / 1e9
        code = (
            "import sys, simcore, xarray\n"
            "simcore.analysis.phase_diagram(xarray.open_zarr(sys.argv[1], consolidated=False))\n"
            "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
        )
        start = time.perf_counter()
        peak = int(subprocess.check_output([sys.executable, "-c", code, path])) / 1e6
        row(size, time.perf_counter() - start, peak, verdict(peak < 1))
