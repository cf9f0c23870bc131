"""What a real Slurm cannot be made to do, with scripts in its place and a made clock."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import wait
from types import SimpleNamespace

import dask
import pytest
from distributed import Security

from simcore import InputError
from simcore.config.settings import Slurm
from simcore.workers import slurm, slurm_jobs
from simcore.workers.job_script import job_script, scheduler_host
from simcore.workers.pool import Need
from simcore.workflow.slurm_watch import Watch

ACCEPT = "echo >> count; wc -l < count"
LIMIT = "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1"
DOWN = "echo 'Unable to contact slurm controller (connect failure)' >&2; exit 1"


def listed(**states):
    rows = (f"{key[1:]}|{row}|(null)" for key, row in states.items())
    return "; ".join(f"echo '{row}'" for row in rows)


class Site:
    def __init__(self, folder):
        self.folder, self.now = folder, 0.0
        self.answers(sbatch=ACCEPT, squeue="", scancel="", scontrol="")

    def answers(self, **scripts):
        for name, text in scripts.items():
            path = self.folder / name
            path.write_text(f'#!/bin/sh\ncd "{self.folder}"; echo "$@" >> {name}.calls\n{text}\n')
            path.chmod(0o755)

    def calls(self, name):
        path = self.folder / f"{name}.calls"
        return path.read_text().splitlines() if path.exists() else []

    def passes(self, seconds, wanted=2, nodes=(), busy=(), step=10):
        for _ in range(seconds // step):
            self.jobs.tend(wanted, wanted, nodes, busy)
            wait([future for future, _ in self.jobs._calls.values()])
            self.now += step


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(slurm_jobs, "monotonic", lambda: site.now)
    site.jobs = slurm_jobs.SlurmJobs("script", "ours", 2, tmp_path)
    return site


@pytest.mark.parametrize(
    ("answer", "words"),
    [(DOWN, "Unable to contact"), ("exec sleep 30", "no answer"), ("", ""), ("echo noise", "")],
)
def test_a_squeue_in_trouble_cancels_nothing(site, answer, words, monkeypatch):
    site.answers(squeue=listed(j1="RUNNING|p|None", j2="PENDING|p|Priority"))
    site.passes(40, nodes=["1"])
    assert site.jobs.news() == "Slurm: 1 pending (Priority)"
    site.answers(squeue=answer)
    if words == "no answer":
        monkeypatch.setattr(slurm, "ANSWER_SECONDS", 0.05)
    site.passes(240, nodes=["1"])
    assert words in site.jobs.news()
    assert (len(site.calls("sbatch")), site.calls("scancel")) == (2, [])


def test_a_job_that_is_long_unlisted_is_replaced_and_taken_back_if_it_reappears(site):
    site.passes(400, nodes=["1"], busy=["1"])
    assert (set(site.jobs.jobs), site.calls("scancel")) == ({"1", "3"}, [])
    site.answers(squeue=listed(j1="RUNNING|p|None", j2="PENDING|p|None", j3="PENDING|p|None"))
    site.passes(80, nodes=["1"], busy=["1"])
    assert (set(site.jobs.jobs), site.calls("scancel")) == ({"1", "2"}, ["--quiet 3"])


def test_jobs_that_start_during_an_outage_get_their_time_to_connect(site):
    site.answers(squeue=listed(j1="PENDING|p|Priority", j2="PENDING|p|Priority"))
    site.passes(40)
    site.answers(squeue=DOWN)
    site.passes(1000, step=100)
    site.answers(squeue=listed(j1="RUNNING|p|None"))
    site.passes(100)
    assert (set(site.jobs.jobs), site.calls("scancel")) == ({"1", "2"}, [])


def test_empty_answers_are_borne_for_an_hour(site):
    site.passes(3500, step=100)
    with pytest.raises(InputError, match="for an hour"):
        site.passes(300, step=100)
    site.jobs.close()
    assert len(site.calls("scancel")[0].split()) - 1 == len(site.calls("sbatch"))


def test_a_job_whose_sbatch_was_cut_off_is_found_by_its_name(site):
    site.answers(sbatch="echo 'Socket timed out on send/recv' >&2; exit 1")
    site.answers(squeue=listed(j7="PENDING|p|Priority"))
    site.passes(100, wanted=1)
    assert (set(site.jobs.jobs), len(site.calls("sbatch"))) == ({"7"}, 1)


def test_at_a_limit_the_study_goes_on_with_fewer_jobs(site, capsys):
    site.answers(sbatch=f"[ ! -e count ] || {{ {LIMIT}; }}; {ACCEPT}")
    site.answers(squeue=listed(j1="RUNNING|p|None"))
    site.passes(300, nodes=["1"])
    assert capsys.readouterr().err.count("QOSMaxSubmitJobPerUserLimit); going on with 1") == 1
    assert len(site.calls("sbatch")) <= 7
    site.answers(sbatch=ACCEPT)
    site.passes(80, nodes=["1"])
    assert set(site.jobs.jobs) == {"1", "2"}


@pytest.mark.parametrize(
    ("answer", "words"), [(LIMIT, "QOSMaxSubmit"), ("", "no job id"), ("exit 3", "exit status 3")]
)
def test_a_first_job_that_is_refused_ends_the_study(site, answer, words):
    site.answers(sbatch=answer)
    with pytest.raises(InputError, match=words):
        site.passes(20)


def test_a_controller_that_is_down_is_waited_for_but_not_for_ever(site):
    site.answers(sbatch=DOWN)
    site.passes(3000, step=100)
    assert "Unable to contact" in site.jobs.news()
    with pytest.raises(InputError, match=r"for an hour.*Unable to contact"):
        site.passes(1000, step=100)


def test_a_queue_may_take_days(site):
    site.answers(squeue=listed(j1="PENDING|p|Priority", j2="PENDING|p,q|PartitionTimeLimit"))
    site.passes(180_000, step=3000)
    assert site.jobs.news() == "Slurm: 1 pending (Priority), 1 pending (PartitionTimeLimit)"


def test_a_job_that_runs_without_workers_is_cancelled(site):
    site.answers(squeue=listed(j1="RUNNING|p|None"))
    site.passes(1000, wanted=1, step=50)
    assert site.calls("scancel") == ["--quiet 1"]


def test_jobs_on_another_cluster_are_asked_for_there_by_id(site, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "mine")
    site.answers(sbatch="echo 'Welcome, 12 nodes are down'; echo '71;north'")
    row = listed(j71="PENDING|p|Priority")
    site.answers(squeue=f'[ -n "$SQUEUE_PARTITION" ] || {{ echo "CLUSTER: north"; {row}; }}')
    site.passes(40, wanted=1)
    assert site.jobs.news() == "Slurm: 1 pending (Priority)"
    assert site.calls("squeue")[0].endswith("--jobs=71 --clusters=north")
    site.jobs.close()
    assert site.calls("scancel") == ["--quiet --clusters=north 71"]


def test_a_scancel_that_fails_is_tried_again_and_at_last_left_to_the_user(site, capsys):
    site.answers(squeue=listed(j1="RUNNING|p|None", j2="RUNNING|p|None"), scancel=DOWN)
    site.passes(30, nodes=["1", "2"])
    site.passes(60, wanted=1, nodes=["1", "2"], busy=["2"])
    assert site.calls("scancel")[:2] == ["--quiet 1"] * 2
    site.jobs.close()
    assert "scancel --name ours" in capsys.readouterr().err


def test_a_pre_empted_job_that_may_not_be_queued_again_ends_the_wait(site):
    site.answers(squeue=listed(j5="PREEMPTED|p|None"))
    site.answers(scontrol="echo 'Requested operation is presently disabled' >&2; exit 1")
    watch = Watch("run", requeues=False)
    assert watch.look() == ""  # Slurm may yet do it
    assert "presently disabled" in watch.look()


def test_a_job_that_a_federation_runs_elsewhere_is_alive(site):
    site.answers(squeue=listed(j1="REVOKED|p|None", j2="REVOKED|p|None"))
    site.passes(1000)
    assert len(site.calls("sbatch")) == 2 and site.jobs.news() == "Slurm: 2 on another cluster"
    site.jobs.close()
    assert site.calls("scancel") == ["--quiet 1 2"]


@pytest.mark.parametrize(
    ("state", "at_once", "at_last"),
    [
        *((state, True, True) for state in ("CANCELLED", "NODE_FAIL", "TIMEOUT", "PENDING")),
        ("COMPLETING", None, True),
        ("RUNNING", None, False),
        ("OUT_OF_MEMORY", False, False),
    ],
)
def test_a_job_that_slurm_ends_is_not_the_fault_of_its_runs(site, state, at_once, at_last):
    site.answers(squeue=listed(j1="RUNNING|p|None"))
    site.passes(40, nodes=["1"])
    assert site.jobs.was_taken_away("1", patient=True) is False  # its other workers live
    site.answers(squeue=listed(j1=f"{state}|p|None"))
    site.passes(40)
    assert [site.jobs.was_taken_away("1", p) for p in (True, False)] == [at_once, at_last]


def options_of_sbatch(site, of_site=(), **settings):
    (keys := site.folder / "it's keys").mkdir(0o700, exist_ok=True)
    client = SimpleNamespace(scheduler=SimpleNamespace(address="tls://127.0.0.1:1"))
    client.security = Security.temporary()
    scheduler_host(Slurm(kind="slurm", host="127.0.0.1"))  # which loads the site's defaults
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in dict(of_site).items()}):
        script = job_script(Slurm(kind="slurm", **settings), client, "h", "n", [Need()], keys)
    slurm.submit(script)
    return site.calls("sbatch")[-1]


def test_the_config_beats_the_environment_and_the_site(site):
    """Slurm lets the command line override SBATCH_PARTITION and its like."""
    of_site = {"job-mem": "1G", "log-directory": str(site.folder / "elsewhere")}
    of_site["job-extra-directives"] = ["--qos=long", "--partition=theirs", "-t 5"]
    options = options_of_sbatch(site, of_site, partition="mine", account="me", memory="8GiB")
    for words in ("-p mine", "-A me", "-t 04:00:00", "--mem=8G", "--qos=long"):
        assert words in options
    assert not any(words in options for words in ("theirs", "-t 5", "elsewhere", "1G"))


@pytest.mark.parametrize("settings", [{"memory": "none"}, {"directives": ["--mem-per-cpu=2G"]}])
def test_a_job_need_not_ask_for_the_memory_of_a_node(site, settings):
    assert "--mem=" in options_of_sbatch(site)
    assert "--mem=" not in options_of_sbatch(site, **settings)


def test_a_host_name_on_loopback_gets_a_warning(monkeypatch, capsys):
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "127.0.1.1")
    scheduler_host(Slurm(kind="slurm", host="here"))
    assert capsys.readouterr().err == ""
    scheduler_host(Slurm(kind="slurm"))
    assert "127.0.1.1, which no other node can reach" in capsys.readouterr().err


def test_ctrl_c_stays_ours():
    code = (
        "import signal; from simcore.workers.job_script import _slurm_job;"
        f"signal.signal({signal.SIGINT:d}, print); _slurm_job();"
        f"assert signal.getsignal({signal.SIGINT:d}) is print"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
