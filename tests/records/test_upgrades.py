"""What version 0.1.0 left on disk still works. The files are never made again.

`study.zip` is a finished study without its figures, report and logs. `pickles.zip` holds pairs of
a model and a state, with the positions that they had then and five steps later.

`study-4921440.zip` is a study by that release. It has a search, a mixture, `prepare`, and a user's
model, rule and measurements. Some of their names are ones that simcore has since taken.
"""

import io
import os
import pickle
import re
import shutil
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from studies import snakemake

import simcore
from simcore.analysis.sweeps.ragged import OUTCOME
from simcore.cli import main
from simcore.records.record import read_record, write_record

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"
CONFIG = Path("config/config.yaml")
SWEEPS = ("flock", "voronoi", "vertex")
RECORDS = "results/runs/*/*.zarr.zip"
POINT = {"eta": 0.5, "neighbors": "knn"}


def unpacked(name, tmp_path, monkeypatch):
    """The files get their times back, by which Snakemake tells what is up to date."""
    with zipfile.ZipFile(FORMAT_1 / name) as archive:
        archive.extractall(tmp_path)
        for member in archive.infolist():
            written = time.mktime((*member.date_time, 0, 0, -1)) - 366 * 86400  # past in any zone
            os.utime(tmp_path / member.filename, (written, written))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def study(tmp_path, monkeypatch):
    return unpacked("study.zip", tmp_path, monkeypatch)


def snapshot(pattern):
    """The time tells a file that was kept from one that was made again to the same bytes."""
    files = [path for path in Path().glob(pattern) if path.is_file()]
    assert files
    return {
        path: (path.stat().st_mtime_ns, path.read_bytes())
        for path in files
        if path.name != ".snakemake_timestamp"
    }


def stored(name):
    return xr.open_zarr(f"results/{name}/sweep.zarr").load()


def assert_holds(new, old):
    for name in old.data_vars:
        xr.testing.assert_equal(new[name].variable, old[name].variable)


@pytest.mark.parametrize("name", ["vicsek", "own_rule", "voronoi_tissue", "vertex_tissue"])
def test_pickles_load_and_carry_on(name, study):
    with zipfile.ZipFile(FORMAT_1 / "pickles.zip") as archive:
        model, state = pickle.loads(archive.read(f"{name}.pickle"))
        then, later = np.load(io.BytesIO(archive.read(f"{name}.npy")))
    np.testing.assert_array_equal(state.positions, then)
    model.advance(state, 5)
    np.testing.assert_allclose(state.positions, later, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "point", "count"),
    [
        ("flock", POINT, 32),
        ("flock", POINT | {"neighbors": "mutual_knn"}, 32),
        ("voronoi", {"p0": 3.9}, 30),
        ("vertex", {"p0": 3.9}, 30),
    ],
)
def test_sweeps_and_frames_open(name, point, count, study):
    for sweep, config in ((f"results/{name}", None), (name, CONFIG)):
        assert_holds(simcore.open_sweep(sweep, config=config), stored(name))
        positions = simcore.load_frames(sweep, config=config, **point).position
        assert positions.shape[1:] == (count, 2)
        assert np.isfinite(positions).all()


def test_a_finished_study_is_not_simulated_again(study):
    records, stores = snapshot(RECORDS), snapshot("results/*/sweep.zarr/**/*")
    tables = {path: pd.read_csv(path) for path in Path().glob("results/*/*.csv")}
    assert {path.parent.name for path in tables} == set(SWEEPS)
    for path in tables:  # so that the numbers are those of the present code
        path.unlink()
    snakemake(study)
    assert snapshot(RECORDS) == records
    assert snapshot("results/*/sweep.zarr/**/*") == stores
    assert Path("results/report.html").stat().st_size
    for path, old in tables.items():
        new = pd.read_csv(path)[old.columns]
        # Those errors were too small, and labels rest on them.
        kept = [name for name in old if not name.endswith(("_error", "phase", "flag", "_c"))]
        pd.testing.assert_frame_equal(new[kept], old[kept], rtol=1e-6, obj=str(path))
    flock = pd.read_csv("results/flock/phase_diagram.csv")
    assert flock.polarization_error.notnull().all()
    assert flock.band_fraction_error.isnull().all()  # the records have no blocks


@pytest.mark.slow
def test_deleted_stores_are_gathered_from_the_old_records(study):
    records, old = snapshot(RECORDS), {name: stored(name) for name in SWEEPS}
    stores = [f"results/{name}/sweep.zarr" for name in SWEEPS]
    for store in stores:
        shutil.rmtree(store)
    snakemake(study, *stores)
    assert snapshot(RECORDS) == records
    for name in SWEEPS:
        assert_holds(stored(name), old[name])


@pytest.fixture
def outdated(study):
    """The record at POINT, as if written before `mutual_fraction` was measured."""
    (path,) = (
        path
        for path in Path().glob(RECORDS)
        if POINT.items() <= read_record(path, ()).attrs["parameters"].items()
    )
    record = read_record(path, resume=True)
    del record.arrays["mutual_fraction"]
    write_record(path, record)
    return path


@pytest.mark.slow
def test_a_variable_that_a_record_lacks_is_nan(study, outdated):
    records, expected = snapshot(RECORDS), stored("flock")
    assert expected.mutual_fraction.notnull().all()
    expected.mutual_fraction.loc[POINT] = np.nan
    assert_holds(simcore.open_sweep("flock", config=CONFIG), expected)
    shutil.rmtree("results/flock/sweep.zarr")
    snakemake(study, "results/flock/sweep.zarr")
    assert_holds(stored("flock"), expected)
    assert snapshot(RECORDS) == records


