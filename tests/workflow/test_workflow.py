"""The tiny study from end to end, and all that reads its results."""

import json
import re
import shutil
import subprocess
import sys
import warnings

import gsd.hoomd
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from studies import ROOT, assert_equals_undisturbed, make_study, slow, snakemake

import simcore
from simcore.cli import main
from simcore.workflow import draw, reduce

pytestmark = pytest.mark.xdist_group("tiny")
TINY = (ROOT / "config/tiny.yaml").read_text().replace("results/tiny", "results")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = make_study(
        tmp_path_factory.mktemp("étude one"), TINY + "# <script>alert(1)</script>\n"
    )
    (folder / "log.txt").write_text(snakemake(folder, cores=2))
    return folder


@pytest.fixture
def copy(study, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(study, tmp_path / "it's a copy"))
    return folder


def test_stores_open_plainly_and_equal_simulate(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stores = {
            str(p.relative_to(study / "results")): xr.open_zarr(p).load()
            for p in study.glob("results/*/*.zarr")
        }
    assert len(stores) == 9
    for store in stores.values():
        assert [name for name, v in store.variables.items() if "long_name" not in v.attrs] == []
        assert {"simcore_format", "config", "versions"} <= set(store.attrs)
    sweep = stores["flocking/sweep.zarr"]
    assert sweep.polarization.dims == ("eta", "density", "neighbors", "replica", "step")
    assert sweep.box_length.dims == ("density",)
    assert (sweep.status == "done").all()
    assert (sweep.polarization.sel(replica=0) != sweep.polarization.sel(replica=1)).all()
    table = pd.read_csv(study / "results/flocking/phase_diagram.csv")
    assert set(table.query("eta == 0.2").phase) == {"flocking"}
    assert set(table.query("eta == 0.8").phase) == {"disordered"}
    assert (stores["sizes/phase_diagram.zarr"].phase == "banded").any()
    for name in ("flocking", "tissue"):
        assert_equals_undisturbed(study, name)


def test_the_report_is_whole_and_text_stays_text(study):
    page = (study / "results/report.html").read_text()
    figures = {f"{path.parent.name}/{path.stem}.pdf" for path in study.glob("results/*/*.png")}
    assert {name for name in figures if name not in page} == {
        "flocking/bands.pdf",
        "flocking/binodals.pdf",
    }  # they are empty
    assert page.count("data:image/png") == len(figures) - 2 == 14
    assert "<script" not in page
    assert 'src="http' not in page
    assert "not normalised" in page
    assert (study / "results/summary.txt").read_text().strip() in (study / "log.txt").read_text()


def test_only_what_changed_is_redone(copy):
    assert "Nothing to be done" in snakemake(copy)
    (copy / "big.mplstyle").write_text("font.size: 12\n")
    planned = snakemake(copy, "-n", "--config", "style=big.mplstyle")
    assert "Drawing" in planned
    assert "Simulating" not in planned
    assert "Reducing" not in planned

    before = xr.open_zarr("results/flocking/sweep.zarr").load()
    cut, gone, *_ = (
        p
        for p in sorted(copy.glob("results/runs/*/*.zip"))
        if b'"n_particles": 128' in p.read_bytes()
    )
    cut.write_bytes(cut.read_bytes()[:5000]), gone.unlink()
    make_study(copy, TINY.replace("[0.2, 0.5, 0.8]", "[0.2, 0.5, 0.8, 0.9]"))
    shutil.rmtree(".snakemake")
    output = snakemake(
        copy, *(f"results/{name}/sweep.zarr" for name in ("flocking", "sizes", "tissue")), cores=1
    )
    assert output.count("Simulating") == 1
    assert "flocking: 9 runs to do" in output
    assert "is damaged" in output
    xr.testing.assert_equal(
        xr.open_zarr("results/flocking/sweep.zarr").isel(eta=slice(3)).load(), before
    )
    assert not (copy / "results/flocking/phase_diagram.csv").exists()


def test_the_same_store_gives_the_same_bytes_and_a_style_other_ones(copy):
    files = [p for kind in ("png", "pdf", "csv") for p in copy.glob(f"results/tissue/*.{kind}")]
    before = [path.read_bytes() for path in files]
    reduce.begin(copy / "results/tissue/sweep.zarr", "")
    for path in copy.glob("results/tissue/*.png"):
        draw.draw_figure(path.parent, path.stem)
    assert [path.read_bytes() for path in files] == before
    (copy / "big.mplstyle").write_text("savefig.dpi: 40\n")
    draw.draw_figure(copy / "results/tissue", "phase_diagram", "big.mplstyle")
    assert Image.open("results/tissue/phase_diagram.png").width < 300


def test_damage_to_a_store_is_an_error_on_reading_and_is_mended(copy):
    before = {path: path.read_bytes() for path in copy.glob("results/tissue/*.csv")}
    next(copy.glob("results/tissue/sweep.zarr/shape_index/c*")).unlink()
    with pytest.raises(simcore.InputError, match="has lost a chunk"):
        simcore.open_sweep("results/tissue")
    chunk = next(copy.glob("results/flocking/phase_diagram.zarr/polarization/c*"))
    whole = chunk.read_bytes()
    chunk.write_bytes(whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:])
    with pytest.raises(RuntimeError, match="Zstd decompression error"):
        xr.open_zarr(chunk.parents[1]).load()
    assert snakemake(copy, "-n").count("is damaged") == 2 and chunk.exists()
    output = snakemake(copy)
    assert "runs to do" not in output and "results/sizes" not in output
    assert chunk.read_bytes() == whole
    assert {path: path.read_bytes() for path in before} == before


