"""The bounds in pyproject.toml are true: a new environment takes the tiny study to its report."""

import subprocess
import sys

import pytest
from studies import ROOT

UV = [sys.executable, "-m", "uv"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("python", "resolution"), [("3.11", "lowest-direct"), ("3.11", "highest"), ("3.12", "highest")]
)
def test_the_tiny_study_reaches_its_report(python, resolution, tmp_path, monkeypatch):
    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, stdout=-1, stderr=-2, text=True, timeout=1800)
        assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout
        return done.stdout

    monkeypatch.setenv("UV_PYTHON_DOWNLOADS", "never")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if subprocess.run([*UV, "venv", "--python", python, "env"], cwd=tmp_path).returncode:
        pytest.skip(f"needs Python {python} on the PATH")
    print(run(*UV, "pip", "install", "--python", "env", "--resolution", resolution, ROOT))
    run("env/bin/simcore", "init", "study")
    study, snakemake = tmp_path / "study", tmp_path / "env/bin/snakemake"
    (study / "config/config.yaml").write_text((ROOT / "config/tiny.yaml").read_text())
    assert "2 banded" in run(snakemake, "--cores", "2", cwd=study)
    assert (study / "results/tiny/report.html").read_text().count("data:image/png") == 14
    run(snakemake, "--cores", "2", "--report", "provenance.html", cwd=study)
    assert (study / "provenance.html").stat().st_size
