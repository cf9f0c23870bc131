"""The Voronoi tissue. Stored pickles look for its class here."""

from simcore.models.voronoi_tissue.model import VoronoiTissue

__all__ = ["VoronoiTissue"]
