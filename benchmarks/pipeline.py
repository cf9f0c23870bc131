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

import simcore
from simcore.commands import init
from simcore.config.study import load_study
from simcore.models.vicsek.pace import pace
from simcore.records.record import read_record
from simcore.records.run import WORKER_BYTES


@contextmanager
def _study(**sweep):
    with tempfile.TemporaryDirectory() as name:
        with redirect_stdout(None):
            init(folder := Path(name))
        (folder / "config/config.yaml").write_text(json.dumps({"sweeps": {"s": sweep}}))
        yield folder


def _is_driver(process, folder) -> bool:
    return "simcore.workflow.service" in process.cmdline()


def _is_worker(process, folder) -> bool:
    return "--multiprocessing-fork" in process.cmdline()


def _is_in_a_run(process, folder) -> bool:
    return _is_worker(process, folder) and any(folder.glob("results/runs/*/*.running"))


def _snakemake(folder: Path, cores: int, *targets: str, watched=_is_driver) -> tuple[float, float]:
    """Wall seconds, and the most megabytes that a process held while it was `watched`."""
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", str(cores)]
    start, peak = time.perf_counter(), 0.0
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            jobs = [child for child in process.children(recursive=True) if watched(child, folder)]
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


_FLOCK = {"eta": 0.5, "density": 1, "n_particles": 4096}
_TISSUE = {"p0": 3.85, "v0": 0.1, "n_cells": 1024}
_CLUMPS = _FLOCK | {"eta": 0.1, "noise": "angular"}
_SPACE = _FLOCK | {"dimensions": 3}
_ACTIVE = {"packing_fraction": 0.4, "peclet": 20, "n_particles": 4096}
_PLANNED = {  # the model, its parameters, and the steps
    "metric": ("vicsek", _FLOCK, 30_000),
    "metric, 64 particles": ("vicsek", _FLOCK | {"n_particles": 64}, 600_000),
    "metric, a million": ("vicsek", _FLOCK | {"n_particles": 10**6}, 150),
    "metric, density 30": ("vicsek", _FLOCK | {"density": 30}, 8000),
    "metric, clumps": ("vicsek", _CLUMPS, 20_000),
    "metric, dilute clumps": ("vicsek", _CLUMPS | {"density": 0.125, "eta": 0.03}, 20_000),
    "metric, vectorial bands": ("vicsek", _FLOCK | {"n_particles": 65536, "eta": 0.55}, 4000),
    "knn, k 30": ("vicsek", _FLOCK | {"neighbors": "knn", "k": 30}, 5000),
    "30 degree view": ("vicsek", _FLOCK | {"neighbors": "field_of_view", "view_degrees": 30}, 3000),
    "voronoi, a million": ("vicsek", _FLOCK | {"neighbors": "voronoi", "n_particles": 10**6}, 30),
    "voronoi, v0 0.03": ("vicsek", _FLOCK | {"neighbors": "voronoi", "v0": 0.03}, 20_000),
    "Voronoi tissue, fluid": ("voronoi_tissue", _TISSUE | {"p0": 4, "v0": 0.5}, 80_000),
    "Voronoi tissue, 100,000": ("voronoi_tissue", _TISSUE | {"n_cells": 10**5}, 1000),
    "vertex tissue": ("vertex_tissue", _TISSUE, 100_000),
    "vertex tissue, warm": ("vertex_tissue", _TISSUE | {"temperature": 0.01}, 60_000),
    "channel": ("vicsek", _FLOCK | {"boundary": "channel"}, 20_000),
    "3D metric": ("vicsek", _SPACE, 12_000),
    "3D knn": ("vicsek", _SPACE | {"neighbors": "knn"}, 8000),
    "3D Voronoi": ("vicsek", _SPACE | {"neighbors": "voronoi"}, 400),
    "active discs": ("active_particles", _ACTIVE, 60_000),
    "active spheres": ("active_particles", _ACTIVE | {"dimensions": 3}, 30_000),
}


def estimates() -> None:
    title = "What one run took, over the estimate of `simcore plan` (0.5 to 2)"
    row = table(title, "case", "time", "memory", "disk", "")
    for case, (model, parameters, steps) in _PLANNED.items():
        with _study(model=model, parameters=parameters, steps=steps) as folder:
            (run,) = load_study(folder / "config/config.yaml").sweeps["s"].runs()
            simcore.simulate(run.model, 20)  # compiling is no part of an estimate
            cost, here = run.cost(), pace.__wrapped__()
            memory = _snakemake(folder, 1, "results/s/sweep.zarr", watched=_is_in_a_run)
            (record,) = folder.glob("results/runs/*/*.zip")
            ratios = (
                read_record(record, ()).attrs["seconds"] / (cost.seconds * here),
                memory[1] * 1e6 / (cost.memory + WORKER_BYTES),
                record.stat().st_size / cost.disk,
            )
        row(case, *ratios, verdict(all(0.5 <= ratio <= 2 for ratio in ratios)))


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
