"""The grid that searches take for evenly spread points, against exhaustive search."""

import numpy as np
import pytest
import solids
from hypothesis import given, settings
from hypothesis import strategies as st

from simcore.geometry.space3d import search as searches
from simcore.geometry.space3d.metric import MetricSearch
from simcore.geometry.space3d.nearest import NearestSearch


def check(points, sides, radius, k):
    """A side of 0 is open. Returns whether each search took the grid."""
    sides, count = np.array(sides, float), len(points)
    periods = np.r_[sides, 1 / np.where(sides > 0, sides, np.inf)]
    box, took = np.where(sides > 0, sides, 1e9), []
    for search, expected in (
        (MetricSearch(count, periods, radius), solids.metric(points, box, radius)),
        (NearestSearch(count, periods, k), solids.nearest(points, box, k)),
    ):
        search.place(points, np.arange(count, dtype=np.uint32))
        assert sorted(zip(*search.pairs())) == sorted(
            (i, j) for i, others in enumerate(expected) for j in others
        )
        took.append(search.grid is not None)
    return took


@pytest.mark.parametrize("wraps", [(1, 1, 1), (1, 1, 0), (0, 0, 0)])
@pytest.mark.parametrize("name", solids.EVEN)
def test_links_are_those_of_exhaustive_search(name, wraps, monkeypatch):
    monkeypatch.setattr(searches, "BATCH", 64)  # so that room runs out
    points, box = solids.EVEN[name]
    for radius, k in ((1, 1), (1.5, 4), (0.3, 7)):
        assert check(points, np.multiply(box, wraps), radius, k) == [True, True]


@pytest.mark.parametrize("name", solids.EVEN)
@pytest.mark.parametrize(("kind", "reach"), [(MetricSearch, 1.5), (NearestSearch, 4)])
def test_leaves_share_out_the_listeners_and_change_no_order(name, kind, reach):
    points, box = solids.EVEN[name]
    search = kind(len(points), np.r_[box, 1 / np.array(box)], reach)
    search.place(points, np.arange(len(points), dtype=np.uint32))

    def links(*leaves):
        return [link for batch in search.batches(leaves) for link in batch.tolist()]

    by_leaf = [links(leaf, leaf + 1) for leaf in range(search.tree.leaves)]
    assert search.grid and [link for some in by_leaf for link in some] == links(0, len(by_leaf))
    for leaf, some in enumerate(by_leaf):
        own = range(search.first_listener(leaf), search.first_listener(leaf + 1))
        assert all(link % 2**32 in own for link in some)


def test_a_droplet_is_left_to_the_tree():
    assert check(*solids.GENERAL["droplet"], 0.1, 6) == [False, False]


@settings(max_examples=max(15, settings().max_examples // 5))
@given(
    st.integers(0, 99),
    st.integers(30, 250),
    st.tuples(*[st.integers(6, 20)] * 3),
    st.tuples(*[st.booleans()] * 3),
    st.integers(1, 14),
)
def test_any_sites_of_a_lattice(seed, count, sides, wraps, k):
    """Many distances are equal, and some points share a place."""
    points = np.random.default_rng(seed).integers(0, sides, (count, 3)).astype(float)
    check(points, np.multiply(sides, wraps), 2, k)
