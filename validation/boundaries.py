"""Refined boundaries beside the truth: exact values, or plain runs at fixed points."""

from pathlib import Path

import numpy as np
from curves import CURVES, LANDAU_PLACE, PLACE, PLACES, UNTUNED
from tables import table

import simcore
from simcore.analysis import phase_diagram
from simcore.records.store import open_sweep_store

MOST_RMS, MOST_BIAS, LEAST_REACHED = 1.3, 0.5, 0.9
#: A kink right on the threshold cannot be told from a bend. The manual gives this as a limit.
KNOWN_BIAS = {"kinked": 1.1}
#: The median of the search in release 4921440, burn-ins included.
MOST_STEPS = {"metric": 265_500}
HEADER = ["truth", "mean of the seeds", "reached", "rms", "bias", "median steps"]


def _binder(series, over):
    return 1 - (series**4).mean(over) / (3 * (series**2).mean(over) ** 2)


def _order(sweep):
    return _binder(sweep.polarization, "step") - 1 / 2


def _diffusion(sweep):
    runs = phase_diagram(sweep.drop_vars("replica").rename(replica="run"))
    return runs.diffusivity.rename(run="replica") - 1e-3


#: For each line, its boundary, and what each plain run has that averages to 0 there.
LINES = {
    "metric": ("c", _order),
    "voronoi": ("c", _order),
    "space": ("c", lambda sweep: _binder(sweep.polarization, "step") - 5 / 9),
    "band": ("b", lambda sweep: sweep.band_fraction - 1 / 2),
    "jump": ("c", lambda sweep: np.sign(_order(sweep))),
    "turning": ("t", lambda sweep: _binder(np.sin(sweep.species_angle), "step") - 1 / 3),
    "separation": (
        "s",
        lambda sweep: (sweep.density_contrast > sweep.n_particles**-0.25).mean("step") - 1 / 2,
    ),
    "voronoi_tissue": ("c", _diffusion),
    "vertex_tissue": ("c", _diffusion),
    "sorting": ("s", lambda sweep: sweep.sorting.mean("step") - 1 / 2),
}


def plain_zero(values, dim):
    """Of a parabola through the means over replicas, with an error from resampling those."""
    x, runs = values[dim].values, values.transpose(dim, "replica").values
    fine, random = np.linspace(x[0], x[-1], 2001), np.random.default_rng(0)

    def zero(runs):
        parabola = np.polynomial.Polynomial.fit(x, np.nanmean(runs, 1), 2)
        return fine[abs(parabola(fine)).argmin()]

    draws = random.integers(runs.shape[1], size=(400, *runs.shape))
    return zero(runs), np.std([zero(np.take_along_axis(runs, draw, 1)) for draw in draws])


def _cells(check, name, lines, boundary, truth, truth_error=0.0):
    """Each of the `lines` is a seed. `rms` and `bias` are of its miss over its error."""
    dim = lines.attrs["control"]
    value, error = (
        lines.get(boundary + end, lines.search_hours * np.nan).values for end in ("", "_error")
    )
    pulls = (value - truth) / np.hypot(error, truth_error)
    rms, bias = np.sqrt(np.nanmean(pulls**2)), np.nanmean(pulls)
    reached = int(((lines.search_outcome == "reached") & np.isfinite(value)).sum())
    steps = np.median(((lines.point_burn_in + lines.point_steps) * lines.replicas_done).sum(dim))
    scatter = np.nanstd(value, ddof=1) / np.isfinite(value).sum() ** 0.5
    return [
        f"{truth:.4f}" + f" ± {truth_error:.4f}" * bool(truth_error),
        f"{np.nanmean(value):.4f} ± {scatter:.4f}",
        f"{reached}" + check(reached >= LEAST_REACHED * len(value), f"{name} reached"),
        f"{rms:.2f}" + check(rms < MOST_RMS, f"{name} rms"),
        f"{bias:+.2f}"
        + check(abs(bias) < KNOWN_BIAS.get(name.split()[-1], MOST_BIAS), f"{name} bias"),
        f"{steps:,.0f}" + check(steps <= MOST_STEPS.get(name, np.inf), f"{name} steps"),
    ]


def _searched(config, name):
    (target,) = config["sweeps"][name]["refine"].values()
    # Dask would list every chunk of the padding, which takes minutes for hundreds of lines.
    store = open_sweep_store(Path(config["output"], name, "sweep.zarr"), chunks=None)
    return phase_diagram(store), f"{target:g}"


def curves_table(config, name, check):
    diagram, target = _searched(config, name)
    rows = []
    for shape in CURVES:
        words = shape.replace("re_", "re-", shape.startswith("re_")).replace("_", " ")
        for boundary, truth in zip(("x_c", "x_c2"), PLACES.get(shape, [PLACE])):
            cells = _cells(check, f"{name} {shape}", diagram.sel(shape=shape), boundary, truth)
            rows.append([words + " (not tuned on)" * (shape in UNTUNED), target, *cells])
    return table(["curve", "target", *HEADER], rows)


def lasting_table(config, check):
    diagram, target = _searched(config, "lasting")
    rows = [
        [f"{x:g}", target, *_cells(check, f"lasting {x}", diagram.sel(lasting=x), "x_c", PLACE)]
        for x in diagram.lasting.values
    ]
    return table(["lasting offset", "target", *HEADER], rows)


def landau_table(config, check):
    diagram, target = _searched(config, "landau")
    cells = _cells(check, "landau", diagram, "t_c", LANDAU_PLACE)
    return table(["curve", "target", *HEADER], [["Binder cumulant with a shelf", target, *cells]])


def lines_table(config, names, check):
    rows = []
    for name in names:
        (diagram, target), (suffix, quantity) = _searched(config, f"{name}_line"), LINES[name]
        plain, dim = (
            simcore.open_sweep(f"{config['output']}/{name}_plain"),
            diagram.attrs["control"],
        )
        truth = plain_zero(quantity(plain.load()), dim)
        rows.append(
            [
                name.replace("_", " "),
                target,
                *_cells(check, name, diagram, f"{dim}_{suffix}", *truth),
            ]
        )
    return table(["line", "target", *HEADER], rows)
