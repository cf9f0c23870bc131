"""Active Brownian particles: self-propelled discs that repel, align and turn."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcore.agents.links import Links, NoLinks
from simcore.agents.model import AgentModel
from simcore.agents.parameters import Aspect, Boundary, Count, Dimensions, Positive, Rule, View
from simcore.agents.program import design_for, program_for
from simcore.agents.state import AgentState
from simcore.agents.verlet_links import verlet_links
from simcore.compiled.jit import Array
from simcore.errors import SimulationError
from simcore.interface.model import rounded
from simcore.models.active_particles import equations
from simcore.models.active_particles.lattice import spread_out
from simcore.models.active_particles.time_step import STABILITY_LIMIT, automatic_step, too_long_for
from simcore.support.time_step import AUTO, AutomaticStep, Step
from simcore.support.validation import Choice, Real

_Amount = Annotated[Real, Field(ge=0, le=1e9)]
_Signed = Annotated[Real, Field(ge=-1e9, le=1e9)]
_VOLUME = {2: math.pi / 4, 3: math.pi / 6}  # of a particle, in each dimension
_MOST_PACKING = 5.0  # beyond which it is surely a percentage
_LOWER_DT = "lower dt, or use dt: auto"


class ActiveParticles(AutomaticStep, AgentModel):
    """Self-propelled discs of diameter 1 and mobility 1, in Euler steps of `dt`.

    A step moves a particle by (F + v0 e) dt, along its old heading e, and turns it by
    (alignment * sum of sin m(theta_j - theta_i) / (n + 1) + chirality) dt, over its n neighbours.
    Both get Gaussian noise.

    Parameters
    ----------
    packing_fraction, density, box_length, n_particles : float, float, float, int
        Give exactly two, and not both of the first. The packing fraction is the density times pi/4,
        or pi/6 in three dimensions.
    aspect : float, default 1
        Lx / Ly.
    boundary : {"periodic", "channel", "closed", "round", "open"}
        Walls across the last axis, on all sides or round a disc, or none.
    dimensions : {2, 3}
        In three they are spheres, and `chirality` turns them round z.
    wall_stiffness : float, default 100
        A centre that is s beyond a wall has the energy `wall_stiffness` s^2 / 2.
    v0 : float, default 1
        The speed of a free particle.
    rotational_diffusion, peclet : float
        Give either. The first is 1 by default, and the second is `v0` over the first.
    temperature : float, default 0
        The diffusion constant of a passive particle.
    dt : float or "auto", default "auto"
        The time step.
    repulsion : {"harmonic", "wca", "none"}
        The energy of a pair is `stiffness` (1 - r)^2 / 2, or the repulsive part of the
        Lennard-Jones energy with the depth `epsilon`.
    stiffness, epsilon : float, default 100 and 1
        Of those two repulsions.
    alignment : float, default 0
        The rate at which headings align. Where it is positive, runs start aligned.
    symmetry : {"polar", "nematic"}
        m is 1 or 2.
    chirality : float, default 0
        The rate at which each particle turns anticlockwise.
    neighbors : str, default "metric"
        With whom a particle aligns. Or "knn", "field_of_view", "voronoi", or "file.py:function".
    radius, k, view_degrees : float, int, float
        Of those rules, as for `Vicsek`.

    Examples
    --------
    >>> model = simcore.ActiveParticles(packing_fraction=0.4, n_particles=256, peclet=20)
    >>> run = simcore.simulate(model, steps=2000, burn_in=2000, sample_every=100)
    >>> model.dt, bool(0.3 < run.swim_speed.mean() < 0.9)
    (0.001, True)
    """

    _name: ClassVar[str] = "active_particles"
    _revision: ClassVar[int] = 1
    _sizes: ClassVar[tuple[str, ...]] = ("packing_fraction", "density", "box_length", "n_particles")
    _mutual: ClassVar[tuple[str, ...]] = ("_repel", "_pair_terms")
    _reflecting: ClassVar[bool] = False

    packing_fraction: Positive | None = None
    density: Positive | None = None
    box_length: Positive | None = None
    n_particles: Count | None = None
    aspect: Aspect = 1.0
    boundary: Boundary = "periodic"
    dimensions: Dimensions = 2
    wall_stiffness: Positive = 100.0
    v0: _Amount = 1.0
    rotational_diffusion: _Amount | None = None
    peclet: Positive | None = None
    temperature: _Amount = 0.0
    dt: Step = AUTO  # type: ignore[assignment]
    repulsion: Annotated[Literal["harmonic", "wca", "none"], Choice] = "harmonic"
    stiffness: Positive = 100.0
    epsilon: Positive = 1.0
    alignment: _Signed = 0.0
    symmetry: Annotated[Literal["polar", "nematic"], Choice] = "polar"
    chirality: _Signed = 0.0
    neighbors: Rule = "metric"
    radius: Positive = 1.0
    k: Count = 6
    view_degrees: View = 270.0

    _repel, _align, _pair_terms = equations.repel, equations.align, equations.pair_terms
    _move, _move_unaligned = equations.move, equations.move_unaligned
    _move_sphere, _move_sphere_unaligned = equations.move_sphere, equations.move_sphere_unaligned

    @property
    def _given_density(self) -> float | None:
        share = self.packing_fraction
        return self.density if share is None else share / _VOLUME[self._dimensions]

    @property
    def _turning_noise(self) -> float:
        if self.peclet is not None:
            return self.v0 / self.peclet
        return 1.0 if self.rotational_diffusion is None else self.rotational_diffusion

    def _automatic_step(self) -> float:
        if AgentModel._conflicts(self):  # which the caller is about to hear of
            return 1.0
        return automatic_step(self, self._turning_noise, self._size / self._space.volume)

    def _conflicts(self) -> list[tuple[str, str]]:
        if self.peclet is not None and self.rotational_diffusion is not None:
            return [("peclet", "is v0 / rotational_diffusion; give one of the two")]
        if self.peclet is not None and not self.v0:
            return [("peclet", "needs a v0 above 0; give rotational_diffusion instead")]
        if faults := super()._conflicts():
            return faults
        reach, packing = equations.REACH[self.repulsion], self._derived()["packing_fraction"]
        if reach and packing > _MOST_PACKING:
            return [
                ("", f"the packing fraction is {packing:g}, far beyond close packing; lower it")
            ]
        if (
            self.repulsion == "harmonic"
            and "stiffness" not in self._given
            and self.v0 >= self.stiffness
        ):
            return [
                (
                    "v0",
                    f"is {self.v0:g}, so discs would pass through each other; "
                    "give a stiffness of 40 v0 or more",
                )
            ]
        if any(wraps and side < 2 * reach for side, wraps in zip(self.box, self._periodic_axes)):
            return [
                (
                    "",
                    f"the box is under {2 * reach:.3g} wide, so a disc could touch another twice; "
                    "enlarge it",
                )
            ]
        return []

    def _derived(self) -> dict[str, Any]:
        noise = self._turning_noise
        return super()._derived() | {
            "packing_fraction": rounded(
                _VOLUME[self._dimensions] * self._size / self._space.volume
            ),
            "rotational_diffusion": rounded(noise),
            "peclet": rounded(self.v0 / noise) if noise else math.nan,
        }

    def _physics(self) -> dict[str, Any]:
        names = ["v0", "temperature", "dt", "repulsion", "chirality"]
        names += {"harmonic": ["stiffness"], "wca": ["epsilon"]}.get(self.repulsion, [])
        names += ["wall_stiffness"] * self._space.has_walls
        names += ["alignment", "symmetry"] * bool(self.alignment)
        chosen = {name: getattr(self, name) for name in names} | self._space_physics()
        chosen |= self._rule_physics() if self.alignment else {}
        return chosen | {"rotational_diffusion": rounded(self._turning_noise)}

    def _compiled_values(self) -> dict[str, Any]:
        return {
            "rotational_diffusion": rounded(self._turning_noise),
            "stability_limit": STABILITY_LIMIT[self.repulsion] * self._dimensions / 2,
            "heat": "on" if self.temperature else "off",  # a word, so a cold run draws no numbers
            "boundary": self._boundary,
            "last_axis": np.eye(self._dimensions)[-1],
        }

    @property
    def _skin(self) -> float:
        """Of the Verlet lists. A wider one lasts longer, and holds more pairs that do not touch."""
        stride = self.v0 * self.dt + math.sqrt(2 * self.temperature * self.dt)
        return min(max(3.5 * math.sqrt(stride), 0.1), 1.0)

    def _interactions(self) -> dict[str, Links]:
        space, count, reach = self._space, self._size, equations.REACH[self.repulsion]
        contacts = verlet_links(space, count, reach, self._skin) if reach else NoLinks(space, count)
        return {"_repel": contacts} | ({"_align": self._neighbor_links()} if self.alignment else {})

    @property
    def _move_method(self) -> str:
        return "_move" + "_sphere" * (self._dimensions == 3) + "_unaligned" * (not self.alignment)

    def _first_values(self, random: np.random.Generator) -> dict[str, Array]:
        values = self._random_start(random, self.alignment > 0)
        if self.alignment > 0 and self.symmetry == "nematic":
            values["heading"] *= random.choice([-1.0, 1.0], (self._size, 1))
        if self.repulsion != "none":
            values["position"] = spread_out(self._space, self._size, random)
        return values

    def _pair_loop(self, state: AgentState) -> tuple[Any, Array]:
        """For `_pair_sums`: the compiled loop over links, and the numbers that it reads."""
        given = state._parts, self._compiled_values(), self._mutual
        design, values = design_for(self, ("_pair_terms",), "", *given)
        return program_for(design).hear[0], values

    def _pair_sums(self, state: AgentState, hear: Any, values: Array) -> Array:
        """For each row of a state: the force of the others, and its share of virial and energy."""
        stepper, links = state._stepper, state._stepper.physics.links[0]
        stepper.update(links, state.step)  # as the next step would
        sums = stepper.new_sums(hear, values)
        stepper.hear(hear, values, links, sums, (0, links.parts), 0)
        return sums[:, : len(self.box) + 2]

    def _not_finite(self, state: AgentState, row: int) -> SimulationError:
        reason = f"particles overlap so far that a step of {self.dt:g} is unstable"
        return SimulationError(
            state.step,
            reason,
            _LOWER_DT if state.step else f"{_LOWER_DT}, or start them further apart",
        )

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        if too_long := too_long_for(self):
            name, limit = too_long
            rate = f"{name} {getattr(self, name):g}"
            reason = f"dt {self.dt:g} is too long for {rate}, whose limit is {limit:.3g}"
            raise SimulationError(state.step, reason, _LOWER_DT)
        super()._advance(state, steps, sampled)

    def _cost(self) -> tuple[float, float]:
        reach = equations.REACH[self.repulsion] + self._skin
        pairs = (
            _VOLUME[self._dimensions] * (2 * reach) ** self._dimensions * (self.repulsion != "none")
        )
        pairs *= self._size / self._space.volume
        nanoseconds, memory = 18 + 8 * bool(self.temperature) + 5 * pairs, 230 + 12 * pairs
        nanoseconds, memory = nanoseconds * (self._dimensions - 1), memory * self._dimensions / 2
        if self.alignment:
            searching, more = self._search_cost()
            nanoseconds, memory = nanoseconds + searching, memory + more / 2
        return 1.2e-5 + 1e-9 * nanoseconds * self._size, memory * self._size

    def _stored_bytes(self) -> tuple[float, float]:
        return 32 * (self._dimensions - 1) * self._size, 35 * self._dimensions * self._size

    @property
    def _contact_distance(self) -> float:
        return equations.REACH[self.repulsion] or 1.0