@pytest.mark.slow
def test_a_longer_run_measures_a_new_variable_from_where_it_carries_on(study, outdated):
    old = stored("flock")
    CONFIG.write_text(CONFIG.read_text().replace("steps: 400", "steps: 600", 1))
    snakemake(study, "results/flock/sweep.zarr")
    new = stored("flock")
    early = new.sel(step=old.step)
    np.testing.assert_array_equal(early.polarization, old.polarization)
    assert early.mutual_fraction.sel(POINT).isnull().all()
    assert early.mutual_fraction.drop_sel(eta=POINT["eta"]).notnull().all()
    late = new.mutual_fraction.drop_sel(step=old.step)
    assert late.sizes["step"] == 20
    assert late.notnull().all()


def test_clean_removes_outdated_records_only_when_asked(outdated):
    records = snapshot(RECORDS)
    assert main(["clean", "--yes"]) == 0
    assert snapshot(RECORDS) == records
    assert Path("results/flock/sweep.zarr").is_dir()
    assert main(["clean", "--outdated", "--yes"]) == 0
    assert not outdated.exists()
    kept = snapshot(RECORDS)  # no flock has its blocks
    assert len(kept) == 4 and kept.items() <= records.items()
    assert {path.parent.name for path in Path().glob("results/*/sweep.zarr")} == {
        "voronoi",
        "vertex",
    }


LATER_SWEEPS = ("search", "mixture", "prepared", "own_model", "own_rule")
SEARCHES = ("search", "own_model")
REFITTED = r"_c(_error|_steps)?$|^(search_outcome|decisive|doubt)$"


@pytest.fixture
def later_study(tmp_path, monkeypatch):
    return unpacked("study-4921440.zip", tmp_path, monkeypatch)


@pytest.mark.parametrize("name", LATER_SWEEPS)
def test_searches_mixtures_and_own_code_open(name, later_study):
    old = stored(name)
    assert_holds(simcore.open_sweep(f"results/{name}"), old)
    assert_holds(simcore.open_sweep(name, config=CONFIG), old.drop_vars(OUTCOME, errors="ignore"))
    done = old.status.isel(replica=0).to_series().eq("done")
    point = dict(zip(done.index.names, np.atleast_1d(done.idxmax())))
    assert np.isfinite(simcore.load_frames(f"results/{name}", **point).position).all()


def test_a_study_with_searches_mixtures_and_own_code_simulates_nothing(later_study):
    """Its searches are fitted again, and the summary's advice carries on those that fall short."""
    records, old = snapshot(RECORDS), {name: stored(name) for name in LATER_SWEEPS}
    tables = {path: pd.read_csv(path) for path in Path().glob("results/*/*.csv")}
    assert {path.parent.name for path in tables} == set(LATER_SWEEPS)
    for name in set(LATER_SWEEPS) - set(SEARCHES):
        shutil.rmtree(f"results/{name}/sweep.zarr")
    output = snakemake(later_study)
    assert snapshot(RECORDS) == records
    for name in LATER_SWEEPS:
        assert_holds(stored(name), old[name])
    for path, table in tables.items():
        kept = [name for name in table if not re.search(REFITTED, name)]
        pd.testing.assert_frame_equal(
            pd.read_csv(path)[kept], table[kept], rtol=1e-6, obj=str(path)
        )

    short = re.findall(r"miss the target .* delete (\S+) and run snakemake again", output)
    assert short and "short of the target" in output
    for store in short:
        shutil.rmtree(store)
    snakemake(later_study, *short)
    assert records.items() < snapshot(RECORDS).items()
    for name in (Path(store).parent.name for store in short):
        before, now = old[name].point_steps, stored(name)
        assert (now.point_steps.reindex_like(before) >= before).sum() == before.count()
        diagram = simcore.analysis.phase_diagram(simcore.open_sweep(f"results/{name}"))
        assert (diagram.search_outcome == "reached").all()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_without_its_store_is_found_among_the_records(name, later_study):
    old = stored(name).drop_vars(OUTCOME)
    shutil.rmtree(f"results/{name}/sweep.zarr")
    assert_holds(simcore.open_sweep(f"results/{name}"), old)
    assert main(["clean", "--yes"]) == 0
    assert_holds(simcore.open_sweep(name, config=CONFIG), old)


def test_a_search_of_a_users_model_stays_untimed_so_that_it_keeps_its_runs(later_study):
    """Through a comment in its file, a plain sweep on the same grid, and the loss of its plan."""
    with Path("config/mine.py").open("a") as file:
        file.write("# a note\n")
    content = yaml.safe_load(CONFIG.read_text())
    search = content["sweeps"]["own_model"]
    plain = {key: value for key, value in search.items() if key != "refine"}
    CONFIG.write_text(yaml.safe_dump({"sweeps": {"plain": plain, "own_model": search}}))
    for _ in range(2):
        assert main(["plan"]) == 0
        assert [path.read_text() for path in Path().glob("results/runs/timings/*")] == ["null"]
        shutil.rmtree("results/runs/plans", ignore_errors=True)
    assert_holds(
        simcore.open_sweep("own_model", config=CONFIG), stored("own_model").drop_vars(OUTCOME)
    )
