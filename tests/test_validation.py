import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

from simcore.config.study import load_study
from simcore.interface.registry import BUILT_IN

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


def test_the_truths_of_the_calibration_are_true(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    curves, boundaries = (
        runpy.run_path(f"{ROOT}/validation/{n}.py") for n in ("curves", "boundaries")
    )
    x = np.linspace(0, 1, 10_001) + 1e-9
    for name, curve in curves["CURVES"].items():
        changes = x[1:][np.diff(np.sign([curve(at - curves["PLACE"]) for at in x])) != 0]
        assert changes == pytest.approx(curves["PLACES"].get(name, [curves["PLACE"]]), abs=2e-4)
    m = np.linspace(0, 3, 30_001)
    weight = m**2 * np.exp(-400 * (curves["LANDAU_PLACE"] * m**2 / 2 + m**4 / 12))
    square, fourth = (np.average(m**n, weights=weight) for n in (2, 4))
    assert 1 - fourth / (3 * square**2) == pytest.approx(1 / 2, abs=1e-4)
    at = xr.DataArray([0.1, 0.2, 0.3, 0.4], dims="x")
    noise = xr.DataArray(np.random.default_rng(0).normal(0, 0.01, (4, 25)), dims=("x", "replica"))
    place, error = boundaries["plain_zero"]((at**2 - 0.23**2 + noise).assign_coords(x=at), "x")
    assert abs(place - 0.23) < 3 * error < 0.012


def test_calibration_has_forty_seeds_of_each_model(monkeypatch):
    monkeypatch.chdir(ROOT)
    sweeps = load_study(ROOT / "config" / "calibration.yaml").sweeps
    sweeps = [sweep for name, sweep in sweeps.items() if not name.endswith("_plain")]
    for sweep in sweeps:  # the seeds of a search are its lines
        along = sweep.targets.refined
        assert (sweep.size // len(sweep.dims[along]) if along else sweep.replicas) >= 40
    assert {sweep.declaration.name for sweep in sweeps} == {
        *BUILT_IN,
        "Ising",
        "Curve",
        "Landau",
        "Rods",
    }


@pytest.mark.parametrize(
    ("script", "name"), [("validate", "VALIDATION"), ("calibrate", "CALIBRATION")]
)
def test_each_sweep_is_in_one_part_which_renews_only_its_tables(
    script, name, monkeypatch, tmp_path
):
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT / "validation")
    check = runpy.run_path(f"validation/{script}.py")[name]
    in_parts = [sweep for part in check.parts.values() for sweep in part.sweeps]
    assert sorted(in_parts) == sorted(yaml.safe_load(check.config.read_text())["sweeps"])
    page = Path(shutil.copy(check.page, tmp_path))
    for part in check.parts:
        runpy.run_path("validation/tables.py")["renew"](page, part, f"new \\1 {part}")
    assert re.findall(r"new \\1 (.*)", page.read_text("utf-8")) == re.findall(
        r"<!-- (?!end)(.*) -->", page.read_text("utf-8")
    )
    headings = [re.findall(r"^#.*", path.read_text("utf-8"), re.M) for path in (page, check.page)]
    assert headings[0] == headings[1]
