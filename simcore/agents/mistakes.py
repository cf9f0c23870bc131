"""Mistakes in a model's functions, in a few words and with the line at which they are."""

import linecache
import re
import traceback
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import MethodType, SimpleNamespace
from typing import Any

import numpy as np

from simcore.agents.functions import Functions
from simcore.agents.program import Design
from simcore.agents.randomness import METHODS, Random
from simcore.agents.stepper import Stepper
from simcore.agents.vector_type import as_vector
from simcore.support.validation import unknown

_VECTORS = "use dot, cross, norm, unit and turn from simcore.vectors, or .x and .y"
#: What Numba says, and what we say instead. The first that fits counts.
_CAUSES = {
    r"interact cannot change": "interact cannot change an agent; return a term, and use it in move",
    r"parameters cannot change": "parameters cannot change; keep the value in an agent, from start",
    r"cannot sum": "interact must return a number, a vector, or a tuple of those",
    r"move returns": "move must change `me`, and return nothing",
    r"Untyped global name '(\w+)'": "{0} cannot be compiled; use numbers, vectors, math and NumPy",
    r"Type of variable \S+ cannot be determined": (
        "the kind of a value is unclear; if the function has a :=, make that a line of its own"
    ),
    r"Can't unify return type": "the returns are of different kinds; write 0 * r for a zero vector",
    r"Cannot unify \S+ and \S+ for '(\w+)": "{0} takes values of different kinds; keep to one",
    r"Cannot cast (?:\w+|Literal\S+) to vector": "a number is put where a vector belongs",
    r"Cannot cast vector\d? to vector|>>> \w+\(vector, vector3|>>> \w+\(vector3, vector\)": (
        "vectors of two and of three components meet; give vector(x, y, z) in three dimensions"
    ),
    r">>> matmul\((?:float|int)(?s:.*)_solid_turn|_solid_turn(?s:.*)>>> matmul\((?:float|int)": (
        "in three dimensions turn takes a vector along its axis, such as a cross product"
    ),
    r"Cannot cast vector3? to": "a vector is put where a number belongs",
    r"vector is immutable|Cannot resolve setattr: \(vector3?\)|setitem\(vector": (
        "a vector cannot be changed in parts; make a new one with vector(x, y)"
    ),
    r"Unknown attribute '(\w+)' of type vector": "a vector has no {0}; " + _VECTORS,
    r">>> (?:zeros|ones|empty|full|array|arange)\(|NRT|reflected list|list\(|Dict": (
        "lists and new arrays cannot be compiled; use vectors, tuples and global arrays"
    ),
    r"failed to unpack (\w+)": "this cannot be unpacked as it is written; check what it holds",
    r"setitem\(readonly": "a global array cannot be changed; keep the value in an agent",
    r">>> (dot|cross|norm)\((vector.*)\)(?s:.*)numba/np/": "NumPy's {0} takes no vectors; "
    + _VECTORS,
    r"(?:too many|missing a required|not enough|unexpected keyword) .*argument.*": (
        "a call has the wrong arguments"
    ),
    r">>> (\w+)\((.*vector.*)\)": "{0} does not take ({1}); " + _VECTORS,
    r">>> (\w+)\((.*)\)": "{0} does not take ({1})",
}
_MISSING = re.compile(
    r"Unknown attribute '(\w+)' of type (model|agent|moving_agent|random)"
    r"|Cannot resolve setattr: \((model|agent|moving_agent)_\w+\)\.(\w+)"
)


def at_line(file: str, line: int, cause: str) -> str:
    return f"{file}, line {line}: {cause}"


def _cause(text: str, design: Design) -> str:
    if missing := _MISSING.search(text):
        name, owner = missing[1] or missing[4], missing[2] or missing[3]
        if owner == "random":
            return unknown(name, METHODS, "method of random")
        if owner != "model":
            return unknown(name, dict(design.parts), "part of an agent") + " (start can add one)"
        if name in design.model.model_fields or hasattr(design.model, name):  # type: ignore[attr-defined]
            return f"self.{name} is no number, word or vector; keep a table as a global"
        return unknown(name, design.model.model_fields, "parameter")  # type: ignore[attr-defined]
    for pattern, words in _CAUSES.items():
        if found := re.search(pattern, text):
            return words.format(*found.groups())
    told = (line.strip() for line in text.splitlines() if not line.startswith("Failed in"))
    return f"this cannot be compiled: {next(filter(None, told), '')[:200]}"


