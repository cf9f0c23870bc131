"""The models that a config can name. A new model is one module and one line here."""

from typing import NamedTuple

from simcore.models.base import Model
from simcore.models.vertex_tissue import VertexTissue
from simcore.models.vicsek import Vicsek
from simcore.models.voronoi_tissue import VoronoiTissue
from simcore.observables.base import Observer
from simcore.observables.flock import FlockObserver
from simcore.observables.tissue import TissueObserver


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
