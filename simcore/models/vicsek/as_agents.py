"""The Vicsek update as the two functions of the engine for agents. `step.py` is the tuned one."""

from typing import Any

from simcore.agents.vectors import dot, unit


def interact(self: Any, me: Any, other: Any, r: Any) -> Any:
    return other.heading


def interact_mixed(self: Any, me: Any, other: Any, r: Any) -> Any:
    of_b = self.j_bb if other.species else self.j_ba
    of_a = self.j_ab if other.species else 1.0
    return (of_b if me.species else of_a) * other.heading


def move(self: Any, me: Any, total: Any, count: int, random: Any) -> None:
    old = me.heading
    if self.include_self or count == 0:
        total, count = total + old, count + 1
    if self.noise == "vectorial":
        total += self.eta * count * random.unit_vector()
    me.heading = unit(total) if dot(total, total) > 1e-300 else old
    if self.noise == "angular":
        me.heading = random.near(me.heading, self.eta)
    me.position += self.v0 * (me.heading if self.update == "forward" else old)
