"""The cost of a step: against yardsticks, against size, in hard states, and with threads."""

import copy
import time
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, cKDTree
from timing import compare, in_turns, stepping, table, verdict

import simcore
from simcore import VertexTissue, Vicsek, VoronoiTissue

RULES = ("metric", "knn", "field_of_view", "voronoi")
TISSUES = {"Voronoi tissue": VoronoiTissue, "vertex tissue": VertexTissue}
CASES = (*RULES, *TISSUES)
TARGETS = dict(zip(CASES, (16, 15, 9, 16, 65, 100)))


def usual(case: str, size: int = 0, **changes):
    if case in TISSUES:
        return TISSUES[case](**{"p0": 3.85, "v0": 0.1, "n_cells": size or 4096, **changes})
    given = {"eta": 0.55, "density": 2, "n_particles": size or 8192, **changes}
    return Vicsek(neighbors=case, **given)


def _yardstick(case: str):
    count = 4096 if case in TISSUES else 8192
    points = np.random.default_rng(0).random((count, 2)) * 64
    if case == "metric":
        import vicsek

        vicsek.use_kernel(True, threads=1)
        particles = vicsek.initialize_random_particles(count, 64, 0.5, 2, seed=0)
        peer = vicsek.Vicsek(64, particles, 1.0, 0.5, 2.0, seed=0)
        return "pyvicsek step", lambda: sum(peer.step() or count for _ in range(3))
    if case in ("knn", "field_of_view"):
        return "cKDTree", lambda: len(cKDTree(points, boxsize=64).query(points, 7)[0])
    return "Delaunay", lambda: Delaunay(points).npoints


def yardsticks() -> None:
    row = table("Yardsticks", "case", "ns", "yardstick", "its ns", "ratio", "target", "")
    for case in CASES:
        name, peer = _yardstick(case)
        models = [usual(case)] + ([] if case in TISSUES else [usual(case, eta=0.7)])
        results = [compare(peer, stepping(model, 2000, 2e5), rounds=201) for model in models]
        theirs, ours, ratio = min(results, key=lambda result: result[2])
        row(case, ours, name, theirs, ratio, TARGETS[case], verdict(ratio >= TARGETS[case]))


def _bytes_per_particle(case: str, size: int = 100_000) -> float:
    model = usual(case, size)
    tracemalloc.start()
    state = model.initial_state()
    model.advance(state, 2)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return used / size


def sizes() -> None:
    header = ("N = 256", "65,536", "1,000,000", "65,536, mixed", "bytes each", "")
    row = table("Size: cost over that at N = 8192 (at most 2)", "case", *header)
    for case in CASES:
        # A tissue swaps far more often in its first 200 steps than later. It is sorted every
        # 4096 steps, so at step 8000 it is about as mixed as it gets.
        settling, mixing = (250, 8000) if case in TISSUES else (30, 1000)
        base = stepping(usual(case, 8192), 1000)
        jobs = [
            (usual(case, n), warm) for n, warm in ((256, 2000), (65536, 300), (10**6, settling))
        ]
        ratios = [compare(stepping(*job), base, rounds=11)[2] for job in jobs]
        stirred = usual(case, 65536, **({"v0": 0.6} if case in TISSUES else {}))
        state = stirred.initial_state()
        stirred.advance(state, mixing)
        ratios.append(compare(stepping(usual(case, 65536), 100, state=state), base, rounds=11)[2])
        memory = _bytes_per_particle(case)
        fits = max(ratios) <= 2 and memory <= (800 if case in TISSUES else 300)
        row(case, *ratios, memory, verdict(fits))


def _frozen_in(rule: str, maker: Vicsek, warm_up: int):
    """Steps of one rule from the state that another model reaches."""
    state = maker.initial_state()
    maker.advance(state, warm_up)
    model = Vicsek(**{**dict(maker), "neighbors": rule, "v0": 0})
    model.advance(state)
    if rule != "voronoi":  # a flock that stands still would recall its distances
        state._rules[0] = state._rules[0]._replace(margin=0.0)
        return stepping(model, 1, state=state)

    def anew() -> int:  # a flock that stands still would keep its triangulation
        for _ in range(20):
            state._rules[0].kept.credit[0], state._step = 0, 1
            model.advance(state)
        return 20 * model._size

    return anew


def hard_states() -> None:
    row = table("Hard states", "case", "ns", "over the usual", "at most", "")

    def show(name: str, hard, base, limit: float) -> None:
        ours, _, ratio = compare(hard, base)
        row(name, ours, ratio, limit, verdict(ratio <= limit))

    banded = Vicsek(eta=0.35, noise="angular", density=1, box_length=256, aspect=8)
    clumped = Vicsek(eta=0.05, noise="angular", density=0.25, n_particles=8192)
    for rule in ("knn", "voronoi"):
        base = stepping(usual(rule), 1000)
        show(f"{rule}, in metric bands", _frozen_in(rule, banded, 20_000), base, 2)
        show(f"{rule}, in metric clumps", _frozen_in(rule, clumped, 5000), base, 2)
        show(f"{rule}, at low noise", stepping(usual(rule, eta=0.05), 3000), base, 2)
    narrow = stepping(usual("field_of_view", view_degrees=30), 1000)
    show("30 degree view, over knn", narrow, stepping(usual("knn"), 1000), 5)
    for case in TISSUES:
        fluid = stepping(usual(case, p0=4.0, v0=0.5), 3000)
        show(f"{case}, p0 4.0, v0 0.5", fluid, stepping(usual(case), 3000), 2)
    for rule in RULES:  # in a gas, so that only the noise differs
        angular = stepping(usual(rule, noise="angular", eta=0.8), 500)
        show(f"{rule}, angular noise", angular, stepping(usual(rule, eta=0.8), 500), 1.2)


