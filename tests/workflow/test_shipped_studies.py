"""Each sweep of each config that we ship, at one point and for a few steps."""

from dataclasses import replace

import numpy as np
import pytest
from studies import ROOT

from simcore.analysis import phase_diagram
from simcore.config.study import load_study
from simcore.records.progress import Progress
from simcore.records.run import Sampling
from simcore.simulation import as_dataset

CONFIGS = sorted(ROOT.glob("config/**/*.yaml"))


@pytest.mark.slow
@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: str(path.relative_to(ROOT / "config")))
def test_each_sweep_runs_and_reduces(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    for name, sweep in load_study(path).sweeps.items():
        run = sweep.run_at({dim: values[-1] for dim, values in sweep.dims.items()})
        first = run.prepare and run.prepare._replace(steps=min(run.prepare.steps, 20))
        run = replace(run, sampling=Sampling(steps=100, burn_in=20, sample_every=5), prepare=first)
        (progress := Progress(run)).advance()
        result = as_dataset(run, progress.record())
        series = [one for one in result.values() if one.dims == ("step",)]
        assert series and any(np.isfinite(one).all() for one in series), name
        assert phase_diagram(result).replicas_done == 1, name
