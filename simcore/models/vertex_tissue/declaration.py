"""What the pipeline knows of the vertex tissue."""

from simcore.models.tissue.declaration import tissue_declaration
from simcore.models.vertex_tissue.model import VertexTissue

DECLARATION = tissue_declaration(
    "vertex_tissue",
    VertexTissue,
    "Cells are polygons whose vertices move, and an edge shorter than {t1_length} makes a T1 swap.",
    points_per_cell=2,
)
