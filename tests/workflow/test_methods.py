import pytest
import yaml

import simcore
from simcore.config.study import load_study
from simcore.report.methods import paragraph

FLOCK = {"eta": 0.3, "density": 1, "n_particles": 64}
TISSUE = {"p0": 3.8, "n_cells": 64}
RATIO, FIRE = "D / D0 = 1e-3", "FIRE"


@pytest.mark.parametrize(
    ("model", "parameters", "said", "unsaid"),
    [
        ("vertex_tissue", {"dynamics": "minimize"}, [FIRE, "too few"], ["D0", "autocorrelation"]),
        ("voronoi_tissue", {"v0": 0.1}, [RATIO, "autocorrelation"], [FIRE, "Mises", "no D0"]),
        ("voronoi_tissue", {"v0": 0.1, "alignment": [0, 1]}, [RATIO, "Mises"], ["no D0"]),
        (
            "voronoi_tissue",
            {"dynamics": "nve", "temperature": 0.1},
            ["Nothing holds it there", "no D0"],
            [RATIO],
        ),
        (
            "voronoi_tissue",
            {"dynamics": ["nve", "nvt"], "temperature": 0.1},
            ["Runs with dynamics = nve: NVE", "Runs with dynamics = nvt: NVT", RATIO],
            [FIRE],
        ),
        ("vicsek", {}, [". Particles move by v0 = 0.5 along their new"], ["Runs with", "old"]),
        (
            "vicsek",
            {"update": ["forward", "backward"]},
            ["Runs with update = forward: Particles", "Runs with update = backward: Particles"],
            [". Particles move", "between runs"],
        ),
    ],
)
def test_the_methods_say_what_was_done(model, parameters, said, unsaid, tmp_path):
    parameters = (FLOCK if model == "vicsek" else TISSUE) | parameters
    sweeps = {"one": {"model": model, "parameters": parameters, "steps": 100}}
    config = tmp_path / "config.yaml"
    config.write_text(yaml.safe_dump({"output": str(tmp_path / "out"), "sweeps": sweeps}))
    text = paragraph(load_study(config).sweeps["one"], simcore.open_sweep("one", config=config))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []
