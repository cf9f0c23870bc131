"""The periodic box. Inside simcore a point or vector (x, y) is the complex number x + iy."""

import math
import warnings
from typing import Any, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, inline
from simcore.compiled.lanes import Lanes, floor, fma, rint, where
from simcore.errors import InputError

Box: TypeAlias = tuple[float, float]
#: A box as users give it: two or three sides, or one length for all.
Sides: TypeAlias = tuple[float, ...] | float

MIN_SIDE, MAX_SIDE = 1e-30, 1e30  # fourth powers of lengths must stay finite
MAX_ASPECT = 1e6  # an edge's count of box crossings must fit 32 bits
MAX_POINTS = 200_000_000  # six half-edges a point must fit 32 bits
_FAR_OUTSIDE = 1.5  # boxes
#: Radians added to a field of view, so that rounding does not decide a point on its edge.
VIEW_EDGE = 1e-12


def as_floats(values: Any, name: str, gaps: bool = False) -> Array:
    """`values` as a new array of finite floats, or with `gaps` also NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: give an array of real numbers") from None
    if not np.isfinite(array).all() and not (gaps and not np.isinf(array).any()):
        fix = "give finite numbers" + ", and NaN for what was not seen" * gaps
        raise InputError(f"{name}: holds {'NaN or ' * (not gaps)}infinity; {fix}")
    return array


def as_box(box: Any) -> Box:
    """(Lx, Ly) from a pair of lengths, or from the side of a square."""
    sides = as_floats(box, "box")
    if sides.shape not in ((), (2,)):
        raise InputError(f"box: has shape {sides.shape}; give (Lx, Ly), or one length")
    lx, ly = _checked_sides(np.broadcast_to(sides, 2))
    return lx, ly


def as_sides(box: Any, dimensions: int) -> tuple[float, ...]:
    """`as_box` in a plane or in space."""
    if dimensions == 2:
        return as_box(box)
    if (sides := as_floats(box, "box")).shape not in ((), (3,)):
        raise InputError(
            f"box: has shape {sides.shape}, and the positions are three-dimensional; "
            "give (Lx, Ly, Lz), or pick two axes"
        )
    return tuple(_checked_sides(np.broadcast_to(sides, 3)))


def mean_spacing(sides: Any, count: float) -> float:
    """The side of the square or cube that each of so many points has in a box."""
    return (math.sqrt if len(sides) == 2 else math.cbrt)(math.prod(sides) / count)


def _checked_sides(sides: Array) -> list[float]:
    told = "box: is " + " by ".join(f"{side:g}" for side in sides)
    if not (min(sides) >= MIN_SIDE and max(sides) <= MAX_SIDE):
        raise InputError(f"{told}; give sides from {MIN_SIDE} to {MAX_SIDE}")
    if max(sides) / min(sides) > MAX_ASPECT * (1 + 1e-9):
        raise InputError(f"{told}; keep the sides within a factor {MAX_ASPECT:g}")
    return [float(side) for side in sides]


def is_flat(heights: Array) -> bool:
    """Whether points with these third coordinates lie in one plane."""
    heights = heights[~np.isnan(heights)]
    return bool((heights == heights[:1]).all())


def as_complex(positions: Any, count: int | None = None, gaps: bool = False) -> Array:
    """(N, 2) positions, or (N, 3) ones in a plane, as N complex numbers."""
    array = as_floats(positions, "positions", gaps)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or count not in (None, len(array)):
        raise InputError(f"positions: has shape {array.shape}; give ({count or 'N'}, 2)")
    if not is_flat(array[:, 2:]):
        raise InputError("positions: is three-dimensional; pick two axes, as in positions[:, :2]")
    return np.ascontiguousarray(array[:, :2]).view(np.complex128)[:, 0]


def as_points(positions: Any, box: Box, count: int | None = None) -> Array:
    """Positions as complex numbers inside the box."""
    return wrapped(as_complex(positions, count), box)


def as_start(positions: Any, box: Box, count: int) -> Array:
    """`as_points` for a model, whose box was not chosen with these positions in mind."""
    points = as_complex(positions, count)
    if (boxes := (np.ptp(as_pairs(points), axis=0) / box).max()) > _FAR_OUTSIDE:
        warnings.warn(
            f"positions: span {boxes:.3g} times the box of {box[0]:.6g} by {box[1]:.6g}, and are "
            "wrapped into it; if they are in other units, such as pixels, give "
            "positions * model.box / (width, height) of the image",
            stacklevel=4,
        )
    return wrapped(points, box)


def as_angles(headings: Any, count: int, gaps: bool = False) -> Array:
    """One angle per point, in radians."""
    angles = as_floats(headings, "headings", gaps)
    if angles.shape != (count,):
        raise InputError(f"headings: has shape {angles.shape}; give ({count},), in radians")
    return angles


def as_pairs(points: Array) -> Array:
    """Complex numbers as a new array with a last axis of (x, y)."""
    return np.stack([points.real, points.imag], axis=-1)


def wrapped(points: Array, box: Box) -> Array:
    """The images of `points` in [0, Lx) x [0, Ly)."""
    return wrapped_rows(as_pairs(points), box).view(np.complex128)[..., 0]


def wrapped_rows(positions: Array, sides: Any) -> Array:
    """`wrapped` for positions with a last axis of any number of coordinates."""
    inside = np.mod(positions, sides)
    inside[inside >= sides] = 0.0  # -1e-17 modulo 10 rounds to 10
    return np.asarray(inside)


@inline
def wrap(x: Lanes, length: Lanes) -> Lanes:
    """The image of a coordinate in [0, length)."""
    x = x - length * floor(x * (1.0 / length))
    x = where(x < 0.0, x + length, x)
    return where((x >= 0.0) & (x < length), x, 0.0)


@inline
def wrap_near(x: Lanes, length: Lanes) -> Lanes:
    """`wrap` for a coordinate that is less than one length outside."""
    x += where(x < 0.0, length, 0.0)
    return x - where(x >= length, length, 0.0)


@inline
def minimum_image(dx: Lanes, length: float) -> Lanes:
    """The shortest image of a separation. It is odd in `dx`, so distances are symmetric."""
    return fma(-length, rint(dx * (1.0 / length)), dx)


@inline
def shortest(vector: complex, box: Box) -> complex:
    """`minimum_image` for one vector."""
    x, y = vector.real, vector.imag
    return complex(x - box[0] * np.rint(x * (1 / box[0])), y - box[1] * np.rint(y * (1 / box[1])))


@inline
def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inline
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
