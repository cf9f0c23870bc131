"""Our values beside those of other codes: `make validate`, or `make validate PARTS=tissues`."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import xarray as xr
from comparison import boundary, fitted, guide, number, word
from made_band import diagram_of
from parts import Check, Part
from tables import table

OUTPUT = "results/validation"
BANDS_AT = "voronoi, 10% dissenters, L 400, eta"


@cache
def _open(sweep, store="phase_diagram"):
    return xr.open_zarr(f"{OUTPUT}/{sweep}/{store}.zarr").load()


def long_runs():
    for start in ("ordered", "disordered"):
        point = _open("voronoi_200_long").sel(initial=start)
        system = f"voronoi, angular, L 200, eta 0.44, {start} start: phi"
        yield system, *number(point, "polarization", 0.514, 0.001), "C"


def flocks():
    for rule, density, eta, phi, error, source in (
        ("metric", 2, 0.2, 0.885, 0.001, "A"),
        ("metric", 2, 0.4, 0.566, 0.004, "A"),
        ("knn", 1, 0.2, 0.842, 0.002, "A"),
        ("voronoi", 1, 0.2, 0.8987, 0.0006, "B"),
        ("voronoi", 1, 0.4, 0.640, 0.003, "B"),
    ):
        point = _open("small_angular").sel(neighbors=rule, density=density, eta=eta)
        system = f"{rule}, angular, density {density}, L 32, eta {eta}: phi"
        yield system, *number(point, "polarization", phi, error), source
    large = _open("voronoi_200")
    for eta, phi in {0.1: 0.9681, 0.2: 0.8842, 0.3: 0.7587, 0.4: 0.5964, 0.44: 0.5140}.items():
        system = f"voronoi, angular, L 200, eta {eta}: phi"
        yield system, *number(large.sel(eta=eta), "polarization", phi, 0.001), "C"
    metric = _open("metric_transition").sel(box_length=32, initial="ordered")
    for eta, phi, error in ((0.4, 0.918, 0.003), (0.6, 0.756, 0.006)):
        system = f"metric, vectorial, density 2, L 32, eta {eta}: phi"
        yield system, *number(metric.sel(eta=eta), "polarization", phi, error), "D"
    yield "the same: order is lost", *boundary(metric, "eta_c", 0.615, 0.62), "D"
    sizes = _open("metric_transition", "scaling")
    yield "the same, L 16 to 32", *word(sizes, "verdict", "discontinuous"), "D"
    system = "metric, angular, density 1, 256 x 32, eta 0.35"
    yield system, *word(_open("bands").sel(eta=0.35), "phase", "banded"), "A"
    bands = _open("bands", "bands").sel(eta=0.35)
    yield "the same: band speed", *number(bands, "band_speed", 0.405, 0.005), "A"
    gas = _open("ideal_gas")
    yield "ideal gas: exponent of Var(n)", *number(gas, "number_exponent", 1), "exact"


def large():
    # Their G is 0.533 at 0.48 and 0.444 at 0.49, with no errors. We give them 0.001.
    system = "voronoi, angular, density 1, L 200: order is lost"
    yield system, *fitted(_open("voronoi_large"), "eta_c", 0.484, 0.001), "C"


def dissenters():
    for length, eta, phi, error, source in (
        (32, 0.2, 0.785, 0.007, "B"),
        (200, 0.1, 0.8164, 0.001, "C"),
        (200, 0.2, 0.7396, 0.001, "C"),
        (200, 0.3, 0.6144, 0.001, "C"),
    ):
        point = _open("dissenters").sel(box_length=length, eta=eta)
        system = f"voronoi, 10% dissenters, L {length}, eta {eta}: phi of A"
        yield system, *number(point, "polarization_a", phi, error), source


def dissenter_bands():
    for eta in (0.2, 0.4):
        point = _open("dissenter_bands").sel(eta=eta)
        yield f"{BANDS_AT} {eta}", *word(point, "phase", "banded"), "C"


def quiet_bands():
    yield f"{BANDS_AT} 0.05", *word(_open("quiet_bands"), "phase", "banded"), "C"


def made_band():
    with ProcessPoolExecutor() as pool:
        for seed, point in enumerate(pool.map(diagram_of, range(2))):
            system = f"{BANDS_AT} 0.05, from one band along an axis, seed {seed}"
            yield system, *word(point, "phase", "banded"), "C"


def tissues():
    active, names = _open("active_tissue"), ("shape_index", "energy", "diffusivity")
    for p0, v0, values in (
        (3.8, 0.2, [(3.845, 0.001), (0.00456, 5e-5), (0.04, 0.005)]),
        (3.75, 0.4, [(3.863, 0.001), (0.0195, 2e-4), (0.046, 0.002)]),
    ):
        for name, reference in zip(names, values):
            system = f"Voronoi tissue, p0 {p0}, v0 {v0}: {name}"
            yield system, *number(active.sel(p0=p0, v0=v0), name, *reference), "E"
    yield "Voronoi tissue, p0 3.5, v0 0.3", *word(active.sel(p0=3.5, v0=0.3), "phase", "solid"), "E"
    for p0, temperature, q, hexagons in ((3.8, 0.016, 3.8488, 0.691), (3.85, 0.01, 3.8713, 0.648)):
        point = _open("nvt_tissue").sel(p0=p0, temperature=temperature)
        system = f"Voronoi NVT, p0 {p0}, T {temperature}"
        yield f"{system}: shape_index", *number(point, "shape_index", q, 0.0002), "F"
        yield "the same: hexagon_fraction", *number(point, "hexagon_fraction", hexagons, 0.001), "F"
    for p0, temperature, q in ((3.8, 0.0197, 3.902), (3.85, 0.0121, 3.909)):
        point = _open("thermal_vertex").sel(p0=p0, temperature=temperature)
        system = f"vertex, p0 {p0}, T {temperature}: shape_index"
        yield system, *number(point, "shape_index", q, 0.001), "F"
    system = "vertex ground states, 400 cells: energy vanishes"
    yield system, *boundary(_open("ground_states"), "p0_e", 4.0), "F"
    yield "the same, annealed", *boundary(_open("annealed_states"), "p0_e", 3.812, 3.815), "F"


def active():
    names = ("swim_speed", "pressure", "energy")
    for packing, values in (
        (0.2, [(0.7864, 0.0012), (0.762, 0.004), (0.2509, 0.0015)]),
        (0.4, [(0.5721, 0.0024), (3.99, 0.05), (0.680, 0.009)]),
    ):
        point = _open("wca_discs").sel(packing_fraction=packing)
        for name, reference in zip(names, values):
            yield (
                f"wca, packing {packing}: {name}",
                *number(_own_flag(point, name), name, *reference),
                "G",
            )
    point = _open("soft_discs").sel(dt=0.005)
    for name, reference in zip(names, [(0.3892, 0.0013), (0.360, 0.002), (0.01354, 0.00012)]):
        yield (
            f"harmonic, packing 0.6, Dr 0.2: {name}",
            *number(_own_flag(point, name), name, *reference),
            "G",
        )
    for noise, phase in ((0.02, "separated"), (0.2, "disordered")):
        point = _open("separating_discs").sel(rotational_diffusion=noise)
        yield f"the same, N 2048, Dr {noise}", *word(point, "phase", phase), "G"
    point = _open("aligning_points")
    yield "no repulsion, J 3, Dr 0.5: phi", *number(point, "polarization", 0.805, 0.004), "A"


def _own_flag(point, name):
    return point.assign(flag=point[f"{name}_flag"])


def active_guides():
    for dt in _open("soft_discs").dt.values:
        point = _open("soft_discs").sel(dt=dt)
        for name in ("swim_speed", "pressure"):
            yield f"harmonic, dt {dt}: {name}", *guide(point, name, "the same at each dt")


def flock_guides():
    rough = {
        "metric": ("0.40", "0.56", "0.62"),
        "knn": ("0.55 to 0.62",) * 3,
        "voronoi": ("0.62",) * 3,
    }
    for rule, values in rough.items():
        for density, eta in zip((0.125, 0.5, 2), values):
            point = _open("density").sel(neighbors=rule, density=density)
            system = f"{rule}, vectorial, N 512, density {density}: order is lost"
            yield system, *guide(point, "eta_c", eta)
    for rule in ("metric", "voronoi"):
        point = _open("fluctuations").sel(neighbors=rule)
        yield (
            f"{rule} flock, N 12,800: exponent of Var(n)",
            *guide(point, "number_exponent", "1.6 to 1.75"),
        )


def size_guides():
    sizes, system = _open("voronoi_sizes", "scaling"), "voronoi, angular, density 1"
    for length in sizes.box_length.values:
        line = sizes.sel(box_length=length)
        yield f"{system}, L {length:g}: order is lost", *guide(line, "eta_c", "above 0.484")
    yield f"{system}, large L", *guide(sizes, "critical_point", "0.46 to 0.47 at L 400 and 800")


def tissue_guides():
    for p0, temperature, stress in (
        (3.8, 0.0197, "0.396 ± 0.003"),
        (3.85, 0.0121, "0.2245 ± 0.0011"),
    ):
        point = _open("thermal_vertex").sel(p0=p0, temperature=temperature)
        system = f"vertex, p0 {p0}, T {temperature}: isotropic stress"
        yield system, *guide(point, "isotropic_stress", stress)
    for v0, p0 in {0.1: "3.79", 0.3: "3.70", 0.5: "3.59"}.items():
        point = _open("active_tissue").sel(v0=v0)
        yield f"Voronoi tissue, v0 {v0}: p0 at q = 3.81", *guide(point, "p0_q", p0)


def _report(judged, guides):
    """A miss is marked in its table, and the page discusses it."""
    headers = ["system", "ours", "reference", "outcome", "source"], ["system", "ours", "guide"]
    tables = (table(header, rows()) for header, rows in zip(headers, (judged, guides)) if rows)
    return "\n\n".join(tables), []


def _part(sweeps, judged=None, guides=None):
    return Part(tuple(sweeps.split()), partial(_report, judged, guides))


_FURTHER = {"metric_transition": ["scaling"], "voronoi_sizes": ["scaling"], "bands": ["bands"]}
VALIDATION = Check(
    Path("config/validation.yaml"),
    Path("docs/methods/validation.md"),
    {
        "flocks": _part(
            "small_angular voronoi_200 metric_transition density bands fluctuations ideal_gas",
            flocks,
            flock_guides,
        ),
        "sizes": _part("voronoi_sizes", guides=size_guides),
        "long-runs": _part("voronoi_200_long", long_runs),
        "large": _part("voronoi_large", large),
        "dissenters": _part("dissenters", dissenters),
        "dissenter-bands": _part("dissenter_bands", dissenter_bands),
        "quiet-bands": _part("quiet_bands", quiet_bands),
        "made-band": _part("", made_band),
        "active": _part(
            "wca_discs soft_discs separating_discs aligning_points", active, active_guides
        ),
        "tissues": _part(
            "active_tissue nvt_tissue thermal_vertex ground_states annealed_states",
            tissues,
            tissue_guides,
        ),
    },
    stores=lambda sweep: ["phase_diagram", *_FURTHER.get(sweep, [])],
)

if __name__ == "__main__":
    VALIDATION.main()
