"""`Agents` against the built-in flock, and all that they inherit from it."""

import copy
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy
import spaces
from searches import searched, store_of
from spaces import RULES
from studies import ROOT, script_environment

import simcore
from simcore.agents.randomness import Random
from simcore.agents.space import confine
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling
from simcore.vectors import unit, vector

TABLE = np.array([1.0, 3.0])


def doubled(x):
    return 2 * x


class Flock(simcore.Agents):
    eta: float
    v0: float = 0.5

    def interact(self, me, other, r):
        return other.heading

    def move(self, me, total, count, random):
        me.heading = unit(total + me.heading + self.eta * (count + 1) * random.unit_vector())
        me.position += self.v0 * me.heading


@pytest.mark.parametrize("rule", RULES)
def test_vicsek_as_agents_takes_the_same_steps(rule):
    given = {"eta": 0.4, "density": 2, "box_length": 12, "neighbors": rule, "initial": "disordered"}
    models = simcore.Vicsek(**given), Flock(**given)
    states = [model._start(key=7) for model in models]  # which gives both the same noise
    for model, state in zip(models, states):
        model.advance(state, 20)
    for ours, theirs in zip(*map(spaces.as_complex, states)):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("rule", ["metric", "knn"])
def test_vicsek_as_agents_has_the_same_results(rule):
    given = {"eta": 0.5, "density": 2, "box_length": 10, "neighbors": rule}
    runs = (
        simcore.simulate(kind(**given), 10_000, burn_in=500) for kind in (simcore.Vicsek, Flock)
    )
    ours, theirs = map(simcore.analysis.phase_diagram, runs)
    assert ours.phase == theirs.phase == "flocking"
    for name in ("polarization", "mean_neighbors", "mutual_fraction", "binder"):
        error = np.hypot(ours[f"{name}_error"], theirs[f"{name}_error"])
        assert abs(ours[name] - theirs[name]) <= 4 * error, name


def test_agents_form_bands_at_the_flocks_speed():
    class Angular(Flock):
        def move(self, me, total, count, random):
            me.heading = random.near(unit(total + me.heading), self.eta)
            me.position += self.v0 * me.heading

    model = Angular(eta=0.35, density=1, box_length=128, aspect=8)
    run = simcore.simulate(model, 3000, burn_in=3000)
    assert run.band_fraction > 0.5 and run.band_speed == pytest.approx(0.405, abs=0.03)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", ["periodic", "round", "open"])
def test_threads_and_checkpoints_change_no_bit(rule, boundary):
    model = Flock(eta=0.5, density=2, n_particles=16_500, neighbors=rule, boundary=boundary)
    run = Run(model, Sampling(steps=20, sample_every=5))
    whole, first = Progress(run), Progress(run, threads=2)
    whole.advance()
    first.advance(lambda: first.state.step == 5)
    second = Progress(run, first.record(), threads=2)
    second.advance()
    assert first.state._stepper.threads == 2
    for name, array in whole.record().arrays.items():
        np.testing.assert_array_equal(array, second.record().arrays[name], name)


def test_a_copy_of_a_state_goes_the_same_way():
    model = Flock(eta=0.5, density=2, n_particles=100)
    model.advance(state := model.initial_state(), 5)
    copies = copy.deepcopy(state), pickle.loads(pickle.dumps(state))
    for one in (state, *copies):
        model.advance(one, 30)
    assert all((one.positions == state.positions).all() and one.step == 35 for one in copies)


def test_prepare_runs_other_values_first():
    model = Flock(eta=0, density=2, n_particles=200, radius=1e-6)
    assert simcore.simulate(model, 10).polarization == pytest.approx(1)
    assert simcore.simulate(model, 10, prepare={"eta": 5, "steps": 20}).polarization < 0.25
    with pytest.raises(simcore.InputError, match="boundary: sets the size or the box"):
        simcore.simulate(model, 10, prepare={"boundary": "closed", "steps": 1})


class Draws(simcore.Agents):
    def start(self, count, random):
        return dict.fromkeys("abc", 0) | dict.fromkeys("uvw", np.zeros((count, 2)))

    def interact(self, me, other, r):
        return 0

    def move(self, me, total, count, random):
        me.a, me.b, me.c = random.uniform(2, 5), random.normal(deviation=3), random.uniform()
        me.u, me.v = random.unit_vector(), random.normal_vector()
        me.w = random.near(vector(0, 1), 0.25)


