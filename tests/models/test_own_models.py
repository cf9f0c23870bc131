"""Models that users write."""

import copy
import pickle

import numpy as np
import pytest
from studies import ROOT

import simcore
from simcore.analysis import phase_diagram
from simcore.config.study import load_study
from simcore.records.progress import Progress
from simcore.records.record import read_record, write_record
from simcore.records.run import Run, Sampling
from simcore.support.own_code import OwnCode

TOYS = ROOT / "tests/data/toys.py"
Ising, Noise, Colony = (
    OwnCode.named(f"{TOYS}:{n}", "class").load() for n in ("Ising", "Noise", "Colony")
)
Rods = OwnCode.named(f"{ROOT}/config/rods.py:Rods", "class").load()


def test_the_example_is_short():
    assert len((ROOT / "config/rods.py").read_text("utf-8").splitlines()) <= 60


@pytest.mark.parametrize("eta", [0, 0.4])
def test_a_step_of_rods_matches_brute_force(eta):
    model, random = Rods(eta=eta, density=3, box_length=5), np.random.default_rng(0)
    r, angle = random.uniform(0, 5, (75, 2)), random.uniform(-np.pi, np.pi, 75)
    state = model.initial_state(positions=r, headings=angle)
    kick = eta * np.pi / 2 * copy.deepcopy(state._random).uniform(-1, 1, 75)
    model.advance(state)
    for i in range(75):
        near = angle[np.hypot(*((r - r[i] + 2.5) % 5 - 2.5).T) < 1]
        new = np.angle(np.sum(np.sign(np.cos(near - angle[i])) * np.exp(1j * near))) + kick[i]
        assert np.exp(1j * state.headings[i]) == pytest.approx(np.exp(1j * new))
        moved = (r[i] + 0.5 * np.array([np.cos(new), np.sin(new)])) % 5
        assert state.positions[i] == pytest.approx(moved)


@pytest.mark.parametrize(
    "model", [Rods(eta=0.3, box_length=5), Ising(T=3, side=6), Noise(), Colony()], ids=repr
)
@pytest.mark.parametrize("stop", [0, 7, 48, 100])
def test_checkpoints_and_shorter_runs_carry_on_with_the_same_bits(model, stop, tmp_path):
    short, long = (
        Run(model, Sampling(steps=n, burn_in=5, sample_every=2, frames=3)) for n in (90, 200)
    )
    first = Progress(short)
    first.advance(lambda: first.state.step == stop)
    write_record(path := tmp_path / f"{short.name}.zip", first.record())
    resumed, whole = (
        Progress(pickle.loads(pickle.dumps(long)), read_record(path, resume=True)),
        Progress(long),
    )
    assert resumed.advance() and whole.advance()
    np.testing.assert_equal(resumed.record()._asdict(), whole.record()._asdict())


def test_states_pickle_and_seeds_differ():
    model = Colony()
    state = model.initial_state(seed=1)
    model.advance(state, 5)
    twin, other = pickle.loads(pickle.dumps(state)), model.initial_state(seed=2)
    for one, steps in ((state, 5), (twin, 5), (other, 10)):
        model.advance(one, steps)
    assert np.array_equal(state.positions, twin.positions) and twin.step == 10
    assert not np.array_equal(state.positions, other.positions)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick_cases(1)
def test_a_rule_decides_only_beyond_the_errors(seed):
    def phase(level, steps):
        run = simcore.simulate(Noise(k=level), steps, sample_every=1, seed=seed)
        return phase_diagram(run).phase.item()

    assert [phase(level, 2000) for level in (-1, 1, 3)] == ["low", "middle", "high"]
    assert phase(-50, 4) == "undecided"  # too few samples for an error


@pytest.mark.slow
def test_a_mean_on_the_threshold_is_undecided():
    runs = (simcore.simulate(Noise(), 1000, sample_every=1, seed=seed) for seed in range(20))
    assert sum(phase_diagram(run).phase.item() == "undecided" for run in runs) >= 16


def test_a_model_without_phases_is_unlabelled():
    assert phase_diagram(simcore.simulate(Colony(), 100)).phase == "unlabelled"


SOURCE = """
import numpy as np, simcore
class M(simcore.Model):
    a: float = 1.0
    def start(self, random): return {"x": np.ones(2)}
    def step(self, state, random): state.x += random.random()
    def measure(self, state): return {"y": state.x[0]}
"""


def study_of(folder, source, parameters="{a: [1, 2]}"):
    (folder / "m.py").write_text(source)
    sweep = f"model: '{folder}/m.py:M', parameters: {parameters}, steps: 100"
    (folder / "c.yaml").write_text(f"sweeps: {{s: {{{sweep}}}}}")
    return load_study(folder / "c.yaml").sweeps["s"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(simcore.Model)", "", r"write class M\(simcore.Model\)"),
        ("class M", "class N", "unknown class 'M'"),
        ("def step", "def move", "has no method step"),
        (
            "a: float = 1.0",
            "a: float = 1.0\n    replica: int = 2",
            "replica cannot name a parameter",
        ),
        ("a: float", "b: float", "unknown key 'a'"),
        ("a: float = 1.0", "a: float = 1.0\n    b: list = [1]", "a parameter is a number"),
        ("import numpy", "import nompy", "does not run: ModuleNotFoundError"),
        ("a: float = 1.0", "a: float = 1.0\n    def check(self): 1 / (self.a - 2)", "ZeroDivision"),
    ],
)
def test_a_bad_class_is_refused_with_the_config(tmp_path, old, new, message):
    with pytest.raises(simcore.InputError, match=message):
        study_of(tmp_path, SOURCE.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("state.x +=", "state.z =", r"start returned no z.*\(line 6\)"),
        ("state.x +=", "self.a +=", "a model cannot change"),
        ("state.x +=", "state['x'] =", "write state.x"),
        ("state.x += random.random()", "return {'x': state.x}", "in place"),
        ("state.x += random.random()", "state.x += np.nan", "x is no longer finite"),
        ('{"x": np.ones(2)}', "np.ones(2)", "must return a dict"),
        ('{"x": np.ones(2)}', '{"x": None}', "not numbers"),
        ('{"y": state.x[0]}', "1.0", "must return a dict"),
        ('{"y": state.x[0]}', '{"a": 1}', "the name a, which is taken"),
        ('{"y": state.x[0]}', "state.x.fill(0)", "read-only"),
        ("a: float = 1.0", "a: float = 1.0\n    order_parameter = 'q'", "returns no q"),
    ],
)
def test_a_bad_method_fails_with_its_cause(tmp_path, old, new, message):
    model = study_of(tmp_path, SOURCE.replace(old, new)).model_at({"a": 1})
    with pytest.raises(simcore.SimulationError, match=message):
        simcore.simulate(model, 100)


def test_only_code_that_decides_the_numbers_renames_runs(tmp_path):
    def name(source):
        return next(study_of(tmp_path, source).runs()).name

    assert name(SOURCE).startswith(
        "409e7a7584af20beacf53b55b6d0992a"
    )  # stored runs are found by this
    assert name('"""Words."""' + SOURCE + "# and a comment") == name(SOURCE)
    assert name(SOURCE + "    def phase(self, mean): return 'gas'") == name(SOURCE)
    assert name(SOURCE.replace("+=", "-=")) != name(SOURCE)
