"""Tissues that are large enough to be cut into chunks."""

import pickle

import numpy as np
import pytest

import simcore
from simcore import VertexTissue, VoronoiTissue
from simcore.models.tissue import chunks

both = pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
TYPES = {"fraction_b": 0.5, "interface_tension": 0.05}
DYNAMICS = [
    {"v0": 0.5, "alignment": 1, "temperature": 0.01, **TYPES},
    {"dynamics": "nve", "temperature": 0.01, "dt": 0.002, **TYPES},
    {"dynamics": "nvt", "temperature": 0.02},
    {"dynamics": "minimize"},
    {"v0": 0.3, "turnover": 0.2, "shear_rate": 0.4, "p0_spread": 0.1, **TYPES},
]


@pytest.fixture
def thin_chunks(monkeypatch):
    """So thin that many triangles stray."""
    monkeypatch.setattr(chunks, "_LEAST", 64)
    monkeypatch.setattr(chunks, "_HEIGHT", 1)


@both
@pytest.mark.parametrize("given", DYNAMICS)
def test_threads_and_pickles_change_no_bit(kind, given, thin_chunks):
    tissue = kind(p0=3.9, n_cells=1301, **given)
    one, three = tissue.initial_state(), tissue.initial_state()
    assert one._sheet.chunks.number == 20
    tissue.advance(one, 200)
    tissue.advance(three, 70)
    tissue._use_threads(three := pickle.loads(pickle.dumps(three)), 3)
    tissue.advance(three, 130)
    for name, array in one._save().items():
        np.testing.assert_array_equal(three._save()[name], array, err_msg=name)


@both
@pytest.mark.parametrize("given", DYNAMICS)
def test_chunks_change_only_the_rounding(kind, given, request):
    tissue = kind(p0=3.9, n_cells=1301, **given)
    tissue.advance(whole := tissue.initial_state(), 20)
    request.getfixturevalue("thin_chunks")
    cut = pickle.loads(pickle.dumps(whole))
    assert cut._sheet.chunks.number > whole._sheet.chunks.number == 1
    assert kind is VertexTissue or 0 < cut._sheet.triangles.strays.mean() < 1
    for state in (whole, cut):
        tissue.advance(state, 10)
    np.testing.assert_allclose(tissue.forces(cut), tissue.forces(whole), atol=1e-7)
    assert tissue.energy(cut) == pytest.approx(tissue.energy(whole), rel=1e-9)


@both
def test_a_large_run_is_the_same_on_threads(kind):
    tissue = kind(p0=3.85, v0=0.3, n_cells=16_400)
    one, two = (simcore.simulate(tissue, 20, sample_every=10, threads=n) for n in (1, 2))
    assert one.identical(two)


@both
def test_a_failure_ends_every_thread_at_its_step(kind, thin_chunks):
    messages = []
    for threads in (1, 4):
        tissue = kind(p0=3.5, v0=0.1, n_cells=1301, dt=0.5)
        tissue._use_threads(state := tissue.initial_state(), threads)
        with pytest.raises(simcore.SimulationError, match="smaller dt") as caught:
            tissue.advance(state, 1000)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
