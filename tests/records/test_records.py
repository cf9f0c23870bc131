import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import simcore
from simcore import InputError, VertexTissue, Vicsek, VoronoiTissue
from simcore.config.study import load_study
from simcore.records.folder import CHECKPOINT, RunFolder
from simcore.records.grid import Sweep
from simcore.records.progress import Progress
from simcore.records.record import DamagedRecordError, read_record, write_record
from simcore.records.run import Run, Sampling
from simcore.workers.backlog import pending_tasks
from simcore.workers.worker import Orders, work

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"
MODELS = [
    Vicsek(eta=0.35, noise="angular", density=1, box_length=64, aspect=8),
    Vicsek(eta=0.5, density=1, n_particles=50, neighbors="field_of_view"),
    Vicsek(eta=0.5, density=1, n_particles=50, neighbors="voronoi"),
    VoronoiTissue(p0=3.9, v0=0.5, n_cells=30),
    VertexTissue(p0=3.9, v0=0.5, temperature=0.01, n_cells=30),
]


def assert_same(one, other):
    for part in ("arrays", "resume"):
        np.testing.assert_equal(getattr(one, part), getattr(other, part))


def finish(run, start=None):
    progress = Progress(run, start)
    assert progress.advance()
    return progress.record()


def through_disk(record, folder):
    write_record(path := folder / f"{record.attrs['run']}.zip", record)
    return read_record(path, resume=True)


def do_all(folder, sweep):
    folder.root.mkdir(exist_ok=True)
    return work(Orders(folder.output, 600, 1, "token"), pending_tasks(folder.files(), sweep))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model._name)
def test_checkpoints_and_longer_runs_equal_a_fresh_run(model, tmp_path):
    def run(steps):
        return Run(model, Sampling(steps=steps, burn_in=95, sample_every=7, frames=3))

    whole, record = finish(run(1500)), None
    for calls in (0, 1, 57, 1, 100):
        progress = Progress(run(1500), record)
        assert not progress.advance(iter([False] * calls + [True]).__next__)
        record = through_disk(progress.record(), tmp_path)
    assert_same(finish(run(1500), record), whole)
    record = None
    for steps in (7, 30, 448, 449, 1500):
        record = through_disk(finish(run(steps), record), tmp_path)
    assert_same(record, whole)
    assert len(whole.arrays["frame"]) == 4


