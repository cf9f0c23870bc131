"""The flags of each point of a sweep, as the text that stores and tables hold."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named
from simcore.interface.flags import SEPARATOR, Flag
from simcore.interface.variables import NOT_RUN

Doubts = Mapping[Flag, xr.DataArray]  # where each flag holds


def listed(like: xr.DataArray, doubts: Doubts) -> xr.DataArray:
    """The words of the flags that hold at each point."""
    return with_flags(like.copy(data=np.full(like.shape, "", object)), doubts)


def with_flags(flags: xr.DataArray, doubts: Doubts) -> xr.DataArray:
    """Stored flags, with further ones where those hold."""
    text = flags.values.astype(object)
    for flag, holds in doubts.items():
        where = holds.broadcast_like(flags).transpose(*flags.dims).values
        text[where] = [SEPARATOR.join(filter(None, (before, flag.words))) for before in text[where]]
    return flags.copy(data=text)


def run_flags(sweep: xr.Dataset, done: xr.DataArray, doubts: Doubts) -> dict[str, xr.DataArray]:
    """`flag` lists what is wrong with each point, and is empty if nothing is."""
    status = sweep.status.compute() if "status" in sweep else None
    failed, spare = (done & False if status is None else status == s for s in ("failed", NOT_RUN))
    missing = ~done & ~failed & ~spare
    cases = {Flag.FAILED_RUNS: failed.any("replica"), Flag.MISSING_RUNS: missing.any("replica")}
    cases |= {flag: holds & done.any("replica") for flag, holds in doubts.items()}
    count = done.sum("replica")
    return {
        "replicas_done": named(count, "number of replicas behind each mean"),
        "replicas_failed": named(failed.sum("replica"), "number of replicas that failed"),
        "flag": named(listed(count, cases), "why this point should not be trusted"),
    }
