"""The phases that a user's own rule gives, where the errors of the means allow one."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.statistics.autocorrelation import drifting
from simcore.analysis.statistics.replicas import Runs, replica_mean
from simcore.errors import InputError
from simcore.interface.transition import UNDECIDED
from simcore.interface.variables import POINT
from simcore.models.own.model import Model
from simcore.support.own_code import described
from simcore.support.validation import shown, unknown

Values = dict[str, float]
_MOST_READ = 10
_FAR, _HALVINGS = 3.0, 14  # standard deviations within which another phase is looked for
_FOR_SEARCHES: dict[str, Any] = {
    "word": "",
    "nearest": "",
    "distance": np.nan,
    "distance_error": np.nan,
    "read": "",
}


class _Means(Mapping[str, float]):
    """Notes which means a rule reads."""

    def __init__(self, means: dict[str, float], read: set[str]) -> None:
        self.means, self.read = means, read

    def __getitem__(self, name: str) -> float:
        if name not in self.means:
            raise KeyError(unknown(name, self.means, "mean"))
        self.read.add(name)
        return self.means[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.means)

    def __len__(self) -> int:
        return len(self.means)


def _words(model: Any, means: Values, margins: Values, read: set[str]) -> tuple[str, str]:
    """The rule's word, and another that it gives at a corner of the margins of what it `read`."""

    def ask(shifts: Mapping[str, int]) -> str:
        moved = {name: means[name] + sign * margins[name] for name, sign in shifts.items()}
        try:
            word = model.phase(_Means(means | moved, read))
            if not (isinstance(word, str) and word):
                raise TypeError(f"it must return a word, not {shown(word)}")
        except Exception as error:
            if shifts or any(np.isnan(means[name]) for name in read):
                return UNDECIDED  # a margin may leave the range that the rule is for
            path = model._file()  # noqa: SLF001
            raise InputError(f"{path}: phase raised {described(error, path)}; correct it") from None
        return str(word)

    word, varied = ask({}), set[str]()
    while varied != read:
        varied = set(read)
        if len(varied) > _MOST_READ:
            raise InputError(f"phase: reads {len(varied)} means; read at most {_MOST_READ}")
        if any(np.isnan(margins[name]) for name in varied):
            return word, UNDECIDED
        corners = (
            dict(zip(sorted(varied), signs)) for signs in product((-1, 1), repeat=len(varied))
        )
        if other := next((other for other in map(ask, corners) if other != word), ""):
            return word, other
    return word, ""


def _at_point(
    model: Any, means: Values, margins: Values, spreads: Values | None
) -> tuple[Any, ...]:
    """The phase. With `spreads` also the rule's own word, the nearest other, and how far that is.

    That distance and its error are in standard deviations of the samples, which do not change with
    the length of a run.
    """
    read: set[str] = set()
    word, other = _words(model, means, margins, read)
    phase, near, far, nearest = UNDECIDED if other else word, 0.0, _FAR, ""
    if spreads is None:
        return (phase,)
    for step in range(_HALVINGS):
        trial = (near + far) / 2 if step else far
        moved = {name: trial * spread for name, spread in spreads.items()}
        if other := _words(model, means, moved, read)[1]:
            far, nearest = trial, other
        elif (near := trial) == far:
            break
    errors = [margins[name] / 2 / spreads[name] for name in read if spreads[name] > 0]
    return phase, word, nearest, (near + far) / 2, max(errors, default=0.0), " ".join(read)


def by_rule(
    model: type[Model], sweep: xr.Dataset, runs: dict[str, Runs], done: xr.DataArray
) -> dict[str, xr.DataArray]:
    """`phase`, and for a search what its signals take."""

    def grid(array: xr.DataArray) -> np.ndarray:
        return np.asarray(array.broadcast_like(done).transpose(*done.dims).values)

    means, margins, spreads, searched = {}, {}, {}, POINT in sweep.dims
    for name, series in runs.items():
        mean, error = replica_mean(series.mean, series.error)
        drift = abs(series.drift.mean("replica")).where(drifting(series), 0)
        means[name], margins[name] = grid(mean), grid(2 * (error + drift))
        spreads[name] = grid(np.sqrt(series.variance.mean("replica")))
    fields = model.model_fields
    parameters = {name: grid(sweep[name].compute()).astype(object) for name in fields}
    blanks = {"phase": UNDECIDED} | (_FOR_SEARCHES if searched else {})
    columns = {k: np.full(done.shape, v, float if v != v else object) for k, v in blanks.items()}
    for at in (at for at in np.ndindex(done.shape) if done.values[at]):
        given = {name: values[at] for name, values in parameters.items()}
        # A store holds None as a word.
        given = {
            k: v
            for k, v in given.items()
            if fields[k].default is not None or v not in (None, "None")
        }
        here = [
            {name: float(v[at]) for name, v in one.items()} for one in (means, margins, spreads)
        ]
        values = _at_point(model(**given), here[0], here[1], here[2] if searched else None)
        for column, value in zip(columns.values(), values):
            column[at] = value
    return {name: done.copy(data=column) for name, column in columns.items()}
