"""Walls: how they reflect, and what measurements and labels make of them."""

import numpy as np
import pytest
import spaces
from searches import diagram_of, searched
from spaces import RULES
from studies import slow

import simcore
from simcore import Vicsek
from simcore.analysis import phase_diagram
from simcore.interface.access import coordinates, physics

WALLS = ["channel", "closed", "round"]


@pytest.mark.parametrize("boundary", [*WALLS, "open"])
@pytest.mark.parametrize("v0", [0.7, 11])
def test_walls_mirror_positions_and_headings(boundary, v0):
    size = {"n_particles": 200, "box_length": 4, "aspect": 1 if boundary == "round" else 2}
    model = Vicsek(eta=0, v0=v0, radius=1e-9, boundary=boundary, initial="disordered", **size)
    position, heading = spaces.travelled(
        model, *spaces.as_complex(state := model.initial_state()), v0
    )
    model.advance(state)
    tolerance = 0.01 * v0 if boundary == "round" else 1e-9  # of the small moves
    np.testing.assert_allclose(spaces.unwrapped(model, state), position, atol=tolerance)
    clear = abs(abs(position - 2 - 2j) - 2) > tolerance  # of a bounce that is just due
    np.testing.assert_allclose(spaces.as_complex(state)[1][clear], heading[clear], atol=tolerance)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", [*WALLS, "open"])
def test_a_step_between_walls_matches_brute_force(rule, boundary):
    weights = {"fraction_b": 0.3, "j_ab": -0.5, "j_ba": 2, "j_bb": 0.25}
    size = {"n_particles": 50, "box_length": 5, "neighbors": rule, "boundary": boundary}
    model = Vicsek(eta=0, v0=1e-9, initial="disordered", **size, **weights)
    state = model.initial_state()
    (linked, _), (_, heading), kind = (
        spaces.pairs(model, state),
        spaces.as_complex(state),
        state.species,
    )
    total = heading + (linked * np.array([[1, -0.5], [2, 0.25]])[kind[:, None], kind]) @ heading
    model.advance(state)
    np.testing.assert_allclose(spaces.as_complex(state)[1], total / abs(total), atol=1e-9)


@pytest.mark.parametrize(
    "given", [{"noise": "angular", "update": "backward"}, {"include_self": False}]
)
def test_far_from_its_walls_a_flock_is_the_periodic_one(given):
    positions, states = 48 + 4 * np.random.default_rng(0).random((40, 2)), []
    for boundary in ("periodic", "closed"):
        model = Vicsek(eta=0.3, n_particles=40, box_length=100, boundary=boundary, **given)
        states.append(model._start(5, positions))
        model.advance(states[-1], 20)
    np.testing.assert_allclose(states[0].positions, states[1].positions, atol=1e-8)


def test_a_gas_stays_inside_a_round_wall_and_fills_it_evenly():
    model = Vicsek(
        eta=0, radius=1e-9, density=20, box_length=20, boundary="round", initial="disordered", v0=3
    )
    model.advance(state := model.initial_state(), 300)
    squared = ((state.positions - 10) ** 2).sum(1) / 100
    assert len(squared) == round(20 * np.pi * 100) and squared.max() <= 1
    assert squared.mean() == pytest.approx(0.5, abs=0.015)


def test_the_default_boundary_changes_no_name_and_shows_nowhere():
    plain, named = (
        Vicsek(eta=0.3, density=1, box_length=8, **more) for more in ({}, {"boundary": "Periodic"})
    )
    assert physics(plain) == physics(named) and "boundary" not in physics(plain)
    assert coordinates(named).keys() - coordinates(plain).keys() == {"boundary"}


def test_a_users_rule_keeps_its_parameter_named_boundary(tmp_path):
    (path := tmp_path / "rule.py").write_text(
        "def near(i, nearby, keep, boundary=1.0):\n"
        "    for n in range(len(keep)):\n"
        "        keep[n] = nearby.distance[i, n] < boundary\n"
    )
    model = Vicsek(eta=0.3, density=1, box_length=8, neighbors=f"{path}:near", boundary=1e-9)
    diagram = phase_diagram(simcore.simulate(model, 50))
    assert diagram.mean_neighbors == 0 and diagram.boundary == 1e-9


