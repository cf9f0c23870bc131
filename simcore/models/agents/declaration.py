"""What the pipeline knows of a user's agents. It is the same for all but for a few names."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from simcore.agents.parameters import MEANINGS
from simcore.interface.declaration import Declaration, OrderParameter
from simcore.interface.registry import FAMILY, OWN_CLASS
from simcore.interface.variables import Glossary
from simcore.models.agents.measurements import SHARED, LinkCounts
from simcore.models.agents.methods import describe
from simcore.models.agents.model import NEMATIC, POLAR, Agents
from simcore.models.agents.transitions import MAIN_ORDER, TRANSITIONS
from simcore.models.own.user_model import DEFINED, class_name
from simcore.models.vicsek.declaration import DECLARATION as FLOCK
from simcore.support.deferred import deferred
from simcore.support.own_code import code_of

_SYMBOLS = ("density", "box_length", "n_particles", "k", "polarization", "susceptibility", "binder")
TERMS = Glossary(
    parameters=MEANINGS | {"initial": FLOCK.terms.parameters["initial"]},
    symbols={name: FLOCK.terms.symbols[name] for name in _SYMBOLS} | {"nematic_order": "S"},
    words={
        key: words
        for key, words in FLOCK.terms.words.items()
        if key.startswith(("neigh", "bin", "rot"))
    }
    | {"density_contrast": "density contrast", "separated_fraction": "separated fraction"},
)
#: All that active particles share with a user's agents.
COMMON = replace(
    FLOCK,
    name="agents",
    model=Agents,
    measurements=(*SHARED, LinkCounts),
    transitions=TRANSITIONS,
    statistics=deferred("simcore.models.agents.statistics:AgentStatistics"),
    look=deferred("simcore.models.agents.figures:look"),
    snapshot_caption="Agents are coloured by heading, or by species if that is 0 or 1.",
    terms=TERMS,
    results=(*FLOCK.results, "separated_fraction"),
    observed_as=None,
    recognises=lambda data: False,
    moves_along_headings=False,
)


def declaration_of_class(
    model: type[Agents], attrs: Mapping[str, Any] | None = None
) -> Declaration:
    """`attrs` stand in for a class that this process does not have."""
    attrs = attrs or {
        "model": model.__name__,
        OWN_CLASS: class_name(model),
        MAIN_ORDER: model.order_parameter,
    }
    order = NEMATIC if attrs.get(MAIN_ORDER) == NEMATIC else POLAR
    own = [name for name in model.model_fields if name not in Agents.model_fields]
    assert FLOCK.order_parameter
    return replace(
        COMMON,
        name=attrs["model"],
        model=model,
        methods=partial(describe, str(code_of(model) or attrs["model"]), own),
        # Without controls, figures go along the first number that the config sweeps.
        roles=FLOCK.roles._replace(
            controls=(), sizes_need=() if model.model_fields["density"].default else ("density",)
        ),
        order_parameter=OrderParameter((order,), 2, FLOCK.order_parameter.review),
        code=code_of(model),
        class_attrs={OWN_CLASS: attrs[OWN_CLASS], FAMILY: "agents", MAIN_ORDER: order},
    )


def declaration_of_attrs(attrs: Mapping[str, Any]) -> Declaration:
    """Data alone never make code run, and those of agents can be reduced without it."""
    return declaration_of_class(DEFINED.get(attrs[OWN_CLASS], Agents), attrs)
