"""Steps in three dimensions, against brute force and exact laws."""

import json

import numpy as np
import pytest
import scipy
import solids
from scipy.spatial.transform import Rotation
from spaces import RULES
from studies import ROOT, slow

import simcore
from simcore import ActiveParticles, InputError, Vicsek
from simcore.agents.randomness import Random
from simcore.agents.space import BOUNDARIES
from simcore.analysis import phase_diagram
from simcore.config.study import load_study
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling
from simcore.support.own_code import OwnCode
from simcore.vectors import cross, turn, vector

SPACE = {"dimensions": 3}
NEAREST_AHEAD = """
def ahead(i, nearby, keep):
    x, y, z = nearby.heading_x[i], nearby.heading_y[i], nearby.heading_z[i]
    for slot in range(2):
        keep[slot] = x * nearby.dx[i, slot] + y * nearby.dy[i, slot] + z * nearby.dz[i, slot] > 0
"""


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sides(model):
    """An axis that is not periodic has a side that nothing reaches round."""
    return np.where(model._periodic_axes, model.box, 1e6)


def _reaches_ball(model, point, corners):
    """Whether some mean of a face's corners lies inside the round wall."""
    corners = np.array(corners, float) + point - model.box[0] / 2
    weights = scipy.optimize.nnls(np.r_[corners.T, [[1e4] * len(corners)]], [0, 0, 0, 1e4])[0]
    return np.linalg.norm(weights @ corners) < model.box[0] / 2


def links(model, state, count=None):
    """Of the first few agents."""
    points, wraps = state.positions, model._periodic_axes
    if model.neighbors == "metric":
        return solids.metric(points, sides(model), model.radius)[:count]
    if model.neighbors != "voronoi":
        view = model.view_degrees if model.neighbors == "field_of_view" else 360
        return solids.nearest(points, sides(model), model.k, state.headings, view)[:count]
    if model.boundary in ("periodic", "open"):
        return solids.qhull(points, model.box if all(wraps) else None)[:count]
    return [
        {
            j
            for j, corners in solids.exact_faces(points, model.box, i, wraps)
            if model.boundary != "round" or _reaches_ball(model, points[i], corners)
        }
        for i in range(count)
    ]


