"""Turnover and shear."""

import math
import pickle
from contextlib import suppress

import gsd.hoomd
import numpy as np
import pytest
import reference
import scipy
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_tissue import images, is_simple
from states import hexagons

import simcore
from simcore import InputError, SimulationError, VertexTissue, VoronoiTissue, plots
from simcore.analysis import observe, phase_diagram
from simcore.interface.requests import Request
from simcore.models.tissue.flow_curves import with_yield_stress, yielding
from simcore.observables.contacts import Contacts, Edges
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling
from simcore.tracks.gsd_files import write_gsd

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])


def assert_tiles_the_box(tissue, state):
    polygons = state.polygons()
    area, perimeter = np.transpose([reference.area_and_perimeter(one) for one in polygons])
    assert all(map(is_simple, polygons)) and area.sum() == pytest.approx(tissue.n_cells)
    assert sum(map(len, polygons)) == 6 * tissue.n_cells
    kept = state._of_cells(state._sheet.cells.shape)
    np.testing.assert_allclose(kept, area + 1j * perimeter, atol=1e-7)
    assert ((state.positions >= 0) & (state.positions < tissue.box)).all()


def fresh_links(tissue, state):
    count, points = tissue.n_cells, state.positions + images(tissue, state)[:, None]
    first, others = scipy.spatial.Delaunay(points.reshape(-1, 2)).vertex_neighbor_vertices
    return sorted(
        (cell, other % count)
        for cell in range(count)
        for other in others[first[7 * count + cell] : first[7 * count + cell + 1]]
    )


@both
@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    n_cells=st.integers(40, 90),
    aspect=st.floats(0.6, 1.7),
    p0=st.floats(3.4, 4.1),
    v0=st.floats(0.01, 0.4),
    turnover=st.sampled_from([0, 0.01, 0.1, 0.5]),
    shear_rate=st.sampled_from([0, 0.03, -0.2, 0.7]),
)
def test_the_tiling_stays_valid(kind, seed, **parameters):
    tissue = kind(dt=0.005, **parameters)
    state = tissue.initial_state(seed)
    for end in (1, 0, 500, 4096, 5000):  # one is a sorting, and 0 stands for the next divisions
        tissue.advance(state, end - state.step if end else min(state._steps_until_births, 99))
        assert_tiles_the_box(tissue, state)
        if kind is VoronoiTissue:
            links = state._edges().beside.tolist()
            assert sorted([*map(tuple, links), *((b, a) for a, b in links)]) == fresh_links(
                tissue, state
            )
    renewed = tissue.model_copy(update={"rotational_diffusion": 2.0})  # which builds all anew
    np.testing.assert_allclose(tissue.forces(state), renewed.forces(state), atol=1e-5)
    strain = parameters["shear_rate"] * 0.005 * state.step * tissue.box[1]
    assert abs(math.remainder(state.tilt - strain, tissue.box[0])) < 1e-8


@both
@pytest.mark.parametrize("n_cells", [2, 3, 5, 9, 12])
def test_a_tiny_box_is_kept_valid_or_refused(kind, n_cells):
    with suppress(InputError, SimulationError):
        tissue = kind(p0=3.8, v0=0.1, n_cells=n_cells, turnover=0.3, shear_rate=0.2)
        tissue.advance(state := tissue.initial_state(), 3000)
        area = sum(reference.area_and_perimeter(one)[0] for one in state.polygons())
        assert area == pytest.approx(n_cells) and state.identities.max() > n_cells


@both
def test_cells_divide_at_the_rate_and_know_their_mothers(kind):
    tissue = kind(p0=3.75, n_cells=200, turnover=0.02, fraction_b=0.5, p0_b=3.85, area_spread=0.2)
    state, ages, born = tissue.initial_state(), [], dict.fromkeys(range(200), 0)
    assert (state.mothers == -1).all()
    for round_ in range(1, 2501):
        before = dict(zip(state.identities, zip(state.species, state.positions)))
        tissue.advance(state, 10)
        for row in np.flatnonzero(~np.isin(state.identities, list(before))):
            assert state.identities[row] not in born
            born[state.identities[row]] = round_
            if (mother := state.mothers[row]) in before:
                apart = state.positions[row] - before[mother][1] + images(tissue, state)
                assert state.species[row] == before[mother][0] and np.hypot(*apart.T).min() < 1
        ages += [round_ - born[one] for one in state.identities] * (round_ == 2500)
    assert len(born) - 200 == pytest.approx(1000, abs=3 * 32)
    assert np.mean(ages) * 0.1 == pytest.approx(50, rel=0.25)  # each dies at the same rate
    target = state._of_cells(state._sheet.cells.target)
    assert target.real.sum() == pytest.approx(200)
    np.testing.assert_allclose(target.imag / np.sqrt(target.real), 3.75 + 0.1 * state.species)


