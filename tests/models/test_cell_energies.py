"""A user's energy, tensions on the edges, and cells that differ."""

import math
import pickle
from math import exp

import numba
import numpy as np
import pytest
import reference
from plain_tissue import Plain, assert_mechanics, images
from states import hexagons
from studies import ROOT, make_study, snakemake

import simcore
from simcore import InputError, SimulationError, VertexTissue, VoronoiTissue
from simcore.analysis import phase_diagram
from simcore.config.study import load_study
from simcore.models.tissue.energy import Cell, function_of
from simcore.records.run import Run, Sampling

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
FILE = f"{ROOT}/config/energies.py"


@numba.njit
def softened(x):
    return math.log1p(x * x)


def coupled(area, perimeter, cell, power=1.3):
    shape = perimeter / np.sqrt(area) - cell.p0
    crushed = exp(-3 * area) if area < cell.a0 else exp(-3 * cell.a0) * (1 - 3 * (area - cell.a0))
    return (1, 1.5)[cell.species] * softened(shape) + area**power + crushed + np.tanh(area - 1) ** 2


def ours(area, perimeter, cell, k_area=1.0, k_perimeter=1.0):
    return k_area * (area - cell.a0) ** 2 + k_perimeter * (perimeter - cell.p0 * cell.a0**0.5) ** 2


@both
@pytest.mark.parametrize(
    "energy", [f"{FILE}:foam", f"{FILE}:stiffening", f"{FILE}:osmotic", coupled]
)
def test_forces_and_stress_match_finite_differences_in_a_sheared_box(kind, energy):
    random, given = np.random.default_rng(0), {"interface_tension": 0.07, "line_tension": 0.03}
    tissue = kind(
        energy=energy, p0=3.7, v0=0.2, n_cells=23, aspect=1.3, shear_rate=0.1, dt=0.004, **given
    )
    a0, p0, species = random.uniform(0.8, 1.2, 23), random.uniform(3.6, 3.8, 23), np.arange(23) % 2
    state = tissue.initial_state(species=species, a0=a0, p0=p0)
    tissue.advance(state, 4300)
    assert abs(state.tilt) > 1

    def by_hand(area, perimeter, n):
        cell = Cell(a0[n], p0[n], species[n])
        return function_of(tissue.cell_energy)(area, perimeter, cell) + 0.03 * perimeter / 2

    assert_mechanics(tissue, state, Plain(tissue, state, by_hand))
    assert state._shear_stress() == pytest.approx(tissue.stress(state)[0, 1], abs=1e-12)


@both
def test_our_energy_as_a_users_gives_the_same_bits(kind):
    given = {"p0": 3.8, "v0": 0.3, "n_cells": 50, "k_area": 1.3, "k_perimeter": 0.6}
    plain, own = kind(area_spread=0.2, **given), kind(area_spread=0.2, energy=ours, **given)
    states = [model._start(7) for model in (plain, own)]
    for model, state in zip((plain, own), states):
        model.advance(state, 500)
    np.testing.assert_array_equal(plain.forces(states[0]), own.forces(states[1]))


@both
def test_the_modulus_of_a_users_energy_is_its_curvature(kind):
    """A honeycomb of Voronoi cells need not relax, and one of vertices must."""
    (centres, (lx, ly)), energies = hexagons(6, 6), []
    for strain in (-2e-3, 2e-3, 0):
        stretch = np.exp([strain / 2, -strain / 2])
        aspect = lx / ly * math.exp(strain)
        tissue = kind(energy=coupled, p0=3.5, n_cells=36, aspect=aspect, dynamics="minimize")
        tissue.advance(state := tissue.initial_state(positions=centres * stretch), 3000)
        energies.append(tissue.energy(state) / 36)
    curvature = np.dot(energies, [1, 1, -2]) / 4e-6
    assert tissue.shear_modulus(state) == pytest.approx(curvature, rel=1e-4) and curvature > 0.1


@both
def test_a_users_energy_is_conserved_and_keeps_its_temperature(kind):
    given = {"energy": f"{FILE}:osmotic", "p0": 3.6, "n_cells": 64, "temperature": 0.002}
    run = simcore.simulate(kind(dynamics="nve", dt=0.002, **given), 3000)
    total = run.energy + run.kinetic_energy
    assert total.std() < 1e-3 * total.mean() and run.kinetic_energy.std() > 10 * total.std()
    diagram = phase_diagram(simcore.simulate(kind(dynamics="nvt", **given), 20_000, burn_in=5000))
    assert diagram.kinetic_temperature == pytest.approx(0.002, rel=0.06)


