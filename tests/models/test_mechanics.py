"""Two cell types, chemotaxis, the stress and the shear modulus."""

import pickle

import numpy as np
import pytest
import scipy
import xarray as xr
from made import ar1
from plain_tissue import Plain, assert_mechanics
from states import hexagons

import simcore
from simcore import InputError, VertexTissue, VoronoiTissue
from simcore.analysis import phase_diagram
from simcore.geometry import voronoi_cells
from simcore.records.run import Run, Sampling

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
UNLIKE = {"p0": 3.7, "n_cells": 23, "aspect": 1.3, "k_area": 1.3, "k_perimeter": 0.6}
UNLIKE |= {"fraction_b": 0.4, "p0_b": 3.85, "interface_tension": 0.07}


def stirred(kind, **more):
    tissue = kind(v0=0.4, **UNLIKE | more)
    state = tissue.initial_state()
    tissue.advance(state, 4300)  # past a sorting of the cells
    return tissue, state, Plain(tissue, state)


@both
def test_forces_and_stress_match_finite_differences(kind):
    tissue, state, plain = stirred(kind)
    assert state.species.sum() == 9
    assert_mechanics(tissue, state, plain)


@both
def test_a_run_records_the_interface_and_the_stress(kind):
    tissue, state, plain = stirred(kind, n_cells=60)
    run = simcore.simulate(tissue, 100, burn_in=4200, sample_every=50, measure="stress").isel(
        step=-1
    )
    _, length, edges = plain.parts()
    assert run.interface_length == pytest.approx(length / 60)
    assert run.energy == pytest.approx(plain.energy() / 60)
    random, least = 180 * 2 * 24 * 36 / (60 * 59), 4 * min(tissue.box) / 1.07457
    assert run.sorting == pytest.approx((random - edges) / (random - least), abs=1e-4)
    (xx, xy), (_, yy) = tissue.stress(state)
    assert (run.stress_xx, run.stress_xy, run.stress_yy) == (xx, xy, yy)
    assert run.isotropic_stress == (xx + yy) / 2


@both
@pytest.mark.parametrize("tension", [0.1, -0.03])
def test_nve_conserves_the_energy_with_an_interface(kind, tension):
    given = UNLIKE | {"n_cells": 64, "interface_tension": tension, "temperature": 0.02, "dt": 0.002}
    run = simcore.simulate(kind(dynamics="nve", **given), 20_000, sample_every=200)
    total = run.energy + run.kinetic_energy
    assert run.swap_rate.mean() > 0.01
    assert np.ptp(total.values) < 0.01 * run.kinetic_energy.mean()


@both
def test_arrangements(kind):
    def start(**more):
        tissue = kind(p0=3.8, n_cells=400, aspect=0.5, fraction_b=0.25, **more)
        state = tissue.initial_state()
        offset = state.positions - np.divide(tissue.box, 2)
        return offset, state.species == 1, simcore.simulate(tissue, 10).sorting.item()

    offset, is_b, degree = start(arrangement="stripe")
    assert abs(offset[is_b, 1]).max() < abs(offset[~is_b, 1]).min() and 0.85 < degree < 1.05
    offset, is_b, degree = start(arrangement="droplet")
    assert np.hypot(*offset[is_b].T).max() < np.hypot(*offset[~is_b].T).min() and degree > 0.85
    _, is_b, degree = start()
    assert is_b.sum() == 100 and abs(degree) < 0.15
    centres, box = hexagons(20, 20)  # row by row
    rows = kind(p0=3.8, n_cells=400, aspect=box[0] / box[1], fraction_b=0.25)
    np.testing.assert_array_equal(rows.initial_state(3, positions=centres).species, is_b)
    assert 0.15 < is_b[:200].mean() < 0.35


@both
def test_cells_keep_their_types_in_copies_and_under_another_model(kind):
    tissue = kind(v0=0.4, arrangement="stripe", **UNLIKE)
    state = tissue.initial_state()
    kinds, twin = state.species, pickle.loads(pickle.dumps(state))
    assert tissue.energy(twin) == tissue.energy(state)
    for one in (state, twin):
        tissue.advance(one, 500)
    np.testing.assert_array_equal(twin.positions, state.positions)
    kind(**UNLIKE | {"interface_tension": 0}).advance(state)
    np.testing.assert_array_equal(state.species, kinds)
    for share, count in ((0, 0), (0.2, 5)):
        (other := kind(**UNLIKE | {"fraction_b": share})).advance(state)
        assert state.species.sum() == count
        assert other.energy(state) == pytest.approx(Plain(other, state).energy())


def test_idle_parameters_leave_a_run_its_name():
    def name(**more):
        return Run(VoronoiTissue(p0=3.8, n_cells=20, **more), Sampling(steps=10)).name

    assert name() == name(p0_b=3, interface_tension=1, arrangement="stripe") != name(chemotaxis=1)
    assert name(fraction_b=0.5) == name(fraction_b=0.5, p0_b=3.8) != name(fraction_b=0.5, p0_b=3.7)


