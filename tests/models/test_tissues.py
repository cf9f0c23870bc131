import copy
import pickle

import numpy as np
import pytest
import reference
from plain_tissue import is_simple
from states import hexagons, lattice, rosette

import simcore
from simcore import InputError, SimulationError, VertexTissue, VoronoiTissue
from simcore.analysis import phase_diagram
from simcore.geometry import voronoi_cells

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])


def on_hexagons(kind, **parameters):
    centres, box = hexagons(6, 6)
    return kind(n_cells=36, aspect=box[0] / box[1], **parameters), centres


def shapes(polygons):
    return np.array([reference.area_and_perimeter(polygon) for polygon in polygons]).T


def energy_of(tissue, area, perimeter, a0):
    stretch = perimeter - tissue.p0 * np.sqrt(a0)
    return np.sum(tissue.k_area * (area - a0) ** 2 + tissue.k_perimeter * stretch**2)


def preferred_areas(state):
    return state._of_cells(state._sheet.cells.target).real


UNEVEN = {"p0": 3.9, "v0": 0.4, "n_cells": 41, "aspect": 1.7, "area_spread": 0.3}
UNEVEN |= {"k_area": 1.3, "k_perimeter": 0.6}


def check_gradient(energy, points, forces):
    for index in np.ndindex(points.shape):
        nudge = np.zeros_like(points)
        nudge[index] = 1e-6
        slope = (energy(points + nudge) - energy(points - nudge)) / 2e-6
        assert forces[index] == pytest.approx(-slope, abs=2e-7)


@pytest.mark.parametrize("count", [3, 41])
def test_voronoi_forces_match_finite_differences(count):
    tissue = VoronoiTissue(**UNEVEN | {"n_cells": count})
    state = tissue.initial_state()
    tissue.advance(state, 700)
    a0 = preferred_areas(state)
    assert a0.mean() == pytest.approx(1)
    assert np.ptp(a0) > 0.02
    clipped = reference.voronoi_shapes(state.positions, tissue.box)
    assert tissue.energy(state) == pytest.approx(energy_of(tissue, *clipped, a0), rel=1e-10)
    np.testing.assert_allclose(shapes(state.polygons()), clipped, rtol=1e-10)

    def energy(points):
        return energy_of(tissue, *voronoi_cells(points, tissue.box), a0)

    check_gradient(energy, state.positions, tissue.forces(state))


def test_vertex_forces_match_finite_differences():
    tissue = VertexTissue(**UNEVEN)
    state = tissue.initial_state()
    tissue.advance(state, 700)
    polygons, vertices, box = state.polygons(), state.vertices, np.array(tissue.box)
    apart = [(p[:, None] - vertices + box / 2) % box - box / 2 for p in polygons]
    which, a0 = [abs(d).sum(-1).argmin(1) for d in apart], preferred_areas(state)

    def energy(points):
        moved = [p + (points - vertices)[v] for p, v in zip(polygons, which)]
        return energy_of(tissue, *shapes(moved), a0)

    assert tissue.energy(state) == pytest.approx(energy(vertices), rel=1e-10)
    check_gradient(energy, vertices, tissue.forces(state))


@both
def test_energy_of_hexagons(kind):
    for modulus in (1, 2):
        tissue, centres = on_hexagons(kind, p0=3.5, k_perimeter=modulus)
        state = tissue.initial_state(positions=centres)
        assert tissue.energy(state) / 36 == pytest.approx(modulus * 0.049470, abs=1e-6)
        np.testing.assert_allclose(tissue.forces(state), 0, atol=1e-12)
        np.testing.assert_allclose(state.positions, centres, atol=1e-12)
    first = simcore.simulate(tissue, 10)
    assert 0 <= first.hexatic_order < 1


