"""`refine` on curves of any shape, whose boundaries are known exactly."""

import numpy as np
import pytest
from searches import diagram_of, searched
from studies import ROOT, slow

from simcore.interface.flags import Flag

CURVES = f"{ROOT}/validation/curves.py"


def pulls(diagram, name, truth):
    return ((diagram[name] - truth) / diagram[f"{name}_error"]).values


@pytest.mark.parametrize(
    ("shape", "seeds"),
    [
        *((shape, 10) for shape in ("shelved", "square_root", "stepped")),
        *(slow(shape, 40) for shape in ("shelved", "square_root", "stepped", "exponential")),
    ],
)
def test_a_shape_does_not_fool_the_search(shape, seeds, tmp_path):
    parameters = {"x": [0, 0.25, 0.5, 0.75, 1], "shape": shape, "copy_number": list(range(seeds))}
    sweep = {"model": f"{CURVES}:Curve", "parameters": parameters, "steps": 400, "sample_every": 1}
    diagram = diagram_of(searched(tmp_path, sweep | {"refine": {"x": 0.02}, "max_core_hours": 1}))
    assert (diagram.search_outcome == "reached").all()
    misses = pulls(diagram, "x_c", 0.437)
    assert abs(misses).max() < 3.5 and np.sqrt(np.mean(misses**2)) < 1 + 2 / np.sqrt(seeds)
    assert abs(misses.mean()) < 3.2 / np.sqrt(seeds)
    away = ((diagram.x - diagram.x_c) / diagram.x_c_error).where(diagram.point_steps > 0)
    for side in (-1, 1):
        assert ((side * away).where(side * away > 0).min("x") < 4.001).all()


def test_a_binder_cumulant_that_ends_on_a_shelf(tmp_path):
    parameters = {"t": [-0.5, -0.25, 0, 0.25, 0.5], "copy_number": [0, 1, 2]}
    sweep = {"model": f"{CURVES}:Landau", "parameters": parameters, "sample_every": 1}
    diagram = diagram_of(searched(tmp_path, sweep | {"steps": 2000, "refine": {"t": 0.01}}))
    assert (diagram.search_outcome == "reached").all()
    assert (abs(pulls(diagram, "t_c", 0.06006)) < 3).all()
    assert not Flag.UNCONFIRMED_ORDER.among(diagram.flag).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "v0", "truth"), [("vertex_tissue", 0.2, 3.759), ("voronoi_tissue", 0.1, 3.761)]
)
def test_creep_does_not_pull_the_boundary_of_a_tissue_into_the_solid(model, v0, truth, tmp_path):
    """Lines of the default study. Each truth is from 40 plain runs or more."""
    parameters = {"p0": [3.5, 3.625, 3.75, 3.875], "v0": v0, "n_cells": 144, "dt": "auto"}
    lengths = {"burn_in": 100_000, "steps": 204_800, "sample_every": 200}
    sweep = {"model": model, "parameters": parameters, **lengths, "refine": {"p0": 0.02}}
    diagram = diagram_of(searched(tmp_path, sweep | {"max_core_hours": 0.1}))
    assert diagram.search_outcome == "reached" and abs(pulls(diagram, "p0_c", truth)) < 2.5
