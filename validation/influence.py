"""Calibrates `influence` on made groups: its ranges, and what it says of no response.

Usage: python validation/influence.py [--seeds N] [--first SEED] [--dimensions 2 3] [CASE ...]
"""

import argparse

import numpy as np
import xarray as xr
from animals import recorded

from simcore.analysis import influence

SIX = {"neighbors": "knn", "k": 6, "alignment": 0.02}
NEAR = {"neighbors": "metric", "radius": 1.8, "alignment": 0.02}
FADING = {"neighbors": "metric", "radius": 3.4, "alignment": 0.03, "half_length": 1.2}
CLUMPING = {"boundary": "round", "inertia": 0.6, "attraction": 0.005, "jitter": 0.03}
HARD = CLUMPING | {"repulsion": 0.1}
MEAN = {"averages": True, "alignment": 0.1}
AVOIDING = {"radius": 1.5, "alignment": 0, "attraction": -0.05}
ALONE = {"neighbors": "knn", "k": 6, "jitter": 0.05, "inertia": 0.3}
#: The response, its fixed range, the value of that, and the parameters.
CASES = {
    "6 nearest": ("alignment", "neighbors", 6, SIX),
    "with inertia": ("alignment", "neighbors", 6, SIX | {"inertia": 0.8}),
    "with a delay": ("alignment", "neighbors", 6, SIX | {"delay": 3}),
    "with noisy positions": ("alignment", "neighbors", 6, SIX | {"jitter": 0.1}),
    "with walls and all of those": ("alignment", "neighbors", 6, SIX | HARD | {"delay": 1}),
    "a radius": ("alignment", "length", 1.8, NEAR),
    "the mean in a radius": ("alignment", "length", 1.8, NEAR | MEAN),
    "a radius, with all of those": ("alignment", "length", 1.8, NEAR | HARD | {"delay": 1}),
    "fading exponentially": ("alignment", "length", 1.2, FADING | {"radius": 4.5}),
    "a Gaussian, with all of those": ("alignment", "length", 1.2, FADING | HARD | {"sharpness": 2}),
    "the same, in clumps": ("alignment", "length", 1.2, FADING | CLUMPING | {"sharpness": 2}),
    "attraction alone": ("attraction", "neighbors", 4, ALONE | {"k": 4, "attraction": 0.02}),
    "repulsion alone": ("attraction", "length", 1.5, NEAR | AVOIDING),
    "none": (None, None, None, ALONE),
    "none, 20 for 70 frames": (None, None, None, ALONE | {"n_particles": 20, "frames": 70}),
    "none, in eddies": (None, None, None, ALONE | {"eddies": 0.3}),
    "none, in a veering wind": (None, None, None, ALONE | {"wind": 0.2}),
    "none, along a wall": (None, None, None, ALONE | {"wall": 0.3, "boundary": "round"}),
}  # fmt: skip


def weight_misses(case: str, answers: list[xr.Dataset]) -> str:
    """Of the bins that lie well within a sharp range, where each neighbour has the same weight."""
    response, fixed, truth, parameters = CASES[case]
    if "half_length" in parameters or "averages" in parameters:
        return ""
    along, last = ("rank", truth) if fixed == "neighbors" else ("distance", 0.9 * truth)
    inside = [one.sel({along: slice(None, last)}) for one in answers]
    found, errors = (
        np.concatenate([one[f"by_{along}{end}"] for one in inside]) for end in ("", "_error")
    )
    true = parameters[response]
    ratio = np.nansum(found / errors**2) / np.nansum(1 / errors**2) / true
    return f"{ratio:.2f}, {np.sqrt(np.nanmean(((found - true) / errors) ** 2)):.2f}"


def row(case: str, dimensions: int, seeds: range) -> list[str]:
    response, fixed, truth, parameters = CASES[case]
    answers = [influence(recorded(dimensions, seed, **parameters)) for seed in seeds]
    true = [name for name in ("alignment", "attraction") if parameters.get(name)]
    false = sum((one.verdict.drop_sel(response=true) != "none").any().item() for one in answers)
    if not response:
        return [case, str(dimensions), *[""] * 6, str(false)]
    answers = [one.sel(response=response) for one in answers]
    values, errors = (
        np.array([float(one[f"range_{fixed}{end}"]) for one in answers]) for end in ("", "_error")
    )
    said = [one.fixed_range.item() for one in answers]
    has_range = np.isfinite(values).any()
    delay = parameters.get("delay", 0)
    delays = sum(bool(abs(one.delay - delay) <= one.delay_error) for one in answers)
    return [
        case,
        str(dimensions),
        f"{truth:g}",
        f"{np.nanmedian(values):.2f} ± {np.nanmedian(errors):.2f}" if has_range else "no range",
        f"{(abs(values - truth) <= errors).sum()} of {np.isfinite(values).sum()}",
        f"{said.count(fixed)}, {len(said) - said.count(fixed) - said.count('undecided')}",
        weight_misses(case, answers),
        str(delays),
        str(false),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3])
    args = parser.parse_args()
    header = ["animals follow", "d", "range", "median found", "within its error"]
    header += ["fixed range right, wrong", "weights: found over true, and rms miss in errors"]
    header += ["delay within its error", "false responses"]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for case in args.cases:
        for dimensions in args.dimensions:
            cells = row(case, dimensions, range(args.first, args.first + args.seeds))
            print("| " + " | ".join(cells) + " |", flush=True)
