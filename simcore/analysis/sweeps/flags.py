"""Why a point of a sweep should not be trusted, and what to do about it."""

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named
from simcore.interface.variables import NOT_RUN

ADVICE = {
    "failed runs": "see `failure` in sweep.zarr",
    "missing runs": "finish the sweep",
    "drifting": "raise burn_in",
    "replicas disagree": "raise steps and replicas",
    "too short": "raise steps",
    "near a jump": "other seeds may switch phase; raise replicas to 10",
    "reversing": "a species turns back at every step; bring the negative weights nearer to 0",
    "quenches differ": "raise replicas",
    "creeping": "cells leave their cages, slowly; raise burn_in, or judge by msd_cage_relative",
    "no free diffusion": "give v0 with rotational_diffusion, or a temperature without nve",
    "other temperature": "see kinetic_temperature, or use nvt",
    "held moves": "lower dt or p0",
    "no minimum": "raise steps",
    "kink": "four cells meet, which stalls FIRE; lower p0 or interface_tension, or use vertices",
    "saddle": "the run stopped at a saddle of the energy; raise steps",
    "too large": "sweeps leave it out above 20,000 cells; call shear_modulus on a state",
    "gaps": "the cells beside one that was not seen are too large; fill the gaps in the tracks",
}


def listed(like: xr.DataArray, cases: dict[str, xr.DataArray]) -> xr.DataArray:
    """The names of the cases that hold at each point."""
    return with_flags(like.copy(data=np.full(like.shape, "", object)), **cases)


def with_flags(like: xr.DataArray, **cases: xr.DataArray) -> xr.DataArray:
    """Flags, with the names of further cases where those hold."""
    text = like.values.astype(object)
    for name, holds in cases.items():
        where, words = (
            holds.broadcast_like(like).transpose(*like.dims).values,
            name.replace("_", " "),
        )
        text[where] = [f"{before}; {words}" if before else words for before in text[where]]
    return like.copy(data=text)


def run_flags(
    sweep: xr.Dataset, done: xr.DataArray, **checks: xr.DataArray
) -> dict[str, xr.DataArray]:
    """`flag` lists what is wrong with each point, and is empty if nothing is."""
    status = sweep.status.compute() if "status" in sweep else None
    failed, spare = (done & False if status is None else status == s for s in ("failed", NOT_RUN))
    missing = ~done & ~failed & ~spare
    cases = {"failed runs": failed.any("replica"), "missing runs": missing.any("replica")}
    cases |= {name: check & done.any("replica") for name, check in checks.items()}
    count = done.sum("replica")
    return {
        "replicas_done": named(count, "number of replicas behind each mean"),
        "replicas_failed": named(failed.sum("replica"), "number of replicas that failed"),
        "flag": named(listed(count, cases), "why this point should not be trusted"),
    }


def flagged(diagram: xr.Dataset, name: str) -> xr.DataArray:
    return diagram.flag.copy(data=holds_flag(diagram.flag.values, name))


def holds_flag(flags: np.ndarray, name: str) -> np.ndarray:
    return np.asarray(np.vectorize(lambda text: name in text, [bool])(flags))