@both
def test_a_line_tension_only_shifts_the_preferred_perimeter(kind):
    given = {"n_cells": 40, "k_perimeter": 0.5, "v0": 0.2}
    pulled, shifted = kind(p0=3.9, line_tension=0.3, **given), kind(p0=3.9 - 0.3 / 2, **given)
    pulled.advance(state := pulled.initial_state(), 300)
    np.testing.assert_allclose(pulled.forces(state), shifted.forces(state), atol=1e-12)
    constant = 0.5 * (3.9**2 - 3.75**2)
    assert pulled.energy(state) - shifted.energy(state) == pytest.approx(40 * constant)


@both
def test_preferred_shapes_are_uniform_and_keep_the_areas(kind):
    plain, spread = (kind(p0=3.8, n_cells=900, area_spread=0.3, p0_spread=s) for s in (0, 0.2))
    same, target = (
        state._of_cells(state._sheet.cells.target) for state in (plain._start(1), spread._start(1))
    )
    np.testing.assert_array_equal(same.real, target.real)
    p0 = np.sort(target.imag / np.sqrt(target.real))
    np.testing.assert_allclose(p0, np.linspace(3.6, 4, 900), atol=0.02)


def tensions(state):
    edges = state._edges().beside
    return state._sheet.tiling.tension[:-1][np.lexsort(np.sort(edges).T)]


def test_tensions_have_their_spread_and_their_time():
    centres, (lx, ly) = hexagons(20, 20)
    given = {"tension_noise": 0.02, "tension_time": 2.5, "aspect": lx / ly}
    tissue = VertexTissue(p0=3.4, n_cells=400, **given)
    state, seen = tissue.initial_state(positions=centres), []
    for _ in range(40):  # past two sortings
        seen.append(tensions(state))
        tissue.advance(state, 250)
    seen = np.array(seen)
    assert seen[0].std() == pytest.approx(0.02, rel=0.08) == seen[-1].std()
    assert seen.std() == pytest.approx(0.02, rel=0.015)
    assert np.mean(seen[1:] * seen[:-1]) / seen.var() == pytest.approx(1 / math.e, abs=0.015)


def test_fluctuating_tensions_are_part_of_the_energy_and_melt_a_solid():
    tissue = VertexTissue(p0=3.7, n_cells=30, tension_noise=0.3, shear_rate=0.01)
    tissue.advance(state := tissue.initial_state(), 4500)
    plain, edges = Plain(tissue, state), state._edges().beside
    tension = dict(zip(map(frozenset, edges.tolist()), state._sheet.tiling.tension))
    of_shapes = plain.energy

    def energy(move=0, strain=((1, 0), (0, 1))):
        total = of_shapes(move, strain)
        for n, (corners, across) in enumerate(
            plain.cells(move + 0 * plain.points, np.array(strain))
        ):
            sides = np.hypot(*(np.roll(corners, -1, 0) - corners).T)
            total += sides @ [tension[frozenset((n, other))] for other in across] / 2
        return total

    plain.energy = energy
    assert_mechanics(tissue, state, plain)
    calm = VertexTissue(p0=3.7, n_cells=30)
    assert calm.energy(state) == pytest.approx(of_shapes())
    noisy = VertexTissue(p0=3.7, n_cells=64, tension_noise=0.4)
    assert phase_diagram(simcore.simulate(noisy, 100_000, sample_every=500)).phase == "fluid"


@both
def test_defaults_rename_no_run_and_every_addition_does(kind):
    def name(**more):
        return Run(kind(p0=3.8, n_cells=20, **more), Sampling(steps=10)).name

    keys = ["line_tension", "p0_spread", "turnover", "shear_rate"]
    keys += ["tension_noise"] * (kind is VertexTissue)
    assert name() == name(energy=None, **dict.fromkeys(keys, 0))
    names = [name(), *(name(**{key: 0.1}) for key in keys), name(energy=coupled)]
    names += [name(energy=coupled, power=2), name(energy=f"{FILE}:foam")]
    assert len({*names, name(energy=f"{FILE}:foam", tension=1)}) == len(names) + 1
    run = simcore.simulate(kind(p0=3.8, n_cells=20), 10, measure=lambda *_: {"turnover": 1.0})
    assert run.turnover == 1 and not {"cell_energy", "shear_rate"} & set(run.coords)


def test_a_model_keeps_the_energy_that_it_was_given():
    def scaled(area, perimeter, cell):
        return scale * ours(area, perimeter, cell)

    models = []
    for scale in (1, 5):  # noqa: B007
        models.append(VertexTissue(energy=scaled, p0=3.6, n_cells=36))
    state = models[0].initial_state()
    assert models[1].energy(state) == pytest.approx(5 * models[0].energy(state))