@both
@pytest.mark.parametrize(("chemotaxis", "rate"), [(0.5, 1), (1.5, 0.5), (-1, 1)])
@pytest.mark.quick_cases(2)
def test_directors_follow_the_law_of_von_mises(kind, chemotaxis, rate):
    tissue = kind(p0=3.8, v0=0.1, n_cells=100, chemotaxis=chemotaxis, rotational_diffusion=rate)
    found = phase_diagram(simcore.simulate(tissue, 30_000, burn_in=1000, sample_every=100))
    exact = scipy.special.i1(chemotaxis / rate) / scipy.special.i0(chemotaxis / rate)
    assert found.chemotactic_index_error < 0.01
    assert abs(found.chemotactic_index - exact) < 3 * found.chemotactic_index_error + 0.002


@pytest.mark.parametrize("chemotaxis", [1, 4])
def test_free_cells_under_chemotaxis_diffuse_as_d0_says(chemotaxis):
    free = {"k_area": 0, "k_perimeter": 0, "p0": 3.8, "n_cells": 400}
    tissue = VoronoiTissue(v0=0.1, chemotaxis=chemotaxis, dt=0.02, **free)
    found = phase_diagram(simcore.simulate(tissue, 12_800, burn_in=300, sample_every=50))
    assert found.diffusivity == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("kind", "slope"), [(VoronoiTissue, 2.7918), (VertexTissue, 1.8612)])
def test_the_modulus_of_a_honeycomb(kind, slope):
    centres, box = hexagons(6, 4)

    def modulus(p0, **more):
        tissue = kind(p0=p0, n_cells=24, aspect=box[0] / box[1], **more)
        return tissue.shear_modulus(tissue.initial_state(positions=centres))

    assert modulus(3.5) == pytest.approx(slope * 0.222419, rel=5e-5)
    assert modulus(3.7, k_perimeter=3, k_area=0.2) == pytest.approx(3 * slope * 0.022419, rel=1e-4)
    with pytest.warns(UserWarning, match="at a saddle"):
        assert np.isnan(modulus(3.8))


def at_rest(kind, seed=0, steps=20_000, **given):
    tissue = kind(dynamics="minimize", **given)
    state = tissue.initial_state(seed)
    tissue.advance(state, steps)
    return tissue, state


@both
def test_the_modulus_is_the_curvature_of_the_relaxed_energy(kind):
    """The strained box is another model, whose points are put in place and relax by FIRE."""
    tissue, state = at_rest(kind, **UNLIKE)

    def relaxed(gamma):
        other, saved = kind(**dict(tissue) | {"aspect": 1.3 * np.exp(gamma)}), state._save()
        for name in {"position", "anchor"} & set(saved):
            at = saved[name]
            saved[name] = at.real * np.exp(gamma / 2) + 1j * at.imag * np.exp(-gamma / 2)
        strained = other._restore(int(state._key), saved)
        other._take_over(strained)
        other.advance(strained, 5000)
        return other.energy(strained)

    curvature = (relaxed(1e-4) + relaxed(-1e-4) - 2 * tissue.energy(state)) / 1e-8 / 23
    assert tissue.shear_modulus(state) == pytest.approx(curvature, rel=1e-4)
    plain, stretch = Plain(tissue, state), np.diag(np.exp([5e-5, -5e-5]))
    affine = plain.energy(0, stretch) + plain.energy(0, np.linalg.inv(stretch)) - 2 * plain.energy()
    assert affine / 1e-8 / 23 > 1.05 * curvature


def test_edges_that_are_held_open_act_as_rods():
    given = {"p0": 4.05, "n_cells": 64, "fraction_b": 0.5, "interface_tension": 0.05}
    tissue, state = at_rest(VertexTissue, **given)
    assert abs(tissue.forces(state)).max() > 1e-3

    def relaxed(gamma):
        other, saved = VertexTissue(**dict(tissue) | {"aspect": np.exp(gamma)}), state._save()
        at = saved["position"]
        saved["position"] = at.real * np.exp(gamma / 2) + 1j * at.imag * np.exp(-gamma / 2)
        strained = other._restore(int(state._key), saved)
        other._take_over(strained)
        other.advance(strained, 20_000)
        return other.energy(strained)

    curvature = (relaxed(1e-4) + relaxed(-1e-4) - 2 * relaxed(0)) / 1e-8 / 64
    assert tissue.shear_modulus(state) == pytest.approx(curvature, rel=0.01)


@both
def test_a_state_that_is_no_minimum_has_no_modulus(kind):
    tissue, state, _ = stirred(kind)
    with pytest.warns(UserWarning, match="forces of up to .* are left; advance it"):
        assert np.isnan(tissue.shear_modulus(state))
    found = phase_diagram(simcore.simulate(kind(dynamics="minimize", **UNLIKE), 20))
    assert found.shear_modulus.isnull()
    assert (found.phase, found.shear_modulus_flag) == ("undecided", "no minimum")


