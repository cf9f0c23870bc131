"""Errors and labels beside the scatter between seeds: `make calibrate`, with any `PARTS`.

Each seed is analysed alone, and in random groups of four replicas. Its miss is from the mean of the
other seeds. The true label is the one that all seeds give together.
"""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
import yaml
from boundaries import curves_table, landau_table, lasting_table, lines_table
from parts import Check, Part
from slabs import slabs_table
from tables import table

import simcore
from simcore.analysis import band_table, phase_diagram, scaling

CONFIG = yaml.safe_load(Path("config/calibration.yaml").read_text())
RMS, WRONG, FLAGGED = (0.7, 1.4), 0.02, 0.1
FEWEST = 25  # values, below which an rms says little
#: Their errors also hold corrections to scaling, which all seeds share and so cannot show.
SYSTEMATIC = ("inverse_nu", "exponent")
#: What these sweeps are known not to be. See docs/methods/calibration.md.
NEVER = {"gradual": "discontinuous", "jump": "continuous"}
ISING = {
    "critical_point": ("Tc, from `critical_point`", 2 / np.log(1 + np.sqrt(2))),
    "binder_crossing": ("Tc, from `binder_crossing`", 2 / np.log(1 + np.sqrt(2))),
    "inverse_nu": ("`inverse_nu`", 1.0),
    "exponent": ("`exponent`", 1 / 8),
}
WELL_SAMPLED = {
    "flock": [
        ("flock", {"eta": [0.3, 0.45]}),
        ("gradual", {"eta": [0.25]}),
        ("short_flock", {"eta": [0.4]}),
    ],
    "gas": [("flock", {"eta": [0.6, 0.8]}), ("long_bands", {"eta": [0.7]})],
    "flock and gas in three dimensions": [("space", {"eta": [0.4, 0.8]})],
    "gas of discs": [("discs", {"packing_fraction": [0.25]})],
    "gas of spheres": [("spheres", {"packing_fraction": [0.1]})],
    "fluid": [("voronoi_tissue", {"p0": [3.85]}), ("vertex_tissue", {"p0": [3.9]})],
}


def is_boundary(trials, key):
    along = "|".join(map(str, trials.dims))
    return bool(re.fullmatch(rf"(({along})_[a-z]\d*|binder_crossing)_error", key))


def in_groups(sweep, size):
    """The replicas, as `trial`s of `size` each."""
    sweep = sweep.drop_vars("replica").coarsen(replica=size, boundary="trim")
    return sweep.construct(replica=("trial", "member")).rename(member="replica")


def reduced(sweep, sized):
    trials = scaling(sweep) if sized else phase_diagram(sweep)
    if "band_speed" in sweep:
        trials = trials.merge(band_table(sweep), compat="override", join="exact")
    return trials


def pulls(trials, name):
    """Miss over error, where there is an error and no flag; and where there is a value."""
    value, error = trials[name], trials[f"{name}_error"]
    count = value.count("trial")
    others = (value.sum("trial") - value) / (count - 1).where(count >= 8)
    spread = value.var("trial") / (count - 1).where(count >= 8)
    # Neither do exact values tell anything, such as the six neighbours of a Voronoi cell.
    tells = others.notnull() & (spread > 1e-24 * value.mean("trial") ** 2)
    clean = trials.flag == "" if set(trials.flag.dims) <= set(value.dims) else True
    pull = (value - others) / np.sqrt(error**2 + np.minimum(spread, error**2))
    return pull.where(tells & clean), tells


class Tally:
    def __init__(self):
        self.pulls, self.values = defaultdict(list), defaultdict(int)
        self.labels = defaultdict(lambda: np.zeros(3, int))  # all, decided, wrong
        self.failures = []

    def add_errors(self, model, size, trials):
        for key in (key for key in trials if key.endswith("_error")):
            if not is_boundary(trials, key):
                pull, tells = pulls(trials, name := key.removesuffix("_error"))
                self.pulls[model, name, size].append(pull.values[pull.notnull().values])
                self.values[model, name, size] += int(tells.sum())

    def add_label(self, model, name, known, decided, wrong):
        known, decided, wrong = xr.broadcast(known, decided, wrong)
        counts = (known, known & decided, known & decided & wrong)
        self.labels[model, name] += [int(mask.sum()) for mask in counts]

    def add_labels(self, model, sweep, trials, truth):
        for name in {"phase", "flocking_phase", "sorting_phase"} & set(trials):
            known, decided = truth[name] != "undecided", trials[name] != "undecided"
            self.add_label(model, name, known, decided, trials[name] != truth[name])
        for key in (key for key in trials if is_boundary(trials, key) and key in truth):
            name = key.removesuffix("_error")
            apart = abs(trials[name] - truth[name]) > 0.999 * (trials[key] + truth[key])
            self.add_label(
                model, "boundaries", truth[name].notnull(), trials[name].notnull(), apart
            )
        if sweep in NEVER:
            known, decided = trials.verdict != "", trials.verdict != "undecided"
            self.add_label(model, "verdict", known, decided, trials.verdict == NEVER[sweep])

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


def tables_report(*tables):
    """Each is a function that takes a check."""
    tally = Tally()
    return "\n\n".join(one(tally.check) for one in tables), tally.failures


def errors_table(tally):
    quantities = dict.fromkeys(key[:2] for key, count in tally.values.items() if count)
    rows = [
        [*key, *tally.error_cells((*key, 1)), *tally.error_cells((*key, 4))]
        for key in sorted(quantities, key=lambda key: key[0])
    ]
    further = ["beyond 2", "flagged or NaN"]
    return table(["model", "quantity", "one run: rms", *further, "four: rms", *further], rows)


