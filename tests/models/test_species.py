"""Two species in a flock: the step, the measurements and the phases."""

import copy
import pickle

import gsd.hoomd
import numpy as np
import pytest
import reference
import xarray as xr
from made import ar1, gas, rms, series
from studies import ROOT

import simcore
from simcore import InputError, Vicsek
from simcore.analysis import phase_diagram
from simcore.records.run import Run, Sampling
from simcore.results import as_frames
from simcore.tracks.gsd_files import write_gsd

MUTUAL = f"{ROOT}/config/mutual_knn.py:mutual_knn"
RULES = ["metric", "knn", "field_of_view", "voronoi", MUTUAL]
UNEVEN = {"fraction_b": 0.37, "j_ab": 0.7, "j_ba": -1.3, "j_bb": 0.3}
DISSENTERS = {"fraction_b": 0.1, "j_ba": 0, "j_bb": 0}
ALL_TO_ALL = {"n_particles": 100, "box_length": 4, "radius": 10, "fraction_b": 0.5}


def heard_by_each(model, state):
    at, box = state.positions, model.box
    if model.neighbors == "metric":
        return reference.metric(at, box, model.radius)
    if model.neighbors == "voronoi":
        return [{j for _, j in reference.voronoi_cell(at, box, i)} for i in range(len(at))]
    seen = (state.headings, model.view_degrees) if model.neighbors == "field_of_view" else ()
    rows = reference.nearest(at, box, model.k, *seen)
    own = str(model.neighbors) == "mutual_knn"
    return [{j for j in row if i in rows[j] or not own} for i, row in enumerate(rows)]


@pytest.mark.parametrize("include_self", [True, False])
@pytest.mark.parametrize("rule", RULES, ids=[*RULES[:-1], "own"])
def test_one_step_matches_brute_force(rule, include_self):
    size = {"n_particles": 151, "density": 1.5, "neighbors": rule, "initial": "disordered"}
    model = Vicsek(eta=0.4, include_self=include_self, **size, **UNEVEN)
    state = model.initial_state()
    model.advance(state, 3)
    kind, old, noise = state.species, np.exp(1j * state.headings), copy.deepcopy(state)
    assert kind.sum() == 56
    Vicsek(eta=1e6, **size).advance(noise)  # which leaves nothing but this step's noise
    weight, mean = np.array([[1, 0.7], [-1.3, 0.3]]), []
    for i, others in enumerate(heard_by_each(model, state)):
        terms = [weight[kind[i], kind[j]] * old[j] for j in others]
        mean.append(np.mean([*terms, old[i]] if include_self or not terms else terms))
    for eta, tolerance in ((0, 1e-11), (0.4, 1e-4)):
        Vicsek(**dict(model) | {"eta": eta}).advance(after := copy.deepcopy(state))
        expected = np.array(mean) + eta * np.exp(1j * noise.headings)
        assert abs(np.angle(np.exp(1j * after.headings) / expected)).max() < tolerance
        np.testing.assert_array_equal(after.species, kind)


def test_a_particle_that_hears_nothing_of_weight_keeps_its_heading():
    model = Vicsek(eta=0, n_particles=20, box_length=1, include_self=False, **UNEVEN)
    model = Vicsek(**dict(model) | {"fraction_b": 0.05, "j_ba": 0, "initial": "disordered"})
    state = model.initial_state()
    before = state.headings[-1]
    model.advance(state, 5)
    assert state.headings[-1] == pytest.approx(before, abs=1e-12)


