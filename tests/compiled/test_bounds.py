"""Every kernel once more with bounds checks, on the states that stress its buffers."""

import subprocess
import sys
from contextlib import suppress
from itertools import product

import numpy as np
import pytest
import solids
from made import frames_of
from states import HARD, SLABS, lattice, rosette
from studies import script_environment, slow

import simcore
from simcore import Vicsek
from simcore.compiled.jit import kernel
from simcore.compiled.lanes import load, store
from simcore.observables.clusters import cluster_sizes

TYPES = {"fraction_b": 0.5, "interface_tension": 0.05}


def check_that_bounds_are_checked():
    with pytest.raises(IndexError):
        kernel(lambda array: store(array, 0, load(array, 1)))(np.zeros(4))


def flocks():
    for rule in ("metric", "knn", "field_of_view", "voronoi"):
        for positions, (lx, ly) in HARD.values():
            size = {"n_particles": len(positions), "box_length": lx, "aspect": lx / ly}
            model = Vicsek(
                eta=0.3, neighbors=rule, k=8, view_degrees=40, initial="disordered", **size
            )
            model._advance(model.initial_state(positions=positions), 3, sampled=True)
        for count, share in product((7, 8, 9, 255, 257), (0, 0.5)):
            mixed = {"fraction_b": share, "j_ab": -1, "density": 2}
            simcore.simulate(Vicsek(eta=0.3, neighbors=rule, n_particles=count, **mixed), 100)
    for (positions, (lx, ly)), v0 in product(HARD.values(), (0, 1e-3)):  # which recall distances
        size = {"n_particles": len(positions), "box_length": lx, "aspect": lx / ly}
        model = Vicsek(eta=0.3, neighbors="knn", v0=v0, **size)
        model.advance(model.initial_state(positions=positions), 3)
    for positions, _ in SLABS.values():
        model = Vicsek(eta=0.3, neighbors="voronoi", n_particles=len(positions), box_length=100)
        model.advance(model.initial_state(positions=positions))
    for count, v0 in product(
        (3, 7, 30, 257, 25_001), (0.02, 0.1)
    ):  # which keep their triangulation
        model = Vicsek(eta=0.5, neighbors="voronoi", n_particles=count, density=1, v0=v0)
        model.advance(model.initial_state(), 6 if count > 1000 else 200)
    banded = Vicsek(eta=0.35, noise="angular", density=1, box_length=64, aspect=8)
    assert simcore.simulate(banded, 1000, burn_in=1500).band_fraction > 0.1


def agents():
    rules = "metric", "knn", "field_of_view", "voronoi"
    for rule, (positions, (lx, ly)) in product(rules, HARD.values()):
        size = {"n_particles": len(positions), "box_length": lx, "aspect": lx / ly}
        for boundary in ("channel", "closed", "open"):
            model = Vicsek(eta=0.3, neighbors=rule, k=8, view_degrees=40, boundary=boundary, **size)
            with suppress(simcore.SimulationError):  # points that differ by a rounding may meet
                model.advance(model.initial_state(positions=positions), 3)
    for rule, count in product(rules, (7, 8, 9, 257, 4100)):
        model = Vicsek(
            eta=0.3, neighbors=rule, n_particles=count, density=9, boundary="round", v0=5
        )
        simcore.simulate(model, 20)
    for count in (9, 257, 16_500):
        simcore.simulate(
            simcore.ActiveParticles(n_particles=count, density=0.8, v0=9, alignment=1), 20
        )


def space():
    for points, box in (solids.GENERAL | solids.DEGENERATE | solids.EVEN).values():
        for sides in (box, None):
            simcore.neighbors.metric(points, sides), simcore.neighbors.knn(points, sides, k=5)
            simcore.neighbors.field_of_view(points, sides, points + 1, k=8, view_degrees=40)
            simcore.geometry.voronoi_cells(points, sides)
    for count, length in ((50, 3.1), (257, 6), (4001, 3.1)):
        simcore.simulate(Vicsek(eta=0.3, dimensions=3, n_particles=count, box_length=length), 10)
    for count in (8, 257):
        given = {"dimensions": 3, "n_particles": count, "density": 1}
        model = Vicsek(eta=0.1, neighbors="voronoi", boundary="round", v0=5, **given)
        simcore.simulate(model, 20, measure=["correlations"])
        simcore.simulate(
            simcore.ActiveParticles(alignment=9, **given), 40, measure=["correlations"]
        )


def tissues():
    for kind in (simcore.VoronoiTissue, simcore.VertexTissue):
        noise = {"tension_noise": 0.1} if kind is simcore.VertexTissue else {}
        for count in (17, 18, 19, 40):
            for more in (
                {"v0": 1, "alignment": 1},
                {"dynamics": "nvt", "temperature": 0.05},
                {"dynamics": "minimize"},
                {"dynamics": "nve", "temperature": 0.02, "dt": 0.002, **TYPES},
                {"v0": 0.5, "chemotaxis": 1, **TYPES},
                {"turnover": 1, "shear_rate": -1, "energy": lambda a, p, _: (a - 1) ** 2 + p / 9},
                {"turnover": 1, "v0": 0.5} | noise,
            ):
                with suppress(*[simcore.SimulationError] * ("turnover" in more)):  # in a tiny box
                    simcore.simulate(kind(p0=4.0, n_cells=count, **more), 1000, sample_every=50)
        large = kind(p0=3.9, v0=0.5, temperature=0.01, n_cells=16_401, aspect=0.25, **TYPES)
        simcore.simulate(large, 10, threads=2)
        tissue = kind(p0=3.8, v0=0.2, n_cells=16)
        tissue.advance(tissue.initial_state(positions=lattice(4, 4)), 100)
    for petals in (9, 15, 24):
        tissue = simcore.VertexTissue(p0=3.9, n_cells=100, t1_length=0.1, dt=0.002)
        state = tissue.initial_state(positions=rosette(petals))
        assert len(state.polygons()[0]) == petals
        tissue.advance(state, 300)
    free = simcore.VoronoiTissue(p0=4, n_cells=9, temperature=1, k_area=0, k_perimeter=0)
    free.advance(free.initial_state(), 1000)


def trajectories():
    for positions, box in HARD.values():
        frames = frames_of([positions] * 2, [np.arange(len(positions)) % 6] * 2, box)
        for data in (frames, frames.drop_vars("box")):
            if "box" in data or np.linalg.matrix_rank(positions - positions[0]) == 2:
                assert simcore.analysis.correlations(data).velocity_correlation.count() > 0
            else:
                with pytest.raises(simcore.InputError, match="no area"):
                    simcore.analysis.correlations(data)
    moving = np.random.default_rng(0).random((30, 9, 2))
    simcore.analysis.infer_rule(frames_of(moving, moving[..., 0]))


def clusters():
    for (positions, box), distance in product(HARD.values(), (1e-9, 0.7, 1e9)):
        for axes, periodic in product(([0], [0, 1], [0, 1, 0]), (True, False)):
            sides = np.array(box, float)[axes] if periodic else None
            assert cluster_sizes(positions[:, axes], sides, distance).sum() == len(positions)


@pytest.mark.parametrize(
    "parts", ["flocks trajectories clusters", "agents", slow("space"), slow("tissues")]
)
def test_no_kernel_leaves_its_arrays(parts):
    checked = script_environment(NUMBA_BOUNDSCHECK="1", NUMBA_OPT="0")
    command = [sys.executable, __file__, *parts.split()]
    done = subprocess.run(command, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    check_that_bounds_are_checked()
    for part in sys.argv[1:]:
        globals()[part]()
