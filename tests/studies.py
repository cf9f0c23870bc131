"""Real studies in temporary folders, run by the real Snakemake."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

import simcore
from simcore.config.study import load_study
from simcore.models.vicsek.pace import pace

ROOT = Path(__file__).parents[1]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def slow(*values):
    """A case that repeats the kind of another, and so runs only in `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def make_study(folder, config):
    shutil.copytree(ROOT / "profiles", folder / "profiles", dirs_exist_ok=True)
    shutil.copy(ROOT / "Snakefile", folder)
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/config.yaml").write_text(
        config if isinstance(config, str) else json.dumps(config), "utf-8"
    )
    return folder


def steps_lasting(seconds, model):
    """So that a run is still on when a test strikes, however fast the machine is."""
    return math.ceil(seconds / (pace() * model._cost()[0]) / 1000) * 1000


def snakemake(folder, *args, cores=1, ok=True):
    """On one core unless a test needs more, since each worker takes seconds to start."""
    command = [*SNAKEMAKE, *args, "--cores", str(cores)]
    done = subprocess.run(command, cwd=folder, stdout=-1, stderr=-2, text=True, timeout=600)
    assert (done.returncode == 0) == ok, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


@contextmanager
def started(folder, *args, **environment):
    """Snakemake in a process group of its own, which is gone afterwards."""
    with (folder / "log.txt").open("a") as log:
        command = [*SNAKEMAKE, *args, "--cores", "2"]
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=log,
            stderr=log,
            env=os.environ | environment,
            start_new_session=True,
            # Tests that run in the background of a shell inherit a Ctrl-C that is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.wait()


def wait_for(find, folder, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, (folder / "log.txt").read_text()
        time.sleep(0.02)
    return found


def busy_worker(folder, after=0):
    """The process of a worker whose run is past a step, and that step."""
    for marker in folder.glob("results/runs/*/*.running"):
        with suppress(OSError, ValueError, psutil.NoSuchProcess):
            _, pid, step, _ = json.loads(marker.read_text())
            if step > after and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return psutil.Process(pid), step
    return None


def assert_equals_undisturbed(folder, name="s"):
    """Compare replica 0 of every point with `simulate`, final states included."""
    sweep = load_study(folder / "config/config.yaml").sweeps[name]
    store = xr.open_zarr(folder / "results" / name / "sweep.zarr")
    for point in sweep.points():
        measure = [one.given for one in sweep.measure]
        fresh = simcore.simulate(sweep.model_at(point), **dict(sweep.sampling), measure=measure)
        for variable, stored in store.sel(point).isel(replica=0).data_vars.items():
            assert stored.variable.equals(fresh[variable].variable), variable
        frames = simcore.load_frames(folder / "results" / name, **point)
        assert (frames.position.values == fresh.position.values).all()


def listening(process):
    """The addresses that a process and its descendants listen on."""
    found = set()
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            found |= {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
    return found


def script_environment(**more):
    """For a test file that runs itself as a script, and imports the helpers in tests/."""
    paths = filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | more
