"""Active particles against brute force, exact laws and other codes."""

import numpy as np
import pytest
import reference
import spaces
from scipy.spatial import cKDTree
from spaces import BOUNDARIES, RULES
from studies import slow

import simcore
from simcore import ActiveParticles
from simcore.agents.space import Space, confine
from simcore.analysis import phase_diagram
from simcore.interface.access import physics
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling


def energy(model, positions):
    r = np.linalg.norm(reference.separations(positions, spaces.seen_through(model)), axis=-1)
    r = r[np.triu_indices(len(r), 1)]
    pairs = {
        "harmonic": model.stiffness / 2 * (1 - r).clip(0) ** 2,
        "wca": model.epsilon * (4 * (r**-12 - r**-6) + 1) * (r < 2 ** (1 / 6)),
    }[model.repulsion]
    beyond = (positions - positions.clip(0, model.box)) * ~spaces.wraps(model)
    if model.boundary == "round":
        beyond = (np.linalg.norm(positions - model.box[0] / 2, axis=1) - model.box[0] / 2).clip(0)
    return pairs.sum() + (model.boundary != "open") * model.wall_stiffness / 2 * np.sum(beyond**2)


def forces(model, positions):
    shifts = 1e-6 * np.eye(positions.size).reshape(-1, *positions.shape)
    slopes = [energy(model, positions - one) - energy(model, positions + one) for one in shifts]
    return np.reshape(slopes, (-1, 2)) @ [1, 1j] / 2e-6


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("repulsion", ["harmonic", "wca"])
def test_forces_are_the_slopes_of_the_energy(repulsion, boundary):
    given = {"repulsion": repulsion, "boundary": boundary, "epsilon": 0.7, "wall_stiffness": 30}
    model = ActiveParticles(
        packing_fraction=0.6, n_particles=40, v0=3, rotational_diffusion=0, **given
    )
    run = simcore.simulate(model, 1, burn_in=2999, sample_every=1)
    model.advance(state := model.initial_state(), 3000)  # through many Verlet lists
    force, heading, before = (
        forces(model, state.positions),
        spaces.as_complex(state)[1],
        spaces.unwrapped(model, state),
    )
    assert (
        run.energy.item() == pytest.approx(energy(model, state.positions) / 40) and run.energy > 0
    )
    assert run.swim_speed.item() == pytest.approx(1 + (force * heading.conj()).real.mean() / 3)
    model.advance(state)
    np.testing.assert_allclose(
        (spaces.unwrapped(model, state) - before) / model.dt, force + 3 * heading, atol=1e-5
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("symmetry, m", [("polar", 1), ("nematic", 2)])
def test_torques_match_brute_force(rule, symmetry, m):
    given = {
        "alignment": -1.5,
        "chirality": 0.4,
        "neighbors": rule,
        "symmetry": symmetry,
        "radius": 2,
    }
    model = ActiveParticles(
        density=0.6, n_particles=50, rotational_diffusion=0, boundary="channel", **given
    )
    model.advance(state := model.initial_state(), 37)
    (linked, _), angle = spaces.pairs(model, state), state.headings
    torque = (linked * np.sin(m * (angle[None] - angle[:, None]))).sum(1) / (linked.sum(1) + 1)
    model.advance(state)
    turned = np.angle(np.exp(1j * (state.headings - angle)))
    np.testing.assert_allclose(turned / model.dt, -1.5 * torque + 0.4, atol=1e-9)


@pytest.mark.parametrize("alignment", [0, 1])
def test_threads_checkpoints_and_samples_change_no_bit(alignment):
    model = ActiveParticles(
        packing_fraction=0.6, n_particles=16_500, v0=5, temperature=0.1, alignment=alignment
    )
    run = Run(model, Sampling(steps=150, sample_every=50))
    first = Progress(run, threads=2)
    first.advance(lambda: first.state.step == 50)
    second = Progress(run, first.record(), threads=2)
    second.advance()
    model.advance(state := model.initial_state(), 150)
    assert (state.positions == second.state.positions).all()


def test_pairs_that_two_parts_of_the_lists_share_count_once():
    model = ActiveParticles(packing_fraction=0.7, n_particles=16_500, v0=5)
    assert model.initial_state()._stepper.leader.parts == 2
    run = simcore.simulate(model, 1, burn_in=500, sample_every=1)
    positions = run.position.values[-1]
    i, j = simcore.neighbors.metric(positions, model.box).nonzero()
    r = np.linalg.norm((positions[i] - positions[j] + 2) % model.box - 2, axis=1)
    assert run.energy.item() == pytest.approx(np.sum(25 * (1 - r) ** 2) / 16_500)
    assert run.pressure.item() == pytest.approx(np.sum(50 * r * (1 - r)) / (2 * np.prod(model.box)))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_parts_that_move_in_turn_all_feel_the_places_before_the_step(dimensions):
    given = {"v0": 5, "rotational_diffusion": 0, "dimensions": dimensions}
    model = ActiveParticles(packing_fraction=0.5, n_particles=25_003, **given)
    model.advance(state := model.initial_state(), 40)
    assert state._stepper.leader.parts == 3
    before, box = state.positions, np.array(model.box)
    i, j = cKDTree(before, boxsize=box).query_pairs(1, output_type="ndarray").T
    apart = (before[i] - before[j] + box / 2) % box - box / 2
    push = model.stiffness * apart * (1 / np.linalg.norm(apart, axis=1, keepdims=True) - 1)
    velocity = 5 * state._in_order(state._columns()["heading"])
    np.add.at(velocity, i, push), np.add.at(velocity, j, -push)
    start = before + state.image * box
    model.advance(state)
    moves = state.positions + state.image * box - start
    np.testing.assert_allclose(moves / model.dt, velocity, atol=1e-8)


def test_confining_some_rows_leaves_those_of_other_threads_alone():
    rows, image, astray = np.full((20, 4), 3.5), np.zeros((20, 2)), np.ones(24, np.uint8)
    table, label = Space("periodic", (3.0, 3.0)).table(False), np.arange(20, dtype=np.uint32)
    assert confine(table, rows, label, image, astray, 5, 13) == -1
    assert np.flatnonzero(rows[:, 0] == 0.5).tolist() == [*range(5, 13)]
    assert (image[:, 0] == (rows[:, 0] == 0.5)).all()


@pytest.mark.parametrize("dimensions, aspect", [(2, 1), (2, 0.4), (3, 1), (3, 2)])
def test_the_density_contrast_is_the_largest_of_the_long_waves(dimensions, aspect):
    given = {"dimensions": dimensions, "aspect": aspect, "repulsion": "none"}
    model = ActiveParticles(density=0.5, n_particles=301, peclet=5, **given)
    numbers = np.indices([7] * dimensions).reshape(dimensions, -1).T - 3
    per_box = np.linalg.norm(numbers / model.box, axis=1) * max(model.box)
    waves = 2 * np.pi * numbers[(per_box > 0) & (per_box < 2.3)] / model.box
    for seed in range(8):
        run = simcore.simulate(model, 1, sample_every=1, seed=seed)
        amplitudes = abs(np.exp(1j * run.position.values[-1] @ waves.T).mean(0))
        assert run.density_contrast.item() == pytest.approx(amplitudes.max(), rel=1e-5)


def test_free_particles_have_the_exact_msd():
    given = {"v0": 2, "rotational_diffusion": 0.5, "temperature": 0.3, "repulsion": "none"}
    model = ActiveParticles(n_particles=4000, box_length=3, **given)
    run = simcore.simulate(model, 2000, measure=["msd"])
    t = run.lag * model.dt
    exact = 4 * 0.3 * t + 2 * 4 * (0.5 * t - 1 + np.exp(-0.5 * t)) / 0.25
    np.testing.assert_allclose(run.msd, exact, rtol=0.04)


@pytest.mark.parametrize("stiffness", [5, slow(50)])
def test_free_particles_press_on_a_wall_as_the_exact_law_says(stiffness):
    def in_bulk(state, model):
        return np.mean(abs(state.positions[:, 1] - 4) < 2) * 8000 / 32

    given = {
        "temperature": 0.2,
        "repulsion": "none",
        "wall_stiffness": stiffness,
        "boundary": "channel",
    }
    model = ActiveParticles(n_particles=8000, box_length=8, **given)
    run = simcore.simulate(
        model,
        round(60 / model.dt),
        burn_in=round(20 / model.dt),
        sample_every=100,
        measure=[in_bulk],
    )
    assert float(run.wall_pressure.mean() / run.in_bulk.mean()) == pytest.approx(
        0.2 + 1 / 2, rel=0.03
    )


def beyond(state, model):
    return np.mean(abs(state.positions[:, 1] - 3) > 3)


WCA = {"repulsion": "wca", "v0": 24, "rotational_diffusion": 3, "temperature": 1, "dt": 1e-4}
SOFT = {"stiffness": 40, "dt": 0.005, "packing_fraction": 0.6}
FREE = {"repulsion": "none", "n_particles": 128}


@pytest.mark.parametrize(
    "given, steps, values",
    [
        (
            WCA | {"packing_fraction": 0.2},
            100_000,
            {
                "swim_speed": (0.7864, 0.0012),
                "pressure": (0.762, 0.004),
                "energy": (0.2509, 0.0015),
            },
        ),
        slow(
            WCA | {"packing_fraction": 0.4},
            400_000,
            {"swim_speed": (0.5721, 0.0024), "pressure": (3.99, 0.05), "energy": (0.680, 0.009)},
        ),
        slow(
            SOFT | {"rotational_diffusion": 0.2},
            100_000,
            {
                "swim_speed": (0.3892, 0.0013),
                "pressure": (0.360, 0.002),
                "energy": (0.01354, 1.2e-4),
            },
        ),
        (
            FREE | {"box_length": 8, "alignment": 3, "rotational_diffusion": 0.5, "dt": 0.02},
            100_000,
            {"polarization": (0.805, 0.004)},
        ),
        slow(
            FREE | {"box_length": 6, "boundary": "channel", "wall_stiffness": 20, "dt": 0.005},
            100_000,
            {"beyond": (0.191, 0.002)},
        ),
    ],
)
def test_values_of_other_codes(given, steps, values):
    """From LAMMPS, HOOMD-blue, skyline-nju/BD and aappp. See docs/methods/validation.md."""
    model = ActiveParticles(**{"n_particles": 1024} | given)
    run = simcore.simulate(model, steps, burn_in=steps // 5, sample_every=200, measure=[beyond])
    diagram = phase_diagram(run)
    for name, (value, error) in values.items():
        assert abs(diagram[name] - value) < 3 * np.hypot(error, diagram[f"{name}_error"]), name


@pytest.mark.parametrize("noise, phase", [(0.02, "separated"), slow(0.2, "disordered")])
def test_persistent_particles_separate(noise, phase):
    model = ActiveParticles(n_particles=2048, rotational_diffusion=noise, **SOFT)
    diagram = phase_diagram(simcore.simulate(model, 60_000, burn_in=80_000, sample_every=500))
    assert diagram.phase == phase
    if phase == "separated":
        assert diagram.dilute_phase_density < 0.4 and diagram.dense_phase_density > 1.1


@pytest.mark.parametrize(
    "given",
    [
        {"packing_fraction": 0.95, "peclet": 1},  # one cluster that spans the box
        slow({"packing_fraction": 0.6, "v0": 0, "temperature": 0.5}),
        {"packing_fraction": 0.05, "peclet": 300},
        {"packing_fraction": 0.3, "peclet": 2, "boundary": "closed"},
    ],
)
def test_one_phase_is_not_separated(given):
    model = ActiveParticles(n_particles=600, stiffness=40, **given)
    assert (
        phase_diagram(simcore.simulate(model, 20_000, burn_in=2000, sample_every=200)).phase
        == "disordered"
    )


@pytest.mark.parametrize("contrast, phase", [(0.12, "undecided"), (0.04, "disordered")])
def test_a_short_run_just_under_the_threshold_decides_nothing(contrast, phase):
    """The threshold is 0.177. Such runs of 1024 discs separate later."""
    model = ActiveParticles(n_particles=1024, packing_fraction=0.1)
    run = simcore.simulate(model, 250, sample_every=1)
    run.density_contrast[:] = contrast * (1 + 0.2 * np.sin(np.linspace(0, 2 * np.pi, 250)))
    diagram = phase_diagram(run)
    assert diagram.phase == phase and (diagram.separated_fraction_error > 0.1) == (contrast > 0.1)


@pytest.mark.parametrize("symmetry, phase", [slow("polar", "flocking"), ("nematic", "nematic")])
def test_aligning_particles_order(symmetry, phase):
    given = {"repulsion": "none", "alignment": 5, "rotational_diffusion": 0.5, "symmetry": symmetry}
    model = ActiveParticles(density=4, box_length=10, dt=0.02, **given)
    assert (
        phase_diagram(simcore.simulate(model, 30_000, burn_in=1000, sample_every=50)).phase == phase
    )


@pytest.mark.parametrize(
    "given, cause",
    [
        ({"dt": 0.02}, "too long for stiffness 100, whose limit is 0.01"),
        ({"dt": 0.009, "packing_fraction": 0.9}, "unstable"),
        ({"dt": 0.002, "repulsion": "wca", "v0": 24, "temperature": 1}, "unstable"),
        ({"dt": 0.1, "repulsion": "none", "boundary": "closed"}, "too long for wall_stiffness"),
        ({"dt": 0.5, "repulsion": "none", "alignment": 5}, "too long for alignment"),
    ],
)
def test_a_step_that_is_too_long_gives_no_numbers(given, cause):
    with pytest.raises(simcore.SimulationError, match=f"{cause}.*lower dt"):
        simcore.simulate(
            ActiveParticles(**{"packing_fraction": 0.5, "n_particles": 200} | given), 5000
        )


@pytest.mark.parametrize("boundary", ["periodic", "closed", "round"])
@pytest.mark.parametrize("repulsion", ["harmonic", "wca"])
def test_the_automatic_step_is_stable_in_extremes(repulsion, boundary):
    for given in (
        {"packing_fraction": 1.1},
        {"v0": 90},
        {"temperature": 20},
        {"n_particles": 23, "packing_fraction": 0.8},
    ):
        usual = {
            "packing_fraction": 0.6,
            "n_particles": 150,
            "repulsion": repulsion,
            "boundary": boundary,
        }
        assert (
            simcore.simulate(ActiveParticles(**usual | given), 3000, sample_every=1000).energy.min()
            > 0
        )


def test_one_system_has_one_name_however_it_is_given():
    one = ActiveParticles(density=0.5, box_length=20, v0=2, peclet=8, k=3, epsilon=5)
    other = ActiveParticles(
        packing_fraction=np.pi / 8, box_length=20, v0=2, rotational_diffusion=0.25
    )
    assert physics(one) == physics(other)
    assert one.model_copy(update={"stiffness": 10}).dt == 10 * one.dt


@pytest.mark.parametrize(
    "given, cause",
    [
        ({"density": 0.5, "packing_fraction": 0.4}, "exactly two of packing_fraction or density"),
        ({"n_particles": 9}, "exactly two"),
        ({"packing_fraction": 60, "n_particles": 9000}, "beyond close packing"),
        ({"density": 1, "n_particles": 9, "v0": 200}, "pass through each other"),
        ({"density": 1, "n_particles": 9, "peclet": 3, "rotational_diffusion": 1}, "give one of"),
        ({"density": 1, "n_particles": 9, "peclet": 3, "v0": 0}, "needs a v0"),
        ({"density": 1, "n_particles": 2}, "could touch another twice"),
    ],
)
def test_parameters_that_do_not_fit(given, cause):
    with pytest.raises(simcore.InputError, match=cause):
        ActiveParticles(**given)