def test_a_cells_p0_is_exactly_the_models():
    def counted(area, perimeter, cell):
        return 1.0 if cell.p0 == 3.8 else 0.0

    tissue = VoronoiTissue(energy=counted, p0=3.8, n_cells=400, area_spread=0.3)
    assert tissue.energy(tissue.initial_state()) == 400


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_solid_has_its_modulus_in_any_units_and_with_a_kink(unit):
    def kinked(area, perimeter, cell):
        return unit * (ours(area, perimeter, cell) + np.clip(area - 1, 0, None) ** 1.5)

    given = {"p0": 3.6, "n_cells": 36, "dynamics": "minimize", "dt": 0.01 / unit**0.5}
    diagram = phase_diagram(simcore.simulate(VoronoiTissue(energy=kinked, **given), 20_000))
    assert diagram.phase == "solid" and 0.2 < diagram.shear_modulus / unit < 1


def endless(area, perimeter, cell):
    while area > 1:
        area = area / 2
    return area


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"energy": lambda area: 0}, r"energy: write <lambda>\(area, perimeter, cell\)"),
        ({"energy": lambda a, p, c, tension: 0}, "tension is a parameter.*a number as its default"),
        ({"energy": lambda a, p, c, Gamma=1: 0}, "Gamma in <lambda> has capitals"),
        ({"energy": lambda perimeter, area, c: 0}, "in that order"),
        ({"energy": lambda a, p, c: a ^ 2}, r"write \*\*"),
        ({"energy": lambda a, p, c: a * np.random.default_rng().random()}, "no random numbers"),
        ({"energy": lambda a, p, c: c.area}, r"no attribute 'area' \(line \d+\); a cell has a0"),
        ({"energy": lambda a, p, c: None}, "nothing is returned"),
        ({"energy": lambda a, p, c: (a, p)}, "tuple stands for a number"),
        ({"energy": lambda a, p, c: math.gamma(a)}, "only plain numbers.*use arithmetic"),
        ({"energy": lambda a, p, c: np.floor(a)}, "floor cannot be differentiated"),
        ({"energy": endless}, "length of a loop"),
        ({"energy": lambda a, p, c, v0=1: a}, "v0 is a name that simcore uses"),
        ({"energy": lambda a, p, c, shape_index=1: a}, "shape_index is a name"),
        ({"energy": coupled, "k_area": 2}, "k_area: is no argument of coupled"),
        ({"energy": coupled, "power": "much"}, "power: "),
        ({"energy": coupled, "powr": 2}, "powr: .*power"),
        ({"energy": coupled, "dt": "auto"}, "dt: auto cannot know.*give a number"),
        ({"energy": 3}, "energy: is 3; give FILE.py:FUNCTION"),
        ({"energy": f"{FILE}:fom"}, "foam"),
        ({"turnover": 1, "dynamics": "minimize"}, "turnover: has no meaning"),
        ({"shear_rate": 50}, "dt: is too long for shear_rate"),
    ],
)
def test_mistakes_are_named(given, words):
    with pytest.raises(InputError, match=words):
        VertexTissue(p0=3.8, n_cells=20, **given)


@both
@pytest.mark.parametrize("dynamics", ["overdamped", "minimize"])
def test_an_energy_without_a_value_ends_the_run(kind, dynamics):
    def shrinking(area, perimeter, cell):
        return math.sqrt(area - 0.9) if cell.species else 0.1 * ours(area, perimeter, cell)

    centres, (lx, ly) = hexagons(12, 12)
    tissue = kind(energy=shrinking, p0=3.7, n_cells=144, aspect=lx / ly, dynamics=dynamics)
    state = tissue.initial_state(positions=centres, species=np.arange(144) == 0)
    with pytest.raises(SimulationError, match="no finite slope"):
        tissue.advance(state, 1000)


@both
def test_what_is_given_of_the_cells_stays_with_them(kind):
    a0, p0, species = np.linspace(0.7, 1.3, 30), np.linspace(3.9, 3.6, 30), np.arange(30) % 3 == 0
    first = kind(p0=3.8, n_cells=30, v0=0.1)
    state = pickle.loads(pickle.dumps(first.initial_state(a0=a0, p0=p0, species=species)))
    later = kind(p0=3, n_cells=30, k_area=5, fraction_b=0.5)
    later.advance(state, 4200)
    area, perimeter = np.transpose([reference.area_and_perimeter(p) for p in state.polygons()])
    expected = np.sum(5 * (area - a0) ** 2 + (perimeter - p0 * np.sqrt(a0)) ** 2)
    assert later.energy(state) == pytest.approx(expected) and np.corrcoef(area, a0)[0, 1] > 0.8
    np.testing.assert_allclose([state.species, state.a0, state.p0], [species, a0, p0])
    with pytest.warns(UserWarning, match="a0: averages 2"):
        first.initial_state(a0=2 * a0)
    for given, words in (
        ({"a0": a0[1:]}, "a0: has shape"),
        ({"a0": -a0}, "a0: is -0.7 for cell 0"),
    ):
        with pytest.raises(InputError, match=words):
            first.initial_state(**given)
    with pytest.raises(InputError, match="give 0 for A"):
        first.initial_state(species=2 * species)


