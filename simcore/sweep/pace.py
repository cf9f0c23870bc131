"""How fast this machine is, beside the one that the models' cost estimates are for.

Timing the kernels themselves would mean compiling them first. Their speed follows that of SciPy's
Delaunay triangulation to within a third, over machines that differ by a factor of 2.5.
"""

import time
from functools import cache

import numpy as np

_POINTS, _ROUNDS = 4096, 7
_REFERENCE_SECONDS = 11e-6  # per point


@cache
def pace() -> float:
    """Seconds here for each estimated second."""
    from scipy.spatial import Delaunay

    points, times = np.random.default_rng(0).random((_POINTS, 2)), []
    for _ in range(_ROUNDS):
        start = time.thread_time()
        Delaunay(points)
        times.append(time.thread_time() - start)
    return float(np.median(times)) / _POINTS / _REFERENCE_SECONDS
