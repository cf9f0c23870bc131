"""Each public name has a docstring with its parameters, its result, and an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pytest
import xarray as xr
from inline import Inline
from pydantic import BaseModel

import simcore
from simcore.cli import main

pytestmark = pytest.mark.xdist_group("docstrings")
#: The examples of `Model` and `Agents` show these.
DEFINED_BY_USERS = {"Model.start", "Model.step", "Model.measure", "Model.check"}
DEFINED_BY_USERS |= {"Agents.interact", "Agents.move", "Agents.start", "Agents.check"}


def public():
    names = {}
    for name in simcore.__all__:
        value = getattr(simcore, name)
        if inspect.ismodule(value):
            names |= {f"{name}.{key}": getattr(value, key) for key in value.__all__}
            continue
        names[name] = value
        if inspect.isclass(value) and issubclass(value, BaseModel):
            for key, method in inspect.getmembers(value, inspect.isfunction):
                if not (key[0] == "_" or hasattr(BaseModel, key) or method in names.values()):
                    names[f"{name}.{key}"] = method
    return names


PUBLIC = public()


def section(text, title):
    match = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", text, re.M | re.S)
    return match[1] if match else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_results_are_described(name):
    value, text = PUBLIC[name], inspect.cleandoc(PUBLIC[name].__doc__)
    heads = re.findall(r"^(\S.*?)(?: : .*)?$", section(text, "Parameters"), re.M)
    described = {word.lstrip("*") for head in heads for word in head.split(", ")}
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        assert described == signature.parameters.keys() - {"self"}
        assert bool(section(text, "Returns")) == (signature.return_annotation is not None)
    elif issubclass(value, BaseModel) and "parameters" not in described:
        aliases = getattr(value, "_aliases", {})
        assert {aliases.get(key, key) for key in described} == value.model_fields.keys()
    else:
        assert described


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The files that the examples read."""
    folder = tmp_path_factory.mktemp("examples")
    parameters = {"eta": [0.3, 0.9], "box_length": [4, 8], "density": 1}
    sweep = {"model": "vicsek", "parameters": parameters, "steps": 2000, "frames": 8}
    Inline(folder / "results", sweep, "example").run()
    point = ["eta=0.3", "box_length=8"]
    assert main(["export", f"{folder}/results/example", *point, "-o", f"{folder}/flock.gsd"]) == 0
    return folder


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - DEFINED_BY_USERS))
def test_the_example_runs(name, study, monkeypatch):
    monkeypatch.chdir(study)
    text = section(inspect.cleandoc(PUBLIC[name].__doc__), "Examples")
    names = {"simcore": simcore, "np": np, "xr": xr, "__name__": "example"}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, "", 0)
    )
    assert outcome.attempted and not outcome.failed
