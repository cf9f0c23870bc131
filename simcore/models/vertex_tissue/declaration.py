"""What the pipeline knows of the vertex tissue."""

from simcore.models.tissue.declaration import Tissues
from simcore.models.vertex_tissue.model import VertexTissue

KIND = Tissues(
    "vertex_tissue",
    VertexTissue,
    "Cells are polygons whose vertices move, and an edge shorter than {t1_length} makes a T1 swap.",
    points=2,
)