@both
def test_a_square_lattice_has_finite_forces(kind):
    tissue = kind(p0=3.8, v0=0.1, n_cells=16)
    state = tissue.initial_state(positions=lattice(4, 4))
    np.testing.assert_allclose(shapes(state.polygons()), [[1] * 16, [4] * 16])
    assert np.isfinite(tissue.forces(state)).all()
    tissue.advance(state, 500)
    assert all(map(is_simple, state.polygons()))


@pytest.mark.parametrize(("p0", "v0"), [(3.0, 1.0), (3.8, 0.8), (3.9, 0.5), (4.2, 0.0), (4.2, 1.0)])
def test_the_kept_triangulation_stays_delaunay(p0, v0):
    tissue = VoronoiTissue(p0=p0, v0=v0, n_cells=200)
    state = tissue.initial_state()
    for _ in range(30):
        tissue.advance(state, 333)
        fresh = energy_of(tissue, *voronoi_cells(state.positions, tissue.box), 1)
        assert tissue.energy(state) == pytest.approx(fresh, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("count", "temperature"), [(2, 1), (5, 1), (60, 0.3), (3000, 0.1)])
def test_inverted_triangles_are_mended_in_place(count, temperature, monkeypatch):
    """Free centres cross each other's edges all the time."""
    tissue = VoronoiTissue(p0=3.8, n_cells=count, temperature=temperature, k_area=0, k_perimeter=0)
    state, rebuilds, inverted = tissue.initial_state(), [], 0
    monkeypatch.setattr(state, "_sort", lambda sort=state._sort: rebuilds.append(1) or sort())
    for _ in range(300):
        mesh = copy.deepcopy(state._sheet.mesh)
        tissue.advance(state)
        right, up = (mesh.shift + 2**31) % 2**32 - 2**31, (mesh.shift + 2**31) >> 32
        side = np.diff(state._points[mesh.head].reshape(-1, 2)[:, ::-1]) * [1, -1]
        side = side.ravel() + right * tissue.box[0] + 1j * up * tissue.box[1]
        inverted += ((side.conj() * side[mesh.next]).imag < 0).any()
        shape = state._of_cells(state._sheet.cells.shape)
        fresh = voronoi_cells(state.positions, tissue.box)
        np.testing.assert_allclose([shape.real, shape.imag], fresh, rtol=1e-7)
    assert len(rebuilds) <= inverted / 10
    assert inverted > 10 or count == 2


@pytest.mark.parametrize(("p0", "v0"), [(3.0, 1.0), (3.8, 0.5), (4.2, 0.0), (4.2, 1.0), (4.6, 0.3)])
def test_vertex_cells_stay_simple(p0, v0):
    tissue = VertexTissue(p0=p0, v0=v0, n_cells=100)
    state = tissue.initial_state()
    for _ in range(30):
        tissue.advance(state, 333)
        polygons = state.polygons()
        assert all(map(is_simple, polygons))
        assert min(map(len, polygons)) >= 3
        area, perimeter = shapes(polygons)
        assert area.sum() == pytest.approx(100)
        assert tissue.energy(state) == pytest.approx(
            energy_of(tissue, area, perimeter, 1), abs=1e-9
        )


@pytest.mark.parametrize("petals", [8, 9, 15, 16, 24])
def test_vertex_cells_may_have_many_sides(petals):
    tissue = VertexTissue(p0=3.9, v0=0.3, n_cells=100, t1_length=0.1, dt=0.002)
    state = tissue.initial_state(positions=rosette(petals))
    assert len(state.polygons()[0]) == petals
    for steps in (1, 1, 100, 2000):
        twin = copy.deepcopy(state)
        tissue.advance(state, steps), tissue.advance(twin, steps)
        np.testing.assert_array_equal(state.vertices, twin.vertices)
        polygons = state.polygons()
        assert tissue.energy(state) == pytest.approx(energy_of(tissue, *shapes(polygons), 1), 1e-12)
        for polygon, centre in zip(polygons, state.positions):
            z = (polygon - centre) @ [1, 1j]
            assert abs(np.sum((z + np.roll(z, 1)) * (z * np.roll(z, 1).conj()).imag)) < 1e-12
        forces = tissue.forces(state)
        twin._sort()  # which measures every cell afresh, and on its own
        np.testing.assert_allclose(forces, tissue.forces(twin), atol=1e-11)
    assert len(state.polygons()[0]) < petals or petals < 15


