"""The manual and the layout say what the code does."""

import ast
import re
import shlex

import numpy as np
import pytest
import searches
from studies import ROOT
from written import table

import simcore
from simcore.cli import _parser
from simcore.config.settings import Options, Range, Slurm, Spread
from simcore.config.study import load_study
from simcore.interface.registry import BUILT_IN, built_in_glossary
from simcore.measurements.on_request import ON_REQUEST
from simcore.records.run import Sampling

PAGES = {path.stem: path for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}


def text(page):
    return PAGES[page].read_text("utf-8")


def blocks(language, *pages):
    return [
        b
        for page in pages or PAGES
        for b in re.findall(rf"```{language}\n(.*?)```", text(page), re.S)
    ]


@pytest.mark.parametrize(
    ("page", "heading", "schemas"),
    [
        ("config", "Options", [Options]),
        ("config", "A sweep", [Sampling, Spread]),
        ("config", "A range", [Range]),
        ("config", "Parameters of vicsek", [simcore.Vicsek]),
        ("config", "Parameters of active_particles", [simcore.ActiveParticles]),
        ("config", "Parameters of tissues", [simcore.VertexTissue]),
        ("clusters", "Many nodes", [Slurm]),
    ],
)
def test_the_reference_matches_the_schema(page, heading, schemas):
    section = text(page).split(f"## {heading}\n")[1].split("\n## ")[0]
    listed = {
        key: default.strip()
        for key, default in re.findall(r"^\| `(\w+)` \|([^|]*)\|", section, re.M)
    }

    def shown(field):
        if field.is_required():
            return "required"
        return "" if field.default in (None, []) else str(field.default).lower().removesuffix(".0")

    assert listed == {
        name.removeprefix("cell_"): shown(f)
        for schema in schemas
        for name, f in schema.model_fields.items()
    }


def test_every_public_name_and_variable_is_in_the_manual():
    names = [
        *simcore.__all__,
        *(n for m in simcore._SUBMODULES for n in getattr(simcore, m).__all__),
    ]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text("python"))] == []
    assert [
        name
        for name in built_in_glossary().variables
        if built_in_glossary().variables[name].gathered and name not in ("replica", "step")
        if f"`{name}`" not in text("results")
    ] == []


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    for block in blocks("yaml"):
        sweep = (
            ""
            if "sweeps:" in block
            else "sweeps:" + blocks("yaml", "config")[0].split("sweeps:")[1]
        )
        (tmp_path / "c.yaml").write_text(block + sweep)
        assert load_study(tmp_path / "c.yaml").sweeps
    for line in "".join(blocks("sh")).splitlines():
        if line.startswith("simcore "):
            assert _parser().parse_args(shlex.split(line, comments=True)[1:]).command
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("python", "python")), {})
    assert (tmp_path / "flock.pdf").exists()
    table().to_csv("fish.csv")
    exec("".join(blocks("python", "tracks")), {})
    exec("".join(blocks("python", "tissues")), names := {})
    assert names["tissue"].energy(names["honeycomb"]) == pytest.approx(
        36 * (3.8 - 3.722419) ** 2, 1e-4
    )


def test_the_recipe_for_figures_runs(tmp_path, monkeypatch):
    sweep = searches.with_parameters(searches.FLOCK, neighbors=["metric", "knn"]) | {
        "refine": {"eta": 0.05}
    }
    diagram = searches.diagram_of(searches.searched(tmp_path, sweep))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("xarray.open_zarr", lambda path: diagram)
    exec("".join(blocks("python", "figures")), names := {})
    assert len(names["left"].containers) == 2 and (tmp_path / "three_panels.pdf").exists()


def test_each_measurement_and_each_public_name_is_in_the_reference():
    for name, measurement in ON_REQUEST.items():
        assert f"`{name}`" in text("measurements")
        for variable in measurement.gathered() if f"## {name}\n" in text("measurements") else ():
            assert f"`{variable.removesuffix('_error')}" in text("measurements")
    assert [name for name in simcore.__all__ if f":: simcore.{name}\n" not in text("api")] == []


def test_links_lead_somewhere():
    for page, path in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text(page)):
            assert (path.parent / target).exists(), (page, target)


def sources():
    return {
        path.relative_to(ROOT / "simcore"): path.read_text("utf-8")
        for path in (ROOT / "simcore").rglob("*.py")
    }


def test_imports_point_one_way():
    table = text("architecture").split("## ")[0]
    rows = re.findall(r"^\| (`.*?`) \|", table, re.M)
    layers = re.findall(r"`(\w+)`", " ".join(rows))
    assert set(layers) == {path.parts[0] for path in sources() if len(path.parts) > 1}
    for path, source in sources().items():
        if path.parts[0] in layers:
            later = set(layers[layers.index(path.parts[0]) + 1 :])
            assert not later & set(re.findall(r"(?:from|import) simcore\.(\w+)", source)), path


def test_only_the_registry_names_a_model():
    for path, source in sources().items():
        if path.parts[0] != "models" and str(path) not in ("interface/registry.py", "__init__.py"):
            assert "simcore.models" not in source, path
            assert not [name for name in BUILT_IN if f'"{name}"' in source], path
            assert not re.search(
                r'"(polarization|shape_index|corner|verdict)" (not )?in', source
            ), path


def test_no_package_imports_an_underscore_name():
    for path, source in sources().items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("simcore."):
                assert not [one.name for one in node.names if one.name.startswith("_")], path


def test_the_examples_of_agents_run(capsys):
    exec("".join(blocks("python", "agents")), names := {})
    assert capsys.readouterr().out == "nematic\n" and names["run"].mean_stress.mean() > 0
    from_centre = np.linalg.norm(names["run"].position[-1] - 10, axis=1)
    assert from_centre.min() > 3 - 0.5  # the obstacle, less one move


def test_the_examples_of_own_code_run():
    names = {}
    for block in blocks("python", "own-code"):
        exec(block, names)
    functions = [names["nematic_order"], names["heading_density"]]
    run = simcore.simulate(simcore.Vicsek(eta=0, density=1, box_length=4), 20, measure=functions)
    assert (run.nematic_order > 0.999).all() and run.heading_density.shape == (24,)
    # These oscillators synchronise above a coupling of 2.
    for coupling, phase in ((0.5, "disordered"), (4, "ordered")):
        run = simcore.simulate(names["Oscillators"](coupling=coupling), 10_000, burn_in=1000)
        assert simcore.analysis.phase_diagram(run).phase == phase
