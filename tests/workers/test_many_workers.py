"""The driver against hundreds of Dask workers, of which some die."""

from collections import Counter

import pytest
from light_workers import ALWAYS_FATAL, ONCE_FATAL, attempts, light_driver, sleeping_sweep

from simcore.records.record import read_record
from simcore.support.threads import in_background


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
