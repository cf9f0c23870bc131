"""Which tables and figures a sweep gets. No key of the config asks for them."""

from pathlib import Path

from simcore.interface.measurement import SHARED_FIGURE, Measurement
from simcore.interface.registry import BUILT_IN, declaration_named
from simcore.measurements.on_request import ON_REQUEST
from simcore.records.grid import Sweep
from simcore.report.captions import CAPTIONS

BOUNDARIES = "boundaries.csv"


def tables(sweep: Sweep) -> list[str]:
    """Each is a store and a CSV file."""
    further = [table.name for table in sweep.further_tables]
    return ["phase_diagram", *further, *["scaling"] * bool(sweep.size_swept)]


def figures(sweep: Sweep) -> list[str]:
    """Each is a PNG and a PDF file."""
    names = tables(sweep)
    if len(sweep.varied) > 1 and "scaling" not in names:
        names.append("order_curves")
    if sweep.varied:
        names += [name for table in sweep.further_tables for name in table.along_control]
    if sweep.own_code:
        names.append(SHARED_FIGURE)
    drawn = (one.figure for one in sweep.measurements if one.is_drawn(sweep.parameters))
    return [*dict.fromkeys([*names, *filter(None, drawn)]), "snapshots"]


def _every_measurement() -> list[type[Measurement]]:
    ours = (one for name in BUILT_IN for one in declaration_named(name).measurements)
    return [*ours, *ON_REQUEST.values()]


def table_behind(figure: str) -> str:
    """The name of the table that a figure is drawn from, if the sweep has such a table."""
    further = (one.table for one in _every_measurement() if one.table)
    return next((table.name for table in further if figure in table.along_control), figure)


def all_products() -> set[str]:
    """All that any sweep may have made."""
    every = _every_measurement()
    further = (name for one in every if one.table for name in one.table.along_control)
    return {
        *CAPTIONS,
        *further,
        Path(BOUNDARIES).stem,
        *(one.figure for one in every if one.figure),
    }
