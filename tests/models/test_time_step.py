"""`dt: auto`, from the model to the methods text."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from searches import checked, diagram_of, searched, store_of

import simcore
from simcore import InputError, VertexTissue, VoronoiTissue
from simcore.analysis import phase_diagram
from simcore.interface.engine import Engine
from simcore.interface.preparation import Preparation
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.store import gather
from simcore.report.methods import paragraph

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
MODULUS = st.floats(-1, 1).map(lambda power: 10**power)
#: Its start has seven centres whose moves reach the cap at once.
KNOTTED = VoronoiTissue(
    p0=3.8617264155760296, k_perimeter=7.361232851911423, n_cells=100, dt="auto"
)
SWEEP = {
    "model": "voronoi_tissue",
    "parameters": {"p0": [3.4, 3.7, 3.95], "v0": [0.3, 0.5], "n_cells": 36, "dt": "Auto "},
    "burn_in": 2000,
    "steps": 12800,
    "sample_every": 100,
}


@pytest.mark.parametrize(
    ("kind", "given", "dt"),
    [  # by hand, from the manual's formula. Stored runs have these in their names.
        (VoronoiTissue, {"p0": 3.85, "v0": 0.1}, 0.037),
        (VoronoiTissue, {"p0": 4.0, "v0": 0.5}, 0.00035),
        (VoronoiTissue, {"p0": 3.8, "v0": 0.5, "k_area": 0.1, "k_perimeter": 0.1}, 5.3e-5),
        (VoronoiTissue, {"p0": 3.7, "v0": 0.2, "k_area": 7}, 0.0096),
        (VoronoiTissue, {"p0": 3.7, "fraction_b": 0.5, "interface_tension": -0.4}, 0.029),
        (VoronoiTissue, {"p0": 3.7, "temperature": 0.01}, 0.0032),
        (VoronoiTissue, {"p0": 3.7, "temperature": 0.01, "dynamics": "nve"}, 0.0065),
        (VertexTissue, {"p0": 3.85, "v0": 0.1}, 0.038),
        (VertexTissue, {"p0": 3.5, "v0": 0.4, "k_perimeter": 2, "alignment": 1}, 0.0077),
        (VertexTissue, {"p0": 3.9, "v0": 0.05}, 0.015),
        (VertexTissue, {"p0": 3.9, "v0": 0.5, "temperature": 0.02, "k_area": 0.5}, 0.0018),
        (VertexTissue, {"p0": 3.9, "dynamics": "minimize"}, 0.021),
    ],
)
def test_the_step_follows_the_formula(kind, given, dt):
    auto, plain = kind(n_cells=36, dt="auto", **given), kind(n_cells=36, dt=dt, **given)
    assert auto.dt == pickle.loads(pickle.dumps(auto)).dt == dt
    assert simcore.simulate(auto, 20).equals(simcore.simulate(plain, 20))


@both
@given(
    p0=st.floats(3.5, 4),
    v0=st.floats(0, 0.5),
    temperature=st.just(0) | st.floats(0, 0.02),
    k_area=MODULUS,
    k_perimeter=MODULUS,
)
def test_no_run_fails(kind, **given):
    tissue = kind(n_cells=100, dt="auto", **given)
    tissue.advance(state := tissue.initial_state(), 1000)
    assert np.isfinite(tissue.energy(state))


def test_centres_that_start_close_are_no_instability():
    tissue = VoronoiTissue(p0=4, v0=0.1, k_area=10, k_perimeter=0.1, n_cells=144, dt="auto")
    for seed in range(12):
        tissue.advance(state := tissue.initial_state(seed), 500)
        assert state.step == 500


def test_a_knot_of_centres_in_the_start_comes_apart():
    state = KNOTTED.initial_state()
    before = KNOTTED.energy(state)
    KNOTTED.advance(state, 1000)
    assert 7 <= state._sheet.events.held[0] < 50 and KNOTTED.energy(state) < before / 100


@pytest.mark.parametrize("prepared", [0, 1, 500])
def test_a_knot_comes_apart_in_a_preparation_and_across_checkpoints(prepared):
    prepare, key = Preparation(KNOTTED, prepared), int(KNOTTED.initial_state()._key)
    engine = Engine(KNOTTED, key, prepare=prepare)
    for _ in range(30):
        engine = Engine(KNOTTED, key, engine.save(), prepare=prepare)
        engine.advance(1, sampled=False)
    assert engine.state._sheet.events.held[0] >= 7


def test_the_end_of_a_preparation_gets_no_allowance_for_knots():
    prepare, key = Preparation(KNOTTED, 500), int(KNOTTED.initial_state()._key)
    engine = Engine(KNOTTED, key, KNOTTED.initial_state()._save(), prepare=prepare)
    with pytest.raises(simcore.SimulationError, match="dt"):
        engine.advance(20, sampled=False)


def test_a_few_crushed_cells_are_no_tangle():
    soft = VertexTissue(p0=4, v0=0.5, k_area=0.1, k_perimeter=0.1, n_cells=144, dt="auto")
    found = phase_diagram(simcore.simulate(soft, 6000))
    assert "held moves" in found.flag.item() and found.replicas_done == 1


@both
@pytest.mark.parametrize("extreme", [0, 1e-300, 1e6])
def test_extreme_values_give_a_usable_number(kind, extreme):
    names = ("v0", "temperature", "k_area", "k_perimeter", "alignment", "rotational_diffusion")
    for name in names:
        assert 1e-12 <= kind(p0=3.9, n_cells=36, dt="auto", **{name: extreme}).dt <= 0.2
    assert 1e-12 <= kind(p0=3.9, n_cells=36, dt="auto", **dict.fromkeys(names, extreme)).dt <= 0.2


@both
@pytest.mark.parametrize("drive", [{"v0": 0.3}, {"temperature": 0.015}])
@pytest.mark.quick_cases(2)
def test_a_step_five_times_shorter_agrees(kind, drive):
    auto = kind(p0=3.8, n_cells=400, dt="auto", **drive)
    short = kind(p0=3.8, n_cells=400, dt=auto.dt / 5, **drive)
    coarse, fine = (
        simcore.simulate(tissue, 20_000 * n, burn_in=10_000 * n, sample_every=100 * n)
        for tissue, n in ((auto, 1), (short, 5))
    )
    assert coarse.shape_index.mean() == pytest.approx(fine.shape_index.mean().item(), abs=0.002)
    assert coarse.energy.mean() == pytest.approx(fine.energy.mean().item(), rel=0.03)


def test_a_preparation_takes_its_own_step(tmp_path):
    sweep = checked(tmp_path, SWEEP | {"prepare": {"temperature": 0.01, "steps": 10}})
    run = next(Sweep.from_json(sweep.to_json()).runs())
    warm = VoronoiTissue(p0=3.4, v0=0.3, n_cells=36, temperature=0.01, dt="auto")
    assert run.prepare.model.dt == warm.dt < run.model.dt / 2


@pytest.mark.parametrize("more", [{}, {"dt": "auto"}])
def test_the_steps_of_each_dynamics_and_preparation_are_stored_and_stated(more, tmp_path):
    given = {"p0": [3.6, 4.0], "n_cells": 36, "dynamics": ["minimize", "nve"], "dt": "auto"}
    first = {"dynamics": "overdamped", "v0": 0.2, "steps": 5, **more}
    sweep = checked(tmp_path, SWEEP | {"parameters": given, "prepare": first})
    store = gather(RunFolder(tmp_path), sweep)
    steps = [VoronoiTissue(p0=p0, v0=0.2, n_cells=36, dt="auto").dt for p0 in given["p0"]]
    assert store.prepare_dt.values.tolist() == steps
    text, nve = paragraph(sweep, store), store.dt.sel(dynamics="nve").values
    assert f"v0 = 0.2, dt = {steps[1]} or {steps[0]}." in text
    assert f"Verlet with dt = {nve[1]} or {nve[0]}," in text


def test_a_copy_with_other_values_gets_its_own_step():
    auto, hot = VoronoiTissue(p0=3.7, n_cells=36, dt="auto"), {"temperature": 0.01}
    fixed = auto.model_copy(update={"dt": 0.02})
    assert auto.model_copy(update=hot).dt == 0.0032 < auto.model_copy().dt == auto.dt
    assert fixed.model_copy(update=hot).dt == 0.02
    assert fixed.model_copy(update=hot | {"dt": "auto"}).dt == 0.0032


@pytest.mark.slow
def test_each_point_of_a_search_is_stored_and_reduced_with_its_own_step(tmp_path):
    search = searched(tmp_path, SWEEP | {"refine": {"p0": 0.05}})
    store, diagram = store_of(search), diagram_of(search)
    for p0, v0 in ((3.7, 0.3), (3.95, 0.5)):
        tissue = VoronoiTissue(p0=p0, v0=v0, n_cells=36, dt="auto")
        assert store.dt.sel(p0=p0, v0=v0) == diagram.dt.sel(p0=p0, v0=v0) == tissue.dt
        alone = phase_diagram(store.sel(p0=[p0], v0=[v0]).assign_coords(dt=tissue.dt))
        assert alone.diffusivity.item() == pytest.approx(diagram.diffusivity.sel(p0=p0, v0=v0))
    text = paragraph(search.sweep, store)
    assert f"dt = {float(store.dt.min()):g} to {float(store.dt.max()):g}," in text


@pytest.mark.parametrize(
    ("dt", "message"), [("automatic", "give a number, or auto"), (["auto", 0.01], "mixes auto")]
)
def test_other_words_and_mixed_lists_are_refused(dt, message, tmp_path):
    with pytest.raises(InputError, match=message):
        checked(tmp_path, SWEEP | {"parameters": SWEEP["parameters"] | {"dt": dt}})


def test_a_list_of_auto_is_no_dimension(tmp_path):
    sweep = checked(tmp_path, SWEEP | {"parameters": SWEEP["parameters"] | {"dt": ["auto"]}})
    assert list(sweep.dims) == ["p0", "v0"]
