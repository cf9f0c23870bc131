"""Which tables and figures a sweep gets. No key of the config asks for them."""

from simcore.interface.model import digest
from simcore.interface.registry import BUILT_IN, DECLARATIONS, kind_named
from simcore.observables.extras import EXTRAS
from simcore.records.grid import Sweep
from simcore.report.captions import CAPTIONS
from simcore.support.sources import source_digest


def _varies(sweep: Sweep) -> list[str]:
    return [name for name, values in sweep.dims.items() if len(values) > 1]


def tables(sweep: Sweep) -> list[str]:
    """Each is a store and a CSV file."""
    names = ["phase_diagram", *sweep.kind.tables]
    if sweep.size_swept:
        names.append("scaling")
    return names


def figures(sweep: Sweep) -> list[str]:
    """Each is a PNG and a PDF file."""
    names = tables(sweep)
    if len(_varies(sweep)) > 1 and "scaling" not in names:
        names.append("order_curves")
    if sweep.own_code:
        names.append("measurements")
    names += [EXTRAS[name].figure for name in sweep.extras]
    return [*dict.fromkeys(names), *sweep.kind.figures(sweep.parameters), "snapshots"]


def all_products() -> set[str]:
    """All that any sweep may have made."""
    return {*CAPTIONS, *(name for model in BUILT_IN for name in kind_named(model).captions)}


def code_of(stage: str) -> str:
    """Snakemake does not follow imports, so this is what makes it see a new version."""
    module = "simcore.report.study" if stage == "report" else f"simcore.workflow.{stage}"
    return digest([source_digest(name) for name in (module, *DECLARATIONS)])
