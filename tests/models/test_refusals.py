"""Code that simcore would ignore is refused, and odd input gets a message that names its cause."""

from typing import ClassVar

import numpy as np
import pytest
from data.toys import Gas

import simcore
from simcore.support.own_code import OwnCode

FLOCK = {"eta": 0.3, "density": 2, "box_length": 5}


def defined(**attributes):
    methods = {
        "start": lambda self, random: {"positions": random.random((5, 2))},
        "step": lambda self, state, random: None,
        "measure": lambda self, state: {"m": 0.5},
    }
    return type(simcore.Model)(
        "Mine", (simcore.Model,), {"__module__": __name__} | methods | attributes
    )


@pytest.mark.parametrize(
    ("base", "method", "parameters"),
    [
        (simcore.Vicsek, "step", FLOCK),
        (simcore.Vicsek, "interact", FLOCK),
        (simcore.VoronoiTissue, "forces", {"p0": 3.8, "n_cells": 20}),
        (simcore.VoronoiTissue, "energy", {"p0": 3.8, "n_cells": 20}),
        (simcore.VertexTissue, "advance", {"p0": 3.8, "n_cells": 20}),
    ],
)
def test_a_subclass_cannot_change_built_in_physics(base, method, parameters):
    mine = type(base)("Mine", (base,), {"__module__": __name__, method: lambda *_: None})
    with pytest.raises(simcore.InputError, match=rf"{method}.*simcore\.Model"):
        simcore.simulate(mine(**parameters), 10)


def test_a_subclass_may_add_defaults_and_helpers():
    class Mine(simcore.Vicsek):
        v0: float = 0.1

        def label(self):
            return f"eta {self.eta}"

    mine, plain = Mine(**FLOCK), simcore.Vicsek(**FLOCK, v0=0.1)
    assert (
        simcore.simulate(mine, 50).polarization == simcore.simulate(plain, 50).polarization
    ).all()


def test_a_box_may_be_a_plain_attribute():
    run = simcore.simulate(defined(box=(10.0, 8.0))(), 10)
    assert run.box.values.tolist() == [10, 8]


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        (
            {"__annotations__": {"R": float, "r": float}, "R": 1.0, "r": 2.0},
            "upper from lower case",
        ),
        ({"speed": 1.0}, "speed has no type"),
        ({"size_paramter": "n"}, "did you mean 'size_parameter'"),
        ({"size_parameter": "n"}, "size_parameter"),
        ({"__annotations__": {"n": float}, "n": 4, "size_parameter": "n"}, "write n: int"),
        ({"__annotations__": {"n": int}, "n": 4, "size_parameter": "n"}, "would be ignored"),
        ({"order_components": 3}, "would be ignored"),
        ({"order_parameter": "m", "order_components": 0}, "whole number"),
        ({"box": 10.0}, "give its sides"),
        ({"box": (10.0, -1.0)}, "give its sides"),
    ],
)
def test_odd_classes(attributes, words):
    with pytest.raises(simcore.InputError, match=words):
        defined(**attributes)()


@pytest.mark.parametrize("make", [lambda a: simcore.VoronoiTissue(p0=a), lambda a: Gas(speed=a)])
def test_an_array_is_no_parameter(make):
    with pytest.raises(simcore.InputError, match=r"array of shape \(4,\); give one value"):
        make(np.full(4, 3.8))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("keep[0] = 0.001", "set keep to 0.001.*to weigh"),
        ("keep[:] = -1", "set keep to -1"),
        ("return 3", "set keep"),
        ("keep[0] = True; nearby.heading_x[i] = 0.0", "cannot compile"),
    ],
)
def test_a_neighbour_rule_is_refused_what_would_be_ignored(body, words, tmp_path):
    (tmp_path / "r.py").write_text(f"def rule(i, nearby, keep):\n    {body}\n")
    with pytest.raises((simcore.InputError, simcore.SimulationError), match=words):
        simcore.simulate(simcore.Vicsek(**FLOCK, neighbors=f"{tmp_path}/r.py:rule"), 10)


def test_what_earlier_releases_took_still_works(tmp_path):
    class Mine(simcore.Model):
        x_axis_0: float = 1.0
        order_components: ClassVar[tuple] = ("mx", "my")

        def start(self, random):
            return {"x": np.zeros(3)}

        def advance(self, state):
            state.x += 1

        def step(self, state, random):
            self.advance(state)

        def measure(self, state):
            return {"first": state.x[0]}

    assert simcore.simulate(Mine(), 20).first.values.tolist() == [10, 20]
    (tmp_path / "r.py").write_text("def rule(i, nearby, keep):\n    keep[0] += 1; keep[0] += 1\n")
    flock = simcore.Vicsek(**FLOCK, neighbors=f"{tmp_path}/r.py:rule")
    assert (simcore.simulate(flock, 10).mean_neighbors == 1).all()


@pytest.mark.parametrize(
    ("base", "line", "same_runs"),
    [
        ("simcore.Model", "size_parameter = 'n'", True),
        ("simcore.Model", "order_components = 3", True),
        ("simcore.Model", "dimensions = 3", False),  # an imported helper may well read this one
        ("Imported", "order_components = 3", False),
    ],
)
def test_only_settings_of_the_analysis_keep_the_names_of_runs(base, line, same_runs):
    plain = f"class Mine({base}):\n    n: int\n"
    before, after = (OwnCode("Mine", text, "m.py") for text in (plain, f"{plain}    {line}\n"))
    assert (before.fingerprint == after.fingerprint) == same_runs
