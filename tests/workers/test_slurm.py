"""Both Slurm routes, against a real one-node Slurm in a network namespace with only loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import searches
import xarray as xr
from studies import (
    ROOT,
    SNAKEMAKE,
    assert_equals_undisturbed,
    busy_worker,
    listening,
    make_study,
    script_environment,
    started,
    steps_lasting,
    wait_for,
)

from simcore import Vicsek
from simcore.records.record import read_record

FLOCK = {"eta": 0.3, "density": 1, "n_particles": 200}
ROUTES = {
    "profile": (
        {"kind": "local"},
        "--profile profiles/slurm --slurm-status-command squeue --slurm-no-account "
        "--slurm-init-seconds-before-status-checks 2",
    ),
    "jobqueue": (
        {"kind": "slurm", "jobs": 2, "cores": 1, "host": "127.0.0.1", "walltime": "10:00"},
        "",
    ),
}


needs_slurm = pytest.mark.skipif(
    os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "munged", "unshare", "ip"))),
    reason="needs root, and the packages slurm-wlm, munge and iproute2",
)


def make_long_study(folder, cluster, seconds, **parameters):
    sweep = {"model": "vicsek", "parameters": FLOCK | parameters, "sample_every": 100}
    sweep["steps"] = steps_lasting(seconds, Vicsek(**FLOCK))
    sweep["measure"] = f"{ROOT}/tests/data/toys.py:nematic_order"
    make_study(folder, {"cluster": cluster, "checkpoint_minutes": 60, "sweeps": {"s": sweep}})


def cancel_a_job(route, folder):
    with started(folder, "results/s/sweep.zarr", *ROUTES[route][1].split()) as process:
        worker, _ = wait_for(lambda: busy_worker(folder) or process.poll(), folder)
        addresses = listening(worker.parent()) | listening(psutil.Process(process.pid))
        assert addresses == {"127.0.0.1"}, addresses
        subprocess.run(["scancel", "--me"], check=True)  # so only a new job can finish
        wait_for(lambda: list(folder.glob("results/runs/*/*.checkpoint.zip")), folder, 60)
        assert process.wait(400) == 0


def in_slurm(folder, *command):
    command = ["bash", Path(__file__).with_name("with-slurm.sh"), *command]
    done = subprocess.run(
        command, cwd=folder, env=script_environment(), timeout=800, stdout=-1, stderr=-2, text=True
    )
    assert done.returncode == 0, done.stdout + "".join(map(Path.read_text, folder.glob("log.txt")))
    assert "scheduler at tls://127.0.0.1" in (folder / "results/s/logs/simulate.log").read_text()


def beside_slurm(folder, *command):
    in_slurm(folder, *command)
    records = folder.glob("results/runs/*/*.zarr.zip")
    assert max(read_record(path, ()).attrs["first_step"] for path in records) > 0
    assert_equals_undisturbed(folder)


@needs_slurm
@pytest.mark.parametrize("route", ROUTES)
def test_a_cancelled_job_is_replaced(route, tmp_path):
    make_long_study(tmp_path, ROUTES[route][0], 3, eta=[0.3, 0.5])
    beside_slurm(tmp_path, sys.executable, __file__, route, tmp_path)


@needs_slurm
@pytest.mark.parametrize("route", ROUTES)
def test_a_search_ends_where_it_does_at_home(route, tmp_path):
    cluster, options = ROUTES[route]
    make_study(tmp_path, {"cluster": cluster, "sweeps": {"s": searches.FLOCK}})
    in_slurm(tmp_path, *SNAKEMAKE, "results/s/sweep.zarr", "--cores", "2", *options.split())
    at_home = searches.store_of(searches.searched(tmp_path / "home", searches.FLOCK))
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "results/s/sweep.zarr").load(), at_home.load())


@needs_slurm
@pytest.mark.slow
def test_a_job_that_reaches_its_walltime_is_replaced(tmp_path):
    """Slurm's shortest walltime is a minute, which it checks every half minute."""
    make_long_study(tmp_path, ROUTES["jobqueue"][0] | {"jobs": 1, "walltime": "1:00"}, 180)
    beside_slurm(tmp_path, *SNAKEMAKE, "results/s/sweep.zarr", "--cores", "1")
    logs = [path.read_text() for path in tmp_path.glob("results/runs/slurm/*.log")]
    assert any("DUE TO TIME LIMIT" in log for log in logs)


if __name__ == "__main__":
    cancel_a_job(sys.argv[1], Path(sys.argv[2]))
