"""What the pipeline knows of the Voronoi tissue."""

from simcore.models.tissue.declaration import tissue_declaration
from simcore.models.voronoi_tissue.model import VoronoiTissue

DECLARATION = tissue_declaration(
    "voronoi_tissue", VoronoiTissue, "Cells are the Voronoi cells of their centres."
)
