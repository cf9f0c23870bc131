"""`refine`, on real runs."""

import numpy as np
import pytest
import xarray as xr
from searches import FLOCK, TOYS, checked, diagram_of, searched, store_of, with_parameters

import simcore
from simcore.analysis import band_table, phase_diagram, scaling
from simcore.analysis.boundaries.table import boundaries
from simcore.analysis.finite_size.signs import regains_order
from simcore.errors import InputError
from simcore.interface.transition import FORGETS_START
from simcore.report.answers import hysteresis, main_boundaries, preamble, rows
from simcore.search.refining import Refining
from simcore.search.search import replayed

RELAXING = {"model": f"{TOYS}:Relaxing", "steps": 100, "sample_every": 1}
SHIFT = RELAXING | {"parameters": {"shift": [-0.7, 0.4, 1], "height": 0}, "refine": {"shift": 0.01}}


def first_row(diagram):
    return rows(diagram, main_boundaries(diagram, boundaries(diagram)), 9)[0][0]


@pytest.fixture(scope="module")
def flock(tmp_path_factory):
    return searched(tmp_path_factory.mktemp("flock"), FLOCK)


@pytest.mark.xdist_group("refined flock")
class TestAFlock:
    @pytest.mark.slow
    def test_its_boundary_is_where_long_plain_runs_have_a_half(self, flock):
        found = diagram_of(flock)
        assert found.eta_c.dims == ("density",) and (found.eta_c_error <= 0.01).all()
        assert (found.search_outcome == "reached").all() and (found.doubt == "").all()
        for density in found.density.values:
            at, error = (float(found[n].sel(density=density)) for n in ("eta_c", "eta_c_error"))
            for side in (-1, 1):
                model = simcore.Vicsek(
                    eta=at + side * 4 * error, density=density, n_particles=32, noise="angular"
                )
                binder = phase_diagram(simcore.simulate(model, 200_000, burn_in=1000)).binder
                assert side * (binder - 0.5) < 0

    def test_the_order_of_the_runs_changes_nothing(self, flock, tmp_path):
        again = searched(tmp_path, FLOCK, shuffle=1)
        assert again.result() == flock.result() and again.history.keys() == flock.history.keys()

    def test_a_second_call_wants_nothing(self, flock):
        assert not replayed(flock.folder, flock.sweep).wanted

    def test_each_point_of_the_store_is_a_plain_run(self, flock):
        store, found = store_of(flock), diagram_of(flock)
        assert (store.status == "not run").any()
        for (eta, density), allocation in flock.result().allocations.items():
            model = simcore.Vicsek(eta=eta, density=density, n_particles=32, noise="angular")
            fresh = simcore.simulate(model, allocation.steps, burn_in=allocation.burn_in)
            point = {"eta": eta, "density": density}
            stored = store.polarization.sel(point).isel(replica=0).dropna("step")
            assert stored.variable.equals(fresh.polarization.variable)
            assert stored.step.variable.equals(fresh.step.variable)
            for name in ("polarization", "binder_error", "susceptibility"):
                assert found[name].sel(point) == pytest.approx(float(phase_diagram(fresh)[name]))
        assert found.polarization.count() == len(flock.result().allocations)

    def test_a_part_of_the_store_reduces_alike(self, flock):
        store, whole = store_of(flock), diagram_of(flock)
        xr.testing.assert_allclose(phase_diagram(store.sel(density=2)).eta_c, whole.eta_c[1])
        column = phase_diagram(store.sel(eta=0.5)).polarization
        xr.testing.assert_allclose(column.variable, whole.polarization.sel(eta=0.5).variable)
        xr.testing.assert_allclose(phase_diagram(store.isel(replica=0)).eta_c, whole.eta_c)
        assert phase_diagram(store.sel(eta=0.2, density=2)).phase.item() == "flocking"
        other = whole.eta[whole.point_steps.sel(density=2).isnull()]
        with pytest.raises(InputError, match="no run was meant for this part"):
            phase_diagram(store.sel(eta=other, density=2))
        assert band_table(store).band_fraction.count() == whole.polarization.count()


def test_a_tighter_target_and_a_larger_budget_go_on_from_there(tmp_path):
    steps = [
        FLOCK | {"refine": {"eta": 0.03}},
        FLOCK | {"refine": {"eta": 0.003}, "max_core_hours": 1.5e-4},
        FLOCK | {"refine": {"eta": 0.003}},
    ]
    loose, poor, rich = (searched(tmp_path, sweep) for sweep in steps)
    assert loose.history.keys() < rich.history.keys() > poor.history.keys()
    assert len(list(tmp_path.glob("runs/*/*.zip"))) == len(rich.history)
    assert poor.spent <= 3600 * 1.5e-4
    found = diagram_of(poor)
    assert (found.search_outcome == "budget").all() and found.eta_c.notnull().all()
    assert 1 / 3 < 3600 * found.search_hours_left.sum() / (rich.spent - poor.spent) < 3
    assert "raise max_core_hours by about" in preamble(found)[0]
    assert "stopped at the budget; finishing takes about" in first_row(found)


