"""Code that simcore would ignore is refused, and odd input gets a message that names its cause."""

import numpy as np
import pytest
from data.toys import Gas

import simcore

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
        ("keep[:] = 2", "set keep to 2"),
        ("return 3", "set keep"),
        ("keep[0] = True; nearby.heading_x[i] = 0.0", "cannot compile"),
    ],
)
def test_a_neighbour_rule_is_refused_what_would_be_ignored(body, words, tmp_path):
    (tmp_path / "r.py").write_text(f"def rule(i, nearby, keep):\n    {body}\n")
    with pytest.raises((simcore.InputError, simcore.SimulationError), match=words):
        simcore.simulate(simcore.Vicsek(**FLOCK, neighbors=f"{tmp_path}/r.py:rule"), 10)
