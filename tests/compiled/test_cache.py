"""A kernel runs whatever has become of its cache."""

import errno
import fcntl

import filelock
import pytest
from numba.core.caching import IndexDataCacheFile

from simcore.compiled import cache, jit


def double(x):
    return 2 * x


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Makes the kernel anew, as another process would."""
    monkeypatch.setattr(jit, "cache_folder", lambda function: tmp_path)
    return lambda: jit.kernel(double)


def is_loaded(kernel):
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


def failing(number):
    def fail(*_):
        raise OSError(number, "made to fail")

    return fail


def test_a_full_quota_leaves_it_uncached(compiled, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", failing(errno.EDQUOT))
        assert not is_loaded(compiled())
    assert not list(tmp_path.rglob("*.nbi"))
    assert [is_loaded(compiled()) for _ in range(2)] == [False, True]


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_written_again(compiled, kind, tmp_path):
    assert not is_loaded(compiled())
    (path,) = tmp_path.rglob(f"*.{kind}")
    path.write_bytes(path.read_bytes()[:40])
    assert [is_loaded(compiled()) for _ in range(2)] == [False, True]


def test_without_flock_the_lock_of_a_dead_node_holds_nobody(compiled, monkeypatch, tmp_path):
    (tmp_path / "double.lock").write_text("4242\nanother-node\n")
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    monkeypatch.setattr(cache, "_LOCK_SECONDS", 10**6)
    assert not is_loaded(compiled())
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.cache_root.__wrapped__() is None


def test_a_frozen_holder_is_not_waited_for_without_end(compiled, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_LOCK_SECONDS", 0.1)
    with filelock.FileLock(tmp_path / "double.lock"):
        assert not is_loaded(compiled())
    assert not list(tmp_path.rglob("*.nbc"))