def test_the_report_follows_a_sweep_that_is_put_back(copy):
    (copy / "config/config.yaml").write_text(TINY[: TINY.index("  tissue:")])
    snakemake(copy)
    assert "tissue:" not in (copy / "results/summary.txt").read_text()
    make_study(copy, TINY + "# <script>alert(1)</script>\n")
    shutil.rmtree(".snakemake")
    assert "Simulating" not in snakemake(copy)
    assert "tissue:" in (copy / "results/summary.txt").read_text()


def test_words_stay_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"word": ["=cmd()", "@SUM(1)", "-a", "calm", None], "x": -1.5})
    reduce._write_csv(table, tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().split()[1:]
    assert lines == [f"{word},-1.5" for word in ("'=cmd()", "'@SUM(1)", "'-a", "calm", "")]


def test_workers_start_once_for_all_sweeps(study):
    logs = "".join(path.read_text() for path in study.glob("results/**/*.log"))
    assert len(set(re.findall(r"scheduler at (\S+)", logs))) == 1


def test_one_figure_can_be_asked_for_and_snakemake_makes_its_own_report(copy):
    (copy / "results/tissue/msd.pdf").unlink()
    assert re.findall(r"Job \d+: (.*)", snakemake(copy, "results/tissue/msd.pdf")) == [
        "Drawing results/tissue"
    ]
    assert (copy / "results/tissue/msd.pdf").exists()
    snakemake(copy, "--report", "provenance.html")
    assert "simulate" in (copy / "provenance.html").read_text()


def test_a_bad_config_stops_with_a_short_message(tmp_path):
    make_study(tmp_path, TINY)
    (tmp_path / "bad.yaml").write_text(TINY.replace("density: [", "desnity: ["))
    output = snakemake(tmp_path, "--configfile", "bad.yaml", ok=False)
    assert "bad.yaml:8: sweeps.flocking.parameters.desnity: unknown key" in output
    assert len(output.splitlines()) < 10
    assert not (tmp_path / "results").exists()


def test_status_plan_partial_results_and_clean(copy, capsys):
    make_study(
        copy, TINY.replace("[0.2, 0.5, 0.8]", "[0.2, 0.3]").replace("steps: 25600", "steps: 30000")
    )
    assert main(["status"]) == main(["plan"]) == main(["clean"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["flocking", "8", "0", "8", "0"] in [line[:5] for line in lines]
    assert ["total", "28", "12"] in [line[:3] for line in lines]
    assert len(list(copy.glob("results/runs/*/*.zip"))) == 36
    partial = simcore.open_sweep("flocking", config="config/config.yaml")
    assert (partial.status.sel(eta=0.3) == "missing").all()
    assert partial.polarization.count() == partial.polarization.sel(eta=0.2).size
    assert main(["clean", "--yes"]) == 0  # the shorter tissue runs stay, to be carried on
    assert len(list(copy.glob("results/runs/*/*.zip"))) == 20


@pytest.mark.parametrize(
    "point",
    [["results/sizes", "eta=0.35", "box_length=64"], ["results/tissue", "p0=3.9", "v0=0.5"]],
)
def test_movies_and_export(copy, point, capsys):
    frames = simcore.load_frames(point[0], **dict(word.split("=") for word in point[1:]))
    assert main(["export", *point, "-o", "a b.gsd"]) == 0
    with gsd.hoomd.open("a b.gsd") as file:
        assert [frame.configuration.step for frame in file] == frames.step.values.tolist()
        np.testing.assert_allclose(
            file[-1].particles.position[:, :2], frames.position[-1] - frames.box / 2, atol=1e-5
        )
    for source in ("orientation", "velocity"):
        back = simcore.read_gsd("a b.gsd", heading=source)
        np.testing.assert_allclose(back.position, frames.position, atol=1e-5)
        np.testing.assert_allclose(np.cos(back.heading.values - frames.heading.values), 1)
    assert main(["movie", *point]) == 0
    assert Image.open("movie.gif").n_frames == frames.sizes["step"]
    assert main(["movie", *point, "-o", "a.mp4"]) == (0 if shutil.which("ffmpeg") else 1)
    assert main(["movie", *point[:2]]) == 1
    assert "is swept; choose one value" in capsys.readouterr().err


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.quick_cases(1)
def test_notebooks_run(study, path, monkeypatch, tmp_path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("SIMCORE_RESULTS", str(study / "results"))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert "image/png" in json.dumps(notebook)


@pytest.mark.parametrize("case", ["own model", slow("starter")])
def test_the_wheel_works_outside_the_checkout(case, tmp_path, monkeypatch):
    """An installed copy compiles its kernels anew. The example model needs few of them."""

    def run(*command, cwd=tmp_path):
        return subprocess.run(
            [sys.executable, *command], cwd=cwd, check=True, text=True, stdout=-1
        ).stdout

    run("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    run(
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
        *tmp_path.glob("*.whl"),
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    installed = {path: path.stat().st_mtime for path in (tmp_path / "site").rglob("*")}
    assert str(tmp_path) in run("-c", "import simcore.workflow as w; print(w.RULES)")
    run("site/bin/simcore", "init", "my study")
    config = tmp_path / "my study/config/config.yaml"
    if case == "starter":
        short = config.read_text().replace(
            "[metric, knn]", "[knn, config/mutual_knn.py:mutual_knn]\n      at_least: 1"
        )
        config.write_text(
            short.replace("[0.125, 0.5, 2]", "2").replace("256", "32").replace("8000", "500")
        )
        assert "vicsek over eta, neighbors" in snakemake(config.parents[1])
        store = xr.open_zarr(tmp_path / "my study/results/flocking/sweep.zarr")
        assert (
            store.mean_neighbors.sel(neighbors="mutual_knn").max()
            < store.mean_neighbors.sel(neighbors="knn").min()
        )
    else:
        sweep = {"model": "config/rods.py:Rods", "parameters": {"eta": 0.1}, "steps": 20}
        config.write_text(json.dumps({"sweeps": {"s": sweep}}))
        snakemake(config.parents[1], "results/s/sweep.zarr")
        assert xr.open_zarr(tmp_path / "my study/results/s/sweep.zarr").nematic_order.min() > 0.9
    assert {path: path.stat().st_mtime for path in (tmp_path / "site").rglob("*")} == installed
