"""Both Slurm routes, against a real one-node Slurm in a network namespace with only loopback."""

import os
import re
import shutil
import signal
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
    slow,
    started,
    steps_lasting,
    wait_for,
)

from simcore import Vicsek
from simcore.compiled.cache import cache_root
from simcore.records.record import read_record

STORE, LOG = "results/s/sweep.zarr", "results/s/logs/simulate.log"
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


EARLIER = set()  # the jobs of other tests, which Slurm still lists

pytestmark = [
    pytest.mark.xdist_group("slurm"),
    pytest.mark.skipif(
        os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "munged", "nsenter", "ip"))),
        reason="needs root, and the packages slurm-wlm, munge and iproute2",
    ),
]


def make_long_study(folder, cluster, seconds, **parameters):
    sweep = {"model": "vicsek", "parameters": FLOCK | parameters, "sample_every": 100}
    sweep["steps"] = steps_lasting(seconds, Vicsek(**FLOCK))
    sweep["measure"] = f"{ROOT}/tests/data/toys.py:nematic_order"
    make_study(folder, {"cluster": cluster, "checkpoint_minutes": 60, "sweeps": {"s": sweep}})


def slurm(*command):
    return subprocess.run(command, check=True, stdout=-1, text=True).stdout.split()


def jobs(*states):
    """Of the study."""
    rows = slurm("squeue", "-h", "--all", f"--states={','.join(states)}", "-o", "%i,%j")
    return sorted({row.partition(",")[0] for row in rows if not row.endswith(",other")} - EARLIER)


def occupy(partition, command):
    slurm("sbatch", "-J", "other", "-p", partition, "-c4", "-o", "/dev/null", "--wrap", command)


def logged(folder):
    return (folder / "log.txt").read_text()


def options(route, partition="debug"):
    more = ["--default-resources", f"slurm_partition={partition}"] * (route == "profile")
    return [STORE, *ROUTES[route][1].split(), *more]


def cluster(route, **more):
    return ROUTES[route][0] | (more if route == "jobqueue" else {})


