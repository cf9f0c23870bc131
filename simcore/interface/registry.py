"""The models that a config can name. A new model is one module and one line here."""

from typing import NamedTuple

from simcore.interface.model import Model
from simcore.interface.observer import Observer
from simcore.models.tissue.observer import TissueObserver
from simcore.models.vertex_tissue.model import VertexTissue
from simcore.models.vicsek.model import Vicsek
from simcore.models.vicsek.observer import FlockObserver
from simcore.models.voronoi_tissue.model import VoronoiTissue


class Registered(NamedTuple):
    model: type[Model]
    observer: type[Observer]


MODELS = {
    entry.model._name: entry
    for entry in (
        Registered(Vicsek, FlockObserver),
        Registered(VoronoiTissue, TissueObserver),
        Registered(VertexTissue, TissueObserver),
    )
}
