"""The measurements that `measure` can name, beside a user's functions."""

from typing import Any

from simcore.errors import InputError
from simcore.interface.declaration import Declaration
from simcore.interface.measurement import Measurement
from simcore.interface.requests import Request
from simcore.measurements.bands import RequestedBands
from simcore.measurements.clusters import Clusters
from simcore.measurements.correlations import PairCorrelations
from simcore.measurements.displacements import ParticleDisplacements
from simcore.measurements.glassy import GlassyDynamics
from simcore.measurements.local_density import LocalDensity
from simcore.measurements.number_fluctuations import RequestedWindowCounts
from simcore.measurements.stress import Stress
from simcore.support.validation import shown, unknown

ON_REQUEST: dict[str, type[Measurement]] = {
    one.name: one
    for one in (
        ParticleDisplacements,
        Clusters,
        LocalDensity,
        RequestedWindowCounts,
        RequestedBands,
        PairCorrelations,
        Stress,
        GlassyDynamics,
    )
}


def as_requests(given: Any) -> tuple[Request, ...]:
    """From one entry of `measure` or a list of them, in an order that the list's has no say in."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    requests = [Request.of(item) for item in items]
    for item, request in zip(items, requests):
        if request.is_built_in and request.name not in ON_REQUEST:
            raise InputError(unknown(item, [*ON_REQUEST, "FILE.py:FUNCTION"], "measurement"))
    seen = [(one.name, one.given) for one in requests]
    if twice := [name for n, (name, code) in enumerate(seen) if (name, code) in seen[:n]]:
        raise InputError(f"holds {shown(twice[0])} twice; give each once")
    return tuple(sorted(requests, key=lambda one: (one.name, one.identity)))


def beyond_the_model(
    declaration: Declaration, requests: tuple[Request, ...]
) -> tuple[Request, ...]:
    """Without those that a model measures anyway, so that asking for them renames no run."""
    always = [one.name for one in declaration.measurements]
    return tuple(one for one in requests if not (one.is_built_in and one.name in always))
