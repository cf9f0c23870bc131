"""Which tables and figures a sweep gets. No key of the config asks for them."""

from simcore.records.grid import Sweep


def _varies(sweep: Sweep) -> list[str]:
    return [name for name, values in sweep.dims.items() if len(values) > 1]


def tables(sweep: Sweep) -> list[str]:
    """Each is a store and a CSV file."""
    varies, flock = _varies(sweep), sweep.model == "vicsek"
    # Without a given density, a box length or a particle count changes that and not the size.
    sized = "n_cells" in varies or (
        "density" in sweep.parameters and {"box_length", "n_particles"} & {*varies}
    )
    return ["phase_diagram", *["bands"] * flock, *["scaling"] * bool(sized)]


def figures(sweep: Sweep) -> list[str]:
    """Each is a PNG and a PDF file."""
    names = tables(sweep) + ["order_curves"] * (
        len(_varies(sweep)) > 1 and "scaling" not in tables(sweep)
    )
    if sweep.model == "vicsek":
        names.append("fluctuations")
    elif sweep.parameters.get("dynamics") != "minimize":
        names.append("msd")
    return [*names, "snapshots"]


ALL_PRODUCTS = (
    "phase_diagram",
    "bands",
    "scaling",
    "order_curves",
    "fluctuations",
    "msd",
    "snapshots",
)
