"""A mistake in a user's agents gives its file, its line and its cause, and no Numba dump."""

import numpy as np
import pytest

import simcore
from simcore.support.own_code import OwnCode

TEMPLATE = """import math
import numba
import numpy as np
import simcore
from simcore.vectors import *
TABLE = np.arange(3.0)
@numba.njit
def look_up(n):
    return TABLE[n]
def endless(n):
    return endless(n + 1)
class Mine(simcore.Agents):
    eta: float = 0.1
    def start(self, count, random):
        return {start}
    def interact(self, me, other, r):
        {interact}
        return other.heading
    def move(self, me, total, count, random):
        {move}
"""
LINES = {"start": 15, "interact": 17, "move": 20}


def run(tmp_path, **lines):
    lines = {"start": "{'spin': 0}", "interact": "pass", "move": "pass"} | lines
    (path := tmp_path / "mine.py").write_text(TEMPLATE.format(**lines))
    model = OwnCode.named(f"{path}:Mine", "class").load()(density=2, box_length=4)
    model.advance(state := model.initial_state(), 3)
    return state


@pytest.mark.parametrize(
    "method, line, cause",
    [
        ("interact", "x = other.haeding", "did you mean 'heading'"),
        ("interact", "other.spin = 1", "interact cannot change an agent"),
        ("interact", "me.spin += 1", "interact cannot change an agent"),
        ("interact", "x = np.dot(r, r)", "NumPy's dot takes no vectors; use dot, cross"),
        ("interact", "x = r * r", "use dot, cross"),
        ("interact", "x = r.z", "a vector has no z"),
        ("interact", "x = sqrt(2)", "sqrt is not defined"),
        ("interact", "x = self.eat", "did you mean 'eta'"),
        ("interact", "if count_of_nothing: pass", "count_of_nothing is not defined"),
        ("move", "me.heading = 0.3", "a number is put where a vector belongs"),
        ("move", "me.spin = total", "a vector is put where a number belongs"),
        ("move", "me.position.x = 1", "cannot be changed in parts"),
        ("move", "me.position[0] = 1", "cannot be changed in parts"),
        ("move", "me.speed = 1", "unknown part of an agent 'speed'"),
        ("move", "me.spin = (twice := 2 * count) + twice", "make that a line of its own"),
        ("move", "self.eta = 1", "parameters cannot change"),
        ("move", "me.spin = random.gauss()", "unknown method of random"),
        ("move", "me.spin = np.zeros(2)[0]", "new arrays cannot be compiled"),
        ("move", "me.spin = np.random.random()", "take random numbers from `random`"),
        ("move", "super().move(me, total, count, random)", "write Parent.move(self, ...)"),
        ("move", "TABLE[0] = 1", "a global array cannot be changed"),
        ("move", "me.heading = turn(me.heading)", "wrong arguments"),
    ],
)
def test_code_that_cannot_be_compiled(tmp_path, method, line, cause):
    with pytest.raises(simcore.InputError) as caught:
        run(tmp_path, **{method: line})
    text = str(caught.value)
    assert f"mine.py, line {LINES[method]}: " in text and cause in text, text
    assert len(text) < 400 and "\n" not in text


@pytest.mark.parametrize(
    "method, line, at, cause",
    [
        ("move", "me.spin = TABLE[count + 3]", 20, "IndexError"),
        ("interact", "x = look_up(int(1e9 * norm(r)))", 9, "IndexError"),
        ("move", "me.spin = me.position[count + 2]", 20, "IndexError"),
        ("move", "assert count < 0, 'too many'", 20, "too many"),
        ("move", "me.spin = 1 / (count - count)", 20, "spin of an agent is no longer finite"),
        ("move", "me.heading = total / me.spin", 20, "heading of an agent is no longer finite"),
        ("move", "me.position += np.sqrt(random.uniform() - 0.9) * total", 20, "position"),
        ("interact", "return r * math.log(me.spin - 1)", 17, "math domain error"),
    ],
)
def test_a_step_that_fails(tmp_path, method, line, at, cause):
    with pytest.raises(simcore.SimulationError) as caught:
        run(tmp_path, **{"move": "me.position += total", method: line})
    assert f"mine.py, line {at}: " in str(caught.value) and cause in str(caught.value)


@pytest.mark.parametrize(
    "lines, cause",
    [
        ({"move": "me.spin = endless(1)"}, "line 10: endless calls itself"),
        ({"interact": "return 'a'"}, "must return a number, a vector, or a tuple"),
        ({"interact": "if me.spin: return 0.0"}, "returns are of different kinds"),
        ({"move": "return me.heading"}, "move must change `me`, and return nothing"),
        ({"move": "me.position = vector(1e30, 0)"}, "no longer finite"),
        ({"start": "{'spin': np.zeros(3)}"}, r"spin has shape \(3,\); give \(32,\)"),
        ({"start": "{'spin': np.nan}"}, "NaN"),
        ({"start": "{'step': 0}"}, "cannot name a part"),
        (
            {"interact": "return np.sqrt(-1 - me.spin) * r", "move": "pass"},
            "line 17: invalid value",
        ),
        ({"start": "[]"}, "must return a dict"),
    ],
)
def test_other_mistakes(tmp_path, lines, cause):
    with pytest.raises((simcore.InputError, simcore.SimulationError), match=cause):
        run(tmp_path, **lines)


def test_a_failed_state_gives_no_numbers():
    class Failing(simcore.Agents):
        def interact(self, me, other, r):
            return r

        def move(self, me, total, count, random):
            me.position = total * np.nan

    model = Failing(density=2, box_length=4)
    state = model.initial_state()
    for use in (model.advance, model.advance, lambda state: state.positions):
        with pytest.raises(simcore.SimulationError, match="no longer finite"):
            use(state)


@pytest.mark.parametrize(
    "body, cause",
    [
        ({"step": lambda self, state, random: None}, "its step would never be used"),
        ({"measure": lambda self, state: {}}, "its measure would never be used"),
        ({"order_parameter": "nematic"}, "did you mean 'nematic_order'"),
        ({"speed": 2.0}, "speed has no type"),
        ({}, "has no method interact"),
    ],
)
def test_a_class_that_cannot_be_used(body, cause):
    with pytest.raises(simcore.InputError, match=cause):
        type(simcore.Agents)("Mine", (simcore.Agents,), {"__module__": __name__} | body)(
            density=1, box_length=4
        )
