"""Digests of the code of each stage, by which Snakemake sees an upgrade."""

from simcore.interface.model import digest
from simcore.interface.registry import DECLARATIONS
from simcore.support.sources import source_digest

_MODULES = {
    "reduce": "simcore.workflow.reduce",
    "draw": "simcore.workflow.draw",
    "report": "simcore.report.study",
}


def code_of(stage: str) -> str:
    return digest([source_digest(name) for name in (_MODULES[stage], *DECLARATIONS)])
