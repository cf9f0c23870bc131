"""The measurements that `measure` can name, beside a user's functions."""

from typing import Any

from simcore.errors import InputError
from simcore.interface.measurement import Measurement
from simcore.interface.requests import Request
from simcore.measurements.correlations import PairCorrelations
from simcore.measurements.stress import Stress
from simcore.support.validation import shown, unknown

ON_REQUEST: dict[str, type[Measurement]] = {one.name: one for one in (PairCorrelations, Stress)}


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
