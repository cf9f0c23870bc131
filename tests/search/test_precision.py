"""`precision`, on models whose means are known."""

import numpy as np
import pytest
from searches import FLOCK, TOYS, diagram_of, searched, store_of

import simcore
from simcore.errors import InputError
from simcore.records.record import read_record

PLAIN = {key: value for key, value in FLOCK.items() if key != "refine"}


@pytest.mark.slow
def test_stopping_does_not_favour_errors_that_are_too_small(tmp_path):
    parameters = {"k": {"start": 0, "stop": 59, "step": 1}, "memory": 0.9}
    sweep = {"model": f"{TOYS}:Noise", "parameters": parameters, "steps": 400, "sample_every": 5}
    found = diagram_of(searched(tmp_path, sweep | {"precision": {"value": 0.12}}))
    assert (found.value_error <= 0.12).all() and (found.doubt == "").all()
    assert 0.7 < np.sqrt((((found.value - found.k) / found.value_error) ** 2).mean()) < 1.3
    needed = (1 + 0.9) / (1 - 0.9) / 0.12**2
    assert needed < found.point_steps.median() < 2.5 * needed


def test_a_drift_becomes_burn_in_without_a_step_being_taken_twice(tmp_path):
    sweep = {"model": f"{TOYS}:Relaxing", "parameters": {"height": 3}, "steps": 205, "frames": 2}
    search = searched(tmp_path, sweep | {"sample_every": 2, "precision": {"signal": 0.01}})
    found, (allocation,) = diagram_of(search), search.result().allocations.values()
    assert abs(found.Signal) < 0.03 and found.flag == "" and allocation.burn_in > 1000
    records = [read_record(search.folder.path(name), ()).attrs for name in search.history]
    assert (
        sum(one["step"] - one["first_step"] for one in records)
        == allocation.burn_in + allocation.steps
    )
    model = search.sweep.model_at({})
    fresh = simcore.simulate(model, allocation.steps, burn_in=allocation.burn_in, sample_every=2)
    assert (store_of(search).Signal.dropna("step").values == fresh.Signal.values).all()


@pytest.mark.slow
def test_a_solid_gets_replicas_and_a_later_start_equals_a_fresh_run(tmp_path):
    parameters = {"p0": 3.5, "v0": 0.3, "n_cells": 36, "dt": 0.025}
    sweep = {"model": "voronoi_tissue", "parameters": parameters, "steps": 6400, "sample_every": 50}
    search = searched(tmp_path, sweep | {"precision": {"shape_index": 0.005}})
    found, (allocation,) = diagram_of(search), search.result().allocations.values()
    assert found.shape_index_error <= 0.005 and allocation.replicas >= 5 and allocation.burn_in > 0
    model = simcore.VoronoiTissue(**parameters)
    fresh = simcore.simulate(model, allocation.steps, burn_in=allocation.burn_in, sample_every=50)
    stored = store_of(search).isel(replica=0)
    for name, dim in (("swap_rate", "step"), ("msd", "lag")):
        assert (stored[name].dropna(dim).values == fresh[name].values).all()


def test_a_measurement_of_ones_own_beside_a_curve(tmp_path):
    sweep = PLAIN | {"measure": [f"{TOYS}:nematic_order", f"{TOYS}:strips"]}
    found = diagram_of(searched(tmp_path, sweep | {"precision": {"nematic_order": 0.008}}))
    assert (found.nematic_order_error <= 0.008).all() and (found.nematic_order_flag == "").all()
    assert found.point_steps.max() > found.point_steps.min()
    assert np.allclose(found.strips.sum("x"), 32) and found.eta_c.notnull().all()
    with pytest.raises(InputError, match="did you mean 'nematic_order'"):
        searched(tmp_path, sweep | {"precision": {"nematic": 0.01}})


def test_a_mean_without_a_value_is_not_chased(tmp_path):
    parameters = {"eta": 0.9, "density": 1, "n_particles": 32}
    search = searched(
        tmp_path, PLAIN | {"parameters": parameters, "precision": {"band_speed": 0.01}}
    )
    assert diagram_of(search).search_outcome == "no error" and len(search.history) <= 2


def test_with_refine_it_holds_at_the_given_points(tmp_path):
    refined = searched(tmp_path, FLOCK)
    both = searched(tmp_path, FLOCK | {"precision": {"polarization": 0.005}})
    found = diagram_of(both)
    assert (found.polarization_error.sel(eta=[0.2, 0.5, 0.8]) <= 0.005).all()
    assert (found.eta_c_error <= 0.01).all() and refined.history.keys() < both.history.keys()
