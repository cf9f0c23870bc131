"""Files of several named arrays: MATLAB's, and NumPy's .npz."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcore.errors import InputError
from simcore.tracks.source import listed

#: SciPy's reader can crash on a damaged file, so it gets a process of its own.
_FROM_MATLAB = """
import sys, numpy, scipy.io

def arrays(values, prefix=""):
    for name, value in values.items():
        if isinstance(value, dict):
            yield from arrays(value, f"{prefix}{name}.")
        elif isinstance(value, numpy.ndarray) and value.dtype.kind in "iuf":
            yield f"_{prefix}{name}", value

numpy.savez(sys.argv[2], **dict(arrays(scipy.io.loadmat(sys.argv[1], simplify_cells=True))))
"""


def npz_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}
    except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own
        fix = "save the positions alone, with numpy.save"
        raise InputError(f"{path}: is damaged, or holds Python objects ({error}); {fix}") from None


def matlab_arrays(path: Path) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "arrays.npz")
        command = [sys.executable, "-P", "-c", _FROM_MATLAB, str(path.resolve()), str(converted)]
        if subprocess.run(command, capture_output=True).returncode:
            raise InputError(f"{path}: is a damaged MATLAB file; save it again with '-v7'")
        return {name[1:]: array for name, array in npz_arrays(converted).items()}


def positions_among(
    arrays: dict[str, np.ndarray], given: Mapping[str, Any], path: Path
) -> tuple[np.ndarray, str]:
    """One array of (frame, particle, axis), or one of (frame, particle) for each axis."""
    arrays = {name: array for name, array in arrays.items() if array.dtype.kind in "iuf"}
    names = [given[axis] for axis in "xyz" if given.get(axis) is not None]
    whole = [name for name, one in arrays.items() if one.ndim == 3 and one.shape[2] in (2, 3)]
    by_axis = [name for axis in "xyz" for name in arrays if name.lower().split(".")[-1] == axis]
    are_apart = 1 < len(by_axis) == len({name[-1].lower() for name in by_axis})
    names = names or (by_axis if are_apart else whole[:1] * (len(whole) == 1))
    if len(names) == 1 and names[0] in whole:
        return arrays[names[0]], f"The positions are {names[0]!r}."
    shapes = {arrays[name].shape if name in arrays else () for name in names}
    if len(names) > 1 and len(shapes) == 1 and len(shapes.pop()) == 2:
        return np.stack([arrays[name] for name in names], -1), f"The axes are {listed(names)}."
    held = listed(f"{name} {array.shape}" for name, array in arrays.items())
    fix = "save one of (frame, particle, 2 or 3), or x and y as (frame, particle)"
    fix = f"choose with columns={{'x': {whole[0]!r}}}" if whole else fix
    raise InputError(f"{path}: does not show which of its arrays are positions: {held}; {fix}")
