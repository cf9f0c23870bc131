"""Why a point of a sweep should not be trusted, and what to do about it."""

import numpy as np
import xarray as xr

from simcore.analysis.labelled import named

#: The independent samples below which an error bar is itself a guess.
FEW_SAMPLES = 10

ADVICE = {
    "failed runs": "see `failure` in sweep.zarr",
    "missing runs": "finish the sweep",
    "drifting": "raise burn_in",
    "replicas disagree": "raise steps and replicas",
    "too short": "raise steps",
    "no free diffusion": "give v0 with rotational_diffusion, or a temperature",
    "held moves": "lower dt or p0",
}


def run_flags(
    sweep: xr.Dataset, done: xr.DataArray, **checks: xr.DataArray
) -> dict[str, xr.DataArray]:
    """`flag` lists what is wrong with each point, and is empty if nothing is."""
    failed = sweep.status.compute() == "failed" if "status" in sweep else done & False
    cases = {"failed runs": failed.any("replica"), "missing runs": (~done & ~failed).any("replica")}
    cases |= {name.replace("_", " "): check & done.any("replica") for name, check in checks.items()}
    count = done.sum("replica")
    text = np.full(count.shape, "", object)
    for name, holds in cases.items():
        where = holds.broadcast_like(count).transpose(*count.dims).values
        text[where] = [f"{before}; {name}" if before else name for before in text[where]]
    return {
        "replicas_done": named(count, "number of replicas behind each mean"),
        "replicas_failed": named(failed.sum("replica"), "number of replicas that failed"),
        "flag": named(count.copy(data=text), "why this point should not be trusted"),
    }


def flagged(diagram: xr.Dataset, name: str) -> xr.DataArray:
    return diagram.flag.copy(
        data=np.vectorize(lambda text: name in text, [bool])(diagram.flag.values)
    )