@both
def test_samples_see_the_mean_energy_between_the_rounds(kind):
    energy = simcore.simulate(
        kind(p0=3.9, n_cells=200, turnover=0.01), 40_000, sample_every=1
    ).energy
    assert float(energy[99::10].mean()) == pytest.approx(float(energy[99:].mean()), rel=0.02)


def test_a_vertex_cell_is_cut_through_its_centroid():
    frozen = VertexTissue(
        p0=3.7, n_cells=400, k_area=0, k_perimeter=0, turnover=0.002, t1_length=1e-6
    )
    cuts = 0
    for seed in range(30):
        state = frozen.initial_state(
            seed, mesh=VertexTissue(p0=3.7, n_cells=400).initial_state().mesh
        )
        centres, polygons = state.positions, state.polygons()
        while state.identities.max() < 400:
            frozen.advance(state)
        daughter = state.identities.argmax()
        mother, (vertices, cells) = state.mothers[daughter], state.mesh
        halves = (reference.area_and_perimeter(state.polygons()[n])[0] for n in (mother, daughter))
        if sum(halves) == pytest.approx(reference.area_and_perimeter(polygons[mother])[0]):
            ends = vertices[np.intersect1d(cells[mother], cells[daughter])] - centres[mother]
            ends -= 20 * np.rint(ends / 20)
            assert abs(np.linalg.det(ends)) < 1e-9
            cuts += 1
    assert cuts > 24  # the other mothers were beside the cell that died


@both
def test_displacements_follow_the_lineages(kind):
    """By hand: every step's moves, handed from mother to daughter, less the flow."""
    tissue = kind(p0=3.8, v0=0.1, n_cells=64, turnover=0.05, shear_rate=0.1)
    state, moved = tissue.initial_state(), np.zeros((64, 2))
    for _ in range(2000):
        before, rows = state.positions, {one: row for row, one in enumerate(state.identities)}
        tissue.advance(state, 1)
        for one, mother in sorted(zip(state.identities, state.mothers)):
            rows[one] = rows.get(one, rows.get(mother))
        origin = [rows[one] for one in state.identities]
        before = before[origin] + np.outer(before[origin, 1], (0.001, 0))
        moves = state.positions - before + images(tissue, state)[:, None]
        moved = moved[origin] + moves[np.hypot(*moves.T).argmin(1), np.arange(64)]
    run = simcore.simulate(tissue, 2000, sample_every=500)
    assert run.msd.sel(lag=2000) == pytest.approx(moved.var(0).sum(), rel=0.01)


@both
def test_a_run_is_the_same_wherever_it_is_stopped(kind):
    noise = {"tension_noise": 0.1} if kind is VertexTissue else {}
    tissue = kind(
        p0=3.8, v0=0.1, n_cells=50, turnover=0.05, shear_rate=0.1, fraction_b=0.3, **noise
    )
    sampling = Sampling(steps=700, burn_in=13, sample_every=7, frames=4)
    whole = Progress(run := Run(tissue, sampling, measure=(Request.of("glassy"),)))
    whole.advance()
    cut = Progress(run)
    while not cut.advance(lambda cut=cut, step=cut.state.step: cut.state.step > step + 15):
        cut = Progress(run, pickle.loads(pickle.dumps(cut.record())))
    for name, array in (whole.record().arrays | whole.record().resume).items():
        np.testing.assert_array_equal(
            (cut.record().arrays | cut.record().resume)[name], array, name
        )


