"""The last stage: one self-contained page, and the summary that Snakemake prints."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from simcore.analysis.boundaries.table import (
    EXTRAPOLATED,
    GAP,
    NO_ERROR_BAR,
    STATISTICAL,
    Boundary,
    boundaries,
)
from simcore.analysis.finite_size.scaling import verdicts
from simcore.interface.variables import EMPTY_FIGURE
from simcore.records.grid import Sweep
from simcore.records.store import open_store
from simcore.report import answers
from simcore.report.captions import captions
from simcore.report.findings import (
    doubts,
    failures,
    idle_flags,
    missing_boundaries,
    missing_errors,
    overview,
)
from simcore.report.methods import paragraph
from simcore.report.page import picture, write_page
from simcore.report.products import figures, tables
from simcore.support.files import replacing

_ROWS = 300  # of a table or a list on the page
_ANSWERS, _LISTED = 40, 3  # of the answers and of other lists, in the summary
_ERRORS = {
    STATISTICAL: "Its error is statistical, and leaves out that it moves with the size.",
    GAP: "It lies between the nearest points of either phase, and moves with the size.",
    EXTRAPOLATED: "It is extrapolated to large sizes, and its error includes that.",
    NO_ERROR_BAR: "It is interpolated between two points, and has no error.",
}
_DETAIL = ("_autocorrelation_time", "_effective_samples")


def _table(path: Path) -> dict[str, Any]:
    table = pd.read_csv(path, nrows=_ROWS + 1)
    table = table[[name for name in table if not name.endswith(_DETAIL)]]
    rows = [
        [
            "" if pd.isna(cell) else f"{cell:.5g}" if isinstance(cell, float) else cell
            for cell in row
        ]
        for row in table.head(_ROWS).itertuples(index=False)
    ]
    return {"name": path.name, "header": list(table), "rows": rows, "cut": len(table) > _ROWS}


def _boundary_table(every: list[Boundary]) -> dict[str, Any]:
    """What is the same on all lines of a boundary is said once, under the table."""
    rows = every[:_ROWS]
    dims = list(dict.fromkeys(dim for one in rows for dim in one.line))
    timed = any(np.isfinite(one.run_steps) for one in rows)
    cells = [
        [
            *(str(one.line.get(dim, "")).removesuffix(".0") for dim in dims),
            *(one.name, answers.place(one), one.system_size),
            *["any" if np.isnan(one.run_steps) else f"{one.run_steps:,.0f}"] * timed,
        ]
        for one in rows
    ]
    notes = (
        f"{one.name} is the {one.meaning}: {one.criterion}. {_ERRORS[one.error_kind]}"
        for one in rows
    )
    return {
        "header": [*dims, "boundary", "place", "holds for", *["in runs of so many steps"] * timed],
        "rows": cells,
        "notes": list(dict.fromkeys(notes)),
        "more": len(every) - len(rows),
    }


def _is_empty(path: Path) -> bool:
    with Image.open(path) as image:
        return image.info.get("Comment") == EMPTY_FIGURE


def _section(directory: Path) -> dict[str, Any]:
    store, diagram = (
        open_store(directory / f"{name}.zarr", chunks=None) for name in ("sweep", "phase_diagram")
    )
    sweep = Sweep.of_store(store)
    diagram = diagram.drop_dims(set(diagram.dims) - set(diagram.phase.dims)).compute()
    scaled, on_sizes = None, []
    if "scaling" in tables(sweep):
        scaled = open_store(directory / "scaling.zarr", chunks=None)
        on_sizes = verdicts(scaled)
    every = boundaries(diagram, scaled)
    main = answers.main_boundaries(diagram, every)
    return {
        "name": directory.name,
        "overview": overview(diagram),
        "preamble": answers.preamble(diagram, f"{directory}/"),
        "meanings": answers.meanings(diagram, main),
        "boundaries": _boundary_table(every),
        "rows": answers.rows(diagram, main, _ROWS, unreached=True),
        "first_rows": answers.rows(diagram, main, _ANSWERS),
        "verdicts": answers.hysteresis(diagram) + answers.yield_stresses(diagram) + on_sizes,
        "gaps": missing_boundaries(diagram),
        "caveats": [] if sweep.targets else missing_errors(diagram),
        "asides": idle_flags(diagram) + missing_errors(diagram) if sweep.targets else [],
        "failures": failures(store),
        "doubts": doubts(diagram),
        "methods": paragraph(sweep, store),
        "sources": {code.path: code.source for code in sweep.own_code},
        "versions": json.loads(store.attrs["versions"]),
        "tables": [_table(directory / f"{name}.csv") for name in tables(sweep)],
        "figures": [
            picture(name, captions(sweep)[name], (directory / f"{name}.png").read_bytes())
            for name in figures(sweep)
            if not _is_empty(directory / f"{name}.png")
        ],
    }


def _some(items: list[str], indent: str, at_most: int = _LISTED, count: int = 0) -> list[str]:
    count = count or len(items)
    more = [f"... and {count - at_most} more"] if count > at_most else []
    return [indent + item for item in items[:at_most] + more]


def _answers(section: dict[str, Any]) -> list[str]:
    rows, count = section["first_rows"]
    return [
        f"{section['name']}: {section['overview']}",
        *_some(section["preamble"] + section["meanings"], "  ", _ANSWERS),
        *_some(rows, "    ", _ANSWERS, count),
        *_some(section["verdicts"], "  ", _ANSWERS),
        *_some(section["gaps"], "  "),
        "",
    ]


def _troubles(section: dict[str, Any]) -> list[str]:
    lines = _some(section["caveats"], "  ")
    if section["failures"]:
        lines += [f"  FAILED runs: {len(section['failures'])}", *_some(section["failures"], "    ")]
    for doubt in section["doubts"]:
        lines.append(
            f"  {doubt['name']} at {len(doubt['points'])} of the points: {doubt['advice']}"
        )
        lines += _some(doubt["points"], "    ")
    return [f"Take care with {section['name']}:", *lines, ""] if lines else []


def _summary(sections: list[dict[str, Any]], page: Path) -> str:
    lines = [line for part in (_answers, _troubles) for one in sections for line in part(one)]
    return "\n".join([*lines, f"Figures, tables and every flagged point: {page}", ""])


def write_report(page: Path, contents: Path) -> None:
    output, study = page.parent, json.loads(contents.read_text())
    sections = [_section(output / name) for name in study["sweeps"]]
    template = Path(__file__).with_name("study.html")
    write_page(page, template, sections=sections, config=study["config"], rows=_ROWS)
    with replacing(output / "summary.txt") as path:
        path.write_text(_summary(sections, page), "utf-8")
