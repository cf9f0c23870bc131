from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from simcore import InputError
from simcore.config.study import load_study

ROOT = Path(__file__).parents[2]
PLAIN = """\
# Étude
output: résultats été
sweeps:
  flocking:
    model: vicsek
    parameters:
      eta: [0.001, 0.5]
      neighbors: [metric, field_of_view]
      density: 2
      box_length: 10
    steps: 1000000
"""


def load(folder, text, encoding="utf-8"):
    (folder / "c.yaml").write_bytes(text.encode(encoding))
    return load_study(folder / "c.yaml")


def names(study):
    return [run.name for sweep in study.sweeps.values() for run in sweep.runs()]


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        *[("", "", name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1")],
        ("\n", "\r\n", "utf-8"),
        ("\n", "  \t\n", "utf-8"),
        ("1000000", "1e6", "utf-8"),
        ("1000000", "1_000_000", "utf-8"),
        ("0.001", "1e-3", "utf-8"),
        ("length: 10", "length: 010", "utf-8"),
        ("box_length: 10", "n_particles: 2e2", "utf-8"),
        (
            "neighbors: [metric, field_of_view]",
            "Neighbours :  [METRIC , 'Field of view ']",
            "utf-8",
        ),
        ("vicsek", "\xa0Vicsek", "utf-8"),
        ("[0.001, 0.5]", "{start: 1e-3, stop: .5, num: 2, log: TRUE}", "utf-8"),
    ],
)
def test_configs_as_people_save_them(tmp_path, old, new, encoding):
    study = load(tmp_path, PLAIN.replace(old, new), encoding)
    assert study.output == Path("résultats été")
    assert names(study) == names(load(tmp_path, PLAIN))


def test_identity_is_what_decides_the_numbers(tmp_path):
    plain = names(load(tmp_path, PLAIN))
    with_k = names(
        load(tmp_path, PLAIN.replace("flocking", "other").replace("density", "k: 3\n      density"))
    )
    assert [a == b for a, b in zip(plain, with_k)] == [True, False, True, False]
    assert names(load(tmp_path, PLAIN.replace("0.001, 0.5", "0.5, 0.001"))) == plain[2:] + plain[:2]
    for more in ("seed: 1", "burn_in: 1", "sample_every: 5", "frames: 1"):
        assert not set(names(load(tmp_path, f"{PLAIN}    {more}\n"))) & set(plain)
    assert names(load(tmp_path, f"{PLAIN}    threads: 2\n")) == plain


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "density",
            "densty",
            r"c.yaml:9: sweeps.flocking.parameters.densty: .*did you mean 'density'",
        ),
        ("density: 2", "density: 2\n      Density: 3", "given twice, also in line 9"),
        ("0.001,", "5e-1,", "holds 0.5 twice"),
        ("0.001", ".nan", "eta: is '.nan'; give a number"),
        ("0.001", "NaN", "finite"),
        ("[0.001, 0.5]", "{start: 1, stop: 0, step: 0.1}", "is empty"),
        ("[0.001, 0.5]", "[]", "is empty"),
        ("[0.001, 0.5]", "0,5", "decimal point"),
        ("[0.001, 0.5]", "[0,1, 2,5]", "decimal comma"),
        ("[0.001, 0.5]", "{start: 0,1, stop: 1, num: 3}", "decimal comma"),
        ("[0.001, 0.5]", "{start: 0, stop: 1, step: 1e-12}", "the limit is 100,000"),
        ("density: 2", "density: 2\n      k: 200", "k: is 200, with 200 particles"),
        ("flocking", "../up", "cannot name a folder"),
        ("flocking", "Runs", "simcore uses"),
        ("steps: 1000000", "steps: 5", "sample_every: is 10, above steps"),
        ("steps: 1000000", "steps: 1e14", "the limit is 512"),
        ("steps: 1000000", "steps: 10\n    replicas: 2e6", "over the limit of 5,000,000"),
        ("steps: 1000000", "steps: [10, 20]", "steps: is"),
        ("vicsek", "[vicsek", "not valid YAML"),
        ("vicsek", "[" * 100_000, "nest"),
        ("# Étude", "#" * 1_100_000, "limit of 1 MB"),
        ("# Étude", "cluster: {kind: slurm, walltime: soon}", "cluster.walltime"),
        ("# Étude", "a: &a [*a]", "aliases"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, PLAIN.replace(old, new))


def test_all_mistakes_come_at_once(tmp_path):
    text = PLAIN.replace("0.001", "nan").replace("steps", "setps").replace("flocking", "runs")
    with pytest.raises(InputError) as error:
        load(tmp_path, text.replace("density: 2", "density: 2\n      k: 999\n      raduis: 1"))
    for word in ("finite", "did you mean 'steps'", "simcore uses", "k: is 999", "'radius'"):
        assert word in str(error.value)


def test_an_alias_bomb_is_refused(tmp_path):
    levels = [
        f"a{n}: &a{n} [" + ", ".join([f"*a{n - 1}" if n else "x"] * 9) + "]" for n in range(12)
    ]
    with pytest.raises(InputError, match="aliases"):
        load(tmp_path, "\n".join(levels))


@given(start=st.integers(0, 300), step=st.integers(1, 50), count=st.integers(2, 40))
def test_ranges_hit_the_decimals_that_were_meant(tmp_path, start, step, count):
    expected = [(start + step * n) / 100 for n in range(count)]
    for how in (f"step: {step / 100}", f"num: {count}"):
        text = PLAIN.replace(
            "[0.001, 0.5]", f"{{start: {expected[0]}, stop: {expected[-1]}, {how}}}"
        )
        assert load(tmp_path, text).sweeps["flocking"].dims["eta"] == expected


_WORDS = st.sampled_from(["start", "stop", "num", "kind", "slurm", "knn", "", "a.py:b", "1e400"])
_JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 50) | st.floats() | st.text(max_size=5) | _WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=5,
)


@given(changes=st.lists(st.tuples(st.integers(0, 13), _JUNK), min_size=1, max_size=3))
def test_any_config_gives_runs_or_a_message(tmp_path, changes):
    config = yaml.safe_load(PLAIN)
    sweep = config["sweeps"]["flocking"]
    places = [(config, key) for key in ("output", "cluster", "sweeps", "style")]
    places += [(sweep, key) for key in ("model", "parameters", "steps", "replicas")]
    places += [
        (sweep["parameters"], key)
        for key in ("eta", "neighbors", "density", "k", "noise", "include_self")
    ]
    for index, junk in changes:
        places[index][0][places[index][1]] = junk
    try:
        found = names(load(tmp_path, yaml.safe_dump(config)))
    except InputError as error:
        found = "c.yaml" in str(error)
    assert found


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_are_valid(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert load_study(path).sweeps
