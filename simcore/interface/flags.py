"""The reasons not to trust a point of a sweep. Stores and tables hold them as text."""

from enum import Enum
from functools import cache
from typing import Any

import numpy as np

SEPARATOR = "; "


class Flag(Enum):
    """Each has its words in a store, and advice on what to do about it."""

    FAILED_RUNS = "failed runs", "see `failure` in sweep.zarr"
    MISSING_RUNS = "missing runs", "finish the sweep"
    DRIFTING = "drifting", "raise burn_in"
    REPLICAS_DISAGREE = "replicas disagree", "raise steps and replicas"
    TOO_SHORT = "too short", "raise steps"
    NEAR_A_JUMP = "near a jump", "other seeds may switch phase; raise replicas to 10"
    STATES_DIFFER = (
        "states differ",
        "two starts end with bands that differ for good; raise replicas to 10",
    )
    ACROSS = (
        "across the boundary",
        "its runs ended in the other phase, as some seeds do there; the boundary allows for that",
    )
    UNCONFIRMED_ORDER = (
        "order unconfirmed",
        "a steady value need not mean order; give order_components, or sweep into the disordered "
        "phase, or sweep the size_parameter",
    )
    UNCHANGED = (
        "order never changed",
        "the headings may just have kept their start; give initial: disordered, or some noise",
    )
    REVERSING = (
        "reversing",
        "a species turns back at every step; bring the negative weights nearer to 0",
    )
    QUENCHES_DIFFER = "quenches differ", "raise replicas"
    CREEPING = (
        "creeping",
        "cells leave their cages, slowly; raise burn_in, or judge by msd_cage_relative",
    )
    NO_FREE_DIFFUSION = (
        "no free diffusion",
        "give v0 with rotational_diffusion, or a temperature without nve",
    )
    OTHER_TEMPERATURE = "other temperature", "see kinetic_temperature, or use nvt"
    HELD_MOVES = "held moves", "lower dt or p0"
    NO_MINIMUM = "no minimum", "raise steps"
    KINK = (
        "kink",
        "four cells meet, which stalls FIRE; lower p0 or interface_tension, or use vertices",
    )
    SADDLE = "saddle", "the run stopped at a saddle of the energy; raise steps"
    TOO_LARGE = "too large", "sweeps leave it out above 20,000 cells; call shear_modulus on a state"
    GAPS = (
        "gaps",
        "the cells beside one that was not seen are too large; fill the gaps in the tracks",
    )

    def __init__(self, words: str, advice: str) -> None:
        self.words, self.advice = words, advice

    def among(self, texts: Any) -> Any:
        """Where an array or a DataArray of stored flags has this one."""
        holds = np.vectorize(lambda text: self in parse_flags(text), [bool])(np.asarray(texts))
        return texts.copy(data=holds) if hasattr(texts, "dims") else holds


@cache
def parse_flags(text: Any) -> tuple[Flag, ...]:
    """The flags in the stored text of one point, in their order there. NaN has none."""
    by_words = {flag.words: flag for flag in Flag}
    return tuple(by_words[words] for words in str(text).split(SEPARATOR) if words in by_words)
