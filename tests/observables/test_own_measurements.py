"""Measurements that users write."""

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from studies import ROOT

import simcore
from simcore.analysis import phase_diagram
from simcore.measurements.on_request import as_requests
from simcore.observables.blocks import BlockMean
from simcore.records.progress import Progress
from simcore.records.record import read_record, write_record
from simcore.records.run import Run, Sampling

BOTH = [f"{ROOT}/tests/data/toys.py:{name}" for name in ("nematic_order", "strips")]
FLOCK = simcore.Vicsek(eta=0.4, density=1, box_length=6)
MODELS = [
    FLOCK,
    simcore.VoronoiTissue(p0=3.8, v0=0.2, n_cells=36),
    simcore.VertexTissue(p0=3.8, v0=0.2, n_cells=36),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_they_see_the_samples_and_change_nothing(model):
    plain = simcore.simulate(model, 100, burn_in=3)
    run = simcore.simulate(model, 100, burn_in=3, measure=BOTH)
    xr.testing.assert_identical(run[list(plain)], plain)
    state, orders, counts = model.initial_state(), [], []
    for steps in [13] + [10] * 9:
        model.advance(state, steps)
        orders.append(abs(np.exp(2j * state.headings).mean()))
        counts.append(np.bincount(state.positions[:, 0].astype(int), minlength=6))
    np.testing.assert_allclose(run.nematic_order, orders)
    np.testing.assert_allclose(run.strips, np.mean(counts, 0))
    assert phase_diagram(run).nematic_order == pytest.approx(np.mean(orders))


@pytest.mark.parametrize("stop", [0, 10, 330, 640])
def test_they_survive_checkpoints(stop, tmp_path):
    run = Run(FLOCK, Sampling(steps=900), measure=as_requests([*BOTH, "correlations"]))
    first, whole = Progress(run), Progress(run)
    first.advance(lambda: first.state.step >= stop)
    write_record(path := tmp_path / f"{run.name}.zip", first.record())
    resumed = Progress(run, read_record(path, resume=True))
    assert resumed.advance() and whole.advance()
    np.testing.assert_equal(resumed.record().arrays, whole.record().arrays)


def test_their_source_names_the_run_but_not_its_noise(tmp_path):
    def run(source):
        (tmp_path / "m.py").write_text(source)
        return Run(FLOCK, Sampling(steps=10), measure=as_requests(f"{tmp_path}/m.py:f"))

    one, two = (run(f"def f(state, model): return {n}") for n in (1, 2))
    plain = Run(FLOCK, Sampling(steps=10))
    assert len({one.name, two.name, plain.name}) == 3 and one.key == plain.key
    assert run("def f(state,model):\n  return 1  # one").name == one.name


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda state, model: 1 / 0, r"raised ZeroDivisionError.*\(line \d+\)"),
        (lambda state, model: 1.0, "use a named function or a dict"),
        (lambda state, model: {"Polarization": 1}, "taken"),
        (lambda state, model: {"binder": 1}, "taken"),
        (lambda state, model: {"eta_c": 1}, "taken"),
        (lambda state, model: {"a_error": 1}, "taken"),
        (lambda state, model: {"a": xr.DataArray([1], dims="step")}, "taken"),
        (lambda state, model: {"a": None}, "None for a"),
        (lambda state, model: {"a": 1j}, "return a real number"),
        (lambda state, model: {"a": np.inf}, "infinite"),
        (lambda state, model: {"a": state.headings}, r"shape \(36,\)"),
        (lambda state, model: {f"a{state.step}": 1}, "other names"),
        (lambda state, model: {"a": xr.DataArray(np.ones(state.step))}, "another shape"),
        (lambda state, model: {"a": xr.DataArray([1], {"r": [state.step]})}, "another shape"),
        (lambda state, model: model.advance(state), "is being measured"),
    ],
)
def test_a_bad_one_gets_a_short_message(function, message):
    with pytest.raises(simcore.SimulationError, match=message):
        simcore.simulate(FLOCK, 30, measure=[function])


def test_a_wrong_signature_is_refused():
    with pytest.raises(simcore.InputError, match=r"\(state, model\)"):
        simcore.simulate(FLOCK, 30, measure=[lambda state: 1])


def test_each_gets_a_flag_of_its_own():
    random = np.random.default_rng(0)
    run = simcore.simulate(
        FLOCK, 4000, measure=lambda state, _: {"rising": state.step, "level_noise": random.normal()}
    )
    diagram = phase_diagram(run)
    assert "drifting" in diagram.rising_flag.item() and diagram.level_noise_flag == ""


def test_a_minimum_is_measured_at_its_end():
    model = simcore.VoronoiTissue(p0=3.7, n_cells=36, dynamics="minimize")
    run = simcore.simulate(model, 200, measure=lambda state, model: {"e": model.energy(state)})
    assert phase_diagram(run).e == run.e[-1] < run.e[0]


@pytest.mark.parametrize(
    ("samples", "memory"), [(20, 0), (100, 0), (520, 0.8), (1000, 0.9), (3000, 0.95)]
)
def test_the_error_of_a_curve_matches_the_scatter(samples, memory):
    """Each of 2000 points of the curve is an independent AR(1) process with mean 0."""
    noise = np.random.default_rng(1).normal(size=(samples + 200, 2000))
    series = scipy.signal.lfilter([1], [1, -memory], noise, axis=0)[200:]
    series[::7, :1000] = np.nan
    blocks = BlockMean(2000)
    for number, values in enumerate(series, 1):
        blocks.feed(number, values)
    mean, error = blocks.summary()
    np.testing.assert_allclose(mean, np.nanmean(series, 0), atol=1e-12)
    assert 0.8 < np.sqrt(np.nanmean((mean / error) ** 2)) < 1.25
    assert np.isnan(error).mean() < 0.2
    assert blocks.table.shape == BlockMean(2000).table.shape


def test_a_single_run_is_drawn():
    run = simcore.simulate(FLOCK, 200, measure=BOTH)
    figure = simcore.plots.measurements(phase_diagram(run))
    number, curve = figure.axes
    assert number.get_ylabel() == "nematic_order"
    np.testing.assert_allclose(curve.lines[0].get_ydata(), run.strips)
    figure.draw_without_rendering()