def test_a_budget_that_ends_the_comparison_of_sizes_leaves_each_line_its_outcome(tmp_path):
    parameters = {"eta": [0.3, 0.62], "density": 2, "n_particles": [4, 64, 256]}
    sweep = with_parameters(FLOCK, **parameters) | {"refine": {"eta": 0.1}, "max_core_hours": 3e-4}
    outcomes = diagram_of(searched(tmp_path, sweep)).search_outcome.values.tolist()
    assert outcomes[0] == "no boundary" and "no verdict" in outcomes


def test_a_range_without_a_boundary(tmp_path):
    found = diagram_of(search := searched(tmp_path, with_parameters(FLOCK, eta=[0.05, 0.1])))
    assert found.eta_c.isnull().all() and found.sizes["eta"] == 2 and search.spent < 1
    assert first_row(found) == "density 0.5: no boundary in the range"


@pytest.mark.slow
def test_a_whole_number(tmp_path):
    parameters = {"k": [1, 9, 25], "neighbors": "knn", "eta": 0.6, "density": 1}
    found = diagram_of(
        searched(tmp_path, with_parameters(FLOCK, **parameters) | {"refine": {"k": 1e-3}})
    )
    assert found.k.dtype.kind == "i" and found.search_outcome == "whole numbers"
    below, above = found.binder.sel(k=[int(found.k_c), int(found.k_c) + 1]).values
    assert below < 0.5 < above


@pytest.mark.parametrize("place", [1.5, 7.2, 99.5])
def test_whole_numbers_end_at_neighbours(tmp_path, place):
    sweep = {"model": f"{TOYS}:Step", "parameters": {"n": [1, 100], "place": place}, "steps": 300}
    found = diagram_of(search := searched(tmp_path, sweep | {"refine": {"n": 0.01}}))
    assert int(found.n_c) == int(place) and found.n_c_error < 0.6 and len(search.history) < 16


def test_a_range_that_ends_on_the_boundary_is_undecided(tmp_path):
    found = diagram_of(searched(tmp_path, with_parameters(SHIFT, shift=[-1, 0])))
    assert found.search_outcome == "undecided" and found.point_steps.max() <= 1600


def test_each_boundary_of_a_rule_of_ones_own(tmp_path):
    sweep = {"model": f"{TOYS}:Noise", "parameters": {"k": [-1.3, 3.4]}, "steps": 300}
    found = diagram_of(searched(tmp_path, sweep | {"sample_every": 1, "refine": {"k": 0.06}}))
    for name, truth in (("k_low_middle", 0), ("k_high_middle", 2)):
        assert abs(found[name] - truth) < 3 * found[f"{name}_error"] <= 0.18
    assert found.k_high_low.isnull()


@pytest.mark.slow
def test_the_errors_of_a_rules_boundary_match_the_scatter(tmp_path):
    parameters = {"k": [-1.3, 0.9], "memory": {"start": 0.6, "stop": 0.8, "num": 40}}
    sweep = {"model": f"{TOYS}:Noise", "parameters": parameters, "steps": 300, "sample_every": 3}
    found = diagram_of(searched(tmp_path, sweep | {"refine": {"k": 0.08}}))
    assert 0.7 < np.sqrt(((found.k_c / found.k_c_error) ** 2).mean()) < 1.4


def test_an_order_parameter_of_ones_own(tmp_path):
    """A lattice of 8 has G = 0.61 at the critical 2.269, and falls to 1/2 a little above."""
    sweep = {"model": f"{TOYS}:Ising", "parameters": {"T": [1.5, 3, 5], "side": 8}, "steps": 500}
    found = diagram_of(searched(tmp_path, sweep | {"sample_every": 2, "refine": {"T": 0.04}}))
    assert 2.4 < found.T_c < 2.9 and found.T_c_error <= 0.04


def test_a_slow_start_does_not_move_the_boundary(tmp_path):
    found = diagram_of(searched(tmp_path, with_parameters(SHIFT, height=0.5, time=100)))
    assert abs(found.shift_c) < 3 * found.shift_c_error <= 0.03
    assert found.point_burn_in.where(found.decisive).min() >= 300


def test_a_solid_that_ages_gets_a_longer_burn_in_and_no_replicas(tmp_path):
    (line,) = searched(tmp_path, SHIFT).lines
    (crossing,) = Refining(line).crossings
    near = min(line.readings, key=lambda x: abs(x - crossing.at))
    line.readings[near] = {**line.readings[near], FORGETS_START: False, "flag": "drifting"}
    more, before = Refining(line)._deeper(near), line.allocations[near]
    assert more.burn_in > before.burn_in and more.replicas == before.replicas


def test_an_ageing_point_in_the_gap_is_settled_before_any_is_added(tmp_path):
    (line,) = searched(tmp_path, SHIFT | {"refine": {"shift": 0.002}}).lines
    ageing = [x for x in line.readings if -0.7 < x < 0]
    for x in ageing:
        line.readings[x] = {**line.readings[x], FORGETS_START: False, "flag": "drifting"}
    more = Refining(line)._sharpening(*Refining(line).crossings)
    below = [x for x in more if x < -0.02]
    assert below and all(more[x].burn_in > line.allocations[x].burn_in for x in below)


