"""From the bytes of a config file to plain dicts, lists and strings, with their line numbers.

Every value stays the text that the user wrote. What it means is decided by the key that holds it,
so `1e-3` is a number and `010` is ten, whatever YAML would have guessed.
"""

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from simcore.errors import InputError
from simcore.support.validation import shown, spelled

Place: TypeAlias = tuple[str, ...]  # the keys that lead to a value

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 1_000_000, 20, 200_000
_SHOWN = 30
_MARKS = (("utf-32", b"\xff\xfe\0\0"), ("utf-32", b"\0\0\xfe\xff"), ("utf-8-sig", codecs.BOM_UTF8))
_MARKS += (("utf-16", codecs.BOM_UTF16_LE), ("utf-16", codecs.BOM_UTF16_BE))  # type: ignore[assignment]
_SPACES = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\x1a")
_CURLY_QUOTES = re.compile(
    r"(?<=[\s\[,])[\u201c\u2018]([^\n\u201d\u2019]*)[\u201d\u2019](?=[\s\],}]|$)"
)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Mistakes:
    """Collects what is wrong with a file, to say it all at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self.lines_of: dict[tuple[Place, str], int] = {}

    def add(self, place: Place, text: str) -> None:
        place = tuple(filter(None, place))
        known = (place[:length] for length in range(len(place), 0, -1))
        self.lines_of[place, text] = next((self.lines[p] for p in known if p in self.lines), 0)

    def check(self) -> None:
        if self.lines_of:
            lines = [
                ": ".join(
                    filter(None, (f"{self.path}{f':{line}' * (line > 0)}", _name(place), text))
                )
                for (place, text), line in sorted(self.lines_of.items(), key=lambda item: item[1])
            ]
            more = [f"... and {len(lines) - _SHOWN} more"] * (len(lines) > _SHOWN)
            raise InputError("\n".join(lines[:_SHOWN] + more))


def _name(place: Place) -> str:
    return ".".join(key if key.isprintable() and len(key) < 70 else shown(key) for key in place)


def decoded(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such config file; check the path, or run `simcore init`")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of 1 MB; write long lists as ranges")
    encodings = [name for name, mark in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:200]:
        encodings = ["utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        return re.sub(r"\r+\n?", "\n", text).translate(_SPACES).expandtabs(4)
    raise InputError(f"{path}: is not valid {encodings[0]} text; save it as UTF-8")


def _parse(path: Path, text: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{path}: is nested over {MAX_DEPTH} deep; a config needs 6")
        return yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        fix = "check the indentation, the brackets and the space after each colon"
        raise InputError(f"{path}{line}: is not valid YAML ({error.problem}); {fix}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: holds control characters; save it as plain UTF-8 text") from None


def _decimal_comma(items: list[yaml.Node], in_list: bool) -> str | None:
    """`[0,5, 1,5]` is no list of four. `[1,2,4]` is a list of three."""
    pairs = [
        (a.value, b.value, b.start_mark.index - a.end_mark.index == 1)
        for a, b in pairwise(items)
        if isinstance(a, yaml.ScalarNode) and isinstance(b, yaml.ScalarNode)
    ]
    spaced = not in_list or not all(tight for _, _, tight in pairs)
    for a, b, tight in pairs:
        digits = re.fullmatch(r"[+-]?\d+,\d+", f"{a},{b}")
        if tight and digits and (spaced or (a == "0" and len(items) == 2) or b[0] == "0" != b):
            return f"{a},{b}"
    return None


class _Builder:
    def __init__(self, mistakes: Mistakes) -> None:
        self.mistakes, self.values = mistakes, 0

    def build(self, node: yaml.Node, place: Place, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            limit = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels, with its aliases written out"
            raise InputError(f"{self.mistakes.path}: has over {limit}; use ranges")
        if isinstance(node, yaml.ScalarNode):
            text = node.value.strip()
            return None if not node.style and text.lower() in ("", "~", "null") else text
        in_list = isinstance(node, yaml.SequenceNode)
        items = node.value if in_list else [part for pair in node.value for part in pair]
        if node.flow_style and (number := _decimal_comma(items, in_list)):
            fix = "write a decimal point, and put a space after each comma of a list"
            self.mistakes.add(place, f"{number} looks like a decimal comma; {fix}")
            return "1"
        if in_list:
            return [self.build(item, place, depth + 1) for item in node.value]
        return self._mapping(node, place, depth)

    def _mapping(self, node: yaml.Node, place: Place, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value in node.value:
            key = key_node.value.strip() if isinstance(key_node, yaml.ScalarNode) else "?"
            if key == "<<":
                sources = self.build(value, place, depth + 1)
                for source in sources if isinstance(sources, list) else [sources]:
                    if not isinstance(source, dict):
                        self.mistakes.add((*place, key), "merges what is no mapping; remove it")
                        continue
                    merged = source | merged
                continue
            key = key if place == ("sweeps",) else spelled(key)
            first = self.mistakes.lines.get((*place, key))
            self.mistakes.lines[*place, key] = key_node.start_mark.line + 1
            if key in result:
                self.mistakes.add((*place, key), f"is given twice, also in line {first}; keep one")
            result[key] = self.build(value, (*place, key), depth + 1)
        return merged | result


def read_config_text(text: str, mistakes: Mistakes) -> Any:
    """Keys come in their one spelling, but for the names of sweeps."""
    node = _parse(mistakes.path, _CURLY_QUOTES.sub(r"'\1'", text))
    return None if node is None else _Builder(mistakes).build(node, ())