def labels_table(tally):
    rows = []
    for key, (count, decided, wrong) in sorted(tally.labels.items()):
        mark = tally.check(wrong < WRONG * max(decided, 1), " ".join(key))
        fraction = f"{wrong / max(decided, 1):.1%}{mark}"
        rows.append([*key, f"{count}", f"{1 - decided / max(count, 1):.0%}", fraction])
    return table(["model", "label", "cases", "undecided", "wrong, of the rest"], rows)


def flags_table(tally, single_runs):
    rows = []
    for state, places in WELL_SAMPLED.items():
        if places[0][0] in single_runs:
            flags = np.concatenate([single_runs[n].flag.sel(at).values.ravel() for n, at in places])
            flagged = np.mean(flags != "")
            mark = tally.check(flagged <= FLAGGED, state)
            rows.append([state, f"{len(flags)}", f"{flagged:.0%}{mark}"])
    return table(["well-sampled", "runs", "flagged"], rows)


def grids_report(names):
    tally, single_runs = Tally(), {}
    for name in names:
        entry = CONFIG["sweeps"][name]
        sweep = simcore.open_sweep(f"{CONFIG['output']}/{name}").load()
        truth = reduced(sweep, name in NEVER)
        # The scatter of four has long tails, so one way of grouping would say too little.
        for way, size in enumerate((4, 4, 4, 1)):
            order = np.random.default_rng(way).permutation(sweep.sizes["replica"])
            groups = in_groups(sweep.isel(replica=order), size)
            trials = single_runs[name] = reduced(groups, name in NEVER)
            model = entry["model"].rpartition(":")[2]
            model += ", two kinds" if "fraction_b" in entry["parameters"] else ""
            tally.add_errors(model, size, trials)
            tally.add_labels(model, name, trials, truth)
    tables = errors_table(tally), labels_table(tally), flags_table(tally, single_runs)
    return "\n\n".join(tables), tally.failures


def ising_report(name, results):
    """Each seed alone, beside the exact values. The table has the mean and the typical error."""
    tally, rows = Tally(), []
    sweep = simcore.open_sweep(f"{CONFIG['output']}/{name}")
    if "refine" in CONFIG["sweeps"][name]:
        seeds = scaling(sweep).isel(n_spins=-1).rename(prepare_steps="trial")
    else:
        seeds = scaling(in_groups(sweep.load(), 1)).isel(n_spins=-1)
    for result in results:
        meaning, exact = ISING[result]
        value, error = (seeds[result + end].dropna("trial") for end in ("", "_error"))
        rms = float(np.sqrt((((value - exact) / error) ** 2).mean()))
        mean = f"{value.mean():.3f} ± {value.std(ddof=1) / len(value) ** 0.5:.3f}"
        mark = tally.check(rms <= RMS[1], f"{name} {result}")
        cells = f"{len(value)}", mean, f"{error.median():.3f}", f"{rms:.2f}{mark}"
        rows.append([meaning, f"{exact:.4g}", *cells])
    verdicts = ", ".join(
        f"{n} `{word}`" for word, n in seeds.verdict.to_series().value_counts().items()
    )
    tally.check((seeds.verdict != "discontinuous").all(), "ising verdict")
    header = ["result", "exact", "seeds with a value", "their mean", "error of one", "rms"]
    return f"{table(header, rows)}\n\nThe verdicts are {verdicts}.", tally.failures


def _grids(*models, dimensions=2):
    names = tuple(
        name
        for name, entry in CONFIG["sweeps"].items()
        if entry["model"] in models and not name.endswith(("_line", "_plain"))
        if entry["parameters"].get("dimensions", 2) == dimensions
    )
    return Part(names, partial(grids_report, names))


def _slabs(name):
    return Part((name,), partial(tables_report, partial(slabs_table, CONFIG, name)))


def _lines(*names):
    sweeps = tuple(f"{name}_{kind}" for name in names for kind in ("line", "plain"))
    return Part(sweeps, partial(tables_report, partial(lines_table, CONFIG, names)))


CALIBRATION = Check(
    Path("config/calibration.yaml"),
    Path("docs/methods/calibration.md"),
    {
        "flocks": _grids("vicsek"),
        "tissues": _grids("voronoi_tissue", "vertex_tissue"),
        "space": _grids("vicsek", "config/gallery/rods.py:Rods", dimensions=3),
        "discs": _grids("active_particles"),
        "slabs": _slabs("slab_plain"),
        "spheres": _grids("active_particles", dimensions=3),
        "space-slabs": _slabs("space_slab_plain"),
        "curves": Part(
            ("curves", "landau", "lasting"),
            partial(
                tables_report,
                partial(curves_table, CONFIG, "curves"),
                partial(landau_table, CONFIG),
                partial(lasting_table, CONFIG),
            ),
        ),
        "fine-curves": Part(
            ("fine_curves",), partial(tables_report, partial(curves_table, CONFIG, "fine_curves"))
        ),
        "flock-searches": _lines("metric", "voronoi", "band", "jump", "turning"),
        "tissue-searches": _lines("voronoi_tissue", "vertex_tissue", "sorting"),
        "space-search": _lines("space"),
        "separation-search": _lines("separation"),
        "ising": Part(("ising",), partial(ising_report, "ising", ISING)),
        "ising-search": Part(
            ("ising_search",), partial(ising_report, "ising_search", list(ISING)[:2])
        ),
    },
    stores=lambda sweep: ["sweep"],
)

if __name__ == "__main__":
    CALIBRATION.main()
