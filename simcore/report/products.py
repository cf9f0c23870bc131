"""Which tables and figures a sweep gets. No key of the config asks for them."""

from simcore.interface.measurement import SHARED_FIGURE
from simcore.interface.registry import BUILT_IN, declaration_named
from simcore.measurements.on_request import ON_REQUEST
from simcore.records.grid import Sweep
from simcore.report.captions import CAPTIONS


def tables(sweep: Sweep) -> list[str]:
    """Each is a store and a CSV file."""
    further = [table.name for table in sweep.further_tables]
    return ["phase_diagram", *further, *["scaling"] * bool(sweep.size_swept)]


def figures(sweep: Sweep) -> list[str]:
    """Each is a PNG and a PDF file."""
    names = tables(sweep)
    if len(sweep.varied) > 1 and "scaling" not in names:
        names.append("order_curves")
    if sweep.own_code:
        names.append(SHARED_FIGURE)
    drawn = (one.figure for one in sweep.measurements if one.is_drawn(sweep.parameters))
    return [*dict.fromkeys([*names, *filter(None, drawn)]), "snapshots"]


def all_products() -> set[str]:
    """All that any sweep may have made."""
    ours = (one for name in BUILT_IN for one in declaration_named(name).measurements)
    return {*CAPTIONS, *(one.figure for one in (*ours, *ON_REQUEST.values()) if one.figure)}
