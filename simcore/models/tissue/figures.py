"""How tissues are drawn."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from simcore.analysis.trajectories.conventions import tilt_of
from simcore.interface.declaration import Look, Painter
from simcore.interface.variables import is_ours
from simcore.models.tissue.ground_states import VANISHED
from simcore.models.tissue.transitions import SHAPE_LINE, SOLID_BELOW, SORTED_ABOVE
from simcore.plots.pictures import (
    BY_SPECIES,
    fit_to_box,
    has_species,
    particle_painter,
    species_bar,
)

_CELLS = 10_000  # the most that a panel draws
_BY_SHAPE: dict[str, Any] = {"norm": Normalize(3.7, 4.2)}
_FLOORS = {"diffusivity": 1e-5, "ground_state_energy": 1e-13, "relaxation_time": 1e-9}
_FLOORS["diffusion_constant"] = 1e-7


_LIMITS = {"shear_modulus": (0, None), "sorting": (0, 1)}


def _has(diagram: xr.Dataset, name: str) -> bool:
    """A user's measurement may have the name."""
    return is_ours(diagram, name) and bool(diagram[name].notnull().any())


def look(diagram: xr.Dataset) -> Look:
    quantities = ["diffusivity", "shape_index", "relaxation_time"]
    if "ground_state_energy" in diagram and diagram.diffusivity.isnull().all():
        quantities = ["ground_state_energy", "floppy_fraction", "shape_index"]
        if _has(diagram, "shear_modulus"):
            quantities = ["shear_modulus", *quantities[:2]]
    elif "energy" not in diagram and diagram.diffusivity.isnull().all():
        quantities = ["shape_index", "hexatic_order", "relaxation_time"]
    elif "flocking_phase" in diagram:
        quantities.append("velocity_polarization")
    elif "kinetic_temperature" in diagram and diagram.diffusivity.isnull().all():
        quantities = ["shape_index", "relaxation_time", "kinetic_temperature"]
    if _has(diagram, "diffusion_constant") and diagram.diffusivity.isnull().all():
        quantities = ["diffusion_constant", "shape_index", "relaxation_time"]
    if _has(diagram, "sampled_strain"):
        quantities = ["stress_xy", "shape_index", "hexatic_order"]
    if _has(diagram, "chemotactic_index"):
        quantities.append("chemotactic_index")
    if "sorting_phase" in diagram and _has(diagram, "sorting"):
        quantities = ["sorting", "interface_length", quantities[0]]
    limits = {**_LIMITS, **{name: (floor, 1) for name, floor in _FLOORS.items()}}
    return Look(
        quantities,
        control="p0",
        phases={"fluid": ("o", "white"), "solid": ("s", "black"), "sheared": (">", "white")},
        limits=limits.get(quantities[0], (None, None)),
        upright=False,  # as these diagrams are usually drawn
        guides={
            "shape_index": (SHAPE_LINE,),
            "diffusivity": (SOLID_BELOW,),
            "ground_state_energy": (VANISHED,),
            "sorting": (SORTED_ABOVE,),
        },
        floors=_FLOORS,
        absent={"relaxation_time": "not within the lags"},
    )


def _draw_cells(axes: Axes, frame: xr.Dataset) -> bool:
    if not (count := len(there := fit_to_box(axes, frame))):
        return False
    centre, box = frame.position.values[there], frame.box.values
    sides = frame.sides.values[there].astype(int)
    if not sides.all():  # measured centres near an open edge have no cell
        axes.scatter(*centre[sides == 0].T, min(4, 1500 / count), "0.5", linewidths=0)
        centre, sides = centre[sides > 0], sides[sides > 0]
    if not len(sides):
        return True
    begin, corner = np.cumsum(sides) - sides, frame.corner.values[: sides.sum()]
    z, following = corner[:, 0] + 1j * corner[:, 1], np.arange(1, len(corner) + 1)
    following[begin + sides - 1] = begin
    area = np.add.reduceat((z.conj() * z[following]).imag, begin) / 2
    shape = np.add.reduceat(abs(z[following] - z), begin) / np.sqrt(area)
    paint = BY_SPECIES if has_species(frame) else _BY_SHAPE
    colour = np.nan_to_num(frame.species.values[there]) if has_species(frame) else shape
    view = box * min(1, np.sqrt(_CELLS / count))  # of a large tissue, one corner
    polygons, values, reach, tilt = [], [], abs(corner).max(), float(tilt_of(frame))
    images = np.stack(np.meshgrid(range(-2, 3), range(-1, 2)), -1).reshape(-1, 2)
    for shift in images @ [[box[0], 0], [tilt, box[1]]]:
        seen = np.flatnonzero(((centre + shift > -reach) & (centre + shift < view + reach)).all(1))
        polygons += [corner[begin[c] : begin[c] + sides[c]] + centre[c] + shift for c in seen]
        values += colour[seen].tolist()
    cells = PolyCollection(
        polygons, array=values, edgecolors="white", linewidths=min(0.6, 6 / count**0.5), **paint
    )
    cells.set_rasterized(count > 1000)
    axes.add_collection(cells)
    for start in (0, box[0]) if tilt else ():  # the sides of the tilted box
        axes.plot([start, start + tilt], [0, box[1]], color="black", lw=1.2, ls="--")
    axes.set(xlim=(0, view[0]), ylim=(0, view[1]))
    return True


def _shape_bar(figure: Figure, **options: Any) -> None:
    figure.colorbar(ScalarMappable(**_BY_SHAPE), label="shape index $q$", extend="max", **options)


def painter(frames: xr.Dataset) -> Painter:
    if "corner" in frames:
        bar = species_bar if has_species(frames) else _shape_bar
        return Painter(("position", "sides"), _draw_cells, bar)
    return particle_painter(frames)
