"""Why a tissue's step has failed, in words for the user."""

from simcore.errors import OwnCodeError, SimulationError
from simcore.models.tissue.integrators import MOVE_CAP
from simcore.models.tissue.parts import (
    NEEDS_REBUILD,
    NOT_CONSERVED,
    NOT_FINITE,
    OSCILLATING,
    TANGLED,
    TOO_FAST,
)

_REASONS = {
    NEEDS_REBUILD: "two cell centres all but coincide",
    TOO_FAST: f"unstable: many points would move over {MOVE_CAP} in one step",
    OSCILLATING: "unstable: the velocities reverse at every step",
    TANGLED: "tangled: cells cannot move without crossing themselves, or span half the box",
    NOT_CONSERVED: "unstable: the total energy has changed by a tenth",
    NOT_FINITE: "your energy has no finite slope for the shape of some cell",
}


def failure(step: int, outcome: int, dt: float) -> SimulationError:
    hint = f"try a smaller dt than {dt:g}" + ", a lower p0 or more cells" * (outcome == TANGLED)
    if outcome == NOT_FINITE:
        return OwnCodeError(step, _REASONS[outcome], "define it for every area and perimeter")
    return SimulationError(step, _REASONS[outcome], hint)
