"""Geometry in a periodic box, or with open edges."""

from simcore.geometry.delaunay import CoincidentPointsError
from simcore.geometry.voronoi import voronoi_cells

__all__ = ["CoincidentPointsError", "voronoi_cells"]
