"""How fast this machine is, beside the core that the models' cost estimates are for.

One kernel stands for all: the metric flock, which compiles soonest.
"""

import time
from functools import cache

import numpy as np

from simcore.models.vicsek.model import Vicsek

_PARTICLES, _STEPS, _ROUNDS = 4096, 100, 21
_REFERENCE_SECONDS = 48e-9  # per particle and step


@cache
def pace() -> float:
    """Seconds here for each estimated second."""
    model = Vicsek(eta=0.55, density=2, n_particles=_PARTICLES)
    state, times = model.initial_state(), []
    for _ in range(_ROUNDS):
        start = time.thread_time()
        model.advance(state, _STEPS)
        times.append(time.thread_time() - start)
    return float(np.median(times)) / (_PARTICLES * _STEPS * _REFERENCE_SECONDS)
