"""Real kills of real studies. Every process that is signalled was started by the test."""

import errno
import os
import signal
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from studies import (
    assert_equals_undisturbed,
    busy_worker,
    listening,
    make_study,
    slow,
    snakemake,
    started,
    steps_lasting,
    wait_for,
)

from simcore.cli import main
from simcore.errors import run_command
from simcore.interface.registry import declaration_named
from simcore.records.folder import RunFolder, is_alive
from simcore.records.record import Record, read_record, write_record

STORE = "results/s/sweep.zarr"
TISSUE = {"p0": 3.85, "v0": 0.3, "n_cells": 100}
CASES = {
    "vicsek": ({"eta": 0.4, "density": 1, "n_particles": 200}, ["ctrl-c", "tree", "worker"]),
    "voronoi_tissue": (TISSUE, ["hang-up", "driver", "snakemake"]),
    "vertex_tissue": (TISSUE, ["terminate", "kill", "worker"]),
}


def strike(how, process, worker):
    group = {
        "ctrl-c": signal.SIGINT,
        "hang-up": signal.SIGHUP,
        "terminate": signal.SIGTERM,
        "tree": 9,
    }
    if how in group:
        os.killpg(process.pid, group[how])
    elif how == "kill":
        process.terminate()
    else:
        {"snakemake": process, "driver": worker.parent(), "worker": worker}[how].kill()


def checkpoint_step(folder):
    return max(
        (read_record(p, ()).attrs["step"] for p in folder.glob("results/runs/*/*.checkpoint.zip")),
        default=0,
    )


@pytest.mark.parametrize("model", ["vicsek", slow("voronoi_tissue"), slow("vertex_tissue")])
def test_the_same_command_carries_on_after_kills(tmp_path, model, monkeypatch, capsys):
    parameters, kills = CASES[model]
    sweep = {
        "model": model,
        "parameters": parameters,
        "steps": steps_lasting(2 + len(kills), declaration_named(model).model(**parameters)),
        "sample_every": 100,
        "frames": 2,
    }
    monkeypatch.chdir(tmp_path)
    reached = 0
    for how in kills:
        # Only a run that is killed outright may need timed checkpoints.
        timed = how in ("tree", "driver", "worker")
        make_study(tmp_path, {"checkpoint_minutes": 0.003 if timed else 60, "sweeps": {"s": sweep}})
        with started(tmp_path, STORE) as process:
            worker, step = wait_for(lambda before=reached: busy_worker(tmp_path, before), tmp_path)
            wait_for(
                lambda before=reached, timed=timed: not timed or checkpoint_step(tmp_path) > before,
                tmp_path,
            )
            if how == "ctrl-c":
                assert listening(psutil.Process(process.pid)) == {"127.0.0.1"}
                assert main(["status"]) == 0
                assert capsys.readouterr().out.splitlines()[1].split()[:5] == [
                    "s",
                    "0",
                    "1",
                    "0",
                    "0",
                ]
                assert main(["clean"]) == 1
            strike(how, process, worker)
            assert (process.wait(300) == 0) == (how == "worker")
            wait_for(lambda worker=worker: not is_alive(worker.pid), tmp_path)
        if how != "worker":
            assert checkpoint_step(tmp_path) >= (reached + 1 if timed else step)
            reached = checkpoint_step(tmp_path)
    snakemake(tmp_path, STORE)
    (record,) = tmp_path.glob("results/runs/*/*.zip")
    assert read_record(record, ()).attrs["first_step"] >= reached > 0
    assert "scheduler at tls://127.0.0.1" in (tmp_path / "results/s/logs/simulate.log").read_text()
    assert_equals_undisturbed(tmp_path)


CRASH = """
import ctypes
abort = ctypes.CDLL(None).abort
abort.argtypes, abort.restype = [], None

def rule(i, nearby, keep, fault=0):
    keep[:] = True
    if fault == 1:
        abort()
    if fault == 2:
        keep[99] = True
"""


