"""One step of each model in the gallery, against its equations in NumPy."""

import numpy as np
import pytest
import spaces
from studies import ROOT

import simcore
from simcore.agents.randomness import Random
from simcore.config.study import load_study
from simcore.support.own_code import OwnCode

GALLERY = ROOT / "config/gallery"


def made(file, name, **parameters):
    kind = OwnCode.named(f"{GALLERY}/{file}.py:{name}", "class").load()
    return kind(n_particles=60, **{"box_length": 5, "initial": "disordered"} | parameters)


class Step:
    """Takes one step, and has all that was before it, with the random numbers that it drew."""

    def __init__(self, model):
        self.model, self.state = model, model.initial_state(seed=3)
        self.linked, self.r = spaces.pairs(model, self.state)
        self.position, self.heading = spaces.as_complex(self.state)
        #: From each one's heading to each other's.
        self.relative = self.heading[None] / self.heading[:, None]

    def uniform(self, draw):
        key = spaces.split_mix(int(self.state._key), 0)
        bits = [spaces.split_mix(key, i + (draw << 32)) >> 12 for i in range(60)]
        return (np.array(bits) + 0.5) / 2**52

    @property
    def normal(self):
        return np.array([Random(self.state._key, 0, label).normal() for label in range(60)])

    @property
    def normal_vector(self):
        return np.array([Random(self.state._key, 0, i).normal_vector() for i in range(60)]) @ [
            1,
            1j,
        ]

    @property
    def kick(self):
        """The part of that which lies across the heading."""
        return (self.normal_vector / self.heading).imag

    @property
    def direction(self):
        return np.exp(2j * np.pi * (self.uniform(0) - 0.5))

    def sum(self, terms):
        return np.where(self.linked, terms, 0).sum(1)

    def ends_with(self, heading, move):
        self.model.advance(self.state)
        np.testing.assert_allclose(np.exp(1j * self.state.headings), heading, atol=1e-10)
        moved = spaces.unwrapped(self.model, self.state) - self.position
        np.testing.assert_allclose(moved, move, atol=1e-10)


def unit(z):
    return z / np.where(z == 0, 1, abs(z))


def test_rods():
    at = Step(made("rods", "Rods", eta=0.3))
    total = at.heading + at.sum(np.sign(at.relative.real) * at.heading)
    heading = unit(total) * np.exp(0.3j * np.pi * (at.uniform(0) - 0.5))
    at.ends_with(heading, 0.5 * heading)


def test_chiral():
    at = Step(made("chiral", "Chiral", coupling=2, omega=3, radius=1.2))
    rate = 3 + 2 / (np.pi * 1.44) * at.sum(at.relative.imag)
    at.ends_with(
        at.heading * np.exp(1j * (0.01 * rate + 0.02**0.5 * at.normal)), 0.002 * at.heading
    )


def test_weighted():
    at = Step(made("weighted", "Weighted", eta=0.4, decay=1.5))
    weight = (1 + abs(at.r) ** 2) ** -1.5
    mean = (at.heading + at.sum(weight * at.heading)) / (1 + at.sum(weight))
    heading = unit(mean + 0.4 * at.direction)
    at.ends_with(heading, 0.5 * heading)


def test_cohesive():
    at = Step(made("cohesive", "Cohesive", alpha=2))
    distance = abs(at.r)
    assert (at.linked & (distance > 1)).any() and (at.linked & (distance < 0.2)).any()
    at.linked &= distance <= 1
    force = np.select([distance < 0.2, distance < 0.8], [-1e6, (distance - 0.5) / 0.3 / 4], 1)
    total = 2 * (at.heading + at.sum(at.heading)) + 20 * at.sum(force * unit(at.r))
    heading = unit(total + (at.linked.sum(1) + 1) * at.direction)
    at.ends_with(heading, 0.05 * heading)


def test_zones():
    at = Step(made("zones", "Zones", orientation=4, box_length=20, radius=15, most_turn=1.0))
    distance, way = abs(at.r), unit(at.r)
    seen = abs(np.angle(way / at.heading[:, None])) <= np.radians(135)
    avoid, middle = at.sum(-way * (distance < 1)), distance < 4
    social = unit(at.heading + at.sum(at.heading * seen * middle)) + unit(
        at.sum(way * seen * ~middle)
    )
    assert 0 < (avoid != 0).sum() < 60
    wish = unit(np.where(avoid != 0, avoid, social)) + 0.05 * at.normal_vector
    angle = np.angle(wish / at.heading)
    heading = at.heading * np.exp(1j * angle.clip(-1, 1))
    at.ends_with(heading, 0.3 * heading)


def test_inertial_spin():
    at = Step(made("inertial_spin", "InertialSpin", temperature=2, inertia=1.5))
    at.state._columns()["spin"][:] = np.linspace(-2, 2, 60)
    spin = at.state.spin
    spin = spin + 0.02 * (at.sum(at.relative.imag) - 2 * spin / 1.5) + 0.16**0.5 * at.kick
    heading = at.heading * np.exp(0.02j * spin / 1.5)
    at.ends_with(heading, 0.01 * heading)
    np.testing.assert_allclose(at.state.spin, spin, atol=1e-10)


def test_crowding():
    at = Step(made("crowding", "Crowding", slowing=0.2))
    speed = 2 * np.exp(-0.2 * at.linked.sum(1)) + 0.1
    at.ends_with(at.heading * np.exp(1j * 0.2**0.5 * at.kick), 0.1 * speed * at.heading)


def test_each_model_is_short_and_has_a_study(monkeypatch):
    monkeypatch.chdir(ROOT)
    files = {path.stem: path.read_text("utf-8") for path in GALLERY.glob("*.py")}
    assert set(load_study("config/gallery.yaml").sweeps) == set(files) and len(files) == 7
    assert max(len(text.strip().splitlines()) for text in files.values()) <= 35


@pytest.mark.parametrize("eta, phase", [(0.05, "nematic"), (0.9, "disordered")])
def test_rods_get_their_phases(eta, phase):
    model = made("rods", "Rods", eta=eta, initial="ordered").model_copy(
        update={"n_particles": 800, "box_length": 20}
    )
    run = simcore.simulate(model, 6000, burn_in=500)
    assert simcore.analysis.phase_diagram(run).phase == phase
