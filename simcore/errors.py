"""The errors that simcore raises on purpose."""

import errno
import sys
from collections.abc import Callable
from contextlib import suppress


class InputError(ValueError):
    """A config, parameter, array or file that cannot be used. The message gives the fix."""


class SimulationError(RuntimeError):
    """A run that cannot go on, and whose numbers must not be used."""

    def __init__(self, step: int, reason: str, hint: str) -> None:
        super().__init__(step, reason, hint)
        self.step, self.reason, self.hint = step, reason, hint

    def __str__(self) -> str:
        return f"failed at step {self.step}: {self.reason}; {self.hint}"


class OwnCodeError(SimulationError):
    """A run that a user's own model or measurement has ended."""


class StoppedError(Exception):
    """A sweep was told to stop, and its running runs have their checkpoints."""


def run_command(command: Callable[[], None]) -> int:
    """The exit status of a command. What is no fault of ours gets a message and no traceback."""
    try:
        command()
        return 0
    except (InputError, StoppedError) as error:
        message = str(error)
    except KeyboardInterrupt:
        message = "interrupted"
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "free some space and run the same command, which loses no finished run"
        message = f"{error.filename or 'output'}: {error.strerror or error}" + f"; {fix}" * full
    with suppress(OSError):
        print(message, file=sys.stderr)
    return 1
