"""What a sweep found and what went wrong in it, in words."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.flags import ADVICE, flagged
from simcore.analysis.labelled import point_words, swept


def _indices(mask: xr.DataArray) -> list[tuple[int, ...]]:
    return [tuple(index) for index in np.argwhere(mask.values)]


def overview(diagram: xr.Dataset) -> str:
    phases = Counter(np.ravel(diagram.phase.values).tolist())
    counts = ", ".join(f"{count} {phase}" for phase, count in sorted(phases.items()))
    over = " over " + ", ".join(swept(diagram)) if swept(diagram) else ""
    return f"{diagram.attrs['model']}{over}: {counts}"


def failures(sweep: xr.Dataset) -> list[str]:
    failure = sweep.failure.compute()
    return [
        f"{point_words(failure, index)}: {failure.values[index]}"
        for index in _indices(failure != "")
    ]


def doubts(diagram: xr.Dataset) -> list[dict[str, Any]]:
    """Each kind of flag with its advice and its points. Failures are listed run by run instead."""
    found = []
    for name, advice in ADVICE.items():
        points = [point_words(diagram.flag, index) for index in _indices(flagged(diagram, name))]
        if points and name != "failed runs":
            found.append({"name": name, "advice": advice, "points": points})
        for own in (str(key) for key in diagram if key.endswith("_flag")):
            holds = flagged(diagram.assign(flag=diagram[own]), name) & ~flagged(diagram, name)
            if points := [point_words(holds, index) for index in _indices(holds)]:
                words = f"{name} for {own.removesuffix('_flag')}"
                found.append({"name": words, "advice": advice, "points": points})
    return found