@pytest.fixture(scope="module")
def hidden_home(tmp_path_factory):
    """A folder that jobs find empty."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def beside_slurm(hidden_home):
    """The start of a command that runs in the namespaces of the one Slurm of all these tests."""
    script = Path(__file__).with_name("with-slurm.sh")
    with subprocess.Popen(
        ["bash", script, "bash", "-c", "echo $$; cat"],  # which ends when its input closes
        env=os.environ | {"HIDDEN_FROM_JOBS": str(hidden_home)},
        stdin=-1,
        stdout=-1,
        text=True,
    ) as holder:
        pid = holder.stdout.readline().strip()
        assert pid.isdigit(), pid + holder.stdout.read()
        yield ["nsenter", "--target", pid, "--net", "--mount"]


@pytest.fixture
def in_slurm(beside_slurm):
    def call(folder, *command, **environment):
        """A function of this file, with `folder` as its first argument, or a command."""
        if callable(command[0]):
            command = [sys.executable, __file__, command[0].__name__, folder, *command[1:]]
        command = [*beside_slurm, "env", "--chdir", folder, *command]
        environment = script_environment(**environment)
        done = subprocess.run(
            command, env=environment, timeout=800, stdout=-1, stderr=-2, text=True
        )
        said = done.stdout + "".join(map(Path.read_text, folder.glob("log.txt")))
        assert done.returncode == 0 and "Traceback" not in said, said
        return said

    yield call
    clear = 'scancel --me; while [ -n "$(squeue -h --all)" ]; do sleep 0.2; done'
    subprocess.run([*beside_slurm, "bash", "-c", clear], check=True, timeout=120)


def assert_was_carried_on(folder):
    assert "scheduler at tls://127.0.0.1" in (folder / LOG).read_text()
    records = folder.glob("results/runs/*/*.zarr.zip")
    assert max(read_record(path, ()).attrs["first_step"] for path in records) > 0
    assert_equals_undisturbed(folder)


def lose_a_job(folder, route, partition):
    with started(folder, *options(route, partition)) as process:
        worker, _ = wait_for(lambda: busy_worker(folder) or process.poll(), folder)
        addresses = listening(worker.parent()) | listening(psutil.Process(process.pid))
        assert addresses == {"127.0.0.1"}, addresses
        os.link(folder / LOG, folder / "first.log")  # Snakemake removes it before a second attempt
        if partition == "debug":
            slurm("scancel", "--me")  # so only a new job can finish
        else:
            occupy("urgent", "sleep 1")
        wait_for(lambda: list(folder.glob("results/runs/*/*.checkpoint.zip")), folder, 60)
        assert process.wait(400) == 0
    if partition != "debug":
        assert {"JobState=PREEMPTED", "Restarts=1"} & {
            word for job in jobs("all") for word in slurm("scontrol", "show", "job", job)
        }


@pytest.mark.parametrize(
    ("route", "partition"),
    [
        ("profile", "cancel"),
        ("jobqueue", "requeue"),
        pytest.param("profile", "debug", marks=pytest.mark.slow),
        pytest.param("jobqueue", "debug", marks=pytest.mark.slow),
        pytest.param("profile", "requeue", marks=pytest.mark.slow),
        pytest.param("jobqueue", "cancel", marks=pytest.mark.slow),
    ],
)
def test_a_job_that_is_pre_empted_or_cancelled_is_carried_on(route, partition, tmp_path, in_slurm):
    make_long_study(tmp_path, cluster(route, partition=partition), 4, eta=[0.3, 0.5])
    in_slurm(tmp_path, lose_a_job, route, partition)
    for log in ((tmp_path / name).read_text() for name in ("first.log", LOG)):
        assert "scheduler at" in log and "a worker died" not in log
    assert_was_carried_on(tmp_path)


def kill_jobs_outright(folder):
    with started(folder, STORE, SBATCH_PARTITION="short") as process:  # the config's must win
        for _ in range(3):
            worker, _ = wait_for(lambda: busy_worker(folder) or process.poll(), folder)
            slurm("scancel", "--signal=KILL", "--me")
            worker.wait(60)
        assert process.wait(400) == 0


@pytest.mark.slow
def test_jobs_that_end_with_no_warning_fail_no_run(tmp_path, in_slurm):
    settings = cluster("jobqueue", jobs=1, partition="debug", directives=["--mem-per-cpu=2G"])
    make_long_study(tmp_path, settings, 8)
    in_slurm(tmp_path, kill_jobs_outright)
    assert "a worker died" not in (tmp_path / LOG).read_text()
    assert_equals_undisturbed(tmp_path)


def be_refused(folder, route, partition):
    with started(folder, *options(route, partition)) as process:
        assert process.wait(300) != 0
    wait_for(lambda: not jobs("PENDING", "RUNNING"), folder, 30)


@pytest.mark.parametrize("route", ["profile", slow("jobqueue")])
@pytest.mark.parametrize(
    ("partition", "words"),
    [
        ("short", "PartitionTimeLimit"),
        pytest.param("comptue", "nvalid partition", marks=pytest.mark.slow),
    ],
)
def test_a_refusal_ends_the_study_in_the_words_of_slurm(
    route, partition, words, tmp_path, in_slurm
):
    make_long_study(tmp_path, cluster(route, partition=partition), 1)
    said = in_slurm(tmp_path, be_refused, route, partition)
    assert words in (said if route == "profile" else said.strip().splitlines()[-1])


def interrupt_the_wait(folder, route):
    occupy("debug", "sleep 600")
    with started(folder, *options(route)) as process:
        wait_for(
            lambda: re.search(r"Slurm: .*pending \((Resources|Priority)\)", logged(folder)), folder
        )
        assert bool(list(folder.glob("results/runs/slurm/keys*"))) == (route == "jobqueue")
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(300) != 0
    assert not jobs("PENDING", "RUNNING") and not list(folder.glob("results/runs/slurm/keys*"))


@pytest.mark.parametrize("route", ["jobqueue", slow("profile")])
def test_a_wait_has_its_reason_and_ctrl_c_leaves_no_job(route, tmp_path, in_slurm):
    make_long_study(tmp_path, cluster(route), 1, eta=[0.3, 0.5])
    in_slurm(tmp_path, interrupt_the_wait, route)


# Slurm hides no partition from root.
SQUEUE = """#!/bin/sh
[ ! -e broken ] || { echo "slurm_load_jobs error: Socket timed out on send/recv" >&2; exit 1; }
exec setpriv --reuid=65534 --regid=65534 --clear-groups /usr/bin/squeue "$@"
"""
GATED = """
import os, time

def gated(state, model):
    assert "SLURM_JOB_ID" not in os.environ or not os.listdir(os.environ["HOME"])
    while "SLURM_JOB_ID" in os.environ and not os.path.exists(f"open-{model.eta}"):
        time.sleep(0.05)
    return 1.0
