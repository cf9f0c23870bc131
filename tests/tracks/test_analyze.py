"""`simcore analyze`, from a file to a report."""

import numpy as np
import pytest
from written import table

import simcore
from simcore.cli import main
from simcore.support import progress


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_report_names_the_rule_and_shows_its_progress(tmp_path, capsys, monkeypatch):
    model = simcore.Vicsek(eta=0.3, n_particles=200, density=1, v0=0.1, neighbors="knn", k=3)
    run = simcore.simulate(model, 20, burn_in=200, sample_every=1, frames=19)
    np.save("<b>$x$.npy", run.position)
    monkeypatch.setattr(progress, "_DELAY", 0)
    assert main(["analyze", "<b>$x$.npy", "--box", str(model.box[0]), "--frames", "1:"]) == 0
    told, page = capsys.readouterr(), (tmp_path / "<b>$x$_report.html").read_text()
    assert "Neighbour rule: knn, k 3." in told.out and "19 frames of 200" in told.out
    assert "Measuring: 100%" in told.err
    assert "<b>" not in page and "&lt;b&gt;$x$.npy" in page and page.count("<img") >= 5


@pytest.mark.parametrize(
    ("rows", "lack"),
    [
        (table().drop(columns="particle"), "--columns particle=NAME"),
        (table()[:30], "There are no headings"),
        (table().query("particle < 2"), "no correlations"),
        (table().assign(y=0), "no correlations"),
        (table().query("particle < 4").drop(columns="particle"), "too few particles lie inside"),
    ],
    ids=["detections", "one frame", "a pair", "a line", "a handful"],
)
@pytest.mark.quick_cases(2)
def test_a_report_says_what_the_data_lack(rows, lack, capsys):
    rows.to_csv("t.csv")
    assert main(["analyze", "t.csv", "-o", "out/r.html"]) == 0
    assert lack in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["t.csv"], "choose with --columns x='x'"),
        (["t.csv", "--columns", "x=x", "--axes", "xz"], "has no z; leave out --axes"),
        (["t.csv", "-o", "t.csv"], "ends in .html"),
        (["t.csv", "--frames", "a"], "START:STOP:STEP"),
        (["t.csv", "--box", "wide"], "LX,LY"),
        (["lost.gsd"], "lost.gsd: is no file"),
    ],
)
def test_errors_speak_of_flags(words, message, capsys):
    table().assign(x_um=table().x / 2).to_csv("t.csv")
    assert main(["analyze", *words]) == 1
    assert message in capsys.readouterr().err