def linked(model, state):
    return np.array(
        [np.isin(range(len(state.positions)), list(row)) for row in links(model, state)]
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_flock_turns_to_its_neighbours(rule, boundary):
    given = {"n_particles": 40, "box_length": 3, "initial": "disordered", "v0": 0}
    model = Vicsek(eta=0, neighbors=rule, boundary=boundary, **given, **SPACE)
    state = model.initial_state()
    count = {"channel": 3, "closed": 12, "round": 12}.get(boundary, 40) if rule == "voronoi" else 40
    totals = [state.headings[[i, *row]].sum(0) for i, row in enumerate(links(model, state, count))]
    model.advance(state)
    np.testing.assert_allclose(state.headings[:count], unit(totals), atol=1e-12)


@pytest.mark.parametrize("boundary", ["periodic", "channel", "open"])
@pytest.mark.parametrize(("count", "length"), [(100, 3.5), (501, 8), (900, 4.2)])
def test_a_metric_flock_in_a_grid_turns_to_its_neighbours(boundary, count, length):
    given = {"n_particles": count, "box_length": length, "initial": "disordered"}
    state = (model := Vicsek(eta=0, boundary=boundary, v0=0, **given, **SPACE)).initial_state()
    for _ in range(2):  # only the first step puts the rows in the order of the grid
        heard, before = linked(model, state), state.headings
        model.advance(state)
        assert state._stepper.physics.links[0].search.grid is not None
        np.testing.assert_allclose(state.headings, unit(heard @ before + before), atol=1e-12)
        assert state._stepper.link_count == heard.sum()


def test_two_species_hear_each_other_with_their_weights():
    plain = Vicsek(eta=0, n_particles=60, box_length=3, initial="disordered", **SPACE)
    model = plain.model_copy(update={"fraction_b": 0.25, "j_ab": -2, "j_ba": 0.5, "j_bb": 3})
    state, is_b = plain.initial_state(), (np.arange(60) >= 45) + 0
    weights = linked(model, state) * np.array([[1, -2], [0.5, 3]])[is_b][:, is_b] + np.eye(60)
    expected = unit(weights @ state.headings)
    model.advance(state)
    np.testing.assert_allclose(state.headings, expected, atol=1e-12)
    assert (state.species == is_b).all()


def test_a_users_rule_sees_the_third_axis(tmp_path):
    (path := tmp_path / "rule.py").write_text(NEAREST_AHEAD)
    given = {"eta": 0, "n_particles": 60, "box_length": 3, "initial": "disordered", **SPACE}
    state = (model := Vicsek(neighbors=f"{path}:ahead", **given)).initial_state()
    r, e = solids.vectors(state.positions, np.array(model.box)), state.headings
    nearest = solids.nearest(state.positions, np.array(model.box), 2)
    totals = [e[i] + sum(e[j] for j in row if r[i, j] @ e[i] > 0) for i, row in enumerate(nearest)]
    model.advance(state)
    np.testing.assert_allclose(state.headings, unit(totals), atol=1e-12)
    path.write_text(NEAREST_AHEAD.replace(" + z * nearby.dz[i, slot]", ""))
    with pytest.raises(InputError, match="leaves out z"):
        Vicsek(neighbors=f"{path}:ahead", **given)


def test_a_users_rule_keeps_its_parameter_named_dimensions(tmp_path):
    (path := tmp_path / "rule.py").write_text(
        "def first(i, nearby, keep, dimensions=5):\n    keep[:dimensions] = True\n"
    )
    model = Vicsek(eta=0.9, n_particles=200, density=1, neighbors=f"{path}:first", dimensions=3)
    diagram = phase_diagram(simcore.simulate(model, 500))
    assert len(model.box) == 2 and diagram.mean_neighbors == 3
    assert diagram.polarization_floor == pytest.approx((np.pi / 800) ** 0.5)
    given = {"eta": 0.9, "n_particles": 200, "density": 1, "dimensions": 3}
    entry = {"model": "vicsek", "parameters": given | {"neighbors": ["knn", f"{path}:first"]}}
    (config := tmp_path / "c.json").write_text(
        json.dumps({"sweeps": {"s": entry | {"steps": 100}}})
    )
    sweep = load_study(config).sweeps["s"]
    assert {len(sweep.model_at({"neighbors": rule}).box) for rule in sweep.dims["neighbors"]} == {2}


@pytest.mark.parametrize("boundary", ["channel", "closed", "round"])
def test_walls_keep_a_gas_inside_and_even(boundary):
    model = Vicsek(
        eta=1, noise="angular", n_particles=4000, box_length=10, v0=3, boundary=boundary, **SPACE
    )
    model.advance(state := model.initial_state(), 20)
    r = state.positions / 5 - 1
    shares = np.linalg.norm(r, axis=1) ** 3 if boundary == "round" else abs(r[:, 2])
    assert shares.max() <= 1 and scipy.stats.kstest(shares, "uniform").pvalue > 1e-3


def test_a_round_wall_mirrors_a_move():
    model = Vicsek(eta=0, n_particles=1, box_length=10, v0=7, boundary="round", **SPACE)
    state = model.initial_state(positions=[(5, 5, 8)], headings=[(0, 2, 0)])
    model.advance(state)
    np.testing.assert_allclose(state.headings, [(0, -0.28, -0.96)], atol=1e-12)
    np.testing.assert_allclose(state.positions, [(5, 9 - 0.84, 8 - 2.88)])


@pytest.mark.parametrize(
    "model",
    [
        Vicsek(eta=0.3, density=1, n_particles=16_500, **SPACE),
        Vicsek(eta=0.3, density=1, n_particles=16_500, neighbors="knn", **SPACE),
        slow(Vicsek(eta=0.3, density=1, n_particles=16_500, neighbors="voronoi", **SPACE)),
        ActiveParticles(packing_fraction=0.4, n_particles=16_500, v0=20, dt=0.002, **SPACE),
    ],
)
def test_threads_and_checkpoints_change_no_bit(model):
    run = Run(model, Sampling(steps=20, sample_every=5))
    first = Progress(run, threads=2)
    first.advance(lambda: first.state.step == 5)
    second = Progress(run, first.record(), threads=2)
    second.advance()
    model.advance(state := model.initial_state(), 20)
    assert first.state._stepper.threads == 2 and (state.positions == second.state.positions).all()


class Draws(simcore.Agents):
    dimensions = 3

    def start(self, count, random):
        return dict.fromkeys("uvwt", np.zeros((count, 3)))

    def interact(self, me, other, r):
        return 0

    def move(self, me, total, count, random):
        me.u, me.v = random.unit_vector(), random.normal_vector()
        me.w, me.t = random.near(2 * me.heading, 0.25), turn(me.heading, cross(me.u, me.v))


def test_random_vectors_have_their_distributions():
    model = Draws(n_particles=20_000, density=1, initial="disordered")
    model.advance(state := model.initial_state())
    e, uniform = state.headings, scipy.stats.uniform
    aside = unit(np.cross(e, [1, 2, 3]))
    around = np.arctan2((state.w * aside).sum(1), (state.w * np.cross(e, aside)).sum(1))
    draws = [
        *((values, uniform(-1, 2)) for values in (*state.u.T, *e.T)),
        *((values, scipy.stats.norm()) for values in state.v.T),
        ((state.w * e).sum(1), uniform(1, 1)),
        (around, uniform(-np.pi, 2 * np.pi)),
    ]
    assert min(scipy.stats.kstest(values, law.cdf).pvalue for values, law in draws) > 1e-3
    assert abs(np.corrcoef([values for values, _ in draws]) - np.eye(11)).max() < 4 / 20_000**0.5
    np.testing.assert_allclose(np.linalg.norm(state.w, axis=1), 2)
    turned = Rotation.from_rotvec(np.cross(state.u, state.v)).apply(e.copy())
    np.testing.assert_allclose(state.t, turned, atol=1e-12)
    in_python = Random(state._key, 0, 7, 3)
    np.testing.assert_allclose(in_python.unit_vector(), state.u[7], atol=1e-14)
    np.testing.assert_allclose(
        turn(vector(1, 0, 0), vector(0, 0, np.pi / 2)), [0, 1, 0], atol=1e-14
    )


def from_gallery(name, **given):
    path = ROOT / f"config/gallery/{name}.py"
    return OwnCode.named(f"{path}:{name.title().replace('_', '')}", "class").load()(**given | SPACE)


@pytest.mark.parametrize(
    "name, given",
    [
        ("inertial_spin", {"temperature": 0.1}),
        slow("weighted", {"eta": 0.2}),
        slow("cohesive", {"alpha": 5, "density": 8}),
        slow("zones", {"orientation": 20, "density": 0.1}),
    ],
)
def test_the_gallery_flocks_in_space(name, given):
    run = simcore.simulate(
        from_gallery(name, **{"n_particles": 100, "density": 1} | given), 1000, burn_in=1000
    )
    assert run.polarization.mean() > 0.7 and np.ptp(run.mean_elevation.values) > 0


def test_a_model_for_a_plane_is_refused_in_space():
    class Turning(Draws):
        def move(self, me, total, count, random):
            me.heading = turn(me.heading, random.normal())

    class Flat(Draws):
        def move(self, me, total, count, random):
            me.position += vector(1, 0)

    for kind, words in (
        (Turning, "turn takes a vector along its axis"),
        (Flat, r"vector\(x, y, z\)"),
    ):
        with pytest.raises(InputError, match=words):
            simcore.simulate(kind(n_particles=9, density=1), 1, sample_every=1)
    with pytest.raises(InputError, match="need a plane"):
        from_gallery("chiral", coupling=1, density=1, n_particles=9)


@pytest.mark.parametrize("boundary", ["periodic", "round", slow("channel"), slow("closed")])
def test_spheres_follow_their_forces_and_torques(boundary):
    given = {"alignment": 2, "symmetry": "nematic", "chirality": 3, "rotational_diffusion": 0}
    model = ActiveParticles(
        n_particles=200, packing_fraction=0.7, v0=9, boundary=boundary, **given, **SPACE
    )
    state = model.initial_state(headings=np.random.default_rng(0).normal(size=(200, 3)))
    model.advance(state, 50)
    start, e, near = state.positions + state.image * model.box, state.headings, linked(model, state)
    r = solids.vectors(state.positions, sides(model))
    distance = np.linalg.norm(r, axis=-1, keepdims=True) + np.eye(200)[..., None]
    force = -100 * ((1 - distance).clip(0) * r / distance).sum(1)
    force -= 100 * (beyond := model._space.beyond_walls(state.positions))
    torque = np.cross(e, 2 * (near * (e @ e.T)) @ e) / (near.sum(1, keepdims=True) + 1)
    model.advance(state)
    moved = state.positions + state.image * model.box - start
    np.testing.assert_allclose(moved, (force + 9 * e) * model.dt, atol=1e-12)
    turned = Rotation.from_rotvec((2 * torque + [0, 0, 3]) * model.dt).apply(e.copy())
    np.testing.assert_allclose(state.headings, turned, atol=1e-12)
    assert beyond.any() == (boundary != "periodic")
    assert model._derived()["density"] == pytest.approx(0.7 * 6 / np.pi)


FREE = {"repulsion": "none", "dt": 0.005, "n_particles": 1024, **SPACE}


def test_free_spheres_have_the_exact_msd():
    model = ActiveParticles(box_length=5, temperature=0.1, **FREE)
    run = simcore.simulate(model, 4000, sample_every=20, measure=["msd"])
    msd = run.msd.sel(lag=slice(1, 800)).squeeze()
    t = msd.lag * 0.005
    np.testing.assert_allclose(msd, 0.6 * t + (2 * t - 1 + np.exp(-2 * t)) / 2, rtol=0.04)


def beyond(state, model):
    return np.mean(abs(state.positions[:, 2] - 3) > 3)


def bulk_density(state, model):
    return np.sum(abs(state.positions[:, 2] - 3) < 0.5) / 36


@pytest.mark.slow
def test_free_spheres_at_a_wall():
    """The share beyond it is from LAMMPS, and the pressure is exact."""
    model = ActiveParticles(box_length=6, boundary="channel", wall_stiffness=20, **FREE)
    run = simcore.simulate(
        model, 60_000, burn_in=10_000, sample_every=100, measure=[beyond, bulk_density]
    )
    diagram = phase_diagram(run)
    assert abs(diagram.beyond - 0.092) < 3 * np.hypot(0.001, diagram.beyond_error)
    assert diagram.wall_pressure == pytest.approx(diagram.bulk_density.item() / 6, rel=0.04)


@pytest.mark.parametrize(
    "given, value, error",
    [
        ({"noise": "angular", "eta": 0.1}, 0.8382, 0.0006),
        slow({"eta": 0.5}, 0.8309, 0.0005),
        slow({"noise": "angular", "eta": 0.1, "neighbors": "knn"}, 0.8498, 0.0011),
        ({"noise": "angular", "eta": 0.3, "radius": 99}, 0.7, 0.0003),
        ({"eta": 0.6, "radius": 99}, np.roots([1, -1, 0, 0.6**2 / 3]).max(), 0.0003),
    ],
)
def test_polarizations_of_other_codes_and_of_the_mean_field(given, value, error):
    """The first three are from yangyushi/FishSim. The last solves m = 1 - eta^2 / 3 m^2."""
    steps = 1000 if "radius" in given else 20_000
    model = Vicsek(n_particles=512, density=1, **given, **SPACE)
    diagram = phase_diagram(simcore.simulate(model, steps, burn_in=steps // 10))
    assert abs(diagram.polarization - value) < 3 * np.hypot(error, diagram.polarization_error)


@pytest.mark.parametrize(
    "call, words",
    [
        (
            lambda _: Vicsek(eta=0, n_particles=8, density=1, dimensions=4),
            "dimensions: is 4; give 2 or 3",
        ),
        (lambda model: model.initial_state(positions=np.zeros((8, 2))), r"give \(8, 3\)"),
        (lambda model: model.initial_state(headings=np.zeros(8)), r"give \(8, 3\) vectors"),
        (
            lambda model: model.advance(Vicsek(eta=0, n_particles=8, box_length=2).initial_state()),
            "another",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call(Vicsek(eta=0, n_particles=8, box_length=2, **SPACE))


def test_sorting_many_agents_more_often_changes_only_rounding(monkeypatch):
    model, states = simcore.Vicsek(eta=0.3, density=1, n_particles=500, dimensions=3), []
    for many in (501, 500):
        monkeypatch.setattr("simcore.agents.links._MANY", many)
        model.advance(state := model.initial_state(), 7)
        states.append(state)
    seldom, often = states
    assert (seldom._stepper.swarm.agents.label != often._stepper.swarm.agents.label).any()
    np.testing.assert_allclose(often.positions, seldom.positions, atol=1e-10)
