"""What `refine` saves, and what its padded stores cost."""

import numpy as np
import xarray as xr
from pipeline import _is_worker, _snakemake, _study
from timing import table, verdict

from simcore import open_sweep
from simcore.analysis import phase_diagram
from simcore.analysis.finite_size.signs import half_way

_STEPS, _BURN_IN = 1_000_000, 1500
_RELEASED_STEPS, _TARGET = 265_500, 1.3  # of release 4921440 on the metric line, and the speed-up


def _seeds(count):
    """A change in the seventh decimal gives a line a random stream of its own."""
    return [round(0.5 + 1e-8 * n, 10) for n in range(count)]


def refined_line() -> None:
    header = ("seeds", "median steps", "speed-up over 4921440", "at least", "")
    row = table("The metric line, refined to 0.002", *header)
    grid = {"start": 0.3, "stop": 0.7, "num": 5}
    parameters = {"eta": grid, "v0": _seeds(40), "density": 0.3, "n_particles": 400}
    search = {"burn_in": _BURN_IN, "steps": 4000, "seed": 3, "refine": {"eta": 0.002}}
    with _study(model="vicsek", parameters=parameters, max_core_hours=1, **search) as folder:
        _snakemake(folder, 2, "results/s/sweep.zarr")
        store = xr.open_zarr(folder / "results/s/sweep.zarr")
        steps = (store.point_steps + store.point_burn_in) * (store.status == "done").sum("replica")
        median = float(steps.sum("eta").compute().median())
    gain = _RELEASED_STEPS / median
    row(store.sizes["v0"], median, gain, _TARGET, verdict(gain >= _TARGET))


def plain_grids() -> None:
    """Even grids, with a straight line through their points near the threshold."""
    row = table("The metric line on an even grid of a million steps", "points", "error")
    for count in (7, 17, 33):
        grid = {"start": 0.3, "stop": 0.7, "num": count}
        parameters = {"eta": grid, "v0": _seeds(4), "density": 0.3, "n_particles": 400}
        lengths = {"burn_in": _BURN_IN, "steps": _STEPS // count - _BURN_IN}
        with _study(model="vicsek", parameters=parameters, **lengths) as folder:
            _snakemake(folder, 2, "results/s/sweep.zarr")
            diagram = phase_diagram(open_sweep(folder / "results/s")).transpose("v0", ...)
        curves = zip(diagram.binder.values, diagram.binder_error.values)
        row(count, f"{np.median([half_way(diagram.eta.values, *one)[1] for one in curves]):.4f}")


def many_lines() -> None:
    header = ("runs", "padded, GB", "sweep.zarr, MB", "records, MB", "driver, MB")
    row = table("Refined flocks of 32 particles", "lines", *header, "reducing, s", "reducing, MB")
    for lines in (50, 200):
        parameters = {
            "eta": {"start": 0.1, "stop": 0.9, "num": 5},
            "density": {"start": 0.1, "stop": 3, "num": lines, "log": True},
            "noise": "angular",
            "n_particles": 32,
        }
        targets = {"burn_in": 500, "steps": 2000, "refine": {"eta": 0.003}}
        with _study(model="vicsek", parameters=parameters, **targets) as folder:
            driver = _snakemake(folder, 2, "results/s/sweep.zarr")[1]
            store = xr.open_zarr(path := folder / "results/s/sweep.zarr")
            sizes = (
                sum(file.stat().st_size for file in place.rglob("*") if file.is_file()) / 1e6
                for place in (path, folder / "results/runs")
            )
            runs = int((store.status == "done").sum())
            reducing = _snakemake(folder, 2, "results/s/phase_diagram.zarr", watched=_is_worker)
            row(lines, runs, store.nbytes / 1e9, *sizes, driver, *reducing)