def test_one_short_edge_makes_one_swap():
    tissue, centres = on_hexagons(VertexTissue, p0=3.72)
    state = tissue.initial_state(positions=centres)
    position, (v, w) = state._sheet.bodies.position, state._sheet.tiling.vertex[100:102]
    middle, half = (position[v] + position[w]) / 2, (position[v] - position[w]) / 2
    assert abs(half) == pytest.approx(0.3102, abs=1e-3)
    position[v], position[w] = middle + 0.03 * half, middle - 0.03 * half
    tissue.advance(state)
    assert sorted(map(len, state.polygons())) == [5, 5, *[6] * 32, 7, 7]
    assert state._sheet.events.swaps == 1


@both
@pytest.mark.parametrize(
    "more", [{"dt": 0.3}, {"dt": 1e6}, {"dt": 0.6, "dynamics": "nve"}, {"k_area": 1e6}]
)
def test_an_unstable_run_fails_and_yields_nothing(kind, more):
    tissue = kind(p0=3.6, n_cells=100, **more)
    state = tissue.initial_state()
    with pytest.raises(SimulationError, match=r"failed at step \d+: .* smaller dt"):
        tissue.advance(state, 2000)
    for look in (tissue.energy, tissue.forces, lambda state: state.positions):
        with pytest.raises(SimulationError):
            look(state)


@pytest.mark.parametrize("dt", [0.02, 0.005])
def test_free_cells_follow_the_exact_results(dt):
    tissue = VoronoiTissue(p0=3.8, v0=1, n_cells=3000, k_area=0, k_perimeter=0, dt=dt)
    run = simcore.simulate(tissue, round(2 / dt), sample_every=round(1 / dt), frames=1)
    assert np.cos(run.heading.diff("frame")).mean() == pytest.approx(0.368, abs=0.03)
    assert run.msd[0] == pytest.approx(0.736, abs=0.015)


def test_free_diffusion_defines_d0():
    """Self-propulsion and temperature add, and cells cross the box many times between samples."""
    tissue = VoronoiTissue(
        p0=3.8, v0=1, temperature=0.5, n_cells=30, k_area=0, k_perimeter=0, dt=0.05
    )
    run = simcore.simulate(tissue, 32_000, sample_every=250)
    assert run.msd[0] == pytest.approx(4 * (1 * 12.5 - 0.5) * 29 / 30, rel=0.06)
    assert phase_diagram(run).diffusivity == pytest.approx(1, abs=0.3)


@both
def test_nve_conserves_energy_better_as_dt_falls(kind):
    drifts = []
    for dt in (0.04, 0.01, 0.0025):
        tissue, centres = on_hexagons(kind, p0=3.6, dynamics="nve", temperature=0.003, dt=dt)
        state, totals = tissue.initial_state(positions=centres), []
        for _ in range(50):
            totals.append(tissue.energy(state) + np.sum(state.velocities**2) / 2)
            tissue.advance(state, round(0.4 / dt))
        drifts.append(np.ptp(totals))
    assert drifts[0] > 8 * drifts[1] > 64 * drifts[2]


@both
def test_nve_conserves_energy_through_swaps(kind):
    drifts = []
    for dt in (0.02, 0.002):
        tissue = kind(p0=3.8, n_cells=100, dynamics="nve", temperature=0.02, dt=dt)
        run = simcore.simulate(tissue, round(40 / dt), sample_every=round(1 / dt))
        assert run.swap_rate.mean() > 0.003
        drifts.append(np.ptp((run.energy + run.kinetic_energy).values))
    assert drifts[1] < drifts[0] / 2


