"""`prepare`: a run with other values first."""

import runpy

import numpy as np
import pytest
import xarray as xr
from searches import TOYS, checked, diagram_of, searched

import simcore
from simcore import InputError, VertexTissue, Vicsek, VoronoiTissue
from simcore.analysis import phase_diagram
from simcore.records.grid import Sweep
from simcore.records.progress import Progress

FLOCK = {
    "model": "vicsek",
    "parameters": {"eta": 0.6, "density": 2, "n_particles": 50},
    "steps": 40,
}
TISSUE = {"parameters": {"p0": 3.7, "n_cells": 30, "dynamics": "minimize"}, "steps": 40}
HOT = {"dynamics": "nvt", "temperature": 0.02, "fraction_b": 0.5, "steps": 30}
SWEEPS = {
    "flock": FLOCK | {"prepare": {"eta": 0.1, "neighbors": "knn", "fraction_b": 0.5, "steps": 30}},
    "voronoi": TISSUE | {"model": "voronoi_tissue", "prepare": HOT, "measure": "stress"},
    "vertex": TISSUE | {"model": "vertex_tissue", "prepare": HOT},
    "own": {"model": f"{TOYS}:Ising", "parameters": {"T": 3, "side": 4}, "steps": 40}
    | {"prepare": {"t": 1, "steps": 30}},
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_checkpoint_at_any_step_carries_on_to_the_same_numbers(name, tmp_path):
    sweep = checked(tmp_path, SWEEPS[name])
    (run,) = Sweep.from_json(sweep.to_json()).runs()
    assert (run.first_step, run.fraction_left(-30), run.fraction_left(5)) == (-30, 1, 0.5)
    whole = Progress(run)
    whole.advance()
    progress = Progress(run)
    for steps in (13, 17, 10):  # within the preparation, at its end, and after it
        for _ in range(steps):
            if progress.state.step < 0:
                progress.engine.advance(1, False)
        if progress.state.step == 0 and steps == 10:
            progress.advance(lambda progress=progress: progress.state.step == 10)
        progress = Progress(run, progress.record())
    assert progress.state.step == 10
    progress.advance()
    np.testing.assert_equal(progress.record().arrays, whole.record().arrays)
    assert whole.record().arrays["step"].tolist() == [10, 20, 30, 40]


def test_a_flock_beside_its_jump_remembers():
    model = Vicsek(eta=0.6, density=2, box_length=32, initial="disordered")
    plain = simcore.simulate(model, 50)
    run = simcore.simulate(model, 50, prepare={"eta": 0.2, "steps": 1000})
    assert plain.polarization.max() < 0.3 < 0.5 < run.polarization.min()
    assert (run.eta, run.prepare_eta, run.prepare_steps) == (0.6, 0.2, 1000)
    xr.testing.assert_identical(simcore.simulate(model, 50, prepare={"eta": 0, "steps": 0}), plain)


def test_an_annealed_solid_is_rounder_than_a_quenched_one():
    tissue = VoronoiTissue(p0=3.6, v0=0.1, n_cells=200)
    quenched, annealed = (
        simcore.simulate(tissue, 2000, burn_in=3000, sample_every=100, prepare=first).shape_index
        for first in (None, {"v0": 0.4, "steps": 50_000})
    )
    assert quenched.mean() > 3.8 > annealed.mean() + 0.015


def test_the_run_does_not_repeat_the_noise_of_its_preparation(tmp_path):
    sweep = checked(tmp_path, FLOCK | {"prepare": {"eta": 1e6, "steps": 3}})
    engine, headings = Progress(sweep.run_at({"eta": 1e6})).engine, []
    for _ in range(6):
        engine.advance(1, False)
        headings.append(np.exp(1j * engine.state.headings))
    overlap = abs(np.array(headings) @ np.array(headings).conj().T) / 50
    assert (overlap - np.eye(6)).max() < 0.5


def test_its_values_are_swept_and_refined_like_parameters(tmp_path):
    sweep = checked(tmp_path, FLOCK | {"prepare": {"eta": [0.1, 0.2], "steps": [0, 500]}})
    runs, (plain,) = list(sweep.runs()), checked(tmp_path, FLOCK).runs()
    assert list(sweep.dims) == ["prepare_eta", "prepare_steps"]
    assert runs[0].name == runs[2].name == plain.name
    assert len({run.key for run in runs}) == len({run.name for run in runs}) == 3
    assert runs[1].cost().seconds > plain.cost().seconds
    frozen = {"eta": 0, "n_particles": 64, "density": 1, "radius": 1e-6, "noise": "angular"}
    given = {"parameters": frozen, "prepare": {"eta": [0, 0.5, 1], "steps": 1}, "steps": 200}
    found = diagram_of(searched(tmp_path, FLOCK | given | {"refine": {"prepare_eta": 0.05}}))
    assert found.sizes["prepare_eta"] > 3 and 0.5 < found.prepare_eta_c < 1


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        ({"eta": 0.2}, "prepare.*steps: is missing"),
        ({"eta": -1, "steps": 5}, "prepare.*eta: "),
        ({"etta": 0.2, "steps": 5}, "prepare.*etta: .*eta"),
        ({"steps": -1}, "prepare.*steps: "),
        ({"steps": 1.5}, "prepare.*steps: "),
        ({"density": 1, "steps": 5}, "prepare.*density: sets the size or the box"),
        ({"aspect": 2, "steps": 5}, "prepare.*aspect: sets the size or the box"),
        ({"initial": "disordered", "steps": 5}, "prepare.*initial: sets the start"),
        ({"neighbors": "knn", "k": 50, "steps": 5}, "prepare.*k: is 50, with 50 particles"),
        (5000, "prepare: is '?5000"),
    ],
)
def test_mistakes_are_named_in_a_config_and_in_python(prepare, message, tmp_path):
    with pytest.raises(InputError, match=message):
        checked(tmp_path, FLOCK | {"prepare": prepare})
    with pytest.raises(InputError, match=message):
        simcore.simulate(Vicsek(**FLOCK["parameters"]), 10, prepare=prepare)


def test_a_tissue_starts_in_the_arrangement_that_its_results_name():
    tissue = VertexTissue(p0=3.7, n_cells=36, fraction_b=0.5, arrangement="stripe")
    with pytest.raises(InputError, match="arrangement: sets the start"):
        simcore.simulate(tissue, 10, prepare={"arrangement": "mixed", "steps": 1})


def test_a_model_of_the_user_cannot_change_its_box():
    rods = runpy.run_path(TOYS.replace("tests/data/toys", "config/rods"))["Rods"](eta=0.1)
    with pytest.raises(InputError, match="changes the size or the box"):
        simcore.simulate(rods, 10, prepare={"box_length": 8, "steps": 1})


def test_nve_takes_over_the_velocities_of_a_thermostat():
    tissue = VertexTissue(p0=3.8, n_cells=100, dynamics="nve", temperature=0.01)
    warmed = {"dynamics": "nvt", "steps": 5000}
    flags = [phase_diagram(simcore.simulate(tissue, 3000, prepare=p)).flag for p in (None, warmed)]
    assert ["other temperature" in flag.item() for flag in flags] == [True, False]
