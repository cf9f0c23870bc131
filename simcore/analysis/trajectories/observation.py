"""A trajectory as the variables of a run."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.sweeps.diagram import phase_diagram
from simcore.analysis.trajectories.bands import FrameBands
from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.displacements import FrameDisplacements
from simcore.analysis.trajectories.fluctuations import FrameFluctuations
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.analysis.trajectories.vectors import (
    as_rows,
    crosses,
    dots,
    is_known,
    lengths,
    mean_of_known,
    unit,
)
from simcore.errors import InputError
from simcore.geometry.box import as_pairs
from simcore.interface.registry import BUILT_IN, OWN_CLASS, attrs_of, declaration_of_data, dims_of
from simcore.interface.variables import ELEVATION, OBSERVED_AS
from simcore.observables.band_tracker import ALONG
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.observables.cell_centres import SERIES, CellCentres
from simcore.support.validation import shown

FLOCK, TISSUE = "flock", "tissue"
#: An attribute of the result, with each kind whose phases apply.
KINDS = "kinds"
_EVEN_AREAS = 0.3  # the spread of Voronoi areas under which points pass for the centres of cells
_SHOWN = 4  # frames that are kept
_STILL = 0.05  # the fraction of moves of no length that is worth a remark
_MOST = 0.8  # of the particles: with so many seen, a size keeps its nominal value
_OTHERS = {
    "n_seen": "number of particles that are seen",
    "rotation_order": "mean share of the headings that goes round the centre",
    "gap_fraction": "share of the positions that are missing from within a track",
    "cell_area": "mean area for each particle",
    "cell_volume": "mean volume for each particle",
}
_ROOM = {2: "cell_area", 3: "cell_volume"}


def _cells(trajectory: Trajectory, index: int) -> CellCentres:
    position = trajectory.position(index)
    return CellCentres(position, trajectory.space(index, position[~np.isnan(position)]))


def _shapes_and_pairs(
    trajectory: Trajectory, index: int, position: np.ndarray
) -> tuple[dict[str, float], np.ndarray]:
    """Of the Voronoi cells. Their shapes are measured only in a plane."""
    if trajectory.dimensions == 2:
        cells = _cells(trajectory, index)
        return dict(zip(SERIES, cells.means())), cells.pairs()
    return {}, trajectory.tools.voronoi_pairs(position, trajectory.box(index))


def _looks_like_tissue(trajectory: Trajectory) -> bool:
    some = trajectory.each("Cells", evenly(len(trajectory), 3))
    spreads = np.array([_cells(trajectory, index).area_spread() for index in some])
    return bool((spreads < _EVEN_AREAS).sum() > len(spreads) / 2)


def _kinds(frames: xr.Dataset, trajectory: Trajectory) -> list[str]:
    """The kinds of system whose phases apply."""
    if trajectory.dimensions == 3:
        return [FLOCK]
    ours = OWN_CLASS in frames.attrs or str(frames.attrs.get("model")) in BUILT_IN
    if ours and (known := declaration_of_data(frames).observed_as):
        return [known]
    if trajectory.heading_source == "none":
        kinds, reason = [TISSUE], "a tissue, since there are no headings"
    elif not _looks_like_tissue(trajectory):
        kinds, reason = [FLOCK], "a flock, since the particles are less evenly spaced than cells"
    elif trajectory.heading_source == "motion" and not trajectory.moves_persist:
        kinds, reason = [TISSUE], "a tissue, since the particles are evenly spaced, and only jiggle"
    else:
        kinds = [TISSUE, FLOCK]
        reason = "a tissue and of a flock, since the particles are as evenly spaced as cells"
    trajectory.assumed.append(f"The phases are those of {reason}; `kind` sets that.")
    return kinds


def _most_telling(run: xr.Dataset, kinds: list[str]) -> str:
    """The first kind, unless that has no phase and another shows collective motion."""
    phases = (phase_diagram(run.assign_attrs({OBSERVED_AS: kind})).phase.item() for kind in kinds)
    if len(kinds) > 1 and next(phases) == "undecided":
        return kinds[0] if next(phases) in ("undecided", "disordered") else kinds[1]
    return kinds[0]


def _order(trajectory: Trajectory, position: np.ndarray, heading: np.ndarray) -> dict[str, float]:
    x, y, *z = as_rows(mean := mean_of_known(heading))
    values = {"polarization": float(lengths(mean)), "mean_heading": math.atan2(y, x)}
    if z:
        values[ELEVATION] = math.atan2(z[0], math.hypot(x, y))
    if trajectory.boxes is None:
        outward = unit(position - mean_of_known(position))
        turning = mean_of_known(crosses(outward, heading - mean))
        values["rotation_order"] = float(np.linalg.norm(turning))
    return values


def _species_order(heading: np.ndarray, is_b: np.ndarray) -> dict[str, float]:
    """Frames may be whole turns apart, so they give no rate of turning.

    In space the angle has the sign that is seen from high z.
    """
    a, b = mean_of_known(heading[~is_b]), mean_of_known(heading[is_b])
    sine = math.copysign(np.linalg.norm(across := np.ravel(crosses(a, b))), across[-1])
    return {
        "polarization_a": float(lengths(a)),
        "polarization_b": float(lengths(b)),
        "turning_rate": math.nan,
        "species_angle": math.atan2(sine, dots(a, b)),
    }


def _check_headings(trajectory: Trajectory) -> None:
    if trajectory.heading_source == "motion":
        moves = np.concatenate([trajectory.move(n + 1) for n in evenly(len(trajectory) - 1, 8)])
        if (still := mean_of_known(1 - np.sign(lengths(moves)))) > _STILL:
            trajectory.assumed.append(
                f"{still:.0%} of the moves are exactly 0, and give no heading."
            )


def _frames_shown(trajectory: Trajectory, indices: list[int], outlined: bool) -> xr.Dataset:
    arrays: dict[str, Any] = {"position": [as_rows(trajectory.position(n)) for n in indices]}
    if "species" in trajectory.frames.data_vars:
        arrays["species"] = np.array([trajectory.is_b(n) for n in indices], np.int8)
    if outlined:
        arrays["sides"], corners = zip(*(_cells(trajectory, n).outlines() for n in indices))
        room = max(map(len, corners))
        padded = [np.r_[c, np.full(room - len(c), np.nan * 1j)] for c in corners]
        arrays["corner"] = as_pairs(np.array(padded))
    variables = {name: (dims_of(name), np.array(of), attrs_of(name)) for name, of in arrays.items()}
    headings = np.array([trajectory.heading(n) for n in indices])
    if trajectory.dimensions == 2:
        variables["heading"] = dims_of("heading"), np.angle(headings), attrs_of("heading")
    else:
        variables["heading"] = dims_of("position"), headings, {"long_name": "heading"}
    if trajectory.boxes is not None:
        boxes = trajectory.boxes[indices]
        fixed = bool((boxes == boxes[0]).all())
        variables["box"] = (
            ("frame", "axis")[fixed:],
            boxes[0] if fixed else boxes,
            attrs_of("box"),
        )
    axes = list("xyz"[: trajectory.dimensions])
    return xr.Dataset(variables, {"frame": trajectory.steps[indices], "axis": axes})


def _size(trajectory: Trajectory, name: str, seen: float) -> int:
    """Recordings of one group have one size, whatever their gaps."""
    given = trajectory.frames.coords.get(name)
    said = [float(given)] if given is not None and not given.dims else []
    return round(next((n for n in [*said, trajectory.count] if _MOST <= seen / n <= 1), seen))


class _Observation:
    """One pass over the frames."""

    def __init__(self, trajectory: Trajectory, is_filled: bool, with_moves: bool) -> None:
        self.trajectory, self.indices, self.is_filled = trajectory, list[int](), is_filled
        self.series: dict[str, list[float]] = defaultdict(list)
        self.counts, self.even = FrameFluctuations(trajectory), set(trajectory.even().tolist())
        self.moves = FrameDisplacements(trajectory) if with_moves else None
        self.headed = trajectory.heading_source != "none"
        periodic = trajectory.boxes is not None
        self.bands = FrameBands(trajectory) if self.headed and periodic else None
        self.banded = BlockMean(1, len(BLOCKS))
        self.last_seen, self.gaps, self.headings = np.full(trajectory.count, -1), 0, 0
        self.of_b = 0  # of those headings
        self.track = np.zeros(trajectory.count)

    def feed(self, index: int) -> None:
        trajectory, number = self.trajectory, len(self.indices)
        seen = is_known(position := trajectory.position(index))
        before = self.last_seen[seen & (self.track == trajectory.track(index))]
        self.track[seen] = trajectory.track(index)[seen]
        self.gaps += int((number - 1 - before[before >= 0]).sum()) * trajectory.tracked
        self.last_seen[seen], values = number, {"n_seen": float(seen.sum())}
        if self.headed or trajectory.dimensions == 3:  # where there is no other kind than a flock
            heading = np.where(np.isnan(position), np.nan, trajectory.heading(index))
            values |= _order(trajectory, position, heading)
            if (is_b := trajectory.is_b(index)) is not None:
                values |= _species_order(heading, is_b)
                self.of_b += int(is_known(heading[is_b]).sum())
            self.headings += int(is_known(heading).sum())
        if self.bands and not np.isnan(heading).all():
            self.bands.feed(index, position, heading)
            bands = self.bands.counts[trajectory.steps[index]]
            self.banded.feed(len(self.bands.counts), np.array([float(bands > 0)]))
        if index in self.even:
            self.counts.feed(index, position)
        if self.moves:
            shapes, pairs = dict[str, float](), np.zeros((0, 2), int)
            if self.is_filled:
                shapes, pairs = _shapes_and_pairs(trajectory, index, position)
            stored = "velocity" in trajectory.frames
            velocity = trajectory.velocity(index) if stored else trajectory.motion(index)
            values |= shapes
            values["velocity_polarization"] = float(lengths(mean_of_known(unit(velocity))))
            self.moves.feed(index, position, pairs)
        self.indices.append(index)
        for name, value in values.items():
            self.series[name].append(value)

    def summary(self) -> xr.Dataset:
        def attrs(name: str) -> dict[str, str]:
            return {"long_name": _OTHERS[name]} if name in _OTHERS else attrs_of(name)

        seen, trajectory = np.array(self.series["n_seen"]), self.trajectory
        variables = {name: (("step",), of, attrs(name)) for name, of in self.series.items()}
        run = xr.Dataset(variables, {"step": trajectory.steps[self.indices]})
        run["gap_fraction"] = (), self.gaps / (self.gaps + seen.sum()), attrs("gap_fraction")
        run = run.merge(self.counts.summary()).assign_coords(time_block=BLOCKS)
        if self.bands:
            run = run.assign(self.bands.summary()).assign_coords(along=ALONG)
            name = "band_fraction_blocks"
            run[name] = dims_of(name), self.banded.full_blocks()[:, 0], attrs(name)
        if self.moves:
            run = run.merge(self.moves.summary())
        headed = self.headings / np.isfinite(self.series.get("polarization", [0])).sum().clip(1)
        counted = {"n_particles": headed or seen.mean(), "n_cells": seen.mean()}
        sizes: dict[str, float] = {n: _size(trajectory, n, mean) for n, mean in counted.items()}
        if "species_angle" in self.series:
            sizes["fraction_b"] = self.of_b / max(self.headings, 1)
        sizes[_ROOM[trajectory.dimensions]] = trajectory.survey.spacing**trajectory.dimensions
        if trajectory.dimensions == 3:
            sizes["dimensions"] = 3
        return run.assign_coords({name: ((), size, attrs(name)) for name, size in sizes.items()})


def observe(frames: xr.Dataset, *, kind: str | None = None) -> xr.Dataset:
    """Measure a trajectory as if it were a run, for `phase_diagram`, `band_table` and the plots.

    Headings give `polarization`, with bands in a periodic box and `rotation_order` without one.
    With `species`, 0 or 1, they also give the order of each and the angle between the two.
    Positions give number fluctuations. As the centres of Voronoi cells they also give
    `shape_index`, `hexagon_fraction`, `hexatic_order`, and the MSD and scattering functions.
    Three-dimensional frames are a flock, and their cells give no shapes.

    Parameters
    ----------
    frames : xarray.Dataset
        From `read_frames`, `load_frames` or `simulate`, or any Dataset with `position(step,
        particle, axis)`. It may have a periodic `box(axis)`, and `heading(step, particle)` in
        radians, or in three dimensions as vectors along `axis`.
    kind : {"flock", "tissue"}, optional
        Whose phases apply. By default evenly spaced particles are both, as the attribute `kinds`
        then says, and `phase_diagram` gives the tissue's phase unless that is undecided. "flock"
        also leaves out the Voronoi cells, which take most of the time. A tissue can be called solid
        only if the frames have the coordinates `v0` and `rotational_diffusion`, or `temperature`,
        and `dt` if that is not 1.

    Returns
    -------
    xarray.Dataset
        A run, as from `simulate`, with four frames along `frame`. Lengths are in the units of the
        positions, and times in those of `step`. The attribute `assumed` lists each choice that was
        made.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> bool(simcore.analysis.observe(frames, kind="flock").polarization.mean() > 0.8)
    True
    """
    if kind not in (None, FLOCK, TISSUE):
        raise InputError(f"kind: is {shown(kind)}; give 'flock' or 'tissue'")
    trajectory = Trajectory(frames)
    filled = not math.isnan(trajectory.survey.spacing)
    if trajectory.heading_source == "none" and (kind == FLOCK or not filled):
        raise InputError(
            "frames: has no heading, and no motion that gives one; store headings, or give "
            "tracked particles in closer frames"
        )
    if kind == TISSUE and trajectory.dimensions == 3:
        raise InputError(
            "kind: is 'tissue', whose phases are those of a plane, and the frames are "
            "three-dimensional; leave it out, or pick two axes"
        )
    if kind == TISSUE and not filled:
        raise InputError(f"frames: {trajectory.tools.too_thin}")
    observation = _Observation(trajectory, filled, with_moves=kind != FLOCK)
    kinds = [kind] if kind else _kinds(frames, trajectory) if filled else [FLOCK]
    if trajectory.heading_source == "motion" and "heading" not in trajectory.frames:
        trajectory.assumed.append("Headings are the directions of the moves between frames.")
    _check_headings(trajectory)
    for index in trajectory.each("Measuring"):
        observation.feed(index)
    run, done = observation.summary(), observation.indices
    kept = [done[n] for n in np.unique(np.linspace(len(done) - 1, 0, _SHOWN).round().astype(int))]
    run = run.merge(_frames_shown(trajectory, kept, TISSUE in kinds))
    taken = {*run.variables, *run.dims, "replica", "box"}
    given = {name: c for name, c in trajectory.frames.coords.items() if name not in taken}
    fixed = {name: c.variable.isel(step=0, missing_dims="ignore") for name, c in given.items()}
    fixed = {name: c for name, c in fixed.items() if not c.dims and (given[name] == c).all()}
    run = run.assign_coords({"dt": 1.0} | fixed)
    attrs = {OBSERVED_AS: _most_telling(run, kinds), KINDS: " ".join(kinds)}
    return run.assign_attrs(attrs | {ASSUMED: "\n".join(trajectory.assumed)})