def test_random_numbers_have_their_distributions_and_are_independent():
    model = Draws(n_particles=20_000, density=1)
    model.advance(state := model.initial_state())
    first = state.a
    model.advance(state)
    uniform, normal = scipy.stats.uniform, scipy.stats.norm
    draws = [
        (first, uniform(2, 3)),
        (state.a, uniform(2, 3)),
        (state.b, normal(0, 3)),
        (state.c, uniform()),
        (np.angle(state.u @ [1, 1j]), uniform(-np.pi, 2 * np.pi)),
        (state.v[:, 0], normal()),
        (state.v[:, 1], normal()),
        (np.angle(state.w @ [1, 1j]), uniform(np.pi / 4, np.pi / 2)),
    ]
    assert min(scipy.stats.kstest(values, law.cdf).pvalue for values, law in draws) > 1e-3
    correlations = np.corrcoef([values for values, _ in draws]) - np.eye(len(draws))
    assert abs(correlations).max() < 4 / 20_000**0.5


class Normals(Draws):
    """The first two draws take a quicker way than later ones."""

    draws: int = 3

    def move(self, me, total, count, random):
        for _ in range(self.draws):
            me.u, me.v, me.w = me.v, me.w, random.normal_vector()


def test_normal_numbers_are_those_of_box_and_muller_to_six_digits():
    model = Normals(n_particles=5000, density=1)
    model.advance(state := model.initial_state())
    key = spaces.split_mix(int(state._key), 0)
    for draw, drawn in enumerate((state.u, state.v, state.w)):
        bits = np.array([spaces.split_mix(key, i + (draw << 32)) for i in range(5000)], np.uint64)
        squared = -2 * np.log(((bits >> 23) + 0.5) / 2**41)
        angle = 2 * np.pi * (bits % 2**23 / 2**23 - 0.5)
        assert (drawn**2).sum(1) == pytest.approx(squared, rel=3e-6, abs=2e-7)
        assert abs(np.angle(drawn @ [1, 1j] / np.exp(1j * angle))).max() < 1e-6
    in_python = Random(state._key, 0, 7)
    assert all((in_python.normal_vector() == one[7]).all() for one in (state.u, state.v, state.w))


class Varied(simcore.Agents):
    mode: str = "slow"
    repeats: int = 2
    on: bool = True
    radius: float = 2.0

    @property
    def scale(self):
        return 10 * self.repeats

    def start(self, count, random):
        return {"species": np.arange(count) % 2, "seen": 0, "home": np.ones((count, 2))}

    def weight(self, agent):
        return TABLE[int(agent.species)]

    def interact(self, me, other, r):
        if other.species == me.species:
            return self.weight(other)

    def move(self, me, total, count, random):
        for _ in range(self.repeats):
            me.seen += doubled(total) * self.scale * self.on + count
        me.home = -me.home + self.box / self.n_particles if self.mode != "slow" else me.home


def test_functions_may_use_methods_properties_tables_and_words():
    for mode, home in (("slow", 1), ("fast", -0.9)):
        model = Varied(density=10, box_length=1, mode=mode)
        model.advance(state := model.initial_state())
        assert state.seen.tolist() == [2 * (2 * 4 * 20 + 4), 2 * (2 * 12 * 20 + 4)] * 5
        np.testing.assert_allclose(state.home, home)
    run = simcore.simulate(model, 10, frames=1)
    assert run.species.dims == ("frame", "particle") and run.home.dims[1:] == ("particle", "axis")
    with pytest.raises(
        simcore.InputError, match="radius: is -1"
    ):  # its new default keeps our check
        Varied(density=10, box_length=1, radius=-1)


def test_a_heading_keeps_unit_length_and_survives_a_zero():
    class Stretching(Flock):
        def move(self, me, total, count, random):
            me.position += me.heading
            me.heading = self.eta * me.heading

    for eta in (0, 7):
        model = Stretching(eta=eta, n_particles=3, box_length=4, initial="disordered")
        position, heading = spaces.as_complex(state := model.initial_state())
        model.advance(state, 9)
        np.testing.assert_allclose(spaces.unwrapped(model, state), position + 9 * heading)