def test_failed_runs_are_gone_round(tmp_path):
    found = diagram_of(searched(tmp_path, with_parameters(SHIFT, broken_from=0.1, broken_to=0.5)))
    assert found.replicas_failed.any() and found.search_outcome == "reached"
    assert abs(found.shift_c) < 3 * found.shift_c_error


def test_failed_runs_on_the_boundary_end_the_search(tmp_path):
    found = diagram_of(searched(tmp_path, with_parameters(SHIFT, broken_from=-0.3, broken_to=0.1)))
    assert found.search_outcome == "failed runs"
    assert found.shift_c_error > 0.4 / 12**0.5


def test_a_damaged_record_is_run_again(tmp_path):
    first = searched(tmp_path, SHIFT)
    first.folder.path(next(iter(first.history))).write_bytes(b"rubbish")
    assert searched(tmp_path, SHIFT).result() == first.result()


@pytest.mark.slow
def test_rigidity_takes_replicas(tmp_path):
    parameters = {"p0": [3.7, 3.95], "n_cells": 36, "dynamics": "minimize"}
    sweep = {"model": "vertex_tissue", "parameters": parameters, "steps": 4000}
    found = diagram_of(searched(tmp_path, sweep | {"sample_every": 200, "refine": {"p0": 0.01}}))
    assert 3.81 < found.p0_c < 3.93 and found.p0_c_error <= 0.01
    assert found.replicas_done.max() > 1 and found.p0_c_steps.isnull()


@pytest.mark.slow
def test_a_tissue_keeps_one_time_scale(tmp_path):
    parameters = {"p0": [3.4, 3.9], "v0": 0.5, "n_cells": 64, "dt": 0.025}
    sweep = {"model": "voronoi_tissue", "parameters": parameters, "burn_in": 5000, "steps": 25600}
    found = diagram_of(searched(tmp_path, sweep | {"sample_every": 100, "refine": {"p0": 0.02}}))
    assert 3.5 < found.p0_c < 3.65 and found.p0_c_steps == 25600 and (found.doubt == "").all()
    assert "in runs of 25,600 steps" in first_row(found)


@pytest.mark.slow
def test_sizes_get_what_a_verdict_takes(tmp_path):
    parameters = {"eta": [0.3, 0.6, 0.9], "n_particles": [16, 32, 64], "density": 2}
    search = searched(tmp_path, with_parameters(FLOCK, **parameters) | {"steps": 2000})
    found = scaling(store_of(search))
    assert found.verdict == "continuous" and (np.diff(found.transition_point) < 0).all()
    tighter = searched(
        tmp_path, with_parameters(FLOCK, **parameters) | {"steps": 2000, "refine": {"eta": 0.004}}
    )
    assert search.result().allocations.keys() <= tighter.result().allocations.keys()
    xr.testing.assert_equal(found.transition_point.variable, found.eta_c.variable)


def test_points_that_alternate_at_a_jump_are_one_transition():
    side = np.array([1, 1, 1, 0, 1, 0, 0], bool)
    curves = xr.Dataset(
        {"ordered": ("control", side), "disordered": ("control", ~side)}
    ).expand_dims(["initial", "size"])
    assert regains_order(curves)
    assert not regains_order(curves.assign(fitted_twice=curves.ordered.any("control") & False))


@pytest.mark.slow
def test_starts_that_stay_apart_give_both_edges(tmp_path):
    parameters = {"eta": [0.55, 0.6, 0.65], "initial": ["ordered", "disordered"]}
    sweep = {"model": "vicsek", "parameters": parameters | {"density": 4, "box_length": 32}}
    search = searched(tmp_path, sweep | {"burn_in": 300, "steps": 600, "refine": {"eta": 0.0015}})
    found = diagram_of(search)
    assert (found.search_outcome == "reached").all()
    (text,) = hysteresis(found)
    assert text.startswith("hysteresis from 0.6") and text.endswith("(ordered start)")
    assert hysteresis(found.assign(eta_c_error=10 * found.eta_c_error)) == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"refine": 0.01}, r"refine: is '0.01'; give a name and its standard error, as in \{eta"),
        ({"refine": {"etta": 0.01}}, "did you mean 'eta'"),
        ({"refine": {"eta": 0}}, "refine.eta: is '0'; give a standard error above 0"),
        ({"refine": {"eta": 0.1, "density": 0.1}}, "refine one"),
        ({"refine": {"n_particles": 1}}, "has one value"),
        (
            with_parameters(FLOCK, noise=["angular", "vectorial"]) | {"refine": {"noise": 1}},
            "numeric",
        ),
        ({"precision": {"polarisation": 0.1}}, "did you mean 'polarization'"),
        ({"max_core_hours": -1}, "max_core_hours: is '-1'; give a number above 0"),
        (
            {"model": f"{TOYS}:Colony", "parameters": {"rate": [0, 1]}, "refine": {"rate": 1}},
            "no phases",
        ),
    ],
)
def test_bad_aims(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        checked(tmp_path, FLOCK | keys)