@pytest.mark.parametrize(("kind", "factor"), [(VoronoiTissue, 2.7918), (VertexTissue, 1.8612)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_honeycomb_starts_with_its_modulus(kind, factor, sign):
    centres, (lx, ly) = hexagons(6, 6)
    tissue = kind(p0=3.5, k_perimeter=0.7, n_cells=36, aspect=lx / ly, shear_rate=sign * 1e-6)
    tissue.advance(state := tissue.initial_state(positions=centres), 200_000)
    expected = factor * 0.7 * (3.722419 - 3.5) * sign * 2e-3
    assert tissue.stress(state)[0, 1] == pytest.approx(expected, rel=2e-3)


@both
def test_the_work_of_the_shear_is_stored_or_lost_to_friction(kind):
    tissue = kind(p0=3.6, n_cells=40, shear_rate=0.05, dt=0.0001)
    tissue.advance(state := tissue.initial_state(), 150_000)
    work = loss = stored = 0
    for _ in range(1000):
        events, energy = state._sheet.events.swaps.item(), tissue.energy(state)
        stress = tissue.stress(state)[0, 1]
        tissue.advance(state)
        is_free = kind is VoronoiTissue or state._edge_lengths().min() > 0.0401
        if is_free and state._sheet.events.swaps.item() == events:
            work, stored = (
                work + 40 * stress * 0.05 * 0.0001,
                stored + tissue.energy(state) - energy,
            )
            loss += np.sum(state.velocities**2) * 0.0001
    assert loss + stored == pytest.approx(work, rel=2e-3) and loss > 0.05 * work > 0


@both
def test_the_stress_is_odd_in_the_rate(kind):
    """A mirror image that is sheared the other way stays a mirror image."""
    forward, backward = (kind(p0=3.6, n_cells=40, shear_rate=rate) for rate in (0.1, -0.1))
    centres = VoronoiTissue(p0=3.6, n_cells=40).initial_state().positions
    forward.advance(one := forward.initial_state(positions=centres), 700)
    backward.advance(other := backward.initial_state(positions=centres * (-1, 1)), 700)
    assert forward.stress(one)[0, 1] == pytest.approx(-backward.stress(other)[0, 1], rel=1e-6)
    assert forward.stress(one)[0, 1] > 0.1


def test_frames_and_files_show_the_sheared_box(tmp_path):
    tissue = VoronoiTissue(p0=3.7, n_cells=64, shear_rate=0.1, turnover=0.01)
    run = simcore.simulate(tissue, 800, sample_every=200, frames=3)
    assert phase_diagram(run).phase == "sheared"
    np.testing.assert_allclose(run.tilt, [1.6, 3.2, -3.2, -1.6])
    assert run.track.max() >= 64 and run.mother.max() >= 0
    frames = run.drop_dims("step").rename(frame="step")
    write_gsd(frames, tmp_path / "sheared.gsd")
    with gsd.hoomd.open(tmp_path / "sheared.gsd") as file:
        box, points = file[2].configuration.box, file[2].particles.position[:, :2]
    np.testing.assert_allclose(box, [8, 8, 0, -0.4, 0, 0], atol=1e-6)
    cell = np.linalg.inv([[8, 0], [-3.2, 8]])
    assert abs(points @ cell).max() <= 0.5
    laps = (run.position.values[2] - points) @ cell - 0.5
    np.testing.assert_allclose(laps, np.rint(laps), atol=1e-5)
    side = plots.snapshots(frames.isel(step=2)).axes[0].lines[0]
    np.testing.assert_allclose(side.get_xydata(), [(0, 0), (-3.2, 8)])
    seen = observe(frames)
    assert "sheared" in seen.assumed and ("msd" not in seen or seen.msd.isnull().all())
    for more in ({}, {"prepare": {"shear_rate": 0.1, "steps": 5}}):
        with pytest.raises(InputError, match="correlations cannot be measured in a sheared box"):
            model = tissue.model_copy(update={"shear_rate": 0.0 if more else 0.1})
            simcore.simulate(model, 10, measure="correlations", **more)


RATES = np.geomspace(1e-4, 0.1, 7)


@pytest.mark.parametrize(
    ("law", "limit", "usual"),
    [
        (lambda rate: 0.1 + 0.5 * rate**0.5, 0.1, "yes"),
        (lambda rate: 0.1 + 2 * rate**0.8, 0.1, "yes"),
        (lambda rate: 0.1 + 0.3 * rate**0.35, 0.1, "yes"),
        (lambda rate: 3 * rate, 0, "no"),
        (lambda rate: rate / (1 + 300 * rate) ** 0.6, 0, "no"),
        (lambda rate: rate**0.3, 0, "undecided"),
        (lambda rate: rate**0.45, 0, "undecided"),
    ],
)
def test_a_yield_stress_lies_within_its_error_and_a_fluid_gets_none(law, limit, usual):
    random, error = np.random.default_rng(0), 0.02 * law(RATES)
    found = [yielding(-RATES, -random.normal(law(RATES), error), error) for _ in range(200)]
    verdicts = [one.verdict for one in found]
    assert verdicts.count(usual) > 170 and ("no" if limit else "yes") not in verdicts
    misses = [abs(one.stress - limit) / one.error for one in found if one.verdict != "undecided"]
    assert np.sum(np.array(misses) > 2) <= 16
    assert yielding(RATES[:3], 0.1 + RATES[:3], error[:3]).verdict == "undecided"


@pytest.mark.parametrize(("steps", "is_short"), [(4000, True), (160_000, False)])
def test_a_stress_that_is_left_from_the_preparation_is_no_yield_stress(steps, is_short):
    parameters = {"shear_rate": [0.003, 0.01, 0.03, 0.1], "p0": 3.75, "n_cells": 64, "dt": 0.008}
    runs = [
        [
            simcore.simulate(
                VertexTissue(**parameters | {"shear_rate": rate}),
                steps,
                sample_every=200,
                seed=seed,
                prepare={"shear_rate": 0.2, "steps": 4000},
            ).drop_dims(["frame", "axis"])
            for seed in range(6)
        ]
        for rate in parameters["shear_rate"]
    ]
    runs = [[run.drop_vars("replica") for run in row] for row in runs]
    diagram = phase_diagram(
        xr.combine_nested(runs, ["shear_rate", "replica"], combine_attrs="override")
    )
    assert (diagram.flag.str.contains("too short")[:3] == is_short).all()
    exact = 0.3 + 0.2 * diagram.shear_rate**0.5
    level = with_yield_stress(diagram.assign(stress_xy=exact, stress_xy_error=exact / 1000), [])
    assert level.yields == ("undecided" if is_short else "yes")
    assert is_short or level.yield_stress == pytest.approx(0.3, abs=0.005)
    np.testing.assert_allclose(diagram.sampled_strain, diagram.shear_rate * 0.008 * (steps - 200))
    assert plots.flow_curve(diagram).axes[0].containers


def test_free_cells_are_gaussian_and_independent():
    """Brownian centres: the overlap is a chance of each cell, so chi_4 is Q (1 - Q)."""
    free = VoronoiTissue(p0=4, n_cells=64, temperature=0.1, k_area=0, k_perimeter=0)
    run = simcore.simulate(free, 60_000, sample_every=20, measure="glassy").sel(
        overlap_lag=slice(40, 320)
    )
    overlap = 1 - np.exp(-0.25 / (4 * 0.1 * 0.01 * run.overlap_lag * 63 / 64))
    truths = {"overlap": overlap, "four_point_susceptibility": overlap * (1 - overlap)}
    for name, truth in (truths | {"non_gaussian_parameter": 0}).items():
        misses = (run[name] - truth) / run[f"{name}_error"]
        assert abs(misses).max() < 3.5 and (misses**2).mean() > 0.05, name


def test_a_flicker_is_no_lasting_change():
    def edges(pair, ends, length):
        return Edges(np.array([pair]), np.array([ends]), np.array([length]), np.zeros(0, int))

    (contacts := Contacts()).begin(edges((0, 1), (2, 3), 0.5))
    for look in (((0, 1), (2, 3), 0.1), ((3, 2), (0, 1), 0.15), ((1, 0), (2, 3), 0.4)):
        contacts.look(edges(*look))
    assert contacts.take_count() == 0
    for look in (((2, 3), (0, 1), 0.1), ((2, 3), (0, 1), 0.3), ((0, 1), (2, 3), 0.3)):
        contacts.look(edges(*look))
    assert contacts.take_count() == 2


@both
def test_the_lasting_rate_hardly_depends_on_the_step(kind):
    runs = []
    for fine in (1, 8):
        tissue = kind(p0=3.85, temperature=0.02, n_cells=144, dt=0.004 / fine)
        lengths = {"burn_in": 5000 * fine, "sample_every": 1000 * fine}
        runs.append(simcore.simulate(tissue, 30_000 * fine, measure="glassy", **lengths))
    coarse, fine = (run[["swap_rate", "lasting_swap_rate"]].mean() for run in runs)
    assert fine.swap_rate > 1.7 * coarse.swap_rate
    assert fine.lasting_swap_rate == pytest.approx(float(coarse.lasting_swap_rate), rel=0.1)
