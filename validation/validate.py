"""Prints our value beside each reference value, after config/validation.yaml has run."""

from functools import cache
from math import hypot, isfinite

import xarray as xr

from simcore.analysis import collapse

OUTPUT = "results/validation"
OUTCOMES: list[bool] = []


@cache
def _open(sweep: str, store: str = "phase_diagram") -> xr.Dataset:
    return xr.open_zarr(f"{OUTPUT}/{sweep}/{store}.zarr").load()


def _print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def _row(system: str, ours: str, reference: str, agrees: bool, source: str) -> None:
    OUTCOMES.append(bool(agrees))
    _print_row(system, ours, reference, "pass" if agrees else "**FAIL**", source)


def number(system, point, name, reference, error, source, sigmas=3) -> None:
    """Passes within three combined standard errors. `error` is the reference's."""
    value, ours = float(point[name]), float(point.get(f"{name}_error", 0))
    agrees = abs(value - reference) <= sigmas * hypot(error, ours)
    shown = f"{value:.5g}" + f" ± {ours:.1g}" * (ours > 0) if isfinite(value) else "none"
    _row(system, shown, f"{reference:g} ± {error:g}", agrees, source)


def between(system, point, name, low, high, source) -> None:
    """Passes if our value, with its error, reaches into a range."""
    value, error = float(point[name]), float(point.get(f"{name}_error", 0))
    agrees = value + error >= low and value - error <= high
    shown = f"{value:.4g}" + f" ± {error:.1g}" * (error > 0) if isfinite(value) else "none"
    _row(system, shown, f"{low:g} to {high:g}", agrees, source)


def word(system, point, name, expected, source) -> None:
    _row(system, point[name].item(), expected, point[name].item() == expected, source)


def flocks() -> None:
    for rule, density, eta, phi, error, source in (
        ("metric", 2, 0.2, 0.885, 0.001, "A"),
        ("metric", 2, 0.4, 0.566, 0.004, "A"),
        ("knn", 1, 0.2, 0.842, 0.002, "A"),
        ("voronoi", 1, 0.2, 0.8987, 0.0006, "B"),
        ("voronoi", 1, 0.4, 0.640, 0.003, "B"),
    ):
        point = _open("small_angular").sel(neighbors=rule, density=density, eta=eta)
        number(
            f"{rule}, angular, density {density}, L 32, eta {eta}: phi",
            point,
            "polarization",
            phi,
            error,
            source,
        )
    large = _open("voronoi_200")
    for eta, phi in {0.1: 0.9681, 0.2: 0.8842, 0.3: 0.7587, 0.4: 0.5964, 0.44: 0.5140}.items():
        number(
            f"voronoi, angular, L 200, eta {eta}: phi",
            large.sel(eta=eta),
            "polarization",
            phi,
            0.001,
            "C",
        )
    between("the same: order is lost", large, "eta_c", 0.46, 0.47, "C")
    metric = _open("metric_transition").sel(box_length=32, initial="ordered")
    for eta, phi, error in ((0.4, 0.918, 0.003), (0.6, 0.756, 0.006)):
        number(
            f"metric, vectorial, density 2, L 32, eta {eta}: phi",
            metric.sel(eta=eta),
            "polarization",
            phi,
            error,
            "D",
        )
    between("the same: order is lost", metric, "eta_c", 0.615, 0.62, "D")
    word(
        "the same, L 16 to 32",
        _open("metric_transition", "scaling"),
        "verdict",
        "discontinuous",
        "D",
    )
    guide = {"metric": (0.40, 0.56, 0.62), "knn": (0.55, 0.585, 0.62), "voronoi": (0.62,) * 3}
    for rule, values in guide.items():
        for density, eta in zip((0.125, 0.5, 2), values):
            point = _open("density").sel(neighbors=rule, density=density)
            margin = 0.035 if rule == "knn" and density == 0.5 else 0.02
            between(
                f"{rule}, vectorial, N 512, density {density}: order is lost",
                point,
                "eta_c",
                round(eta - margin, 3),
                round(eta + margin, 3),
                "E",
            )
    system = "metric, angular, density 1, 256 x 32, eta"
    word(f"{system} 0.35", _open("bands").sel(eta=0.35), "phase", "banded", "A")
    number(
        f"{system} 0.35: band speed",
        _open("bands", "bands").sel(eta=0.35),
        "band_speed",
        0.42,
        0.005,
        "A",
    )
    word(f"{system} 0.08", _open("bands").sel(eta=0.08), "phase", "flocking", "E")
    voronoi = _open("voronoi_transition", "scaling")
    word("voronoi, vectorial, density 1, L 24 to 48", voronoi, "verdict", "continuous", "F")
    between(
        "the same: Binder curves of L 34 and 48 cross",
        voronoi.isel(box_length=-1),
        "binder_crossing",
        0.616,
        0.618,
        "F",
    )
    fit = collapse(voronoi.polarization, voronoi.polarization_error)
    _print_row("the same: quality of the collapse", f"{float(fit.quality):.1f}", "", "", "")
    for name, text, value, error in (
        ("critical_point", "critical eta", 0.617, 0.001),
        ("inverse_nu", "1 / nu", 0.64, 0.05),
        ("exponent", "beta / nu", 0.23, 0.03),
    ):
        number(f"the same, if continuous: {text}", fit, name, value, error, "F")
    for rule in ("metric", "voronoi"):
        counts = _open("fluctuations").sel(neighbors=rule)
        between(
            f"{rule} flock, N 12,800: exponent of Var(n)",
            counts.sel(eta=0.25),
            "number_exponent",
            1.6,
            1.75,
            "G",
        )
        number(
            f"{rule} gas: exponent of Var(n)",
            counts.sel(eta=0.9),
            "number_exponent",
            1,
            0.01,
            "exact",
        )


