"""How sweeps share the workers, and runs share the cores and the memory."""

import re
from collections import Counter

import pytest
from searches import TOYS, checked
from studies import make_study, snakemake

from simcore import InputError
from simcore.records.folder import RunFolder
from simcore.support.machine import usable_memory
from simcore.workers.backlog import Backlog, SweepQueue, pending_tasks
from simcore.workers.pool import Need, Pool
from simcore.workers.search_queue import SearchQueue


def share_of(backlog, title, etas, steps):
    parameters = {"eta": etas, "density": 1, "n_particles": 1000}
    sweep = checked(
        backlog.folder.output, {"model": "vicsek", "parameters": parameters, "steps": steps}
    )
    share = SweepQueue(title, sweep, 1, SearchQueue(None))
    backlog.add(share, backlog.entries(share, pending_tasks(backlog.files, sweep)))
    return share


def test_a_shared_run_goes_out_once_and_the_next_sweep_fills_the_tail(tmp_path):
    backlog = Backlog(RunFolder(tmp_path))
    short = share_of(backlog, "short", [0.1], 1000)
    one, other = (
        share_of(backlog, t, etas, 10**6) for t, etas in (("a", [0.1, 0.2]), ("b", [0.2]))
    )
    out = []
    while share := backlog.next_queue:
        out.append(backlog.take(share, 8))
    assert [(share, len(entries)) for share, entries in out] == [(one, 1), (one, 1), (short, 1)]
    backlog.settle(out[1], {})  # its worker has died
    assert backlog.take(one, 8) == out[1]
    backlog.settle(out[1], {out[1].entries[0].task.name: "done"})
    backlog.close_finished()
    assert [share.done.done() for share in (short, one, other)] == [False, False, True]


def test_workers_that_keep_dying_before_a_run_end_the_study(tmp_path):
    share = share_of(backlog := Backlog(RunFolder(tmp_path)), "s", [0.1], 1000)
    batch = backlog.take(share, 1)
    assert [backlog.after_death(batch, False) for _ in range(9)] == [{}] * 9
    with pytest.raises(InputError, match="10 workers ended"):
        backlog.after_death(batch, False)


class TwoNodes(Pool):
    cores, memory, shares = 4, 10e9, 4

    def _workers(self):
        return {node: Counter(f"{node}{n}" for n in range(4)) for node in "ab"}


def admit(pool, need, priority=0, may_wait=True):
    if place := pool.place(need, priority, may_wait):
        pool.add(None, (int, ()), place)
    return place


def begin(pool, submission, address):
    pool._hear({"key": submission.key, "address": address})


@pytest.fixture
def pool():
    (pool := TwoNodes(None)).count_workers()
    return pool


@pytest.mark.parametrize(
    ("needs", "nodes"),
    [
        ([Need()] * 9, "********-"),
        ([Need(3), Need(2), Need(2), Need(1), Need(1)], "abb*-"),
        ([Need(1, 6e9)] * 3 + [Need(1, 3e9)], "ab-a"),
        ([Need(8), Need(1, 20e9), Need()], "ab-"),
    ],
)
def test_small_runs_alone_are_left_to_dask_and_all_fit_their_nodes(needs, nodes, pool):
    places = [admit(pool, need) for need in needs]
    assert "".join((p.pinned_to or "*")[0] if p else "-" for p in places) == nodes
    confined = [place.pinned_to for place in places if place and place.pinned_to]
    assert len(set(confined)) == len(confined)


def test_a_large_run_waits_until_it_is_known_where_the_others_are(pool):
    assert admit(pool, Need()) and admit(pool, Need()) and not admit(pool, Need(3))
    for submission, address in zip(pool.out.values(), ("a2", "b3")):
        begin(pool, submission, address)
    assert not admit(pool, Need(4))
    assert admit(pool, Need(3)).pinned_to == "a0"
    small = [admit(pool, Need()) for _ in range(4)]
    assert [place and place.among for place in small] == [("b0", "b1", "b2")] * 3 + [None]
    del pool.nodes["a"]["a0"]
    assert [one.address for one in pool.stranded()] == ["a0"]


def test_a_cluster_that_is_too_large_fills_one_node_first(pool):
    admit(pool, Need())
    begin(pool, *pool.out.values(), "b1")
    pool.nodes_kept = 1
    places = [admit(pool, Need()) for _ in range(4)]
    assert [place and place.among for place in places] == [("b0", "b2", "b3")] * 3 + [None]


def test_the_window_is_bounded_and_an_urgent_call_passes_those_that_wait(pool):
    for _ in range(30):
        while admit(pool, Need()):
            pass
        pool.remove(next(iter(pool.out.values())))
    admit(pool, Need())
    assert len(pool.out) == 10
    for submission in list(pool.out.values())[:8]:
        begin(pool, submission, "a0")
    assert not admit(pool, Need(), 1, may_wait=False)
    assert [bool(admit(pool, Need(), 1)) for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": 5000, "slurm/job/step/memory.max": "max"}),
        ("0::/", {"memory.high": 5000, "memory.low": 10}),
        ("3:cpu:/b\n4:memory:/a", {"memory/a/memory.limit_in_bytes": 5000, "b/memory.max": 10}),
    ],
)
def test_the_limit_of_a_cgroup_is_heeded(groups, files, tmp_path):
    assert usable_memory(tmp_path) > 1e8
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_memory(tmp_path) == 5000


def test_many_sweeps_go_on_at_once_and_outlive_a_search_that_fails(tmp_path):
    flock = {"model": "vicsek", "parameters": {"eta": 0.3, "density": 1, "n_particles": 16}}
    sweeps = {f"s{n}": flock | {"steps": 100, "seed": n} for n in range(9)}
    sweeps["bad"] = {
        "model": f"{TOYS}:Level",
        "parameters": {"k": [1, 2, 3], "broken": 2},
        "steps": 200,
    }
    sweeps["bad"]["refine"] = {"k": 0.1}
    make_study(tmp_path, {"sweeps": sweeps})
    stores = [f"results/{name}/sweep.zarr" for name in sweeps]
    said = snakemake(tmp_path, *stores, "--keep-going", cores=1, ok=False)
    assert re.search("bad: .*no phase here", said)
    begun, ended = (
        [m.start() for m in re.finditer(rf"s\d: .* {words} ", said)]
        for words in ("runs to", "runs done")
    )
    assert len(begun) == len(ended) == 9 and max(begun) < min(ended)
    assert [(tmp_path / store).exists() for store in stores] == [True] * 9 + [False]
