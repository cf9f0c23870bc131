"""Prints how errors and labels compare with the scatter between the seeds of calibration.yaml.

Each seed is analysed alone, and in random groups of four replicas. Its miss is from the mean of the
other seeds. The true label is the one that all seeds give together.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import xarray as xr
import yaml
from tables import table

import simcore
from simcore.analysis import band_table, phase_diagram, scaling

CONFIG = yaml.safe_load(Path("config/calibration.yaml").read_text())
RMS, WRONG, FLAGGED = (0.7, 1.4), 0.02, 0.1
FEWEST = 25  # values, below which an rms says little
#: The boundary that a search looks for, if it is not the c.
SOUGHT = {"turning_line": "t", "sorting_line": "s"}
#: Their errors also hold corrections to scaling, which all seeds share and so cannot show.
SYSTEMATIC = ("inverse_nu", "exponent")
#: What these sweeps are known not to be. See docs/validation.md.
NEVER = {"gradual": "discontinuous", "jump": "continuous"}
#: Where G is 1/2 in plain runs of 1.5 million steps, and the most steps that a search may take.
KNOWN_PLACES = {"metric_line": (0.5236, 300_000)}
WELL_SAMPLED = {
    "flock": [
        ("flock", {"eta": [0.3, 0.45]}),
        ("gradual", {"eta": [0.25]}),
        ("short_flock", {"eta": [0.4]}),
    ],
    "gas": [("flock", {"eta": [0.6, 0.8]}), ("long_bands", {"eta": [0.7]})],
    "fluid": [("voronoi_tissue", {"p0": [3.85]}), ("vertex_tissue", {"p0": [3.9]})],
}


def is_boundary(found, key):
    along = "|".join(map(str, found.dims))
    return bool(re.fullmatch(rf"(({along})_[a-z]\d*|binder_crossing)_error", key))


def in_groups(sweep, size):
    """The replicas, as `trial`s of `size` each."""
    sweep = sweep.drop_vars("replica").coarsen(replica=size, boundary="trim")
    return sweep.construct(replica=("trial", "member")).rename(member="replica")


def reduced(sweep, sized):
    found = scaling(sweep) if sized else phase_diagram(sweep)
    if "band_speed" in sweep:
        found = found.merge(band_table(sweep), compat="override", join="exact")
    return found


def pulls(found, name):
    """Miss over error, where there is an error and no flag; and where there is a value."""
    value, error = found[name], found[f"{name}_error"]
    count = value.count("trial")
    others = (value.sum("trial") - value) / (count - 1).where(count >= 8)
    spread = value.var("trial") / (count - 1).where(count >= 8)
    # Neither do exact values tell anything, such as the six neighbours of a Voronoi cell.
    tells = others.notnull() & (spread > 1e-24 * value.mean("trial") ** 2)
    clean = found.flag == "" if set(found.flag.dims) <= set(value.dims) else True
    pull = (value - others) / np.sqrt(error**2 + np.minimum(spread, error**2))
    return pull.where(tells & clean), tells


class Tally:
    def __init__(self):
        self.pulls, self.values = defaultdict(list), defaultdict(int)
        self.labels = defaultdict(lambda: np.zeros(3, int))  # all, decided, wrong
        self.failures = []

    def add_errors(self, model, size, found):
        for key in (key for key in found if key.endswith("_error")):
            if not is_boundary(found, key):
                pull, tells = pulls(found, name := key.removesuffix("_error"))
                self.pulls[model, name, size].append(pull.values[pull.notnull().values])
                self.values[model, name, size] += int(tells.sum())

    def add_label(self, model, name, known, decided, wrong):
        known, decided, wrong = xr.broadcast(known, decided, wrong)
        counts = (known, known & decided, known & decided & wrong)
        self.labels[model, name] += [int(mask.sum()) for mask in counts]

    def add_labels(self, model, sweep, found, truth):
        for name in {"phase", "flocking_phase", "sorting_phase"} & set(found):
            known, decided = truth[name] != "undecided", found[name] != "undecided"
            self.add_label(model, name, known, decided, found[name] != truth[name])
        for key in (key for key in found if is_boundary(found, key) and key in truth):
            name = key.removesuffix("_error")
            apart = abs(found[name] - truth[name]) > 0.999 * (found[key] + truth[key])
            self.add_label(model, "boundaries", truth[name].notnull(), found[name].notnull(), apart)
        if sweep in NEVER:
            known, decided = found.verdict != "", found.verdict != "undecided"
            self.add_label(model, "verdict", known, decided, found.verdict == NEVER[sweep])

    def check(self, holds, what):
        if not holds:
            self.failures.append(what)
        return "" if holds else " **!**"

    def error_cells(self, key):
        values = np.concatenate(self.pulls[key])
        if not self.values[key]:
            return ["", "", ""]
        withheld = f"{1 - len(values) / self.values[key]:.0%}"
        if len(values) < FEWEST:
            return ["", "", withheld]
        rms = np.sqrt(np.mean(values**2))
        low = 0 if key[1] in SYSTEMATIC else RMS[0]
        mark = self.check(low <= rms <= RMS[1], " ".join(map(str, key)))
        return [f"{rms:.2f}{mark}", f"{np.mean(abs(values) > 2):.1%}", withheld]


def search_row(tally, name, entry):
    """Each line is a seed. Its miss is from the known place, or else from the other lines."""
    ((dim, target),) = entry["refine"].items()
    found = phase_diagram(simcore.open_sweep(f"{CONFIG['output']}/{name}"))
    place = f"{dim}_{SOUGHT.get(name, 'c')}"
    value, error = found[place].values, found[f"{place}_error"].values
    known, most_steps = KNOWN_PLACES.get(name, (None, np.inf))
    centre = known or (value.sum() - value) / (len(value) - 1)
    rms = np.sqrt(np.mean(((value - centre) / error) ** 2))
    steps = np.median(((found.point_burn_in + found.point_steps) * found.replicas_done).sum(dim))
    reached = int(((found.search_outcome == "reached") & (found.doubt == "").all(dim)).sum())
    return [
        name.replace("_", " "),
        f"{target:g}",
        f"{value.mean():.4f} ± {value.std(ddof=1) / len(value) ** 0.5:.4f}",
        f"{reached}" + tally.check(reached == len(value), f"{name} reached"),
        f"{rms:.2f}" + tally.check(RMS[0] <= rms <= RMS[1], name),
        f"{steps:,.0f}" + tally.check(steps <= most_steps, f"{name} steps"),
    ]


def main():
    tally, single = Tally(), {}
    searches = {name: entry for name, entry in CONFIG["sweeps"].items() if "refine" in entry}
    table(
        ["search", "target", "mean of 40 seeds", "reached", "rms", "median steps"],
        [search_row(tally, name, entry) for name, entry in searches.items()],
    )
    for name, entry in CONFIG["sweeps"].items():
        if name in searches:
            continue
        sweep = simcore.open_sweep(f"{CONFIG['output']}/{name}").load()
        truth = reduced(sweep, name in NEVER)
        # The scatter of four has long tails, so one way of grouping would say too little.
        for way, size in enumerate((4, 4, 4, 1)):
            order = np.random.default_rng(way).permutation(sweep.sizes["replica"])
            groups = in_groups(sweep.isel(replica=order), size)
            found = single[name] = reduced(groups, name in NEVER)
            model = entry["model"] + (", two kinds" if "fraction_b" in entry["parameters"] else "")
            tally.add_errors(model, size, found)
            tally.add_labels(model, name, found, truth)

    quantities = dict.fromkeys(key[:2] for key, count in tally.values.items() if count)
    quantities = sorted(quantities, key=lambda key: key[0])
    columns = ["rms", "beyond 2", "flagged or NaN"]
    table(
        ["model", "quantity", "one run: rms", *columns[1:], "four: rms", *columns[1:]],
        [
            [*key, *tally.error_cells((*key, 1)), *tally.error_cells((*key, 4))]
            for key in quantities
        ],
    )
    rows = []
    for key, (count, decided, wrong) in sorted(tally.labels.items()):
        mark = tally.check(wrong < WRONG * max(decided, 1), " ".join(key))
        share = f"{wrong / max(decided, 1):.1%}{mark}"
        rows.append([*key, f"{count}", f"{1 - decided / max(count, 1):.0%}", share])
    table(["model", "label", "cases", "undecided", "wrong, of the rest"], rows)
    rows = []
    for state, places in WELL_SAMPLED.items():
        flags = np.concatenate([single[name].flag.sel(at).values.ravel() for name, at in places])
        share = np.mean(flags != "")
        rows.append([state, f"{len(flags)}", f"{share:.0%}{tally.check(share <= FLAGGED, state)}"])
    table(["well-sampled", "runs", "flagged"], rows)
    return f"\nOut of bounds: {'; '.join(tally.failures)}" if tally.failures else None


if __name__ == "__main__":
    sys.exit(main())