"""


def outlast_a_run(folder):
    with started(folder, PATH=f"{folder / 'bin'}:{os.environ['PATH']}") as process:
        wait_for(lambda: len(list(folder.glob("results/runs/*/*.running"))) == 3, folder)
        assert not slurm(folder / "bin/squeue", "-h")
        (folder / "broken").touch()
        wait_for(lambda: "Socket timed out" in logged(folder), folder)
        assert len(jobs("RUNNING")) == 3
        (folder / "broken").unlink()
        for eta in (0.1, 0.2, 0.3):
            (folder / f"open-{eta}").touch()
        wait_for(lambda: len(jobs("RUNNING", "PENDING")) == 1, folder)
        wait_for((folder / "results/s/sweep.zarr").exists, folder)
        assert process.poll() is None
        (folder / "open-0.4").touch()
        assert process.wait(400) == 0
    assert len(jobs("all")) == 3
    assert not jobs("RUNNING", "PENDING")


def test_a_study_queues_once_and_gives_idle_jobs_back(hidden_home, tmp_path, in_slurm):
    """In a hidden partition, with a squeue that fails, and on nodes without the home folder."""
    sweep = {"model": "vicsek", "steps": 100, "measure": "gated.py:gated"}
    sweeps = {
        name: sweep | {"parameters": FLOCK | {"eta": eta}}
        for name, eta in (("s", [0.1, 0.2]), ("t", [0.2, 0.3, 0.4]))
    }
    settings = {"kind": "slurm", "jobs": 3, "partition": "hidden"}
    make_study(tmp_path, {"cluster": settings, "sweeps": sweeps})
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/squeue").write_text(SQUEUE)
    (tmp_path / "bin/squeue").chmod(0o755)
    (dask := hidden_home / ".config/dask").mkdir(parents=True, exist_ok=True)
    (dask / "jobqueue.yaml").write_text("jobqueue: {slurm: {interface: lo}}")
    cache = str(cache_root().parent)
    in_slurm(tmp_path, outlast_a_run, HOME=str(hidden_home), NUMBA_CACHE_DIR=cache)
    assert len(list(tmp_path.glob("results/runs/*/*.zarr.zip"))) == 4
    assert (tmp_path / "results/report.html").exists()


def drain_a_job(folder):
    """Three runs end, and the job that holds the fourth is enough for what follows."""
    with started(folder) as process:
        wait_for(lambda: len(list(folder.glob("results/runs/*/*.running"))) == 4, folder)
        assert len(jobs("RUNNING")) == 2
        for eta in (0.1, 0.2, 0.3):
            (folder / f"open-{eta}").touch()
        wait_for(lambda: len(jobs("RUNNING", "PENDING")) == 1, folder)
        (folder / "open-0.4").touch()
        assert process.wait(400) == 0
    assert len(jobs("all")) == 2


@pytest.mark.slow
def test_jobs_of_several_cores_are_given_back_as_they_run_empty(hidden_home, tmp_path, in_slurm):
    sweep = {"model": "vicsek", "steps": 100, "measure": "gated.py:gated"}
    sweeps = {
        name: sweep | {"parameters": FLOCK | {"eta": eta}}
        for name, eta in (("s", [0.1, 0.2, 0.3]), ("t", 0.4))
    }
    make_study(tmp_path, {"cluster": cluster("jobqueue", cores=2), "sweeps": sweeps})
    (tmp_path / "gated.py").write_text(GATED)
    cache = str(cache_root().parent)
    in_slurm(tmp_path, drain_a_job, HOME=str(hidden_home), NUMBA_CACHE_DIR=cache)
    assert len(list(tmp_path.glob("results/runs/*/*.zarr.zip"))) == 4


@pytest.mark.slow
def test_jobs_that_cannot_start_a_worker_end_the_study(tmp_path, in_slurm):
    make_long_study(tmp_path, cluster("jobqueue", jobs=1, setup=["modul load x || exit"]), 1)
    said = in_slurm(tmp_path, be_refused, "jobqueue", "debug")
    assert "modul: command not found" in said.strip().splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_a_search_ends_where_it_does_at_home(route, tmp_path, in_slurm):
    make_study(tmp_path, {"cluster": cluster(route), "sweeps": {"s": searches.FLOCK}})
    in_slurm(tmp_path, *SNAKEMAKE, *options(route), "--cores", "2")
    at_home = searches.store_of(searches.searched(tmp_path / "home", searches.FLOCK))
    xr.testing.assert_equal(xr.open_zarr(tmp_path / STORE).load(), at_home.load())


@pytest.mark.slow
def test_a_job_that_reaches_its_walltime_is_replaced(tmp_path, in_slurm):
    """Slurm's shortest walltime is a minute, which it checks every half minute."""
    make_long_study(tmp_path, cluster("jobqueue", jobs=1, walltime="1:00"), 180)
    in_slurm(tmp_path, *SNAKEMAKE, STORE, "--cores", "1")
    assert_was_carried_on(tmp_path)
    logs = [path.read_text() for path in tmp_path.glob("results/runs/slurm/*.log")]
    assert any("DUE TO TIME LIMIT" in log for log in logs)


if __name__ == "__main__":
    EARLIER.update(jobs("all"))
    globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
