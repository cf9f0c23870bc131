"""How often `infer_rule` is right on our own flocks, where the truth is known.

`python validation/rules.py [FLOCKS] [FIRST SEED]` prints a table, and every wrong answer.
"""

import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import xarray as xr

import simcore

FRAMES, LONGEST_GAP = 40, 10
RADIUS_WITHIN, VIEW_WITHIN = 0.05, 10


def drawn_model(seed: int) -> simcore.Vicsek:
    """The four rules in turn, with all else at random."""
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
        **rule,
    )


def frames_of(model: simcore.Vicsek, seed: int) -> xr.Dataset:
    steps = FRAMES * LONGEST_GAP
    run = simcore.simulate(model, steps, burn_in=500, sample_every=1, frames=steps, seed=seed)
    return run[["position", "heading", "box"]].rename(frame="step")


def trials(model: simcore.Vicsek, seed: int):
    """Each kind of data, with its frames and whether the particles align."""
    random, whole = np.random.default_rng([seed, 1]), frames_of(model, seed)
    frames, every = whole.isel(step=slice(FRAMES)), random.choice([2, 3, 5, LONGEST_GAP])
    shape, spacing = frames.position.shape, model.density**-0.5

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
    for text, seen in (
        ("10% gaps", xr.DataArray(random.random(shape[:2]) > 0.1, dims=("step", "particle"))),
        ("open edges", ((frames.position / frames.box - 0.5) ** 2).sum("axis") < 0.45**2),
    ):
        part = frames.assign(frames[["position", "heading"]].where(seen))
        yield text, either(part.drop_vars("box") if text == "open edges" else part), True
    shared = {name: getattr(model, name) for name in ("eta", "noise", "v0", "update", "density")}
    alone = frames_of(simcore.Vicsek(n_particles=400, radius=1e-9, **shared), seed)
    yield "no alignment", either(alone.isel(step=slice(FRAMES))), False


def is_right(found: xr.Dataset, model: simcore.Vicsek) -> bool:
    return found.rule == model.neighbors and not (
        abs(found.k - model.k) > 0
        or abs(found.radius / model.radius - 1) > RADIUS_WITHIN
        or abs(found.view_degrees - model.view_degrees) > VIEW_WITHIN
    )


def judged(seed: int) -> list[tuple[str, str, float]]:
    """For each trial: its kind, the outcome, and the miss of a radius or view over its error."""
    model, outcomes = drawn_model(seed), []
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
    flocks, first = map(int, [*sys.argv[1:], *["100", "1000"][len(sys.argv) - 1 :]])
    counts = defaultdict(Counter)
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", os.cpu_count()))) as pool:
        for outcomes in pool.map(judged, range(first, first + flocks)):
            for text, outcome, miss in outcomes:
                counts[text].update({outcome: 1, "ranges": int(miss >= 0), "in": int(miss <= 1)})
    print("\n| Data | Right | Undecided | Wrong | True radius or view within its error |")
    print("|---" * 5 + "|")
    for text, n in counts.items():
        covered = f"{n['in']} of {n['ranges']}" if n["ranges"] else ""
        print(f"| {text} | {n['right']} | {n['undecided']} | {n['wrong']} | {covered} |")
    plain, *others = counts.values()
    sys.exit(plain["right"] < 0.9 * flocks or any(n["wrong"] > 0.05 * flocks for n in others))