def test_the_msd_follows_agents_round_the_box():
    model = Flock(eta=0, v0=3, n_particles=20, box_length=4, radius=1e-9, initial="disordered")
    run = simcore.simulate(model, 80, measure=["msd"])
    np.testing.assert_allclose(run.msd, (3 * run.lag) ** 2)


_CACHED = """
import simcore, numba
SPEED = {}
class Walk(simcore.Agents):
    def interact(self, me, other, r):
        return 0
    def move(self, me, total, count, random):
        me.position += SPEED * me.heading
model = Walk(n_particles=2, box_length=100)
state = model.initial_state(positions=[[0, 0], [0, 9]])
model.advance(state)
print(state.positions[0, 0], sum(state._stepper.move.__wrapped__.stats.cache_hits.values()))
"""


def test_compiled_code_is_cached_until_anything_in_it_changes():
    def run(speed):
        command = [sys.executable, "-c", _CACHED.format(speed)]
        return subprocess.check_output(command, env=script_environment(), text=True).split()

    assert run(1.5)[0] == "1.5"
    assert run(1.5) == ["1.5", "1"]
    assert run(2.5)[0] == "2.5"


@pytest.mark.slow
def test_a_sweep_of_agents_is_refined_and_scaled(tmp_path):
    parameters = {"eta": [0.3, 0.5, 0.7, 0.9], "decay": 0, "density": 1, "n_particles": [64, 128]}
    sweep = {"parameters": parameters, "steps": 2000, "burn_in": 200, "refine": {"eta": 0.02}}
    ours = {"model": "vicsek", "parameters": parameters | {"neighbors": "knn"}}
    del ours["parameters"]["decay"]
    theirs = {"model": f"{ROOT}/config/gallery/weighted.py:Weighted"}
    ours, theirs = (
        simcore.analysis.scaling(store_of(searched(tmp_path / name, sweep | model)))
        for name, model in (("ours", ours), ("theirs", theirs))
    )
    assert (
        abs(ours.eta_c - theirs.eta_c) < 3 * np.hypot(ours.eta_c_error, theirs.eta_c_error)
    ).all()
    assert {"flocking", "disordered"} <= set(theirs.phase.values.ravel())


SPEED = 0.25


def speed(state, model):
    """It has the name of a part of `Child`, and could not be compiled."""
    return np.random.default_rng(0).random()


class Child(Flock):
    def start(self, count, random):
        return {"speed": self.box_length * self.density}

    def move(self, me, total, count, random):
        Flock.move(self, me, total, count, random)
        me.speed += doubled(SPEED)


def test_a_new_state_sees_a_changed_global_and_the_sizes_left_out(monkeypatch):
    for value in (0.25, 3.0):
        monkeypatch.setitem(globals(), "SPEED", value)
        model = Child(eta=0, density=1, n_particles=16)
        before = (state := model.initial_state()).positions
        model.advance(state)
        assert (state.speed == 4 + 2 * value).all() and (state.positions != before).any()


def test_ctrl_c_waits_for_the_end_of_a_step(monkeypatch, request):
    model = Flock(eta=0.5, v0=3, density=2, box_length=4)
    whole, stopped = model.initial_state(), model.initial_state()
    model.advance(whole, 10)

    def interrupted(*args):
        signal.raise_signal(signal.SIGINT)
        return confine(*args)

    monkeypatch.setattr("simcore.agents.stepper.confine", interrupted)
    # A shell starts a job in the background with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    for _ in range(10):
        with pytest.raises(KeyboardInterrupt):
            model.advance(stopped, 5)
    assert (stopped.positions == whole.positions).all() and (stopped.image == whole.image).all()


def test_headings_that_kept_their_start_are_no_flock():
    class Brownian(Flock):
        def move(self, me, total, count, random):
            me.position += random.normal_vector()

    aligned, mixed = (
        simcore.analysis.phase_diagram(
            simcore.simulate(Brownian(eta=0, density=1, n_particles=400, initial=start), 2000)
        )
        for start in ("ordered", "disordered")
    )
    assert aligned.phase == "undecided" and "order never changed" in aligned.flag.item()
    assert mixed.phase == "disordered"
