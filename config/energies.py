"""Energies of a cell, for `energy: config/energies.py:NAME` in either tissue."""

import math


def foam(area, perimeter, cell, tension=0.1):
    """A bubble: its walls pull with the same tension, however long they are."""
    return (area - cell.a0) ** 2 + tension * perimeter


def stiffening(area, perimeter, cell, hardening=2.0):
    """A cortex that gets stiffer as it is stretched, and not as it is compressed."""
    stretch = perimeter - cell.p0 * math.sqrt(cell.a0)
    return (area - cell.a0) ** 2 + stretch**2 + hardening * max(stretch, 0) ** 3


def osmotic(area, perimeter, cell, solute=2.0):
    """An ideal solution inside the cell, whose pressure grows without limit as it shrinks."""
    stretch = perimeter - cell.p0 * math.sqrt(cell.a0)
    return solute * (area - cell.a0 - cell.a0 * math.log(area / cell.a0)) + stretch**2
