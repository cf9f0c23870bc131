"""What the progress line says."""

import re

import pytest
from searches import FLOCK, checked, with_parameters

from simcore.records.folder import RunFolder
from simcore.search.search import replayed
from simcore.workers import meter
from simcore.workers.search_queue import SearchQueue
from simcore.workers.worker import Orders, work


@pytest.mark.parametrize(("most", "left"), [(100, "40 s left"), (1220, "40 s to 10.0 min left")])
def test_the_time_left_is_a_range_if_searches_may_add_to_it(most, left, monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(meter, "time", type("Clock", (), {"monotonic": lambda: now}))
    line = meter.Meter()
    line.show("s", 1, 160, most + 60, "")
    now = 39.5
    line.show("s", 80, 160, most + 60, "")
    assert capsys.readouterr().err == f"s, {left}\n"


def test_the_count_of_lines_never_falls_and_the_budget_bounds_the_work(tmp_path):
    sweep = with_parameters(FLOCK, n_particles=[32, 64]) | {"max_core_hours": 0.01}
    queue = SearchQueue(search := replayed(RunFolder(tmp_path), checked(tmp_path, sweep)))
    RunFolder(tmp_path).root.mkdir(exist_ok=True)
    tasks, counts, bounds = queue.first_tasks(), [], []
    while tasks:
        bounds.append(search.spent + queue.budget_left)
        tasks = queue._next_tasks(list(work(Orders(tmp_path, 600, 1, "token"), tasks)))
        counts.append(int(re.match(r"\d+", queue.progress)[0]))
    assert counts == sorted(counts) and counts[-1] > 0 and search.spent <= min(bounds)