def test_a_mesh_comes_back_whichever_way_its_cells_run():
    tissue = VertexTissue(p0=4.1, v0=0.3, n_cells=40, aspect=1.5)
    tissue.advance(state := tissue.initial_state(), 1000)
    vertices, cells = state.mesh
    for polygon, ring in zip(state.polygons(), cells):
        apart = polygon - vertices[ring] + images(tissue, state)[:, None]
        assert abs(apart).sum(-1).min(0).max() < 1e-9
    turned = [ring[:: 1 if n % 2 else -1].tolist() for n, ring in enumerate(cells)]
    again = tissue.initial_state(mesh=(vertices + tissue.box, turned))
    np.testing.assert_allclose(again.positions, state.positions, atol=1e-10)
    np.testing.assert_allclose(tissue.forces(again), tissue.forces(state), atol=1e-10)
    sheared = tissue.model_copy(update={"shear_rate": 0.01})
    sheared.advance(again, 100)
    with pytest.raises(InputError, match="is of a sheared box"):
        tissue.initial_state(mesh=again.mesh)


SQUARES = np.indices((4, 4)).reshape(2, -1).T
FOURFOLD = (
    SQUARES,
    [((corner + [(0, 0), (1, 0), (1, 1), (0, 1)]) % 4) @ (4, 1) for corner in SQUARES],
)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda v, c: 3, "is no pair"),
        (lambda v, c: (v[:, 0], c), "array of vertices has shape"),
        (lambda v, c: (v, c[1:]), "has 15 cells"),
        (lambda v, c: (v, [one + 1 for one in c]), "count from 0 to 31"),
        (lambda v, c: (v, [[*one, one[0]] for one in c]), "do not close the ring"),
        (lambda v, c: (v, [c[0] * 1.0, *c[1:]]), "whole numbers"),
        (lambda v, c: (v, [c[0][[1, 0, *range(2, len(c[0]))]], *c[1:]]), "cell 0 crosses itself"),
        (lambda v, c: (v, [c[0][1:], *c[1:]]), "has no neighbour"),
        (lambda v, c: (v, [c[1], *c[1:]]), "overlap"),
        (lambda v, c: (7.3 * v, c), "mesh: cell"),
        (lambda v, c: FOURFOLD, "4 cells meet at vertex 0"),
    ],
)
def test_a_faulty_mesh_is_refused(spoil, words):
    tissue = VertexTissue(p0=3.7, n_cells=16)
    with pytest.raises(InputError, match=words):
        tissue.initial_state(mesh=spoil(*tissue.initial_state().mesh))


def study_of(energy, **more):
    parameters = {"energy": energy, "p0": 3.7, "n_cells": 25, "v0": 0.1, **more}
    return {"sweeps": {"s": {"model": "vertex_tissue", "parameters": parameters, "steps": 200}}}


def test_a_study_sweeps_energies_and_their_parameters(tmp_path):
    energies = [f"{FILE}:foam", f"{FILE}:osmotic"]
    snakemake(make_study(tmp_path, study_of(energies, tension=[0.1, 0.2], shear_rate=[0, 0.1])))
    sweep = simcore.open_sweep(tmp_path / "results/s")
    alone = VertexTissue(
        energy=energies[0], tension=0.2, p0=3.7, n_cells=25, v0=0.1, shear_rate=0.1
    )
    stored = sweep.sel(cell_energy="foam", tension=0.2, shear_rate=0.1, replica=0)
    np.testing.assert_array_equal(stored.stress_xy, simcore.simulate(alone, 200).stress_xy)
    assert "yield stress undecided" in (tmp_path / "results/summary.txt").read_text()
    assert "foam or osmotic" in (tmp_path / "results/report.html").read_text()


def test_a_config_names_the_line_of_a_bad_energy(tmp_path):
    with pytest.raises(InputError, match=r"parameters\.energy: .*fom"):
        load_study(make_study(tmp_path, study_of(f"{FILE}:fom")) / "config/config.yaml")
