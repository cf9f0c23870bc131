"""The Snakemake workflow. A Snakefile needs one name from here: `include: RULES`."""

from pathlib import Path

# A wheel carries the rules, profiles and starter config that a checkout has at its top.
_PACKAGE = Path(__file__).parents[1]
_SHIPPED = _PACKAGE / "_study" if (_PACKAGE / "_study").is_dir() else _PACKAGE.parent


def shipped(path: str) -> Path:
    return _SHIPPED / path


RULES = str(shipped("workflow/rules/study.smk"))
__all__ = ["RULES"]
