"""Coexisting densities from the histogram, beside the plateaus of a slab's density profile."""

import numpy as np
from scipy.ndimage import minimum_filter1d
from tables import table

import simcore

STRIP, CLEAR = 2.0, 6.0  # the width of a strip, and its least distance from an interface
NAMES = ("dilute_phase_density", "dense_phase_density")


def plateaus(frames):
    """The mean density of the strips across the box that lie deep in either phase."""
    lx, *across = frames.box.values
    edges = np.linspace(0, lx, round(lx / STRIP) + 1)
    counts = np.array([np.histogram(x, edges)[0] for x in frames.position.values[..., 0]])
    density = counts / (edges[1] * np.prod(across))
    middle, reach = np.mean(np.percentile(density, [10, 90])), 2 * round(CLEAR / STRIP) + 1
    sides = density < middle, density > middle
    return [density[minimum_filter1d(side, reach, axis=1, mode="wrap")].mean() for side in sides]


def slabs_table(config, sweep_name, check):
    folder, rows = f"{config['output']}/{sweep_name}", []
    sweep = simcore.open_sweep(folder).load()
    for replica in sweep.replica.values:
        run = sweep.sel(replica=replica)
        for name, truth in zip(NAMES, plateaus(simcore.load_frames(folder, replica=replica))):
            value, error = float(run[name]), float(run[f"{name}_error"])
            mark = check(abs(value - truth) < 3 * error + 0.02 * truth, name)
            rows.append(
                [f"{replica}", f"`{name}`", f"{value:.3f} ± {error:.3f}{mark}", f"{truth:.3f}"]
            )
    return table(["replica", "density", "ours", "plateau of the profile"], rows)
