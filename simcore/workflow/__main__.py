"""The commands that the Snakemake rules run. They are not for users."""

import gc
import logging
import sys
from importlib import import_module
from pathlib import Path

from simcore.errors import run_command


def _stage(name: str, log: str, *args: str) -> None:
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    logging.basicConfig(
        filename=log, level=logging.WARNING, format="%(asctime)s %(name)s %(message)s"
    )
    logging.getLogger("simcore").setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk is reported once, by the stage
    logging.getLogger("simcore").info("%s %s", name, args)
    import_module(f"simcore.workflow.{name}").main(*args)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # the default spends a fifth of the start on searching new modules
    sys.exit(run_command(lambda: _stage(*sys.argv[1:])))
