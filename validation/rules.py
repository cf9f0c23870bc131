"""How often `infer_rule` is right on our own flocks, where the truth is known.

It prints a table, and every wrong answer. See `python validation/rules.py --help`.
"""

import argparse
import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import xarray as xr

import simcore

FRAMES, LONGEST_GAP = 40, 10
RADIUS_WITHIN, VIEW_WITHIN = 0.05, 10
SHARED = ("eta", "noise", "v0", "update", "density", "dimensions", "boundary")


def drawn_model(seed: int, dimensions: int) -> simcore.Vicsek:
    """The four rules in turn, with all else at random. In three dimensions space is open."""
    pick = np.random.default_rng(seed).choice
    rule = [
        {"neighbors": "metric", "radius": pick([0.8, 1.0, 1.5, 2.0])},
        {"neighbors": "knn", "k": pick([1, 2, 4, 6, 7, 10])},
        {
            "neighbors": "field_of_view",
            "k": pick([2, 3, 6]),
            "view_degrees": pick([90, 135, 180, 270]),
        },
        {"neighbors": "voronoi"},
    ][seed % 4]
    return simcore.Vicsek(
        n_particles=400,
        density=pick([0.5, 1, 2]),
        eta=pick([0.15, 0.3, 0.45]),
        noise=str(pick(["angular", "vectorial"])),
        v0=pick([0.03, 0.1, 0.5]),
        update=str(pick(["forward", "backward"])),
        **rule | ({"dimensions": 3, "boundary": "open"} if dimensions == 3 else {}),
    )


def frames_of(model: simcore.Vicsek, seed: int) -> xr.Dataset:
    """Nothing holds a flock together in open space, so there it is recorded soon."""
    steps, is_open = FRAMES * LONGEST_GAP, model.boundary == "open"
    burn_in = 20 if is_open else 500
    run = simcore.simulate(model, steps, burn_in=burn_in, sample_every=1, frames=steps, seed=seed)
    return run[["position", "heading", *["box"] * (not is_open)]].rename(frame="step")


def trials(model: simcore.Vicsek, seed: int):
    """Each kind of data, with its frames and whether the particles align."""
    random, whole = np.random.default_rng([seed, 1]), frames_of(model, seed)
    frames, every = whole.isel(step=slice(FRAMES)), random.choice([2, 3, 5, LONGEST_GAP])
    shape, spacing = frames.position.shape, model.density ** (-1 / model.dimensions)

    def either(data: xr.Dataset) -> xr.Dataset:
        return data.drop_vars("heading") if random.random() < 0.5 else data

    def noisy(size: float) -> xr.Dataset:
        return frames.assign(position=frames.position + random.normal(0, size, shape))

    yield "consecutive frames", frames, True
    yield "the same, headings from the motion", frames.drop_vars("heading"), True
    yield "every 2nd to 10th frame", either(whole.isel(step=slice(0, FRAMES * every, every))), True
    yield (
        "position noise, 2% to 30% of the spacing",
        noisy(spacing * random.choice([0.02, 0.1, 0.3])),
        True,
    )
    moved = noisy(model.v0 * random.choice([0.05, 0.2, 0.5, 1])).drop_vars("heading")
    yield "position noise, 5% to 100% of a move, headings from the motion", moved, True

    def only(seen: xr.DataArray) -> xr.Dataset:
        return frames.assign(frames[["position", "heading"]].where(seen))

    seen = xr.DataArray(random.random(shape[:2]) > 0.1, dims=("step", "particle"))
    yield "10% gaps", either(only(seen)), True
    if "box" in frames:
        window = ((frames.position / frames.box - 0.5) ** 2).sum("axis") < 0.45**2
        yield "open edges", either(only(window).drop_vars("box")), True
    shared = {name: getattr(model, name) for name in SHARED}
    alone = frames_of(simcore.Vicsek(n_particles=400, radius=1e-9, **shared), seed)
    yield "no alignment", either(alone.isel(step=slice(FRAMES))), False


def is_right(found: xr.Dataset, model: simcore.Vicsek) -> bool:
    return found.rule == model.neighbors and not (
        abs(found.k - model.k) > 0
        or abs(found.radius / model.radius - 1) > RADIUS_WITHIN
        or abs(found.view_degrees - model.view_degrees) > VIEW_WITHIN
    )


def judged(dimensions: int, seed: int) -> list[tuple[str, str, float]]:
    """For each trial: its kind, the outcome, and the miss of a radius or view over its error."""
    model, outcomes = drawn_model(seed, dimensions), []
    for text, frames, aligns in trials(model, seed):
        found = simcore.analysis.infer_rule(frames)
        right = aligns and is_right(found, model)
        outcome = "right" if right else "undecided" if found.rule == "undecided" else "wrong"
        if outcome == "wrong" or (not right and not outcomes):
            print(f"{outcome}: seed {seed}, {text}: {model!r}\n  {found.reason.item()}", flush=True)
        misses = (
            abs(found[name] - getattr(model, name)) / found[f"{name}_error"]
            for name in ("radius", "view_degrees")
        )
        outcomes.append((text, outcome, float(np.fmax(*misses))))
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--flocks", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--dimensions", type=int, choices=(2, 3), default=2)
    args = parser.parse_args()
    flocks, counts = args.flocks, defaultdict(Counter)
    seeds = range(args.first_seed, args.first_seed + flocks)
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", os.cpu_count()))) as pool:
        for outcomes in pool.map(partial(judged, args.dimensions), seeds):
            for text, outcome, miss in outcomes:
                counts[text].update({outcome: 1, "ranges": int(miss >= 0), "in": int(miss <= 1)})
    print("\n| Data | Right | Undecided | Wrong | True radius or view within its error |")
    print("|---" * 5 + "|")
    for text, n in counts.items():
        covered = f"{n['in']} of {n['ranges']}" if n["ranges"] else ""
        print(f"| {text} | {n['right']} | {n['undecided']} | {n['wrong']} | {covered} |")
    plain, *others = counts.values()
    sys.exit(
        plain["right"] < 0.9 * flocks or any(n["wrong"] > 0.02 * flocks for n in (plain, *others))
    )
