"""The driver against hundreds of Dask workers, of which some die."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import KilledWorker
from light_workers import ALWAYS_FATAL, ONCE_FATAL, attempts, light_driver, sleeping_sweep
from studies import wait_for

from simcore.records.record import read_record
from simcore.support.threads import in_background
from simcore.workers.driver import _Chore
from simcore.workers.pool import Need, Place


@pytest.mark.parametrize(("workers", "leaving"), [(200, "dies"), (8, "signs off")])
def test_each_run_is_done_once_and_only_the_guilty_fail(workers, leaving, tmp_path):
    sweeps = {
        "sound": sleeping_sweep(0.3, 8 * workers),
        "unlucky": sleeping_sweep(0.4, 6, eta=ONCE_FATAL),
        "guilty": sleeping_sweep(0.4, 2, eta=ALWAYS_FATAL),
    }
    with light_driver(tmp_path, sweeps, workers, leaving) as (driver, pool):
        sent, add = [], pool.add
        pool.add = lambda *args: (add(*args), sent.append((len(pool.out), args[2].pinned_to)))
        for call in [in_background(driver.simulate, title) for title in sweeps]:
            call.result(400)
        assert not pool.out
    begun = Counter((name, eta) for name, eta, *_ in attempts(tmp_path))
    ends = Counter(
        (eta, count, read_record(driver.folder.path(name), ()).attrs["status"])
        for (name, eta), count in begun.items()
    )
    assert ends == {
        (0.5, 1, "done"): 8 * workers,
        (ONCE_FATAL, 2, "done"): 6,
        (ALWAYS_FATAL, 3, "failed"): 2,
    }
    assert len({address for _, _, address, _ in attempts(tmp_path)}) >= workers
    assert max(count for count, _ in sent) <= 1.25 * workers
    assert not any(pinned for _, pinned in sent)
    assert not list(tmp_path.glob("runs/*/*.running"))


def test_dask_keeps_small_runs_off_the_workers_that_a_large_run_displaces(tmp_path):
    sweeps = {"large": sleeping_sweep(3, 1, eta=0.4), "small": sleeping_sweep(0.1, 60)}
    with light_driver(tmp_path, sweeps, 8) as (driver, pool):
        addresses = sorted(pool._workers())
        nodes = {"a": Counter(addresses[:4]), "b": Counter(addresses[4:])}
        pool._workers, pool.cores, pool.shares = lambda: nodes, 4, 4
        driver.study.threads["large"] = 3
        large = in_background(driver.simulate, "large")
        wait_for(lambda: attempts(tmp_path), tmp_path)
        driver.simulate("small")
        large.result(400)
    (*_, taken, began), *small = attempts(tmp_path)
    beside = [(at, address) for *_, address, at in small if at < began + 3]
    on_its_node = sorted(at for at, one in beside if pool.node_of[one] == pool.node_of[taken])
    assert len(small) == 60 and len(on_its_node) > 1 and taken not in dict(beside).values()
    assert min(np.diff(on_its_node)) > 0.09  # one after the other, on the core that is left


@pytest.mark.parametrize(("taken_away", "deaths"), [(False, 3), (False, 1), (True, 3)])
def test_a_chore_fails_at_its_third_death_unless_slurm_took_the_worker(
    taken_away, deaths, tmp_path
):
    """Someone else's scheduler tries three workers before it tells us of the first."""
    with light_driver(tmp_path, {"s": sleeping_sweep(0.1, 1)}, 1) as (driver, pool):
        driver.simulate("s")
    pool.was_taken_away = lambda *_, **__: taken_away
    pool.count_workers = lambda: None
    pool.add(chore := _Chore("drawing", (int, ()), True), (int, ()), Place(0, Need()))
    death = KilledWorker("key", SimpleNamespace(address="gone"), deaths - 1)
    driver._collect(pool, *pool.out.values(), death)
    if deaths == 3 and not taken_away:
        assert "drawing crashed 3 workers" in str(chore.done.exception(0))
    else:
        assert list(driver._chores) == [chore] and not chore.done.done()


def test_a_chore_passes_runs_that_wait_and_may_have_a_large_result(tmp_path):
    with light_driver(tmp_path, {"s": sleeping_sweep(0.2, 40)}, 2) as (driver, pool):
        driver._local = pool
        pool.listen(driver._inbox.put)
        runs = in_background(driver.simulate, "s")
        assert driver.spread("", bytes, [(10,), (10**6,)]) == [bytes(10), bytes(10**6)]
        with pytest.raises(ZeroDivisionError):
            driver.do("", divmod, 1, 0)
        runs.result(400)
    assert len(attempts(tmp_path)) == 40
