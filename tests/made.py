"""Series whose statistics are known exactly."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter


def ar1(rho, shape, seed=0):
    """Of mean 0 and variance 1, with (1 - rho) / (1 + rho) independent samples in each."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[..., 0] /= np.sqrt(1 - rho**2)
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)


def series(values, *dims):
    return xr.DataArray(values, dims=(*dims, "step"))


def flock(values, *dims, size=1000, **coords):
    return xr.Dataset({"polarization": series(values, *dims)}, {"n_particles": size, **coords})


def gas(shape, size=1000, seed=0):
    return abs(ar1(0.5, shape, seed) + 1j * ar1(0.5, shape, seed + 1)) / np.sqrt(2 * size)


def line_of(phases, dim="eta", values=None):
    """A flock at each F, a gas at each G, and no data elsewhere."""
    rows = {"F": 0.7 + 0.01 * ar1(0.5, (900,)), "G": gas((900,))}
    polarization = [rows.get(letter, np.full(900, np.nan)) for letter in phases]
    return flock(polarization, dim, **{dim: values or np.arange(1.0, len(phases) + 1)})


def frames_of(positions, headings=None, box=None):
    variables = {"position": (("step", "particle", "axis"), np.array(positions, float))}
    variables |= {} if headings is None else {"heading": (("step", "particle"), np.array(headings))}
    variables |= {} if box is None else {"box": ("axis", list(box))}
    return xr.Dataset(variables, {"step": np.arange(len(positions))})


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
