"""A Numba without the names that it does not document gives the same numbers."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from studies import slow

import simcore
from simcore.compiled import numba_internals

WITHOUT = """
import json, pkgutil, sys
import numba
from numba.core import caching, codegen, cpu

numba.njit(lambda: 0)()  # after which Numba itself has what it needs of them
del caching.FunctionCache, codegen.JITCodeLibrary, cpu.CPUTargetOptions
find = pkgutil.resolve_name  # Numba goes on using some others, so those are hidden from us alone
pkgutil.resolve_name = lambda name: find(name + "_gone" * name.startswith("numba."))

import simcore
from simcore.compiled import jit

assert not {"_nrt", "pipeline_class"} & set(jit._ROUTINE)
model = getattr(simcore, sys.argv[1])(**json.loads(sys.argv[2]))
model.advance(state := model.initial_state(), 20)
print(json.dumps(state.positions.tolist()))
"""
FLOCK = {"eta": 0.3, "density": 1, "n_particles": 200}
TISSUE = {"p0": 3.85, "v0": 0.3, "n_cells": 64}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Vicsek", FLOCK),
        slow("Vicsek", FLOCK | {"neighbors": "voronoi"}),
        slow("Vicsek", FLOCK | {"neighbors": "knn", "dimensions": 3}),
        ("Vicsek", FLOCK | {"boundary": "channel"}),
        slow("VoronoiTissue", TISSUE),
        slow("VertexTissue", TISSUE),
    ],
)
def test_kernels_give_the_same_bits(name, parameters):
    model = getattr(simcore, name)(**parameters)
    model.advance(state := model.initial_state(), 20)
    command = [sys.executable, "-c", WITHOUT, name, json.dumps(parameters)]
    assert json.loads(subprocess.check_output(command)) == state.positions.tolist()


def test_no_other_file_reaches_into_numba():
    """`llvm.py` uses `create_struct_proxy` and `get_value_type`, which Numba's manual shows."""
    pattern = re.compile(r"numba\.(?:core|np|cpython)\b|cgutils\.\w+|\bcontext\.\w+")
    uses = {
        (path.name, use)
        for path in Path(simcore.__file__).parent.rglob("*.py")
        for use in pattern.findall(path.read_text())
        if path.name != "numba_internals.py" and use != "context.get_value_type"
    }
    assert uses == {("llvm.py", "numba.core"), ("llvm.py", "cgutils.create_struct_proxy")}


def test_a_dispatcher_without_its_methods_is_left_as_it_is(tmp_path):
    plain = SimpleNamespace(py_func=test_kernels_give_the_same_bits)
    assert numba_internals.entry_point(plain, (1,)) is plain
    numba_internals.ignore_literals(plain)
    numba_internals.cache_in(tmp_path, plain, bool, print)
    assert list(vars(plain)) == ["py_func"]
