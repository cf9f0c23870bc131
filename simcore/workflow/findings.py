"""What a sweep found and what went wrong in it, in words."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.flags import ADVICE, flagged
from simcore.analysis.labelled import swept


def _where(data: xr.DataArray, index: tuple[int, ...]) -> str:
    values = (f"{dim} {data[dim].values[n]}".removesuffix(".0") for dim, n in zip(data.dims, index))
    return ", ".join(values) or "the only point"


def _indices(mask: xr.DataArray) -> list[tuple[int, ...]]:
    return [tuple(index) for index in np.argwhere(mask.values)]


def overview(diagram: xr.Dataset) -> str:
    phases = Counter(np.ravel(diagram.phase.values).tolist())
    counts = ", ".join(f"{count} {phase}" for phase, count in sorted(phases.items()))
    over = " over " + ", ".join(swept(diagram)) if swept(diagram) else ""
    return f"{diagram.attrs['model']}{over}: {counts}"


def verdicts(scaling: xr.Dataset) -> list[str]:
    lines = []
    for index in np.ndindex(scaling.verdict.shape) if "verdict" in scaling else []:
        one = scaling.isel(dict(zip(scaling.verdict.dims, index)))
        where = _where(scaling.verdict, index) if index else "transition"
        verdict = one.verdict.item() + " at these sizes" * (one.verdict.item() == "continuous")
        lines.append(f"{where}: {verdict} ({one.evidence.item()})")
    return lines


def failures(sweep: xr.Dataset) -> list[str]:
    failure = sweep.failure.compute()
    return [
        f"{_where(failure, index)}: {failure.values[index]}" for index in _indices(failure != "")
    ]


def doubts(diagram: xr.Dataset) -> list[dict[str, Any]]:
    """Each kind of flag with its advice and its points. Failures are listed run by run instead."""
    found = []
    for name, advice in ADVICE.items():
        points = [_where(diagram.flag, index) for index in _indices(flagged(diagram, name))]
        if points and name != "failed runs":
            found.append({"name": name, "advice": advice, "points": points})
    return found