def _places(text: str, files: Collection[str]) -> Iterator[tuple[str, int]]:
    """The lines of these files that Numba names, the innermost first."""
    for found in re.finditer(r'File "(.+?)", line (\d+)| at (\S.*?) \((\d+)\)', text):
        named, line = found[1] or found[3], int(found[2] or found[4])
        # Numba shortens a path to one from the working folder.
        yield from ((file, line) for file in files if file.endswith(named.lstrip("./")))


def compile_mistake(error: Exception, design: Design, method: str) -> str:
    """Where Numba names no line, the first line of the method stands in."""
    text, code = re.sub(r"\x1b\[[\d;]*m", "", str(error)), getattr(design.model, method).__code__
    places = _places(text, design.functions.files)
    file, line = next(places, (code.co_filename, code.co_firstlineno))
    source = linecache.getline(file, line).strip()
    return at_line(file, line, _cause(text, design)) + f" (in `{source}`)" * bool(source)


def _agent(design: Design, row: np.ndarray) -> SimpleNamespace:
    values = iter(row)
    return SimpleNamespace(
        **{
            name: as_vector([next(values) for _ in range(size)]) if size else next(values)
            for name, size in design.parts
        }
    )


def _model(design: Design, numbers: np.ndarray) -> SimpleNamespace:
    model, values = SimpleNamespace(), iter(numbers)
    for name, kind in design.parameters:
        if hasattr(kind, "axes"):
            setattr(model, name, as_vector([next(values) for _ in kind.axes]))
        else:
            setattr(
                model,
                name,
                kind.word if hasattr(kind, "word") else kind.cast_python_value(next(values)),
            )
    for name, method in Functions(
        design.model, [*design.functions.methods], compiled=False
    ).methods.items():
        setattr(model, name, MethodType(method, model))
    return model


def _added(total: Any, term: Any) -> Any:
    return tuple(map(_added, total, term)) if isinstance(total, tuple) else total + term


def _replay(stepper: Stepper, i: int, key: np.uint64, step: int) -> None:
    """One agent's part in a step, in plain Python."""
    (program, values, all_links, space, _), (rows, label) = stepper.physics, stepper.swarm.agents
    design, (length, inverse) = program.design, space.periods.reshape(2, -1)
    model, me, totals = (
        _model(design, values),
        _agent(design, rows[i]),
        list[Any](),
    )
    for method, links, zero in zip(design.interactions, all_links, program.zeros()):
        total, count = zero, 0
        for batch in links.batches((0, links.parts), 0):
            listeners, speakers = links.order[batch.view(np.uint32).reshape(-1, 2).T]
            for other in (_agent(design, rows[j]) for j in speakers[listeners == i]):
                r = other.position - me.position
                term = getattr(model, method)(me, other, r - length * np.rint(r * inverse))
                total, count = (total, count) if term is None else (_added(total, term), count + 1)
        totals += [total, np.int64(count)]
    getattr(model, design.move)(me, *totals, Random(key, step, int(label[i]), len(space.box)))


def _raises(call: Any, *args: Any) -> bool:
    with suppress(Exception):
        call(*args)
        return False
    return True


def agent_that_raised(stepper: Stepper, key: np.uint64, step: int) -> int:
    """Take the step again, link by link and agent by agent. -1 if nothing raises."""
    (program, values, all_links, *_), rows = stepper.physics, stepper.swarm.agents.rows
    for hear, links, sums in zip(program.hear, all_links, stepper.sums):
        given = values, stepper.periods, rows, links.order
        sums.fill(0)
        for batch in links.batches((0, links.parts), 0):
            for n in range(len(batch) if _raises(hear, *given, batch, sums, 0, 0) else 0):
                if _raises(hear, *given, batch[n : n + 1], sums, 0, 0):
                    return int(links.order[batch[n] & np.uint64(2**32 - 1)])
    return next(
        (i for i in range(len(rows)) if _raises(stepper.move_rows, key, step, i, i + 1)), -1
    )


def failure_at(stepper: Stepper, i: int, key: np.uint64, step: int) -> str:
    """Compiled code cannot say at which line it failed, but Python can. Empty if it does not."""
    try:
        with np.errstate(all="raise", under="ignore"), warnings.catch_warnings(action="ignore"):
            _replay(stepper, i, key, step)
    except Exception as error:
        files = stepper.physics.program.design.functions.files
        for frame in reversed(traceback.extract_tb(error.__traceback__)):
            if frame.filename in files:
                kind = "" if isinstance(error, FloatingPointError) else f"{type(error).__name__}: "
                return at_line(frame.filename, frame.lineno or 0, f"{kind}{str(error)[:200]}")
    return ""
