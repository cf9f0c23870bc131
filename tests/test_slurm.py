"""Both Slurm routes, against a real one-node Slurm in a network namespace with only loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from studies import assert_equals_undisturbed, busy_worker, listening, make_study, started, wait_for

SWEEP = {"model": "vicsek", "parameters": {"eta": [0.3, 0.5], "density": 1, "n_particles": 200}}
SWEEP |= {"steps": 200_000, "sample_every": 100}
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


def run_and_cancel_a_job(route, folder):
    """This part runs beside Slurm."""
    cluster, options = ROUTES[route]
    make_study(folder, {"cluster": cluster, "sweeps": {"s": SWEEP}})
    with started(folder, "results/s/sweep.zarr", *options.split()) as process:
        worker, _ = wait_for(lambda: busy_worker(folder) or process.poll(), folder)
        addresses = listening(worker.parent()) | listening(psutil.Process(process.pid))
        assert addresses == {"127.0.0.1"}, addresses
        subprocess.run(["scancel", "--me"], check=True)  # so only a new job can finish
        wait_for(lambda: list(folder.glob("results/runs/*/*.checkpoint.zip")), folder, 60)
        assert process.wait(400) == 0


@pytest.mark.skipif(
    os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "munged", "unshare", "ip"))),
    reason="needs root, and the packages slurm-wlm, munge and iproute2",
)
@pytest.mark.parametrize("route", ROUTES)
def test_a_cancelled_job_is_replaced(route, tmp_path):
    command = [
        "bash",
        Path(__file__).with_name("with-slurm.sh"),
        sys.executable,
        __file__,
        route,
        tmp_path,
    ]
    done = subprocess.run(command, timeout=800, stdout=-1, stderr=-2, text=True)
    assert done.returncode == 0, done.stdout + (tmp_path / "log.txt").read_text()
    assert "scheduler at tls://127.0.0.1" in (tmp_path / "results/s/logs/simulate.log").read_text()
    assert_equals_undisturbed(tmp_path)


if __name__ == "__main__":
    run_and_cancel_a_job(sys.argv[1], Path(sys.argv[2]))
