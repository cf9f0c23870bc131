"""Solid or fluid, from how far cells move."""

import math

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.datasets import parameter, with_error
from simcore.analysis.statistics.replicas import disagree, replica_mean
from simcore.analysis.statistics.series import per_run
from simcore.interface.registry import attrs_of
from simcore.interface.variables import OBSERVED_AS
from simcore.models.tissue.transitions import SOLID_BELOW
from simcore.observables.displacements import NAMES

_MEMORIES = 5.0  # persistence times before the slope of the MSD is read
_HOPS, _HOP = 10.0, 0.25  # expected at the threshold in a run that may say solid; a hop's MSD
_SEEDS = 0.15  # what seeds add to the relative scatter of D near the threshold
# Cage-relative MSDs over a whole run:
_ESCAPED = 0.1  # more than vibrations in a cage reach
_STRAYED = 1.0  # the mean cell has other neighbours
_RENEWED = 4.0  # and has had several sets of them
_OTHER_DRIVES = ("turnover", "tension_noise")
_UNDRIVEN = {"v0": 0, "rotational_diffusion": 0, "temperature": 0, "dynamics": "overdamped"}


def _travelled(sweep: xr.Dataset) -> xr.DataArray:
    """Each run's cage-relative MSD at its longest lag, over the area of a cell."""
    return sweep.msd_cage_relative.compute().max("lag") / sweep.get("cell_area", 1)


def completed(sweep: xr.Dataset) -> xr.Dataset:
    """Measured tracks need not say what drives them. They then have no free diffusivity."""
    unknown = _UNDRIVEN if OBSERVED_AS in sweep.attrs else {}
    return sweep.assign_coords({k: value for k, value in unknown.items() if k not in sweep.coords})


def parameter_or_0(sweep: xr.Dataset, name: str) -> xr.DataArray:
    """Of one that a sweep has only if it was given."""
    return parameter(sweep, name) if name in sweep.coords else xr.DataArray(0.0)


def forgets_start(sweep: xr.Dataset) -> xr.DataArray:
    """Where a run passes through many arrangements of its cells.

    Other tissues keep some of what their start gave them, as an NVE run keeps its energy. Their
    means differ between seeds by far more than any one run fluctuates.
    """
    forgets = parameter(sweep, "dynamics").isin(["overdamped", "nvt"])
    return forgets & (_travelled(sweep).mean("replica") > _RENEWED)


def alignment_pull(sweep: xr.Dataset, polarization: xr.DataArray) -> xr.DataArray:
    """J P / Dr. In a mean field, directors follow a von Mises law of this concentration."""
    rate = sweep.rotational_diffusion.clip(1e-300)
    pull: xr.DataArray = (sweep.get("alignment", 0) * polarization.fillna(0) / rate).clip(0, 1e100)
    return pull


def _wandering(pull: xr.DataArray) -> xr.DataArray:
    """The fraction of v0^2 / 2 Dr that is left about the motion of a flock: 1, and then 1 / pull^2.

    Each component f of the director adds Var(f)^2 / <f'^2>, as if it relaxed at a single rate.
    """
    k = pull.clip(1e-9, 1e3)
    cos = scipy.special.i1e(k) / scipy.special.i0e(k)
    across = cos / k
    fraction: xr.DataArray = across**2 / (1 - across) + (1 - across - cos**2) ** 2 / across
    return xr.where(pull > 0, fraction * (k / pull.clip(k)) ** 2, 1.0)


def _free_diffusivity(sweep: xr.Dataset, polarization: xr.DataArray) -> xr.DataArray:
    """D0, or NaN where a free cell does not diffuse."""
    rate = sweep.rotational_diffusion.where(sweep.rotational_diffusion > 0)
    pull = alignment_pull(sweep, polarization) + abs(sweep.coords.get("chemotaxis", 0)) / rate
    active = sweep.v0**2 / (2 * rate) * _wandering(pull)
    free: xr.DataArray = xr.where(sweep.v0 > 0, active, 0) + sweep.temperature
    return free.where((free > 0) & (sweep.dynamics != "nve"))


def _slope_lags(origins: np.ndarray, lags: np.ndarray) -> list[np.ndarray]:
    """The slope ends at the longest lag with four time origins, and begins at a quarter of that."""
    late = np.where(origins >= 4, np.arange(len(lags)), 0).max(-1)
    return [(np.searchsorted(lags, lags[late] / 4, side="right") - 1).clip(0), late]


