"""The errors that simcore raises on purpose."""

import errno
import sys
from collections.abc import Callable
from contextlib import suppress


class InputError(ValueError):
    """A config, parameter, array or file that cannot be used. It is a `ValueError`.

    Parameters
    ----------
    message : str
        The place, the cause and the fix.

    Examples
    --------
    >>> try:
    ...     simcore.Vicsek(eta=-1, density=2, box_length=8)
    ... except simcore.InputError as error:
    ...     print("eta" in str(error))
    True
    """


class SimulationError(RuntimeError):
    """A run that cannot go on, and whose numbers must not be used. Its parameters are attributes.

    Parameters
    ----------
    step : int
        The step at which the run failed.
    reason : str
        What went wrong.
    hint : str
        What to change.

    Examples
    --------
    >>> print(simcore.SimulationError(40, "a cell has turned inside out", "lower dt"))
    failed at step 40: a cell has turned inside out; lower dt
    """

    def __init__(self, step: int, reason: str, hint: str) -> None:
        super().__init__(step, reason, hint)
        self.step, self.reason, self.hint = step, reason, hint

    def __str__(self) -> str:
        return f"failed at step {self.step}: {self.reason}; {self.hint}"


class OwnCodeError(SimulationError):
    """A run that a user's own model or measurement has ended."""


class StoppedError(Exception):
    """The study has ended before this stage did, and its runs have their checkpoints."""


def message_of(error: BaseException) -> str | None:
    """What is no fault of ours gets a message and no traceback."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "free some space and run the same command, which loses no finished run"
        return f"{error.filename or 'output'}: {error.strerror or error}" + f"; {fix}" * full
    if isinstance(error, RuntimeError) and str(error).startswith("Zstd decompression error"):
        fix = "delete its sweep.zarr, and the same command gathers it again"
        return f"a store of this sweep is damaged ({error}); {fix}"
    return str(error) if isinstance(error, InputError) else None


def run_command(command: Callable[[], None]) -> int:
    """The exit status of a command."""
    try:
        command()
    except (InputError, KeyboardInterrupt, OSError) as error:
        with suppress(OSError):
            print(message_of(error), file=sys.stderr)
        return 1
    return 0
