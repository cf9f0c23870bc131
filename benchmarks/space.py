"""Flocks in three dimensions: beside the planar one, beside other codes, and against size.

M is the time per particle of the periodic metric flock in a plane.
"""

import numpy as np
from agents import FLOCK
from scipy.spatial import Delaunay, KDTree
from timing import in_turns, stepping, table, verdict

import simcore

#: For each rule: the most that it should take in M, and the steps to a steady state.
RULES = {"metric": (2.0, 1000), "knn": (8.0, 1000), "voronoi": (230.0, 50)}


def _flock(rule: str, count: int = 8192):
    return simcore.Vicsek(eta=0.55, density=1, n_particles=count, neighbors=rule, dimensions=3)


def _peer(rule: str, points: np.ndarray, side: float):
    """SciPy only searches, and its triangulation is not periodic."""
    if rule == "knn":
        return "SciPy's k-d tree", lambda: len(KDTree(points, boxsize=side).query(points, 7)[0])
    if rule == "voronoi":
        return "SciPy's Qhull", lambda: Delaunay(points).npoints
    import vicsek

    vicsek.use_kernel(True, threads=1)
    particles = vicsek.initialize_random_particles(len(points), side, 0.5, 3, seed=0)
    peer = vicsek.Vicsek(side, particles, 1.0, 0.5, 2.0, seed=0)
    return "pyvicsek", lambda: sum(peer.step() or len(points) for _ in range(3))


def space() -> None:
    header = "rule", "ns", "in M", "at most", "", "beside", "its ns", "speed-up"
    row, plane = (
        table("Flocks in three dimensions", *header),
        stepping(simcore.Vicsek(**FLOCK), 2000),
    )
    for rule, (most, warm_up) in RULES.items():
        state = (model := _flock(rule)).initial_state()
        job = stepping(model, warm_up, 4e5 / most, state)
        name, peer = _peer(rule, np.array(state.positions), model.box[0])
        ours, unit, theirs = in_turns(job, plane, peer, rounds=31).T
        ns, ratio, their_ns, gain = np.median(
            [ours, ours / unit, theirs, theirs / ours], 1
        ).tolist()
        row(rule, ns, ratio, most, verdict(ratio <= most), name, their_ns, gain)


def space_sizes() -> None:
    row = table("Cost over that at N = 8192 (at most 1.7)", "rule", "N = 512", "1,000,000", "")
    for rule, (most, _) in RULES.items():
        warm_up = 0 if rule == "voronoi" else 9  # by then the rows are in spatial order
        jobs = [stepping(_flock(rule, n), warm_up, 4e6 / most) for n in (8192, 512, 10**6)]
        times = in_turns(*jobs, rounds=1 if rule == "voronoi" else 5)
        small, large = np.median(times[:, 1:] / times[:, :1], 0).tolist()
        row(rule, small, large, verdict(large <= 1.7))
