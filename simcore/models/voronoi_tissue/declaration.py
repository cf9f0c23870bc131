"""What the pipeline knows of the Voronoi tissue."""

from simcore.models.tissue.declaration import Tissues
from simcore.models.voronoi_tissue.model import VoronoiTissue

KIND = Tissues("voronoi_tissue", VoronoiTissue, "Cells are the Voronoi cells of their centres.")