def _diffusion(sweep: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Each run's D from the late slope of its MSD, its error, and the lag where that begins."""
    origins = sweep.time_origins.where(sweep.msd.notnull())
    at = per_run(lambda values: _slope_lags(values, sweep.lag.values), origins, 2, "lag")
    ends = [sweep.isel(lag=at.isel(level=n).astype(int)).reset_coords("lag") for n in (0, 1)]
    # With few origins their scatter can be small by chance, so the cells' own sets a floor.
    variance = sum(
        np.fmax(end.msd_scatter**2, end.msd**2 / sweep.n_cells) / end.time_origins for end in ends
    )
    span = (4 * sweep.dt * (ends[1].lag - ends[0].lag)).where(ends[1].lag > ends[0].lag)
    early = ends[0].lag.where(ends[0].msd.notnull()).min("replica")
    return (ends[1].msd - ends[0].msd) / span, np.sqrt(variance) / span, early


def _decay_step(isf: np.ndarray, lags: np.ndarray) -> list[np.ndarray]:
    """The lag at which a scattering function passes 1 / e, or NaN if that is not among the lags."""
    after = (isf < 1 / math.e).argmax(-1)[..., None]
    earlier = np.isfinite(isf) & (np.arange(len(lags)) < after)
    before = np.where(earlier, np.arange(len(lags)), 0).max(-1, keepdims=True)
    high, low = (np.take_along_axis(isf, at, -1)[..., 0] for at in (before, after))
    fraction = (high - 1 / math.e) / np.where(earlier.any(-1), high - low, np.nan)
    return [lags[before[..., 0]] ** (1 - fraction) * lags[after[..., 0]] ** fraction]


class Motion:
    """The `means` of the displacements, and where a tissue is solid, is fluid, or is in doubt."""

    def __init__(self, sweep: xr.Dataset, polarization: xr.DataArray) -> None:
        sweep = sweep[list(NAMES)].compute()
        forgets = forgets_start(sweep)
        free = _free_diffusivity(sweep, polarization)
        (slope, slope_error, early) = _diffusion(sweep)
        # Under shear, layers slide past each other for long times, which is no diffusion.
        slope = slope.where(parameter_or_0(sweep, "shear_rate") == 0)
        value, error = replica_mean(slope / free, slope_error / free)
        quoted = replica_mean(slope / free, (slope_error / free).where(forgets))[1]
        quoted = quoted.clip(error.fillna(0))  # a few replicas can agree by luck
        self.means = with_error("diffusivity", "D / D0", value, quoted)
        if not sweep.coords.keys().isdisjoint(_OTHER_DRIVES):  # for which there is no D0
            self.means |= with_error(
                "diffusion_constant", "D", *replica_mean(slope, slope_error.where(forgets))
            )
        decay = per_run(
            lambda isf: _decay_step(isf, sweep.lag.values), sweep.isf_cage_relative, 1, "lag"
        )
        time = decay.isel(level=0) * sweep.dt
        # Unless every run has one, only the quick ones would count.
        time = time.where(time.count("replica") == slope_error.count("replica"))
        self.means |= with_error(
            "relaxation_time", "cage-relative relaxation time", *replica_mean(time)
        )
        for name in ("msd", "msd_cage_relative", "isf", "isf_cage_relative"):
            within = sweep.msd_scatter / np.sqrt(sweep.time_origins)
            within = within.where(forgets & (sweep.time_origins >= 8))
            both = replica_mean(sweep[name], within if name == "msd" else None)
            self.means |= with_error(name, attrs_of(name)["long_name"], *both)

        rate = sweep.rotational_diffusion.where(sweep.rotational_diffusion > 0)
        late_enough = early * sweep.dt >= _MEMORIES * xr.where(sweep.v0 > 0, (1 / rate).clip(1), 1)
        watched = sweep.lag.where(sweep.msd.notnull()).max("lag").sum("replica") * sweep.dt
        hop = _HOP * sweep.get("cell_area", 1)
        patient = late_enough & (4 * SOLID_BELOW * free * watched * sweep.n_cells / hop >= _HOPS)
        slow = (value + 2 * error < SOLID_BELOW) & patient
        travelled = _travelled(sweep).mean("replica")
        strayed = travelled > _STRAYED
        fluid = (value - 2 * error > SOLID_BELOW) & (travelled > _ESCAPED)
        fluid |= free.isnull() & (travelled > _RENEWED)
        # A run that keeps its start cannot see how much other seeds would differ.
        seeds = (_SEEDS * value / np.sqrt(slope.count("replica").clip(1))).where(~forgets, 0)
        self.error_between_seeds = np.hypot(error, seeds)
        self.solid, self.fluid, self.creeping = slow & ~strayed, fluid, slow & strayed
        self.idle = free.isnull()  # a free cell would not diffuse
        self.short = ~self.idle & ~((slow | fluid) & late_enough)  # to tell the side
        self.hasty = ~self.idle & ~(patient | (fluid & late_enough))  # to measure D at all
        # Scatter among solids matters to nobody.
        self.apart = disagree(slope, slope_error) & ((slope / free).max("replica") > SOLID_BELOW)
