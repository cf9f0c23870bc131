import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from simcore.config.study import load_study

ROOT = Path(__file__).parents[1]
COMPARE = runpy.run_path(str(ROOT / "validation" / "comparison.py"))


def point(value, error, flag=""):
    return xr.Dataset({"x": value, "x_error": error, "flag": flag})


@pytest.mark.parametrize(
    ("ours", "reference", "row"),
    [
        (point(1.0589, 0.137), (0.64, 0.05), ("1.06 ± 0.14", "0.64 ± 0.05", "pass")),
        (point(1.014, 0.003), (1,), ("1.0140 ± 0.0030", "1", "**FAIL**")),
        (point(np.nan, np.nan), (0.64, 0.05), ("none", "0.64 ± 0.05", "**FAIL**")),
        (point(1.0, np.nan), (1,), ("1", "1", "not judged: no error")),
        (point(1.0, 0.1, "too short"), (1,), ("1.00 ± 0.10", "1", "not judged: too short")),
    ],
)
def test_only_a_value_that_we_stand_by_can_pass(ours, reference, row):
    assert COMPARE["number"](ours, "x", *reference) == row


def test_a_boundary_must_hold_its_reference():
    assert COMPARE["boundary"](point(0.48, 0.02), "x", 0.484) == ("0.46 to 0.5", "0.484", "pass")
    for ours in (point(0.47, 0.01), point(np.nan, np.nan)):
        assert COMPARE["boundary"](ours, "x", 0.484)[2] == "**FAIL**"


def test_calibration_has_forty_seeds_of_each_model():
    sweeps = load_study(ROOT / "config" / "calibration.yaml").sweeps.values()
    for sweep in sweeps:  # the seeds of a search are its lines
        along = sweep.targets.refined
        assert (sweep.size // len(sweep.dims[along]) if along else sweep.replicas) >= 40
    assert len({sweep.declaration.name for sweep in sweeps}) == 3
