"""Phase diagrams of active matter: Vicsek flocks, and Voronoi and vertex tissues."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that a worker does not pay for Matplotlib, nor a plot for Numba.
_SUBMODULES = ("analysis", "geometry", "neighbors", "plots", "vectors")
_HOMES = {
    "ActiveParticles": "models.active_particles.model",
    "Agents": "models.agents.model",
    "InputError": "errors",
    "Model": "models.own.model",
    "SimulationError": "errors",
    "VertexTissue": "models.vertex_tissue.model",
    "Vicsek": "models.vicsek.model",
    "VoronoiTissue": "models.voronoi_tissue.model",
    "load_frames": "results",
    "open_sweep": "results",
    "read_frames": "tracks.reading",
    "read_gsd": "tracks.reading",
    "simulate": "simulation",
}
__all__ = sorted([*_SUBMODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"simcore.{name}")
    if name in _HOMES:
        return getattr(import_module(f"simcore.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'simcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
