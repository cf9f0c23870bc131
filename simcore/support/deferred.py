"""Functions that are imported on their first call.

Workers and Snakemake load every declaration, but seldom need xarray or Matplotlib. So a declaration
names the functions that use those in text.
"""

import pkgutil
from collections.abc import Callable
from typing import Any


def deferred(name: str) -> Callable[..., Any]:
    """The function or class `package.module:name`, without importing that module yet."""
    return lambda *args, **options: pkgutil.resolve_name(name)(*args, **options)
