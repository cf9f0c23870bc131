"""The pictures of the README and the manual, most from the ready studies: `make pictures`."""

import re
import sys
from contextlib import chdir
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from PIL import Image

import simcore

sys.path.append("validation")
from animals import recorded

PICTURES = {
    "flocking": "flocking/phase_diagram",
    "rules": "bands/phase_diagram",
    "bands": "bands/bands",
    "binodals": "bands/binodals",
    "scaling": "transition/scaling",
    "tissue": "voronoi_tissue/phase_diagram",
    "nonreciprocal": "nonreciprocal/nonreciprocal/phase_diagram",
    "sorting": "sorting/sorting/order_curves",
    "modulus": "modulus/modulus/order_curves",
    "turnover": "turnover/turnover/phase_diagram",
    "flow": "shear/flow/flow_curve",
    "ising": "ising/ising/scaling",
    "separation": "separation/separation/phase_diagram",
    "space": "three_dimensions/rules/phase_diagram",
    "discs": "separation/separation/snapshots",
}


def keep(name, source):
    picture = Image.open(source).convert("RGB").quantize(dither=Image.Dither.NONE)
    picture.save(Path(__file__).resolve().parent / "pictures" / f"{name}.png", optimize=True)


flock = simcore.Vicsek(eta=0.3, density=1, n_particles=400, v0=0.1, neighbors="knn", k=7)
run = simcore.simulate(flock, 40, burn_in=500, sample_every=1, frames=39)
simcore.plots.rule_scores(simcore.analysis.infer_rule(run)).savefig(scores := BytesIO(), dpi=130)
keep("rule", scores)
hard = {"boundary": "round", "inertia": 0.6, "jitter": 0.03, "delay": 1, "frames": 600}
animals = recorded(
    2, 0, neighbors="knn", k=6, alignment=0.03, attraction=0.02, repulsion=0.1, **hard
)
simcore.plots.influence(simcore.analysis.influence(animals)).savefig(weights := BytesIO(), dpi=130)
keep("influence", weights)
for name, source in PICTURES.items():
    keep(name, f"results/{source}.png")


def states(name, titled_frames, columns):
    """The last frame of some runs, side by side."""
    rows = -(-len(titled_frames) // columns)
    figure = Figure((2.9 * columns, 2.5 * rows), layout="constrained")
    for n, (title, frames) in enumerate(titled_frames.items(), 1):
        simcore.plots.snapshots(
            frames.isel(step=-1), ax=(ax := figure.add_subplot(rows, columns, n))
        )
        ax.set_title(title)
    figure.savefig(picture := BytesIO(), dpi=110)
    keep(name, picture)


GALLERY = {
    "rods": {"eta": 0.2},
    "chiral": {"coupling": 0.6, "omega": 0.2},
    "weighted": {"eta": 0.5, "decay": 2},
    "cohesive": {"alpha": 2},
    "zones": {"orientation": 2},
    "inertial_spin": {"temperature": 0.25},
    "crowding": {"slowing": 0.06},
}
states(
    "gallery",
    {name: simcore.load_frames(f"results/gallery/{name}", **at) for name, at in GALLERY.items()},
    4,
)
spaces = ("periodic", "channel", "closed", "round")
states(
    "arena",
    {name: simcore.load_frames("results/arena/arena", eta=0.4, boundary=name) for name in spaces},
    4,
)

sheet = simcore.load_frames("results/three_dimensions/sheets", eta=0.55)
simcore.plots.snapshots(sheet.isel(step=[-3, -2, -1])).savefig(picture := BytesIO(), dpi=130)
keep("sheet", picture)

# This study takes most of an hour, so its picture stays as it is unless you have run it.
if (large := Path("results/topological_bands/knn_bands")).is_dir():
    last = simcore.load_frames(large).isel(step=-1)
    simcore.plots.snapshots(last).savefig(picture := BytesIO(), dpi=130)
    keep("topological", picture)

# The guide's own recipe draws its picture.
guide = (Path(__file__).parent / "guide/figures.md").read_text("utf-8")
results, names = Path("results").resolve(), {}
with TemporaryDirectory() as folder, chdir(folder):
    Path("results").symlink_to(results)
    exec("".join(re.findall(r"```python\n(.*?)```", guide, re.S)), names)
names["figure"].savefig(panels := BytesIO(), dpi=150)
keep("panels", panels)
