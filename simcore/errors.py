"""The errors that simcore raises on purpose."""


class InputError(ValueError):
    """A config, parameter, array or file that cannot be used. The message gives the fix."""


class SimulationError(RuntimeError):
    """A run that cannot go on, and whose numbers must not be used."""

    def __init__(self, step: int, reason: str, hint: str) -> None:
        super().__init__(step, reason, hint)
        self.step, self.reason, self.hint = step, reason, hint

    def __str__(self) -> str:
        return f"failed at step {self.step}: {self.reason}; {self.hint}"
