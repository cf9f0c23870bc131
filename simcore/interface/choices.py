"""Sentences for a methods paragraph, on a parameter that is a choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def sentences_for(store: Any, name: str, phrases: Mapping[str, str], other: str = "") -> list[str]:
    """One for each value. If there are several, each says for which runs it holds."""
    choices = list(dict.fromkeys(map(str, np.ravel(store[name].values))))
    found = [phrases.get(choice, other) for choice in choices]
    if len(choices) == 1:
        return found
    return [f"Runs with {name} = {choice}: {text}" for choice, text in zip(choices, found)]