def _whole(model, steps: int, **options):
    return lambda: simcore.simulate(model, steps, **options).sizes["step"]


def living_tissues() -> None:
    row = table("Tissues, over the plain one (at most 1.3)", "case", "a step", "a whole run", "")
    file = f"{Path(__file__).parents[1]}/config/energies.py"
    changes = {
        "a user's energy": {"energy": f"{file}:stiffening"},
        "one with a logarithm": {"energy": f"{file}:osmotic"},
        "turnover 0.01": {"turnover": 0.01},
        "shear rate 0.01": {"shear_rate": 0.01},
        "shear rate 0.1": {"shear_rate": 0.1},
    }
    cases = [(case, *change) for case in TISSUES for change in changes.items()]
    for case, name, more in [*cases, ("vertex tissue", "tension noise", {"tension_noise": 0.01})]:
        changed, plain = usual(case, **more), usual(case)
        step = compare(stepping(changed, 1000), stepping(plain, 1000), rounds=41)[2]
        runs = (_whole(model, 2000, sample_every=100) for model in (changed, plain))
        whole = compare(*runs, rounds=5)[2]
        is_met = "" if "tension_noise" in more else verdict(max(step, whole) <= 1.3)
        row(f"{case}, {name}", step, whole, is_met)


def mixtures() -> None:
    """The mixtures are gases or fluids like the plain models, so that only the kernels differ."""
    row = table("Two kinds over one (at most 1.3)", "case", "a step", "a whole run", "")
    own = f"{Path(__file__).parents[1]}/config/mutual_knn.py:mutual_knn"
    species = {"fraction_b": 0.5, "j_ab": 0.9, "j_ba": 0.8}
    types = {"fraction_b": 0.5, "p0_b": 3.86, "interface_tension": 0.005}
    inertial = {"dynamics": "nve", "v0": 0, "temperature": 0.01}
    cases = [(rule, rule, {"eta": 0.7}, species) for rule in RULES]
    cases.append(("own rule", own, {"eta": 0.7}, species))
    for case in TISSUES:
        cases += [(case, case, {}, types), (f"{case}, nve", case, inertial, types)]
    for name, case, both, more in cases:
        mixed, plain = usual(case, **both, **more), usual(case, **both)
        step = compare(stepping(mixed, 1000), stepping(plain, 1000), rounds=41)[2]
        every = 100 if case in TISSUES else 10
        runs = (_whole(model, 20 * every, sample_every=every) for model in (mixed, plain))
        whole = compare(*runs, rounds=9)[2]
        row(name, step, whole, verdict(max(step, whole) <= 1.3))


def mechanics() -> None:
    row = table("Mechanics of a minimum", "case", "cells", "stress, ms", "shear modulus, s")
    for case, size in product(TISSUES, (256, 4096, 16384)):
        model = usual(case, size, p0=3.7, v0=0, dynamics="minimize")
        model.advance(state := model.initial_state(), 8000)
        jobs = (partial(call, state) for call in (model.stress, model.shear_modulus))
        times = in_turns(*(lambda job=job: np.isfinite(job()).all() for job in jobs), rounds=3)
        row(case, size, *(np.median(times, 0) / (1e6, 1e9)).tolist())


def _whole_run_over_bare(case: str, size: int) -> float:
    model, every = usual(case, size), 100 if case in TISSUES else 10
    steps = max(20 * every, round(6e6 / size / every) * every)

    def whole() -> int:
        simcore.simulate(model, steps=steps, sample_every=every)
        return 1

    def bare() -> int:
        model.advance(model.initial_state(), steps)
        return 1

    return compare(whole, bare, rounds=7)[2]


def whole_runs() -> None:
    row = table("`simulate` over bare `advance` (at most 1.2)", "case", "N = 1024", "8192", "")
    for case in CASES:
        ratios = [_whole_run_over_bare(case, size) for size in (1024, 8192)]
        row(case, *ratios, verdict(max(ratios) <= 1.2))


def threads() -> None:
    header = ("one thread, ns", "two threads, ns", "gain", "")
    row = table("Threads (at least 1.6)", "case", "N", *header)
    for case in ("metric", "knn", "voronoi", *TISSUES):
        size, settling = (250_000, 2000) if case in TISSUES else (10**6, 10)
        model, jobs = usual(case, size), []
        model._use_threads(settled := model.initial_state(), 2)
        model.advance(settled, settling)
        for count in (1, 2):
            model._use_threads(state := copy.deepcopy(settled), count)
            jobs.append(stepping(model, 1, 4e6, state))
        *times, gain = compare(*jobs, rounds=31, clock=time.perf_counter)
        row(case, size, *times, gain, verdict(gain >= 1.6))
