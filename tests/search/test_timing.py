"""Plans and budgets count what a user's code takes. Its steps here use a known processor time."""

import json
import time
from dataclasses import replace

import pytest
import xarray as xr
from searches import TOYS, checked, searched, store_of
from studies import make_study

from simcore.cli import main
from simcore.records.folder import RunFolder
from simcore.records.timings import Timing, Timings
from simcore.search.timing import keep_timings, needs_timing, time_sweep, with_timings

SLOW = {"model": f"{TOYS}:Slow", "parameters": {"x": [0.0, 1.0]}, "steps": 100, "sample_every": 1}
SEARCH = SLOW | {"refine": {"x": 0.001}, "max_core_hours": 0.002}


def test_a_plan_follows_the_cost_along_the_grid(tmp_path, monkeypatch, capsys):
    sweep = SLOW | {"parameters": {"x": 0.0, "n": [1, 2, 3, 4, 5, 6, 7]}, "steps": 1_200_000}
    monkeypatch.chdir(make_study(tmp_path, {"sweeps": {"s": sweep | {"sample_every": 1000}}}))
    assert main(["plan"]) == 0
    row = next(line.split() for line in capsys.readouterr().out.splitlines() if line[:2] == "s ")
    assert "?" not in row and 28 / 2 < float(row[3]) < 28 * 2


def test_a_budget_is_spent_in_real_hours(tmp_path):
    sweep = checked(tmp_path, SEARCH)
    keep_timings(RunFolder(tmp_path), sweep, time_sweep(sweep))
    began = time.thread_time()
    search = searched(tmp_path, SEARCH)
    assert 0.5 < search.spent / (time.thread_time() - began) < 2
    assert store_of(search).search_outcome == "budget" and search.spent < 1.2 * 0.002 * 3600
    assert json.loads(store_of(search).timings)[0][0] == pytest.approx(0.003, rel=1)


def test_kept_figures_decide_the_way_of_a_search_wherever_it_carries_on(tmp_path):
    fast = SEARCH | {"parameters": {"x": [0.0, 1.0], "milliseconds": 0.0}}
    folder, sweep = RunFolder(tmp_path), checked(tmp_path, fast)
    keep_timings(folder, sweep, Timings(Timing(0.003, 0, 0, 1, 8), {}))
    first = store_of(searched(tmp_path, fast)).load()
    assert first.point_steps.sum() < 0.002 * 3600 / 0.003
    keep_timings(folder, sweep, time_sweep(sweep))
    assert (
        not needs_timing(folder, sweep) and with_timings(folder, sweep).timings.middle.step == 0.003
    )
    for record in sorted(tmp_path.glob("runs/*/*.zarr.zip"))[::2]:
        record.unlink()
    xr.testing.assert_equal(store_of(searched(tmp_path, fast)).load(), first)


def test_costs_between_timed_points_follow_a_power_law():
    one, hundred = Timing(1e-3, 0, 0, 10, 80), Timing(10, 0, 0, 1000, 8000)
    along = {"n": [(10, one), (1000, hundred)], "way": [("a", one), ("b", one._replace(step=3e-3))]}
    timing = Timings.from_json(json.loads(json.dumps(Timings(one, along)))).at(
        {"n": 100, "way": "b"}
    )
    assert (timing.step, timing.particles) == pytest.approx((0.3, 100))


def test_a_preparation_is_timed_with_its_own_values(tmp_path):
    sweep = checked(tmp_path, SLOW | {"prepare": {"n": 8, "steps": 10_000}})
    cost = replace(sweep, timings=time_sweep(sweep)).run_at({"x": 0.0}).cost()
    assert 0.5 < cost.seconds / (8 * 0.003 * 10_000) < 2
