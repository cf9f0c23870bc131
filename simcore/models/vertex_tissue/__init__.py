"""The vertex tissue. Stored pickles look for its class here."""

from simcore.models.vertex_tissue.model import VertexTissue

__all__ = ["VertexTissue"]
