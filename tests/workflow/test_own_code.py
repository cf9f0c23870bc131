"""Users' models and measurements, from the config to the report."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import ROOT, busy_worker, make_study, snakemake, started, wait_for

import simcore
from simcore.config.study import load_study
from simcore.records.record import read_record
from simcore.workflow.trial import rehearse

CONFIG = """
sweeps:
  ising:
    model: config/toys.py:Ising
    parameters: {T: [1.5, 2.0, 2.8, 3.5], side: [12, 16]}
    burn_in: 500
    steps: 8000
    sample_every: 4
  noise:
    model: config/toys.py:Noise
    parameters: {k: [-2, -1, 1, 3, 4], mode: [plain, $5]}
    steps: 1000
    sample_every: 1
  colony:
    model: config/toys.py:Colony
    parameters: {rate: [0.5, 0.7]}
    steps: 200
    frames: 3
  flock:
    model: vicsek
    parameters: {eta: [0.2, 0.8], density: 1, box_length: [4, 6]}
    measure: [config/toys.py:nematic_order, config/toys.py:strips, correlations]
    steps: 400
    replicas: 2
"""


def with_toys(folder, config):
    make_study(folder, config)
    for path in ("tests/data/toys.py", "config/rods.py"):
        shutil.copy(ROOT / path, folder / "config")
    return folder


def test_from_config_to_report(tmp_path):
    snakemake(with_toys(tmp_path, CONFIG))
    results = tmp_path / "results"
    ising = xr.open_zarr(results / "ising/phase_diagram.zarr").sel(side=16).compute()
    assert ising.phase.values.tolist() == ["ordered", "ordered", "disordered", "disordered"]
    assert abs(ising.T_c - 2.269) < ising.T_c_error
    cold = ising.sel(T=2.0)  # Onsager's and Yang's values
    assert abs(cold.energy + 1.74556) < 4 * cold.energy_error < 0.03
    assert abs(cold.magnetization - 0.91132) < 4 * cold.magnetization_error < 0.02

    noise = xr.open_zarr(results / "noise/phase_diagram.zarr").sel(mode="plain").compute()
    assert (noise.k_low_middle, noise.k_high_middle) == (0, 2) and noise.k_high_low.isnull()
    assert noise.msd.dims == ("k", "part") and noise.k.long_name == "k"
    again = simcore.analysis.phase_diagram(simcore.open_sweep(results / "noise"))
    assert again.sel(mode="plain").phase.equals(noise.phase)

    flock = xr.open_zarr(results / "flock/sweep.zarr").compute()
    assert flock.nematic_order.dims == ("eta", "box_length", "replica", "step")
    np.testing.assert_allclose(flock.strips.sum("x") / flock.n_particles, 1)
    assert flock.strips.sel(box_length=4).count("x").values.tolist() == [[4, 4], [4, 4]]
    table = pd.read_csv(results / "flock/phase_diagram.csv")
    means = flock.nematic_order.mean(["replica", "step"]).values.ravel()
    np.testing.assert_allclose(table.nematic_order, means)
    assert (table.nematic_order_error > 0).all()
    model = simcore.Vicsek(eta=0.2, density=1, box_length=6)
    alone = simcore.simulate(model, 400, measure="correlations")
    for name in ("velocity_correlation", "structure_factor", "correlation_length"):
        np.testing.assert_array_equal(flock[name][0, 1, 0].sel(alone[name].indexes), alone[name])
    assert "correlation_length_error" in table

    page = (results / "report.html").read_text("utf-8")
    for name in ("ising/snapshots", "ising/phase_diagram", "flock/measurements"):
        assert f"{name}.pdf" in page
    assert "flock/correlations.pdf" in page and "first zero" in page
    assert "def metropolis" in page
    assert simcore.load_frames(results / "ising", T=2, side=12).field.shape == (1, 12, 12)
    assert "Nothing to be done" in snakemake(tmp_path)


@pytest.mark.slow
def test_a_killed_run_of_rods_ends_with_the_same_bits(tmp_path, monkeypatch):
    sweep = {
        "model": "config/rods.py:Rods",
        "parameters": {"eta": 0.2, "box_length": 8},
        "steps": 20_000,
    }
    with_toys(tmp_path, {"checkpoint_minutes": 0.001, "sweeps": {"s": sweep}})
    with started(tmp_path, "results/s/sweep.zarr") as process:
        wait_for(lambda: list(tmp_path.glob("results/runs/*/*.checkpoint.zip")), tmp_path)
        wait_for(lambda: busy_worker(tmp_path, after=-1), tmp_path)[0].kill()
        assert process.wait(400) == 0, (tmp_path / "log.txt").read_text()
    (path,) = tmp_path.glob("results/runs/*/*.zarr.zip")
    record = read_record(path)
    assert 0 < record.attrs["first_step"] < 20_000
    monkeypatch.chdir(tmp_path)
    fresh = simcore.simulate(load_study().sweeps["s"].model_at({}), 20_000)
    for name in ("nematic_order", "position", "heading"):
        assert record.arrays[name].tobytes() == fresh[name].values.tobytes()


def test_a_mistake_stops_the_study_before_any_run(tmp_path):
    sweep = {"model": "config/toys.py:Noise", "parameters": {"k": 1}, "steps": 100}
    with_toys(tmp_path, {"sweeps": {"s": sweep | {"measure": "config/toys.py:nematic_order"}}})
    told = snakemake(tmp_path, ok=False)
    assert "sweep s: nematic_order raised AttributeError: unknown part of the state" in told
    assert not list(tmp_path.glob("results/runs/*/*.zip"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("* random.normal(size=3)", "* np.random.normal(size=3)", "the same seed gave other"),
        ('return {"x": random.normal(size=3)}', '__import__("os").abort()', "crashed"),
        ('mean["value"] < 0', 'mean["valu"] < 0', "did you mean 'value'"),
    ],
)
@pytest.mark.quick_cases(1)
def test_the_trial_finds_mistakes(tmp_path, monkeypatch, old, new, message):
    toys = with_toys(tmp_path, CONFIG) / "config/toys.py"
    toys.write_text(toys.read_text().replace(old, new))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(simcore.InputError, match=message):
        rehearse("noise", load_study().sweeps["noise"])