@both
def test_nvt_holds_its_temperature(kind):
    run = simcore.simulate(
        kind(p0=3.8, n_cells=200, dynamics="nvt", temperature=0.016), 20_000, burn_in=3000
    )
    bodies = 2 if kind is VertexTissue else 1
    assert run.kinetic_energy.mean() / bodies == pytest.approx(0.016, rel=0.03)


@pytest.mark.parametrize(
    ("tissue", "expected"),
    [
        (
            VoronoiTissue(p0=3.8, v0=0.2, n_cells=400),
            {"shape_index": (3.845, 0.003), "energy": (0.00456, 2e-4), "diffusivity": (0.04, 0.02)},
        ),
        (
            VoronoiTissue(p0=3.75, v0=0.4, n_cells=400),
            {
                "shape_index": (3.863, 0.003),
                "energy": (0.0195, 5e-4),
                "diffusivity": (0.046, 0.012),
            },
        ),
        (
            VoronoiTissue(p0=3.8, temperature=0.016, dynamics="nvt", n_cells=400),
            {"shape_index": (3.8488, 0.002), "hexagon_fraction": (0.691, 0.015)},
        ),
        (
            VoronoiTissue(p0=3.85, temperature=0.01, dynamics="nvt", n_cells=400),
            {"shape_index": (3.8713, 0.002), "hexagon_fraction": (0.648, 0.015)},
        ),
        (
            VertexTissue(p0=3.8, temperature=0.0197, t1_length=0.01, n_cells=400),
            {"shape_index": (3.902, 0.008)},
        ),
        (
            VertexTissue(p0=3.85, temperature=0.0121, t1_length=0.01, n_cells=400),
            {"shape_index": (3.909, 0.008)},
        ),
    ],
)
@pytest.mark.quick_cases(2)
def test_values_match_cellgpu(tissue, expected):
    """The sources are in docs/methods/validation.md."""
    found = phase_diagram(simcore.simulate(tissue, 51_200, burn_in=15_000, sample_every=100))
    for name, (value, tolerance) in expected.items():
        assert found[name] == pytest.approx(value, abs=tolerance)
    assert found.phase == "fluid"


def test_a_solid_needs_a_long_run():
    tissue = VoronoiTissue(p0=3.5, v0=0.3, n_cells=200)
    assert phase_diagram(simcore.simulate(tissue, 3000, burn_in=20_000)).phase == "undecided"
    long = simcore.simulate(tissue, 102_400, burn_in=50_000, sample_every=100)
    assert phase_diagram(long).phase == "solid"


@both
def test_alignment_makes_a_tissue_flock(kind):
    runs = [
        simcore.simulate(kind(p0=3.4, v0=0.3, n_cells=100, alignment=j), 2000, burn_in=4000)
        for j in (0, 6)
    ]
    assert runs[0].velocity_polarization.mean() < 0.3
    assert runs[1].velocity_polarization.mean() > 0.7


def test_a_step_follows_the_equations_of_motion():
    tissue = VoronoiTissue(p0=3.8, v0=0.3, n_cells=45, alignment=2, rotational_diffusion=0)
    state = tissue.initial_state()
    position, theta = state.positions, state.headings
    velocity = tissue.forces(state) + 0.3 * np.c_[np.cos(theta), np.sin(theta)]
    tissue.advance(state)
    np.testing.assert_allclose(state.positions, (position + 0.01 * velocity) % tissue.box)
    theta = theta - 0.02 * np.sin(theta - np.arctan2(velocity[:, 1], velocity[:, 0]))
    np.testing.assert_allclose(np.exp(1j * state.headings), np.exp(1j * theta), atol=1e-14)


