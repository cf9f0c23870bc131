"""What a sweep found and what went wrong in it, in words."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import point_words, swept
from simcore.analysis.statistics.replicas import FEW_REPLICAS
from simcore.interface.flags import Flag
from simcore.interface.outcomes import BUDGET, NO_VERDICT
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import REFINED, config_of, is_ours
from simcore.support.validation import spelled


def _indices(mask: xr.DataArray) -> list[tuple[int, ...]]:
    return [tuple(index) for index in np.argwhere(mask.values)]


def _counts(labels: xr.DataArray) -> str:
    phases = Counter(np.ravel(labels.values).tolist())
    return ", ".join(f"{count} {phase}" for phase, count in sorted(phases.items()) if phase)


def overview(diagram: xr.Dataset) -> str:
    counts = _counts(diagram.phase)
    over = " over " + ", ".join(swept(diagram)) if swept(diagram) else ""
    for name, _, lead in (t.label for t in declaration_of_data(diagram).transitions if t.label):
        if is_ours(diagram, name):
            counts += f"; {lead}, {_counts(diagram[name])}"
    return f"{diagram.attrs['model']}{over}: {counts}"


def missing_boundaries(diagram: xr.Dataset) -> list[str]:
    """Why some lines of the grid have none."""
    control = diagram.attrs.get("control")
    if REFINED in diagram.attrs:  # its answers say so
        return []
    if (diagram.phase == "sheared").any():  # which is neither solid nor fluid
        return []
    mixtures = (f"{control}_{suffix}" for suffix in "ast")  # such a sweep looks for those
    if any(diagram[name].notnull().any() for name in mixtures if name in diagram):
        return []
    if (name := f"{control}_c") not in diagram or not (lost := diagram[name].isnull()).any():
        return []
    lines = []
    for index in _indices(lost):
        phases = diagram.phase.isel(dict(zip(lost.dims, index)))
        fix = "raise steps, or widen" if (phases == "undecided").any() else "widen"
        where = f" at {point_words(lost, index)}" if index else ""
        lines.append(f"no {name}{where} ({_counts(phases)}): {fix} the range of {control}")
    return lines


def missing_errors(diagram: xr.Dataset) -> list[str]:
    """The means that have a value but no error, and what would give them one."""
    names, anywhere = list[str](), diagram.flag.astype(bool) & False
    for name in (str(key).removesuffix("_error") for key in diagram if key.endswith("_error")):
        if name in diagram and set(diagram[name].dims) == set(diagram.flag.dims):
            lost = diagram[name].notnull() & diagram[f"{name}_error"].isnull()
            lost &= (diagram[name] != 0) & (diagram.replicas_done < FEW_REPLICAS)
            names, anywhere = names + [name] * bool(lost.any()), anywhere | lost
    if not names:
        return []
    fix = f"raise replicas to {FEW_REPLICAS} or more"
    fix = "give those that you need a precision" if "search_outcome" in diagram else fix
    return [
        f"no error at {int(anywhere.sum())} of the points for some of {', '.join(sorted(names))}: "
        f"{fix}"
    ]


def idle_flags(diagram: xr.Dataset) -> list[str]:
    if "search_outcome" not in diagram:
        return []
    count = int(((diagram.flag != "") & (diagram.doubt == "")).sum())
    return [f"{count} points have flags that bear on no answer; see the table"] if count else []


def failures(sweep: xr.Dataset) -> list[str]:
    failure = sweep.failure.compute()
    return [
        f"{point_words(failure, index)}: {failure.values[index]}"
        for index in _indices(failure != "")
    ]


def doubts(diagram: xr.Dataset) -> list[dict[str, Any]]:
    """Each kind of flag with its advice and its points. Failures are listed run by run instead.

    Of a search, only the flags that bear on its answers count.
    """
    texts, advices = [], {flag: flag.advice for flag in Flag}
    if "search_outcome" in diagram:
        precise = config_of(diagram).get("precision", ())
        flags = (str(key) for key in diagram if key.endswith("_flag"))
        spare = [key for key in flags if spelled(key.removesuffix("_flag")) not in precise]
        diagram = diagram.assign(flag=diagram.doubt).drop_vars(spare)
        cut_short = diagram.search_outcome.isin([BUDGET, NO_VERDICT]).any()
        advices |= dict.fromkeys(
            (Flag.TOO_SHORT, Flag.DRIFTING) if cut_short else (), "raise max_core_hours"
        )
    for flag, advice in advices.items():
        anywhere = flag.among(diagram.flag)
        places = {} if flag is Flag.FAILED_RUNS else {flag.words: anywhere}
        for own in (str(key) for key in diagram if key.endswith("_flag")):
            words = f"{flag.words} for {own.removesuffix('_flag')}"
            places[words] = flag.among(diagram[own]) & ~anywhere
        for words, holds in places.items():
            if points := [point_words(holds, index) for index in _indices(holds)]:
                texts.append({"name": words, "advice": advice, "points": points})
    return texts
