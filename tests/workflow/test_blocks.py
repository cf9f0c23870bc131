"""A sweep that is gathered and reduced in blocks is the same as one that is taken whole."""

import os

import pytest
import searches
import xarray as xr
from inline import Inline
from searches import TOYS, with_parameters
from studies import slow

from simcore.records import gathering
from simcore.records.folder import RunFolder
from simcore.records.search_store import store_searched
from simcore.workflow import reduce, stages

FLOCK = {
    "model": "vicsek",
    "parameters": {"box_length": [6, 8], "eta": [0.2, 0.5, 0.8], "density": 1},
    "steps": 1000,
    "replicas": 2,
}
TISSUE = {
    "model": "voronoi_tissue",
    "parameters": {"dynamics": ["overdamped", "minimize"], "p0": [3.7, 3.9], "n_cells": 36},
    "steps": 1000,
}
SWEEPS = {
    "flock": FLOCK,
    "tissue": TISSUE,
    "aligning": with_parameters(TISSUE, dynamics="overdamped", v0=0.3, alignment=[0, 3]),
    "species": with_parameters(FLOCK, eta=0.2, fraction_b=[0, 0.5], j_ab=[-1, 1], j_ba=-1),
    "types": with_parameters(TISSUE, p0=3.7, fraction_b=[0, 0.5], interface_tension=0.05)
    | {"measure": "stress", "prepare": {"p0": 3.9, "steps": [0, 100]}, "sample_every": 100},
    "own": {"model": f"{TOYS}:Ising", "parameters": {"T": [1.5, 3, 4], "side": 4}, "steps": 500},
    "curves": with_parameters(FLOCK, box_length=[4, 8], eta=0.3) | {"measure": f"{TOYS}:strips"},
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(gathering, "_CHUNK_VALUES", 1000)  # of two runs


@pytest.mark.parametrize(
    "name",
    [name if name in ("flock", "own", "curves") else slow(name) for name in SWEEPS],
)
def test_blocks_give_what_the_whole_gives(name, tmp_path):
    driver = Inline(tmp_path, SWEEPS[name]).run()
    assert driver.parts[-2] > 1
    driver.assert_is_as_whole()


def test_blocks_too_large_for_memory_are_read_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(reduce, "_EAGER_BYTES", 0)
    sweep = with_parameters(FLOCK, box_length=6, eta=[0.2, 0.8]) | {"replicas": 3}
    Inline(tmp_path, sweep).run().assert_is_as_whole()


def test_the_lines_of_a_search_are_reduced_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(reduce, "_SEARCHED_RUNS", 1)
    sweep = searches.FLOCK | {"refine": {"eta": 0.03}, "max_core_hours": 0.03}
    driver, search = Inline(tmp_path, sweep), searches.searched(tmp_path / "search", sweep)
    os.rmdir(driver.folder.root), os.rename(search.folder.root, driver.folder.root)
    assert store_searched(driver.folder, search.result(), driver.store) == []
    stages.reduce(driver, driver.store)
    assert driver.parts == [1, 2, 1]
    driver.assert_is_as_whole()


def test_a_grid_that_grows_reads_and_reduces_only_what_is_new(tmp_path, monkeypatch):
    read, reduced = [], []
    monkeypatch.setattr(gathering, "_CHUNK_VALUES", 2000)
    read_one, points = gathering.read_or_missing, reduce._points
    monkeypatch.setattr(
        gathering, "read_or_missing", lambda p, *a, **k: read.append(p) or read_one(p, *a, **k)
    )
    monkeypatch.setattr(
        reduce, "_points", lambda data, s: reduced.append(data.status.size) or points(data, s)
    )

    def work_for(sweep):
        read.clear(), reduced.clear()
        driver = Inline(tmp_path, sweep).run()
        counts = len(read), sum(reduced)
        driver.assert_is_as_whole()
        return counts

    sweep = with_parameters(FLOCK, box_length=6)
    assert work_for(sweep) == (6, 6)
    sweep = with_parameters(sweep, eta=[0.8, 0.2, 0.3, 0.5])
    assert work_for(sweep) == (2, 2)
    changed = read[0]
    changed.write_bytes(changed.read_bytes()[:5000])
    assert work_for(sweep) == (2, 0)  # it is found damaged, done again, and has the same numbers
    assert work_for(sweep | {"replicas": 3}) == (4, 12)
    assert work_for(sweep | {"replicas": 3, "seed": 1}) == (12, 12)
    assert not RunFolder(tmp_path).previous_store("s").exists()


@pytest.mark.parametrize("damage", ["altered", slow("lost")])
def test_damage_to_the_old_store_does_not_reach_the_new_one(damage, tmp_path):
    sweep = with_parameters(FLOCK, box_length=6, eta=[0.2, 0.8])
    chunk = Inline(tmp_path, sweep).run().store / "polarization/c.0.0.0"
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.unlink() if damage == "lost" else chunk.write_bytes(content)
    Inline(tmp_path, with_parameters(sweep, eta=[0.2, 0.5, 0.8])).run().assert_is_as_whole()


def test_a_rule_of_the_user_is_always_asked_anew(tmp_path, monkeypatch):
    sweep = {"model": f"{TOYS}:Level", "parameters": {"k": [1, 2, 3]}, "steps": 1000}
    for threshold, low in (("1.5", 1), ("2.5", 2)):
        monkeypatch.setenv("THRESHOLD", threshold)
        Inline(tmp_path, sweep).run()
        assert (xr.open_zarr(tmp_path / "s/phase_diagram.zarr").phase == "low").sum() == low


@pytest.mark.slow
def test_a_choice_that_is_dropped_leaves_no_variable_behind(tmp_path):
    sweep = TISSUE | {
        "parameters": {"p0": [3.6, 3.7, 3.9], "dynamics": ["overdamped", "minimize"], "n_cells": 36}
    }
    Inline(tmp_path, sweep).run()
    Inline(tmp_path, with_parameters(sweep, dynamics=["overdamped"])).run().assert_is_as_whole()