def test_minimisation_finds_rigid_and_floppy_ground_states():
    for p0, phase in ((3.7, "solid"), (4.1, "fluid")):
        run = simcore.simulate(
            VertexTissue(p0=p0, n_cells=64, dynamics="minimize"), 20_000, sample_every=500
        )
        assert phase_diagram(run).phase == phase
    tissue = VoronoiTissue(p0=3.6, n_cells=64, dynamics="minimize")
    state = tissue.initial_state()
    tissue.advance(state, 5000)
    assert abs(tissue.forces(state)).max() < 1e-8


@both
@pytest.mark.parametrize(
    "more",
    [
        {"v0": 0.5, "alignment": 1, "temperature": 0.01},
        {"dynamics": "nvt", "temperature": 0.02},
        {"dynamics": "minimize"},
    ],
)
def test_splitting_and_copying_change_nothing(kind, more):
    tissue = kind(p0=3.9, n_cells=37, area_spread=0.2, **more)
    whole, split = tissue.initial_state(), tissue.initial_state()
    tissue.advance(whole, 5000)
    for steps in (400, 3696, 1, 903):
        tissue.advance(split, steps)
        kind(p0=3.5, n_cells=37).energy(split)
        split = pickle.loads(pickle.dumps(split))
    np.testing.assert_array_equal(whole.positions, split.positions)


@both
def test_measurements_match_a_plain_calculation(kind):
    tissue = kind(p0=3.85, v0=0.5, n_cells=50)
    run = simcore.simulate(tissue, 1300, sample_every=100)
    state, box, path, cages = tissue.initial_state(), np.array(tissue.box), [], []
    for _ in range(14):
        jump = state.positions - (path[-1] if path else 0)
        path.append(state.positions - box * np.rint(jump / box))
        corners = [{tuple(c) for c in np.round(p % box, 6)} for p in state.polygons()]
        cages.append(np.array([[a is not b and len(a & b) > 1 for b in corners] for a in corners]))
        area, perimeter = shapes(state.polygons())
        tissue.advance(state, 100)
    for lag, stride in ((1, 1), (3, 4), (4, 4), (12, 16)):
        origins = range(0, 14 - lag, stride)
        moved = np.array([path[t + lag] - path[t] for t in origins])
        plain = moved - moved.mean(1, keepdims=True)
        caged = moved - [
            cages[t] @ d / cages[t].sum(1, keepdims=True) for t, d in zip(origins, moved)
        ]
        at = run.sel(lag=100 * lag)
        assert at.time_origins == len(origins)
        for suffix, d in (("", plain), ("_cage_relative", caged)):
            assert at["msd" + suffix] == pytest.approx(2 * np.mean(d**2))
            assert at["isf" + suffix] == pytest.approx(np.cos(2 * np.pi * d).mean())
    bonds = reference.separations(path[-1], box) @ [1, 1j]
    hexatic = (np.exp(6j * np.angle(bonds)) * cages[-1]).sum(1) / cages[-1].sum(1)
    assert run.hexatic_order[-1] == pytest.approx(abs(hexatic.mean()))
    assert run.hexagon_fraction[-1] == np.mean(cages[-1].sum(1) == 6)
    assert run.shape_index[-1] == pytest.approx(np.mean(perimeter / np.sqrt(area)))


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        (VoronoiTissue, {"dynamics": "nve", "v0": 0.1}, "v0: has no meaning"),
        (VertexTissue, {"dynamics": "minimize", "temperature": 0.1}, "temperature: has no meaning"),
        (VoronoiTissue, {"dynamics": "nvt"}, "nvt needs one"),
        (VoronoiTissue, {"t1_length": 0.1}, "unknown key 't1_length'"),
        (VertexTissue, {"n_cells": 4}, "add cells"),
        (VertexTissue, {"area_spread": 1}, "area_spread: is 1"),
    ],
)
def test_meaningless_parameters_are_refused(kind, parameters, message):
    with pytest.raises(InputError, match=message):
        kind(**{"p0": 3.8, "n_cells": 100, **parameters})
