"""The last stage: one self-contained page, and the summary that Snakemake prints."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from simcore.records.grid import Sweep
from simcore.records.store import open_store
from simcore.support.files import replacing
from simcore.workflow.captions import CAPTIONS
from simcore.workflow.findings import doubts, failures, missing_boundaries, missing_errors, overview
from simcore.workflow.methods import paragraph
from simcore.workflow.products import figures, tables

_ROWS, _LISTED = 300, 3  # of a table on the page, and of a list in the summary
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


def _section(directory: Path) -> dict[str, Any]:
    store, diagram = (open_store(directory / f"{name}.zarr") for name in ("sweep", "phase_diagram"))
    sweep, diagram = (
        Sweep.from_json(json.loads(store.attrs["config"])),
        diagram.drop_dims(set(diagram.dims) - set(diagram.phase.dims)).compute(),
    )
    scaled = "scaling" in tables(sweep)
    return {
        "name": directory.name,
        "overview": overview(diagram),
        "verdicts": sweep.kind.verdicts(open_store(directory / "scaling.zarr").compute())
        if scaled
        else [],
        "gaps": missing_boundaries(diagram),
        "caveats": missing_errors(diagram),
        "failures": failures(store),
        "doubts": doubts(diagram),
        "methods": paragraph(sweep, store),
        "sources": {code.path: code.source for code in sweep.own_code},
        "versions": json.loads(store.attrs["versions"]),
        "tables": [_table(directory / f"{name}.csv") for name in tables(sweep)],
        "figures": [
            {
                "name": name,
                "caption": {**CAPTIONS, **sweep.kind.captions}[name],
                "png": base64.b64encode((directory / f"{name}.png").read_bytes()).decode(),
            }
            for name in figures(sweep)
        ],
    }


def _some(items: list[str], indent: str) -> list[str]:
    more = [f"... and {len(items) - _LISTED} more"] * (len(items) > _LISTED)
    return [indent + item for item in items[:_LISTED] + more]


def _summary(sections: list[dict[str, Any]], page: Path) -> str:
    lines = []
    for section in sections:
        lines += [f"{section['name']}: {section['overview']}", *_some(section["verdicts"], "  ")]
        lines += _some(section["gaps"], "  ") + _some(section["caveats"], "  ")
        if section["failures"]:
            lines += [
                f"  FAILED runs: {len(section['failures'])}",
                *_some(section["failures"], "    "),
            ]
        for doubt in section["doubts"]:
            lines.append(
                f"  {doubt['name']} at {len(doubt['points'])} of the points: {doubt['advice']}"
            )
            lines += _some(doubt["points"], "    ")
    return "\n".join([*lines, "", f"Figures, tables and every flagged point: {page}", ""])


def main(page: str, contents: str) -> None:
    output, study = Path(page).parent, json.loads(Path(contents).read_text())
    sections = [_section(output / name) for name in study["sweeps"]]
    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True
    )
    with replacing(Path(page)) as path:
        path.write_text(
            template.render(sections=sections, config=study["config"], rows=_ROWS), "utf-8"
        )
    with replacing(output / "summary.txt") as path:
        path.write_text(_summary(sections, Path(page)), "utf-8")