@pytest.mark.parametrize("rule", ["metric", "knn", "voronoi"])
def test_threads_and_pickles_change_nothing(rule):
    model = Vicsek(eta=0.3, n_particles=17_000, density=2, neighbors=rule, **UNEVEN)
    one, two = (simcore.simulate(model, 4, sample_every=2, threads=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)
    state = pickle.loads(pickle.dumps(model.initial_state()))
    model.advance(state, 4)
    np.testing.assert_array_equal(state.headings, one.heading[-1])


@pytest.mark.parametrize(("j_ab", "j_ba", "share"), [(0.5, -0.5, 0.5), (0.9, -0.4, 0.3)])
def test_two_headings_follow_their_map(j_ab, j_ba, share):
    model = Vicsek(eta=0, j_ab=j_ab, j_ba=j_ba, j_bb=0.8, **ALL_TO_ALL | {"fraction_b": share})
    state = model.initial_state(headings=model.initial_state().species * 1.0)
    a, b, n_b = 1 + 0j, np.exp(1j), 100 * share
    for _ in range(200):
        a, b = (100 - n_b) * a + j_ab * n_b * b, j_ba * (100 - n_b) * a + (0.8 * (n_b - 1) + 1) * b
        a, b = a / abs(a), b / abs(b)
        model.advance(state)
        expected = np.where(state.species, b, a)
        np.testing.assert_allclose(np.exp(1j * state.headings), expected, atol=1e-9)


@pytest.mark.parametrize("sample_every", [1, 50])
def test_flocks_that_turn_for_ever_have_the_rate_of_the_map(sample_every):
    """At a right angle each turns by atan(j) a step, which is over four turns in 50 steps."""
    model = Vicsek(eta=0, j_ab=0.6, j_ba=-0.6, initial="disordered", **ALL_TO_ALL)
    run = simcore.simulate(model, 2000, burn_in=500, sample_every=sample_every)
    found = phase_diagram(run)
    assert found.phase == "chiral"
    assert found.turning_rate == pytest.approx(np.arctan(0.6))
    assert found.species_angle == pytest.approx(np.pi / 2)
    assert (np.sign(run.turning_rate) == np.sign(run.species_angle)).all()  # A chases B


@pytest.mark.parametrize(
    ("given", "phase"),
    [
        ({"j_ab": -1, "j_ba": -1}, "antiparallel"),
        ({"j_ab": -1, "j_ba": -1, "fraction_b": 0.2}, "antiparallel"),
        ({"j_ab": 0.5, "j_ba": -0.5, "radius": 10}, "chiral"),
        ({"j_ab": 1, "j_ba": -0.1, "radius": 10}, "flocking"),
        ({}, "flocking"),
        ({"fraction_b": 1}, "flocking"),
        (DISSENTERS | {"fraction_b": 0.3}, "flocking"),
        ({"j_ab": -1, "j_ba": -1, "eta": 0.95}, "disordered"),
        ({"j_ab": 1, "j_ba": -1, "eta": 0.95}, "disordered"),
    ],
)
def test_phases_of_real_runs(given, phase):
    usual = {"eta": 0.2, "noise": "angular", "n_particles": 200, "density": 4, "fraction_b": 0.5}
    run = simcore.simulate(Vicsek(**usual | given), 4000, burn_in=1000)
    found = phase_diagram(run)
    assert found.phase == phase and not run["reversed"].mean() > 0.01
    if phase == "antiparallel":
        assert found.species_angle > 3 and found.polarization_b > 0.8 and found.binder > 0.65
        assert found.band_fraction.isnull()
    if phase != "chiral":
        assert abs(found.turning_rate) < 4 * found.turning_rate_error


@pytest.mark.parametrize(
    ("given", "reversing"),
    [
        ({"fraction_b": 0.8, "j_ab": -1, "j_bb": -1}, True),
        ({"fraction_b": 1, "j_bb": -1}, True),
        ({"fraction_b": 0.8, "j_bb": -0.5}, True),
        ({"fraction_b": 0.3, "j_ab": 0.01, "j_ba": 0, "j_bb": -1}, True),  # and A flies on
        ({"fraction_b": 0.5, "j_ab": 0, "j_ba": 0}, False),  # only the start aligns these
    ],
)
def test_flocks_that_turn_back_at_every_step_or_hear_no_other_get_no_phase(given, reversing):
    model = Vicsek(eta=0.1, noise="angular", n_particles=300, density=4, radius=3, **given)
    found = phase_diagram(simcore.simulate(model, 2000, burn_in=200))
    assert found.phase == "undecided"
    assert ("reversing" in found.flag.item()) == found.turning_rate.isnull() == reversing


def test_frames_of_opposed_flocks_are_not_called_disordered():
    model = Vicsek(eta=0.3, n_particles=200, density=4, fraction_b=0.5, j_ab=-1, j_ba=-1)
    run = simcore.simulate(model, 2000, burn_in=500, frames=199)
    seen = simcore.analysis.observe(run)
    for name in ("polarization_a", "polarization_b", "species_angle"):
        np.testing.assert_allclose(seen[name], run[name])
    assert phase_diagram(seen).phase == "antiparallel" and seen.turning_rate.isnull().all()


def made_pair(angle, rate, b=None, seed=0):
    """Two flocks of 500, with the noise of 2000 samples."""
    noise = 0.02 * ar1(0.5, (4, 2000), seed)
    a, b, angle = 0.8 + noise[0], 0.8 + noise[1] if b is None else b, angle + noise[2]
    values = {"polarization_a": a, "polarization_b": b, "turning_rate": rate + noise[3]}
    values |= {"species_angle": np.angle(np.exp(1j * angle))}
    values["polarization"] = abs(a + b * np.exp(1j * angle)) / 2
    values["band_fraction"] = 0.0
    variables = {name: series(v) if np.ndim(v) else v for name, v in values.items()}
    return xr.Dataset(variables, {"n_particles": 1000, "fraction_b": 0.5})


FLIPS = np.repeat([1, -1] * 5, 200)


@pytest.mark.parametrize(
    ("pair", "phase", "rate"),
    [
        (made_pair(0, 0), "flocking", 0),
        (made_pair(np.pi, 0), "antiparallel", 0),
        (made_pair(-1.5, -0.1), "chiral", 0.1),
        (made_pair(1.5, 0.005), "chiral", 0.005),
        (made_pair(1.5 * FLIPS, 0.1 * FLIPS), "chiral", 0.1),
        (made_pair(1.5, 0), "undecided", 0),  # neither hears the other
        (made_pair(np.repeat([0, np.pi], 1000), 0), "undecided", 0),
        (made_pair(50 * ar1(0, (2000,)), 0, gas((2000,), 500)), "flocking", 0),
    ],
)
def test_phases_of_made_runs(pair, phase, rate):
    found = phase_diagram(pair)
    assert found.phase == phase
    assert found.turning_rate == pytest.approx(rate, abs=0.003)


def test_either_sense_of_turning_counts_and_errors_are_those_of_the_seeds():
    runs = [made_pair(1.5 * (-1) ** n, 0.1 * (-1) ** n, seed=n) for n in range(60)]
    found = phase_diagram(xr.concat(runs, "trial", data_vars="all"))
    assert 0.7 < rms((found.turning_rate - 0.1) / found.turning_rate_error) < 1.3
    pooled = phase_diagram(xr.concat(runs[:4], "replica", data_vars="all"))
    assert (pooled.phase, pooled.turning_rate) == ("chiral", pytest.approx(0.1, abs=0.002))


@pytest.mark.parametrize("angle", [np.pi / 2, None], ids=["at a right angle", "a gas"])
def test_chance_does_not_choose_the_group_that_shows_the_order(angle):
    def run(seed):
        pair = made_pair(angle or 0, 0, seed=seed).assign_coords(j_ab=1, j_ba=-1, j_bb=1)
        if angle is None:
            a, b = gas((2, 2000), 500, seed)
            apart = np.exp(2j * np.pi * np.random.default_rng(seed).random(2000))
            values = {"_a": a, "_b": b, "": abs(a + b * apart) / 2}
            pair = pair.assign({f"polarization{end}": series(v) for end, v in values.items()})
        return pair

    found = phase_diagram(xr.concat(map(run, range(12)), "trial", data_vars="all"))
    np.testing.assert_array_equal(found.leading_polarization, found.polarization_a)


def test_boundaries_lie_between_neighbouring_phases_only():
    def line(*pairs):
        j_ab = xr.DataArray(np.arange(len(pairs)), dims="j_ab")
        return phase_diagram(xr.concat([made_pair(*p) for p in pairs], j_ab, data_vars="all"))

    direct, round_about = line((np.pi, 0), (0, 0)), line((np.pi, 0), (1.5, 0.1), (0, 0))
    assert (direct.j_ab_a, round_about.j_ab_t, round_about.j_ab_t2) == (0.5, 0.5, 1.5)
    assert all(one.isnull() for one in (direct.j_ab_t, round_about.j_ab_a, direct.j_ab_c))


def test_dissenters_match_another_code():
    """The source is in docs/methods/validation.md."""
    size = {"noise": "angular", "density": 1, "box_length": 32, "neighbors": "voronoi"}
    model = Vicsek(eta=0.2, **size, **DISSENTERS)
    runs = [simcore.simulate(model, 5000, burn_in=1000, seed=seed) for seed in range(4)]
    found = phase_diagram(
        xr.concat(runs, "replica", data_vars="all", coords="different", compat="equals")
    )
    assert abs(found.polarization_a - 0.785) < 3 * np.hypot(0.007, found.polarization_a_error)
    assert found.polarization_b == pytest.approx(np.sqrt(np.pi / 4 / 102), rel=0.1)


def test_without_b_the_weights_are_idle_and_nothing_more_is_stored():
    def run(**more):
        return Run(Vicsek(eta=0.3, n_particles=40, density=1, **more), Sampling(steps=10))

    assert run().name == run(fraction_b=0.01, j_ab=3).name != run(fraction_b=0.5).name
    assert not {"species", "polarization_a", "j_ab"} & set(
        simcore.simulate(run().model, 10).variables
    )


def test_own_code_keeps_the_names_that_it_had(tmp_path):
    (tmp_path / "r.py").write_text(
        "def few(i, nearby, keep, fraction_b=0.5):\n"
        "    keep[:] = nearby.label[i] < 20 * fraction_b\n"
    )
    size = {"eta": 0.3, "n_particles": 20, "density": 1}
    for given, heard in (({}, 3), ({"fraction_b": 0.25}, 1.5)):
        run = simcore.simulate(Vicsek(neighbors=f"{tmp_path}/r.py:few", **size, **given), 10)
        assert run.mean_neighbors == heard and "species" not in run

    def mine(state, model):
        return dict.fromkeys(["species", "polarization_a", "j_ab"], 2.0)

    run = simcore.simulate(Vicsek(**size), 100, measure=mine, frames=2)
    assert phase_diagram(run).polarization_a == phase_diagram(run).species == 2
    with pytest.raises(simcore.SimulationError, match="species, which is taken"):
        simcore.simulate(Vicsek(**size, fraction_b=0.5), 10, measure=mine)


@pytest.mark.parametrize(
    "model",
    [
        Vicsek(eta=0.3, n_particles=40, density=1, fraction_b=0.25),
        Vicsek(eta=0.3, n_particles=800, density=1, fraction_b=0.25),
        simcore.VertexTissue(p0=3.8, n_cells=40, fraction_b=0.25, arrangement="droplet"),
    ],
    ids=["arrows", "dots", "cells"],
)
def test_frames_pictures_and_gsd_files_show_species(model, tmp_path):
    frames = as_frames(simcore.simulate(model, 30, frames=2))
    kind = model.initial_state().species
    assert (frames.species == kind).all()
    figure = simcore.plots.snapshots(frames.isel(step=0))
    assert figure.axes[-1].get_ylabel() == "species"
    assert set(figure.axes[0].collections[0].get_array()) == {0, 1}
    write_gsd(frames, path := tmp_path / "f.gsd")
    with gsd.hoomd.open(path) as file:
        assert file[-1].particles.types == ["A", "B"]
        np.testing.assert_array_equal(file[-1].particles.typeid, kind)
    assert (simcore.read_gsd(path).species == kind).all()
    assert simcore.read_frames(path, types="B").sizes["particle"] == kind.sum()


@pytest.mark.parametrize("given", [{"fraction_b": 1.1}, {"j_ab": np.nan}, {"j_bb": "x"}])
def test_bad_values_are_named(given):
    with pytest.raises(InputError, match=f"Vicsek: {next(iter(given))}: "):
        Vicsek(eta=0.3, n_particles=40, density=1, **given)
