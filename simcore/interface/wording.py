"""Words for a methods paragraph: the values of a parameter, and sentences on a choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def in_words(coordinate: Any) -> str:
    known = np.ravel(coordinate.values)[np.ravel(coordinate.notnull())].tolist() or [np.nan]
    values = sorted(set(known), key=lambda v: (str(type(v)), v))
    texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} to {texts[-1]}"


def sentences_for(store: Any, name: str, phrases: Mapping[str, str], other: str = "") -> list[str]:
    """One for each value. If there are several, each says for which runs it holds."""
    choices = list(dict.fromkeys(map(str, np.ravel(store[name].values))))
    sentences = [phrases.get(choice, other) for choice in choices]
    if len(choices) == 1:
        return sentences
    return [f"Runs with {name} = {choice}: {text}" for choice, text in zip(choices, sentences)]