def test_a_record_is_a_zarr_store_and_damage_is_seen(tmp_path):
    run = Run(MODELS[1], Sampling(steps=100))
    write_record(path := RunFolder(tmp_path).path(run.name), record := finish(run))
    with zarr.storage.ZipStore(path) as store:
        opened = xr.open_zarr(store, consolidated=False).load()
    np.testing.assert_equal({name: opened[name].values for name in opened.variables}, record.arrays)
    sound = path.read_bytes()
    at = sound.index(record.arrays["polarization"].tobytes())
    for content in (
        b"",
        sound[:-30],
        sound[: len(sound) // 2],
        sound[:at] + b"?" + sound[at + 1 :],
    ):
        path.write_bytes(content)
        with pytest.raises(DamagedRecordError):
            read_record(path)


def test_growing_a_sweep_does_only_what_is_new(tmp_path, monkeypatch):
    folder, fixed = RunFolder(tmp_path), {"density": 1, "n_particles": 20}
    flock = Sweep("vicsek", {"eta": [0.1, 0.2], "k": [2, 3], **fixed}, Sampling(steps=100))
    tissue = Sweep("voronoi_tissue", {"p0": 3.8, "n_cells": 9}, Sampling(steps=10))
    assert (len(do_all(folder, flock)), len(do_all(folder, tissue))) == (2, 1)
    more_replicas = Sweep(
        "vicsek", {"eta": [0.3, 0.2, 0.1], **fixed}, Sampling(steps=100), replicas=2
    )
    assert len(do_all(folder, more_replicas)) == 4
    longer_runs = do_all(folder, Sweep("vicsek", flock.parameters, Sampling(steps=250)))
    assert [read_record(folder.path(name)).attrs["first_step"] for name in longer_runs] == [
        100,
        100,
    ]
    monkeypatch.setattr(Vicsek, "_revision", Vicsek._revision + 1)
    assert (
        len(pending_tasks(folder.files(), flock)),
        len(pending_tasks(folder.files(), tissue)),
    ) == (2, 0)


def test_a_damaged_checkpoint_is_dropped(tmp_path):
    folder = RunFolder(tmp_path)
    sweep = Sweep("vicsek", {"eta": 0.3, "density": 1, "n_particles": 20}, Sampling(steps=100))
    progress = Progress(run := next(sweep.runs()))
    progress.advance(iter([False] * 5 + [True]).__next__)
    write_record(path := folder.path(run.name, CHECKPOINT), progress.record())
    content = bytearray(path.read_bytes())
    content[content.index(b"resume/bytes/c.0") + 40] ^= 255
    path.write_bytes(content)
    do_all(folder, sweep)
    assert_same(read_record(folder.path(run.name), resume=True), finish(run))
    assert not path.exists()


def test_frames_are_found_by_a_fixed_value_of_the_preparation(tmp_path):
    config = tmp_path / "study.yaml"
    flock = {"model": "vicsek", "parameters": {"eta": 0.6, "density": 2, "n_particles": 50}}
    sweeps = {"s": flock | {"steps": 40, "prepare": {"eta": 0.1, "steps": 5}}}
    config.write_text(json.dumps({"output": str(tmp_path), "sweeps": sweeps}))
    study = load_study(config)
    do_all(RunFolder(study.output), study.sweeps["s"])
    assert simcore.load_frames("s", config=config, prepare_steps=5).sizes["particle"] == 50
    with pytest.raises(InputError, match="prepare_steps: "):
        simcore.load_frames("s", config=config, prepare_steps=6)


def test_format_1_opens(tmp_path, monkeypatch):
    """These files are never made again. Later formats get folders of their own."""
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "study"))
    expected = json.loads(Path("expected.json").read_text())
    store = xr.open_zarr("out/flock/sweep.zarr")
    assert store.attrs["simcore_format"] == 1
    np.testing.assert_array_equal(store.polarization.sel(eta=0.3, replica=0), expected["flock"])
    opened = simcore.open_sweep("flock", config="config.yaml")
    assert opened.number_variance_blocks.isnull().all()
    xr.testing.assert_equal(opened.drop_dims("time_block"), store.load())
    assert simcore.load_frames("out/flock", eta=0.3).position.shape == (2, 12, 2)
    study = load_study("config.yaml")
    for name in ("long_flock", "voronoi", "vertex"):  # each has a checkpoint at step 20
        (done,) = do_all(folder := RunFolder(study.output), study.sweeps[name])
        attrs, arrays, _ = read_record(folder.path(done))
        assert attrs["first_step"] == 20
        series = arrays["polarization" if "flock" in name else "energy"]
        np.testing.assert_allclose(series, expected[name], rtol=1e-9)


def test_a_newer_format_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "study"))
    path = next(Path("out/runs").glob("*/*.zarr.zip"))
    with zipfile.ZipFile(path) as archive:
        newer = archive.read("zarr.json").replace(b'"simcore_format": 1', b'"simcore_format": 7')
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("zarr.json", newer)
    with pytest.raises(InputError, match=r"has format 7, .* upgrade simcore"):
        simcore.open_sweep("flock", config="config.yaml")
    meta = Path("out/flock/sweep.zarr/zarr.json")
    meta.write_text(meta.read_text().replace('"simcore_format": 1', '"simcore_format": 7'))
    with pytest.raises(InputError, match="has format 7"):
        simcore.open_sweep("out/flock")