def tissues() -> None:
    active = _open("active_tissue")
    for p0, v0, values in (
        (
            3.8,
            0.2,
            {
                "shape_index": (3.845, 0.001),
                "energy": (0.00456, 5e-5),
                "diffusivity": (0.04, 0.005),
            },
        ),
        (
            3.75,
            0.4,
            {
                "shape_index": (3.863, 0.001),
                "energy": (0.0195, 2e-4),
                "diffusivity": (0.046, 0.002),
            },
        ),
    ):
        for name, reference in values.items():
            number(
                f"Voronoi tissue, p0 {p0}, v0 {v0}: {name}",
                active.sel(p0=p0, v0=v0),
                name,
                *reference,
                "H",
            )
    word("Voronoi tissue, p0 3.5, v0 0.3", active.sel(p0=3.5, v0=0.3), "phase", "solid", "H")
    for v0, p0 in {0.1: 3.79, 0.3: 3.70, 0.5: 3.59}.items():
        between(
            f"Voronoi tissue, v0 {v0}: p0 at q = 3.81",
            active.sel(v0=v0),
            "p0_q",
            round(p0 - 0.02, 2),
            round(p0 + 0.02, 2),
            "E",
        )
    for p0, temperature, q, hexagons in ((3.8, 0.016, 3.8488, 0.691), (3.85, 0.01, 3.8713, 0.648)):
        point, system = (
            _open("nvt_tissue").sel(p0=p0, temperature=temperature),
            f"Voronoi NVT, p0 {p0}, T {temperature}",
        )
        number(f"{system}: shape_index", point, "shape_index", q, 0.0002, "I")
        number(f"{system}: hexagon_fraction", point, "hexagon_fraction", hexagons, 0.001, "I")
    for p0, temperature, q in ((3.8, 0.0197, 3.902), (3.85, 0.0121, 3.909)):
        point = _open("thermal_vertex").sel(p0=p0, temperature=temperature)
        number(
            f"vertex, p0 {p0}, T {temperature}: shape_index", point, "shape_index", q, 0.001, "I"
        )
    for name, text in (("p0_c", "tension vanishes"), ("p0_e", "energy vanishes")):
        between(
            f"vertex ground states, 100 cells: {text}", _open("ground_states"), name, 3.8, 3.95, "J"
        )


if __name__ == "__main__":
    print("\n### Validation\n")
    _print_row("system", "ours", "reference", "", "source")
    print("|---" * 5 + "|")
    flocks()
    tissues()
    print(f"\n{sum(OUTCOMES)} of {len(OUTCOMES)} pass.")
