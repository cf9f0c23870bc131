"""A user's code that never returns."""

import os
import signal

import psutil
import pytest
from studies import make_study, started, wait_for

from simcore.records.folder import is_alive

HANGS = """
import os, time

def stuck(state, model):
    while model.eta == 0.2:
        open(f"pid-{os.getpid()}", "w").close()
        time.sleep(0.5)
    return 1.0
"""


def hanging_study(folder, etas):
    parameters = {"eta": etas, "density": 1, "n_particles": 30}
    sweep = {"model": "vicsek", "parameters": parameters, "steps": 100, "measure": "own.py:stuck"}
    (make_study(folder, {"sweeps": {"s": sweep}}) / "own.py").write_text(HANGS)


@pytest.mark.slow
def test_the_run_is_named_and_ctrl_c_says_what_it_waits_for(tmp_path):
    hanging_study(tmp_path, [0.1, 0.2, 0.3])
    log = tmp_path / "log.txt"
    with started(tmp_path) as process:
        named = "s at eta 0.2, replica 0 does not move on; does own.py loop for ever?"
        wait_for(lambda: named in log.read_text(), tmp_path)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(300) != 0
    assert "waiting up to a minute for s at eta 0.2, replica 0" in log.read_text()


def test_the_trial_ends_with_snakemake(tmp_path):
    hanging_study(tmp_path, [0.2])
    with started(tmp_path) as process:
        pid = int(wait_for(lambda: list(tmp_path.glob("pid-*")), tmp_path)[0].name[4:])
        assert "simcore.workflow.trial" in psutil.Process(pid).cmdline()
        process.kill()
        wait_for(lambda: not is_alive(pid), tmp_path, 30)
