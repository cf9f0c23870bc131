"""Small helpers for labelled results."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from simcore.errors import InputError
from simcore.interface.variables import MEASURED_BY

#: Dimensions that are not swept parameters.
INNER = ("replica", "step", "lag", "window", "along", "axis", "level", "recent", "time_block")


def named(array: xr.DataArray, long_name: str) -> xr.DataArray:
    return array.drop_attrs(deep=False).assign_attrs(long_name=long_name)


def parameter(sweep: xr.Dataset, name: str) -> xr.DataArray:
    """In memory, and without the other parameters, which every sum with it would compare."""
    return sweep[name].compute().reset_coords(drop=True)


def with_plain_words(data: xr.Dataset) -> xr.Dataset:
    """With text that `where` can mask: as Python strings, or as NumPy's if there is just one.

    Zarr gives NumPy's variable-width strings, which take no NaN.
    """
    words = {}
    for name, variable in data.variables.items():
        if name in data.data_vars and not variable.dims and variable.dtype.kind in "OT":
            words[name] = variable.copy(data=np.array(str(variable.values)))
        elif variable.dtype.kind == "T" and name not in data.indexes:
            words[name] = variable.copy(data=variable.values.astype(object))
    return data.assign(words)


def with_error(
    name: str, long_name: str, value: xr.DataArray, error: xr.DataArray
) -> dict[str, Any]:
    return {
        name: named(value, long_name),
        f"{name}_error": named(error, f"standard error of {long_name}"),
    }


def labels(like: xr.DataArray, otherwise: str, cases: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """A word for each point: the first case that holds there."""
    words = np.full(like.shape, otherwise, object)
    for word, holds in reversed(list(cases.items())):
        words[holds.broadcast_like(like).transpose(*like.dims).values] = word
    return xr.DataArray(words, like.coords, like.dims)


def swept(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions that are parameters, in the order of the config."""
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    inner = {*INNER, *(name for name, c in data.coords.items() if MEASURED_BY in c.attrs)}
    widest = max(([d for d in v.dims if d not in inner] for v in variables), key=len)
    return list(map(str, widest))


def first_of(names: Iterable[str], data: xr.Dataset | xr.DataArray) -> str | None:
    """The first of these parameters that takes several values."""
    return next((name for name in names if data.sizes.get(name, 0) > 1), None)


def each_point(sizes: Mapping[Hashable, int], dims: Iterable[str]) -> Iterator[dict[str, int]]:
    dims = list(dims)
    return (dict(zip(dims, index)) for index in np.ndindex(*(sizes[dim] for dim in dims)))


def require(data: Any, what: str, *names: str) -> None:
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{what}: is a {type(data).__name__}; give an xarray Dataset")
    if missing := [name for name in names if name not in data.variables]:
        raise InputError(f"{what}: has no {', '.join(missing)}; give one with {', '.join(names)}")


def plus_minus(value: float, error: float) -> str:
    """With two digits of the error."""
    if not error > 0:
        return "none" if np.isnan(value) else f"{value:.6g}"
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def point_words(data: xr.DataArray, index: tuple[int, ...]) -> str:
    axes = data.coords.variables  # data[dim] would take ten times as long
    labels = ((dim, axes[dim].values[n] if dim in axes else n) for dim, n in zip(data.dims, index))
    values = (f"{dim} {value}".removesuffix(".0") for dim, value in labels)
    return ", ".join(values) or "the only point"
