"""The manual and the layout say what the code does."""

import doctest
import re
import shlex
from importlib import import_module

import pytest
from studies import ROOT

import simcore
from simcore.cli import _parser
from simcore.config.settings import Options, Range, Slurm, Spread
from simcore.config.study import load_study
from simcore.interface.variables import MEASURED
from simcore.records.run import Sampling

PAGES = {path.stem: path for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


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
        ("config", "Parameters of tissues", [simcore.VertexTissue]),
        ("clusters", "One sweep on many nodes", [Slurm]),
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
        name: shown(f) for schema in schemas for name, f in schema.model_fields.items()
    }


def test_every_public_name_and_variable_is_in_the_manual():
    names = [
        *simcore.__all__,
        *(n for m in simcore._SUBMODULES for n in getattr(simcore, m).__all__),
    ]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text("python"))] == []
    assert [name for name in MEASURED if f"`{name}`" not in text("results")] == []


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
    for module in (
        "models.vicsek.model",
        "models.voronoi_tissue.model",
        "models.vertex_tissue.model",
        "simulation",
    ):
        outcome = doctest.testmod(import_module(f"simcore.{module}"))
        assert outcome.attempted and not outcome.failed


def test_links_lead_somewhere():
    for page, path in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text(page)):
            assert (path.parent / target).exists(), (page, target)


def test_imports_point_one_way():
    layers = [
        "geometry",
        "neighbors",
        "models",
        "observables",
        "sweep",
        "analysis",
        "plots",
        "workflow",
    ]
    for rank, layer in enumerate(layers):
        forbidden = set(layers[rank + 1 :]) | (
            {"sweep"} if layer in ("analysis", "plots") else set()
        )
        for path in (ROOT / "simcore" / layer).glob("*.py"):
            assert not forbidden & set(
                re.findall(r"(?:from|import) simcore\.(\w+)", path.read_text("utf-8"))
            ), path