@pytest.mark.parametrize(
    ("kind", "given", "phase", "flag"),
    [
        (VertexTissue, {"p0": 3.7}, "solid", ""),
        (VertexTissue, {"p0": 3.97}, "fluid", ""),
        (VoronoiTissue, {"p0": 3.7}, "solid", ""),
        (VoronoiTissue, {"p0": 3.88, "k_area": 0}, "fluid", ""),
        (VoronoiTissue, {"p0": 4.0}, "undecided", "kink"),
    ],
)
@pytest.mark.quick_cases(2)
def test_the_modulus_decides_the_phase_of_a_ground_state(kind, given, phase, flag):
    run = simcore.simulate(
        kind(n_cells=100, dynamics="minimize", **given), 20_000, sample_every=500
    )
    found = phase_diagram(run)
    assert (found.phase, found.shear_modulus_flag) == (phase, flag)
    assert (found.shear_modulus > 0.1, found.shear_modulus == 0) == (
        phase == "solid",
        phase == "fluid",
    )
    older = phase_diagram(run.drop_vars(["shear_modulus", "modulus_obstacle"]))
    assert (older.phase == "fluid") == (phase == "fluid" and kind is VertexTissue)


def test_a_measurement_of_the_user_keeps_the_name_of_the_modulus():
    def shear_modulus(state, model):
        return voronoi_cells(state.positions, model.box).area.mean()

    tissue = VertexTissue(p0=3.6, n_cells=30, dynamics="minimize")
    found = phase_diagram(simcore.simulate(tissue, 4000, sample_every=500, measure=shear_modulus))
    assert (found.shear_modulus, found.phase) == (pytest.approx(1), "solid")


@both
@pytest.mark.parametrize(
    ("given", "word"),
    [
        ({"interface_tension": 0}, "mixed"),
        ({"interface_tension": 0.2, "arrangement": "stripe"}, "sorted"),
        ({"p0": 3.5, "v0": 0.02, "interface_tension": 0.05}, "mixed"),  # a solid cannot sort
        ({"fraction_b": 0.02}, "undecided"),
    ],
)
@pytest.mark.quick_cases(3)
def test_mixed_or_sorted(kind, given, word):
    tissue = kind(**{"p0": 3.9, "v0": 0.3, "n_cells": 100, "fraction_b": 0.5} | given)
    found = phase_diagram(simcore.simulate(tissue, 12_800, burn_in=3000, sample_every=100))
    assert found.sorting_phase == word
    assert found.sorting_error.isnull()  # which takes replicas


@pytest.mark.parametrize(
    ("given", "known"), [({}, True), ({"interface_tension": 0.05}, False), ({"p0_b": 4}, False)]
)
@pytest.mark.quick_cases(1)
def test_one_run_has_no_errors_where_domains_can_outlast_it(given, known):
    tissue = VoronoiTissue(p0=3.9, v0=0.5, n_cells=36, dt=0.025, fraction_b=0.5, **given)
    run = simcore.simulate(tissue, 51_200, burn_in=3000, sample_every=400, measure="stress")
    found = phase_diagram(run)
    assert found.energy_error.notnull() == found.stress_xx_error.notnull() == known


@pytest.mark.slow
def test_a_tissue_that_is_still_sorting_is_not_called_mixed():
    tissue = VertexTissue(p0=3.9, v0=0.3, n_cells=400, fraction_b=0.5)
    run = simcore.simulate(tissue, 4000)

    def labels(degree):
        found = phase_diagram(run.assign(sorting=("step", degree + 0.01 * ar1(0.5, (400,)))))
        return found.sorting_phase.item(), "drifting" in found.flag.item()

    run["energy"] = xr.ones_like(run.energy)
    assert labels(np.linspace(0.1, 0.4, 400)) == ("undecided", True)
    assert [labels(degree) for degree in (0.25, 0.5, 0.7)] == [
        (word, False) for word in ("mixed", "undecided", "sorted")
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"chemotaxis": 1, "dynamics": "nve"}, "chemotaxis: has no meaning"),
        ({"chemotaxis": 200}, "dt: is too long for chemotaxis 200; keep dt under 0.005"),
        ({"arrangement": "ring"}, "arrangement: "),
        ({"fraction_b": -0.1}, "fraction_b: "),
    ],
)
def test_bad_values_are_named(given, message):
    with pytest.raises(InputError, match=message):
        VoronoiTissue(p0=3.8, n_cells=20, **given)


def test_only_a_tissue_has_a_stress():
    with pytest.raises(InputError, match="measure: vicsek has no stress; remove it"):
        simcore.simulate(simcore.Vicsek(eta=0.1, n_particles=9, density=1), 10, measure="stress")
