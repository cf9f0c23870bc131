"""What the rest of simcore may ask of any model or state.

Users' classes inherit from ours, so the methods behind these functions have underscore names, which
cannot clash with a user's parameters.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel, MovingParticles, State
from simcore.support.validation import Derived


def physics(model: AnyModel) -> dict[str, Any]:
    """The values that decide the numbers."""
    return model._physics()


def coordinates(model: AnyModel) -> dict[str, Any]:
    """Every parameter, with those that follow from the others."""
    return model._coordinates()


def size(model: AnyModel) -> int:
    """The number of particles or cells."""
    return model._size


def box_and_size(model: AnyModel) -> tuple[Any, int]:
    return model.box, model._size


def periodic_axes(model: AnyModel) -> tuple[bool, ...]:
    """For each side of its box, if it has one."""
    return model._periodic_axes


def periodic_box(model: AnyModel) -> Any:
    """Its box, or None if it has none or that has walls."""
    return model.box if all(model._periodic_axes) else None


def is_sheared(model: AnyModel) -> bool:
    return model._is_sheared


def box_of_frames(model: AnyModel) -> Any:
    """Its box, or None if its particles may be anywhere."""
    return None if model._is_open else model.box


def changed(model: AnyModel, values: Mapping[str, Any]) -> AnyModel:
    """The model with some other values. It drops the parameters of a choice that it leaves."""
    values = {model._aliases.get(key, key): value for key, value in values.items()}
    known = model._keys({**model._given, **values})
    kept = {name: value for name, value in model._given.items() if name in known}
    return type(model)(**{**kept, **values})


def worked_out(model: AnyModel) -> dict[str, Any]:
    """The numbers that were given as a word, such as `auto`."""
    words = [name for name, value in model._given.items() if isinstance(value, Derived)]
    return {name: coordinates(model)[name] for name in words}


def centre_velocities(state: Any) -> Array | None:
    """Complex, if the state is a tissue's. Its `velocities` may be those of its vertices."""
    return state._centre_velocities() if isinstance(state, State) else None


def is_tissue(model: AnyModel) -> bool:
    return hasattr(model, "_cell_energy")


def cell_paths(state: Any) -> Array:
    """A tissue's centres, never wrapped and less any flow. They follow the lineages."""
    return state._labelled_centres()


def cell_edges(state: Any) -> Any:
    """The `Edges` of a tissue."""
    return state._edges()


def steps_until_births(state: Any) -> float:
    return state._steps_until_births


def hand_down(state: Any, origins: Iterable[Array]) -> bool:
    """Give newborn cells their mothers' places in earlier `cell_paths`. False if there are none."""
    state._hand_down(origins)
    return bool(state._just_born)


def step_cost(model: AnyModel) -> tuple[float, float]:
    """Rough seconds per step, and bytes of memory."""
    return model._cost()


def stream(model: AnyModel, seed: int, replica: int) -> int:
    """The key of a run's random stream."""
    return model._stream(seed, replica)


def snapshot_bytes(model: AnyModel) -> tuple[float, float]:
    """Rough bytes that a record needs for one frame, and for the state."""
    return model._stored_bytes()


def constant_speed(model: AnyModel) -> float | None:
    """The length of every move, if the model fixes it."""
    return model._speed


def contact_distance(model: AnyModel) -> float:
    """Particles that are closer than this belong to one cluster."""
    return model._contact_distance


def moving_particles(state: State) -> MovingParticles | None:
    """The particles without a copy, if the state holds them in that form."""
    return state._moving()


def refuse_ignored_code(model: type[AnyModel]) -> None:
    """Raise `InputError` if a class has methods that a run would pass by."""
    model._refuse_overrides(model._ignored_methods)
