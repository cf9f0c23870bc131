"""A refined study through Snakemake: kills, the commands, the summary and the figures."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from searches import FLOCK, searched, store_of
from studies import ROOT, busy_worker, make_study, snakemake, started, wait_for

import simcore
from simcore.cli import main
from simcore.errors import InputError

pytestmark = pytest.mark.xdist_group("refined study")
SWEEP = FLOCK | {"refine": {"eta": 0.003}, "max_core_hours": 0.1}
OWN = {"model": f"{ROOT}/config/ising.py:Ising", "steps": 4000, "replicas": 2}
OWN["parameters"] = {"T": [2.0, 2.3, 2.6], "n_spins": 1024}


def records(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/runs/*/*.zarr.zip")}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Killed outright on two cores after its first rounds, and finished on one."""
    folder = make_study(tmp_path_factory.mktemp("refined"), {"sweeps": {"s": SWEEP}})
    with started(folder) as process:
        wait_for(lambda: len(records(folder)) > 8, folder)
        os.killpg(process.pid, signal.SIGKILL)
    assert (simcore.open_sweep(folder / "results/s").search_outcome == "unfinished").any()
    status = subprocess.check_output(
        [Path(sys.executable).with_name("simcore"), "status"], cwd=folder
    )
    assert b"at least" in status
    (folder / "log.txt").write_text(snakemake(folder, cores=1))
    return folder


def test_it_equals_an_undisturbed_search(study, tmp_path):
    stored = xr.open_zarr(study / "results/s/sweep.zarr").load()
    xr.testing.assert_equal(stored, store_of(searched(tmp_path, SWEEP)).load())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_search_and_a_users_model_end_the_same_after_random_kills(seed, tmp_path):
    random = np.random.default_rng(seed)
    config = {"checkpoint_minutes": 0.002, "sweeps": {"s": SWEEP, "own": OWN}}
    calm, struck = (make_study(tmp_path / name, config) for name in ("calm", "struck"))
    stores = [f"results/{name}/sweep.zarr" for name in config["sweeps"]]
    snakemake(calm, *stores, cores=2)
    for _ in range(3):
        with started(struck, *stores) as process:
            for _ in range(2):
                time.sleep(random.uniform(0, 0.5))
                found = wait_for(lambda p=process: busy_worker(struck, -1) or p.poll(), struck)
                found[0].kill()
            time.sleep(random.uniform(0, 0.5))
            os.killpg(process.pid, random.choice([signal.SIGKILL, signal.SIGINT]))
            assert process.wait(300) != 0
    snakemake(struck, *stores, cores=2)
    for store in stores:
        xr.testing.assert_equal(*(xr.open_zarr(one / store).load() for one in (calm, struck)))


def test_a_second_call_does_nothing_and_clean_keeps_all(study, monkeypatch, capsys):
    before = records(study)
    assert "Nothing to be done" in snakemake(study)
    monkeypatch.chdir(study)
    assert main(["status"]) == main(["clean", "--yes"]) == 0
    assert "s: 2 of 2 lines done, errors up to 0.00" in capsys.readouterr().out
    assert records(study) == before


def test_plan_gives_a_range(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(make_study(tmp_path, {"sweeps": {"s": SWEEP | {"max_core_hours": 2}}}))
    assert main(["plan"]) == 0
    row = next(line.split() for line in capsys.readouterr().out.splitlines() if line[:2] == "s ")
    assert row[1] == "6+" and row[4] == "to" and float(row[3]) < 0.01 and 0.2 < float(row[5]) < 20


def test_the_summary_and_the_report_open_with_answers(study):
    found = xr.open_zarr(study / "results/s/phase_diagram.zarr").sel(density=2).load()
    place = f"{float(found.eta_c):.4f} ± {float(found.eta_c_error):.4f}"
    summary, page = (
        (study / "results" / n).read_text("utf-8") for n in ("summary.txt", "report.html")
    )
    assert f"density 2: eta_c {place} for N = 32; reached" in summary and "raise" not in summary
    assert (
        page.index("data:image")
        < page.index(f"<td>{place}</td>")
        < page.index("s/order_curves.pdf")
    )
    assert "s/phase_diagram.pdf" in page and "s/bands.pdf" not in page
    assert (study / "results/s/bands.pdf").exists()  # the page leaves it out for being empty


def test_a_masked_search_reduces_alike(study):
    sweep = simcore.open_sweep(study / "results/s")
    whole, masked = map(
        simcore.analysis.phase_diagram, (sweep, sweep.where(sweep.status == "done"))
    )
    xr.testing.assert_allclose(masked.eta_c, whole.eta_c)


def test_tables_and_frames_have_the_points_that_were_run(study):
    found = xr.open_zarr(study / "results/s/phase_diagram.zarr").load()
    table = (study / "results/s/phase_diagram.csv").read_text().splitlines()
    assert len(table) - 1 == found.polarization.count()
    line = found.sel(density=2)
    longest = line.isel(eta=line.point_steps.argmax("eta"))
    frames = simcore.load_frames(study / "results/s", eta=longest.eta, density=2)
    assert frames.step[-1] == longest.point_burn_in + longest.point_steps > 1200
    untried = line.eta[line.point_steps.isnull()][0]
    with pytest.raises(InputError, match=r"was not run on this line; give one of 0\.2, "):
        simcore.load_frames(study / "results/s", eta=untried, density=2)


def test_the_map_has_every_point_at_its_true_place(study):
    found = xr.open_zarr(study / "results/s/phase_diagram.zarr").load()
    axes = simcore.plots.phase_diagram(found).axes[0]
    (dots,) = (one for one in axes.collections if one.get_array() is not None)
    run = found.polarization.to_series().dropna().index
    assert sorted(map(tuple, dots.get_offsets()[:, ::-1])) == sorted(run)
    (curve,) = (line for line in axes.lines if line.get_label() == "order is lost")
    assert np.allclose(curve.get_ydata()[[0, -1]], found.eta_c)


def test_every_heading_shows_against_the_background():
    def luminance(colours):
        return np.asarray(colours)[..., :3] ** 2.2 @ [0.2126, 0.7152, 0.0722] + 0.05

    run = simcore.simulate(simcore.Vicsek(eta=1, density=1, n_particles=700), 10)
    axes = simcore.plots.snapshots(run[["position", "heading", "box"]].isel(frame=-1)).axes[0]
    colours = axes.collections[0].to_rgba(np.linspace(-np.pi, np.pi, 100))
    assert (luminance(colours) / luminance(to_rgb(axes.get_facecolor())) > 4.5).all()
