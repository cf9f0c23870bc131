"""Searches in this process, with the order of the runs in the test's hands."""

import json

import numpy as np
from studies import ROOT

from simcore.analysis import phase_diagram
from simcore.config.study import load_study
from simcore.records.folder import RunFolder
from simcore.records.search_store import in_memory
from simcore.search.search import replayed
from simcore.workers.worker import Orders, Task, work

TOYS = f"{ROOT}/tests/data/toys.py"
FLOCK = {
    "model": "vicsek",
    "parameters": {
        "eta": [0.2, 0.5, 0.8],
        "density": [0.5, 2],
        "n_particles": 32,
        "noise": "angular",
    },
    "burn_in": 200,
    "steps": 1000,
    "refine": {"eta": 0.01},
}


def with_parameters(sweep, **parameters):
    return sweep | {"parameters": sweep["parameters"] | parameters}


def checked(path, sweep):
    (path / "c.yaml").write_text(json.dumps({"sweeps": {"s": sweep}}))
    return load_study(path / "c.yaml").sweeps["s"]


def searched(path, sweep, shuffle=None):
    """To its end. With a seed to `shuffle`, a random half of the runs finishes at a time."""
    folder, random = RunFolder(path), np.random.default_rng(shuffle)
    folder.root.mkdir(parents=True, exist_ok=True)
    search = replayed(folder, checked(path, {"max_core_hours": 0.03} | sweep), repair=True)
    while wanted := list(search.wanted.values()):
        if shuffle is not None:
            wanted = [wanted[n] for n in random.permutation(len(wanted))[: -(-len(wanted) // 2)]]
        files = folder.files()
        tasks = [Task(run.name, run, files.get(run.lineage, []), warm) for run, warm in wanted]
        search.advance(work(Orders(path, 600, 1, "token"), tasks))
    return search


def store_of(search):
    return in_memory(search.folder, search.result())


def diagram_of(search):
    return phase_diagram(store_of(search))