@pytest.mark.parametrize(
    "given, cause",
    [
        ({"boundary": "reflecting"}, "unknown boundary 'reflecting'"),
        ({"boundary": 3}, "unknown boundary"),
        ({"boundary": "round", "aspect": 2}, "aspect: must be 1"),
    ],
)
def test_a_space_that_cannot_be_made(given, cause):
    with pytest.raises(simcore.InputError, match=cause):
        Vicsek(eta=0.3, density=1, box_length=8, **given)


def test_a_state_must_fit_the_walls():
    size = {"eta": 0.3, "n_particles": 2, "box_length": 8}
    with pytest.raises(simcore.InputError, match=r"particle 1 at \(0.5, 0.5\) is beyond a wall"):
        Vicsek(boundary="round", **size).initial_state(positions=[[4, 4], [0.5, 0.5]])
    for one, other in (("periodic", "closed"), ("closed", "periodic")):
        with pytest.raises(simcore.InputError, match="another boundary"):
            Vicsek(boundary=one, **size).advance(Vicsek(boundary=other, **size).initial_state())


@pytest.mark.parametrize(
    "boundary, eta, phase",
    [
        ("round", 0.3, "milling"),
        ("round", 0.95, "disordered"),
        ("closed", 0.95, "disordered"),
        ("channel", 0.3, "flocking"),
        slow("open", 0.1, "flocking"),
    ],
)
def test_phases_between_walls(boundary, eta, phase):
    model = Vicsek(eta=eta, density=2, box_length=14, neighbors="voronoi", boundary=boundary)
    assert phase_diagram(simcore.simulate(model, 5000, burn_in=2000)).phase == phase


@pytest.mark.slow
def test_a_search_counts_milling_as_order(tmp_path):
    parameters = {
        "eta": [0.3, 0.5, 0.7, 0.9],
        "boundary": ["periodic", "round"],
        "neighbors": "knn",
    }
    parameters |= {"density": 2, "n_particles": 300}
    sweep = {"model": "vicsek", "parameters": parameters, "steps": 3000, "burn_in": 1000}
    diagram = diagram_of(searched(tmp_path, sweep | {"refine": {"eta": 0.02}}))
    assert diagram.phase.sel(eta=[0.3, 0.9]).T.values.tolist() == [
        ["flocking", "disordered"],
        ["milling", "disordered"],
    ]
    assert ((diagram.eta_c > 0.45) & (diagram.eta_c < 0.7)).all()


def test_no_cluster_reaches_through_a_wall():
    class Corners(simcore.Agents):
        def start(self, count, random):
            return {"positions": [[0.1, 0.1], [7.9, 0.1], [0.1, 7.9], [7.9, 7.9]]}

        def interact(self, me, other, r):
            return 0

        def move(self, me, total, count, random):
            pass

    for boundary, share in (("periodic", 1), ("channel", 0.5), ("closed", 0.25)):
        model = Corners(n_particles=4, box_length=8, boundary=boundary)
        assert simcore.simulate(model, 10, measure=["clusters"]).largest_cluster == share


@pytest.mark.parametrize("boundary", WALLS)
def test_measurements_of_a_gas_allow_for_the_walls(boundary):
    gas = Vicsek(
        eta=1, noise="angular", density=2, box_length=40, boundary=boundary, v0=2, radius=1e-9
    )
    run = simcore.simulate(
        gas, 6000, sample_every=200, frames=4, measure=["correlations", "local_density"]
    )
    diagram = phase_diagram(run)
    assert run.pair_correlation.isel(pair_distance=slice(2, 20)).mean() == pytest.approx(
        1, abs=0.02
    )
    assert diagram.number_exponent == pytest.approx(1, abs=0.1)
    assert np.average(run.local_density, weights=run.local_density_distribution) == pytest.approx(
        2, abs=0.05
    )
    assert run.band_fraction.isnull() == (boundary != "channel")
    assert "rotation_order" in simcore.analysis.observe(run, kind="flock")  # so not as periodic


def test_the_rule_is_inferred_from_frames_with_walls():
    model = Vicsek(
        eta=0.2, density=1, n_particles=200, v0=0.1, neighbors="knn", k=4, boundary="channel"
    )
    run = simcore.simulate(model, 20, burn_in=200, sample_every=1, frames=19)
    found = simcore.analysis.infer_rule(run)
    assert (found.rule, found.k) == ("knn", 4)