def test_failed_runs_take_no_other_with_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = {
        "eta": 0.2,
        "density": 1,
        "n_particles": 30,
        "neighbors": "r.py:rule",
        "fault": [0, 1, 2, 3],
    }
    make_study(
        tmp_path, {"sweeps": {"s": {"model": "vicsek", "parameters": parameters, "steps": 500}}}
    )
    (tmp_path / "r.py").write_text(CRASH)
    with RunFolder(tmp_path / "results").locked():
        assert "another command is working" in snakemake(tmp_path, ok=False)
    output = snakemake(tmp_path)
    assert "FAILED runs: 2" in output
    assert "fault 1, replica 0: crashed its worker 3 times (aborted); in r.py, look" in output
    assert not list(tmp_path.glob("results/runs/*/*.crash"))
    assert "fault 2, replica 0: failed at step 0: rule raised IndexError" in output
    store = xr.open_zarr(STORE).squeeze()
    assert store.status.values.tolist() == ["done", "failed", "failed", "done"]
    assert store.polarization.count("step").values.tolist() == [50, 0, 0, 50]
    assert main(["clean", "--failed", "--yes"]) == 0
    assert len(list(tmp_path.glob("results/runs/*/*.zip"))) == 2
    assert "Simulating s" in snakemake(tmp_path, "-n")


@pytest.mark.slow
def test_a_tissue_sweep_with_failed_runs_gets_its_figures(tmp_path):
    parameters = TISSUE | {"p0": [3.6, 3.9], "dt": [0.01, 5]}
    sweep = {"model": "voronoi_tissue", "parameters": parameters, "steps": 1000}
    make_study(tmp_path, {"sweeps": {"s": sweep}})
    assert "FAILED runs: 2" in snakemake(tmp_path)
    assert (tmp_path / "results/report.html").read_text().count("data:image/png") == 4


def test_a_full_disk_keeps_the_old_checkpoint(tmp_path, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_record(
        path := tmp_path / "a.checkpoint.zip",
        Record({"run": "a", "status": "running", "step": 1}, {}, {}),
    )
    monkeypatch.setattr(os, "fsync", full)
    assert (
        run_command(
            lambda: write_record(path, Record({"run": "a", "step": 2}, {}, {}), durable=True)
        )
        == 1
    )
    assert "a.checkpoint.zip: No space left on device; free some space" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path]
    assert read_record(path).attrs["step"] == 1


SCHEDULER = """
import sys
from distributed import LocalCluster
options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
options["scheduler_kwargs"] = {"dashboard": False}
with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


def test_a_running_scheduler_is_used_by_address(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", SCHEDULER], stdin=-1, stdout=-1, text=True
    ) as scheduler:
        sweep = {
            "model": "vicsek",
            "parameters": {"eta": [0.2, 0.6], "density": 1, "box_length": 8},
            "steps": 200,
        }
        address = scheduler.stdout.readline().strip()
        snakemake(
            make_study(tmp_path, {"cluster": {"address": address}, "sweeps": {"s": sweep}}), STORE
        )
        assert scheduler.poll() is None
    assert address in (tmp_path / "results/s/logs/simulate.log").read_text()
    assert_equals_undisturbed(tmp_path)


def test_a_scheduler_that_dies_ends_the_study(tmp_path):
    parameters = CASES["vicsek"][0]
    steps = steps_lasting(600, declaration_named("vicsek").model(**parameters))
    sweep = {"model": "vicsek", "parameters": parameters, "steps": steps, "sample_every": 10**4}
    command = [sys.executable, "-c", SCHEDULER]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as scheduler:
        address = scheduler.stdout.readline().strip()
        make_study(tmp_path, {"cluster": {"address": address}, "sweeps": {"s": sweep}})
        with started(tmp_path, STORE) as process:
            wait_for(lambda: busy_worker(tmp_path), tmp_path)
            scheduler.kill()
            assert process.wait(300) == 1
    said = (tmp_path / "log.txt").read_text()
    assert f"{address} is gone" in said.splitlines()[-1]
    assert "Traceback" not in said
