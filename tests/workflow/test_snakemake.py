"""A study is an ordinary workflow: directives, hooks, flags and other executors."""

import errno
import fcntl
import json
import subprocess
from types import SimpleNamespace

import pytest
from studies import SNAKEMAKE, assert_equals_undisturbed, make_study, slow, snakemake

from simcore import InputError
from simcore.records.folder import RunFolder
from simcore.workflow.settings import config_file
from simcore.workflow.snakemake_hooks import around_jobs, invocation

FLOCK = {"model": "vicsek", "parameters": {"eta": 0.3, "density": 1, "n_particles": 30}}
STUDY = {"sweeps": {"s": FLOCK | {"steps": 100}}}
OWN_PARTS = """
rule probe:
    localrule: True
    shell:
        "flock --nonblock mine/runs/locks/study.lock true || touch locked"

onstart:
    print("my start")

onsuccess:
    print("my end", config["mine"], config["other"])
"""
#: As `qsub` does, it passes on no environment. The config changes while the job waits.
SUBMIT = """#!/bin/sh
echo "sweeps: broken" > config/config.yaml
cat "$2" > job.txt
env -i PATH="$PATH" HOME="$HOME" sh "$2" > job.log 2>&1 &
echo "$1"
"""


def with_lines(folder, before="", after=""):
    snakefile = make_study(folder, STUDY) / "Snakefile"
    snakefile.write_text(f"{before}\n{snakefile.read_text()}\n{after}\n")
    (folder / "mine.json").write_text(json.dumps(STUDY | {"output": "mine"}))
    (folder / "other.yaml").write_text("other: 2")


@pytest.mark.parametrize("flags", ["", slow("--no-hooks --quiet all")])
def test_a_users_configs_and_hooks_work_beside_ours(tmp_path, flags):
    with_lines(tmp_path, 'configfile: "mine.json"\nconfigfile: "other.yaml"', OWN_PARTS)
    output = snakemake(tmp_path, "all", "probe", "--config", "mine=1", *flags.split())
    assert ("my start" in output, "my end 1 2" in output) == (not flags, not flags)
    assert (tmp_path / "mine/summary.txt").read_text().strip() in output
    assert (tmp_path / "locked").exists()
    assert "mine is left to your own rules" in output and not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("snakefile", "words"),
    [
        ('include: "Snakefile"\nconfigfile: "mine.json"', "put configfile: above include:"),
        ('module s:\n    snakefile: "Snakefile"\nuse rule * from s', "cannot be a module"),
    ],
)
def test_what_cannot_work_is_said(tmp_path, snakefile, words):
    with_lines(tmp_path)
    (tmp_path / "main.smk").write_text(snakefile + "\n")
    assert words in snakemake(tmp_path, "-n", "-s", "main.smk", ok=False)


@pytest.mark.parametrize(
    ("flags", "cores"), [("", "1"), slow("--cores 4 --set-threads simulate=2", "2")]
)
def test_any_batch_system_runs_the_study_as_it_was_planned(tmp_path, flags, cores):
    submit = make_study(tmp_path, STUDY) / "submit"
    submit.write_text(SUBMIT), submit.chmod(0o755)
    command = [*SNAKEMAKE, "results/s/sweep.zarr", "--executor", "cluster-generic", "--jobs", "2"]
    command += ["--cluster-generic-submit-cmd", "./submit {threads}", *flags.split()]
    command += ["--seconds-between-status-checks", "1"]
    done = subprocess.run(command, cwd=tmp_path, stdout=-1, stderr=-2, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + "".join(map(str, tmp_path.glob("job.*")))
    assert f"external jobid '{cores}'" in done.stdout
    assert f"SIMCORE_CORES={cores}" in (tmp_path / "job.txt").read_text().replace("'", "")
    make_study(tmp_path, STUDY)
    assert_equals_undisturbed(tmp_path)


#: A Snakemake whose log names no events, and whose executors and settings are out of reach.
NAMES_GONE = """
import logging, types
from simcore.workflow import snakemake_hooks

logging.getLogger("snakemake.logging").filters.insert(
    0, lambda record: record.__dict__.get("event") != "run_info"
)
find_executor = snakemake_hooks._executor
snakemake_hooks._executor = lambda _, name: find_executor(types.SimpleNamespace(), name)
read_settings = snakemake_hooks.invocation
snakemake_hooks.invocation = lambda _, *more: read_settings(types.SimpleNamespace(), *more)
"""
LATER_PROBE = """
rule probe:
    input: "results/s/sweep.zarr"
    shell: "flock --nonblock results/runs/locks/study.lock true || touch locked"
"""


def test_a_study_runs_where_snakemakes_private_names_are_gone(tmp_path):
    with_lines(tmp_path, NAMES_GONE, LATER_PROBE)
    flags = "--configfile mine.json --config output=results"
    output = snakemake(tmp_path, "all", "probe", *flags.split())
    assert (tmp_path / "results/summary.txt").read_text().strip() in output
    assert (tmp_path / "locked").exists() and "Job stats" not in output


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("-c4 -n", ([], {}, 4, False, True)),
        ("--cores=3 --configfiles a b -C x=1 -p", (["a", "b"], {"x": 1}, 3, False, False)),
        ("all --executor slurm --configfile a", (["a"], {}, None, True, False)),
    ],
)
def test_without_its_settings_the_command_line_is_read(line, expected, monkeypatch):
    monkeypatch.setattr("sys.argv", ["snakemake", *line.split()])
    call = invocation(SimpleNamespace(), {"x": 1, "y": 2}, has_orders=False)
    assert (*call[:3], call.submits_jobs, call.is_dry_run) == expected


def test_a_config_whose_name_is_hidden_is_asked_for(monkeypatch):
    monkeypatch.setattr("sys.argv", ["snakemake"])
    with pytest.raises(InputError, match="give it with --configfile"):
        config_file(SimpleNamespace(), invocation(SimpleNamespace(), STUDY, False), STUDY)


def test_without_execute_the_public_hook_gives_the_summary():
    calls, hooks = [], []
    workflow = SimpleNamespace(onsuccess=hooks.append)
    begin = around_jobs(
        workflow, calls.append, lambda: calls.append("begin"), lambda: calls.append("end")
    )
    begin(), begin(), hooks[0]("log")
    assert calls == [True, "begin", "end"]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EROFS])
def test_an_output_that_takes_no_lock_gets_one_line(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "refused")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(InputError, match="cannot take a lock here"), RunFolder(tmp_path).locked():
        pass
