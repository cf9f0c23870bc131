"""The measurements that any model with positions can ask for, against exact results."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import scipy
import xarray as xr
from data.toys import Gas, Noise
from hypothesis import given
from hypothesis import strategies as st
from inline import Inline

import simcore
from simcore.measurements.on_request import as_requests
from simcore.observables.clusters import cluster_sizes
from simcore.observables.local_density import neighbor_extremes
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling

ALL = ["msd", "clusters", "local_density", "number_fluctuations", "bands", "correlations"]


def redrawn(draw, sides):
    """A model whose particles are drawn anew at each step."""

    class Redrawn(simcore.Model):
        box = sides

        def start(self, random):
            return {"positions": draw(random)}

        def step(self, state, random):
            state.positions = draw(random)

        def measure(self, state):
            return {"count": len(state.positions)}

    return Redrawn()


def measured(model, name, steps=64, **more):
    return simcore.simulate(model, steps, measure=[name], **{"sample_every": 1} | more)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("speed", "counts_images"), [(0.01, False), (3, False), (47, True)])
def test_straight_flight_has_its_msd_however_often_it_crosses_the_box(d, speed, counts_images):
    model = Gas(d=d, speed=speed, counts_images=counts_images)
    run = measured(model, "msd", 800, sample_every=50, burn_in=7)
    assert run.lag[0] == 50 and run.lag[-1] >= 400
    np.testing.assert_allclose(run.msd, (speed * run.lag) ** 2, rtol=1e-9)


def test_moves_that_cannot_be_followed_are_refused():
    with pytest.raises(simcore.SimulationError, match=r"third of the box.*image"):
        measured(Gas(speed=6), "msd")
    with pytest.raises(simcore.InputError, match="lower v0"):
        measured(simcore.Vicsek(eta=0.3, density=2, box_length=4, v0=1.9), "msd")


def test_diffusion_has_its_msd_and_scattering_function_within_their_errors():
    misses = []
    for seed in range(20):
        run = measured(Gas(jump=0.05), "msd", 512, sample_every=2, seed=seed).sel(lag=[2, 8])
        isf = np.exp(-((run.isf_wavenumber * 0.05) ** 2) * run.lag / 2)
        misses += [
            (run.msd - 2 * 0.05**2 * run.lag) / run.msd_error,
            (run.isf - isf) / run.isf_error,
        ]
    assert run.isf_wavenumber == pytest.approx(2 * np.pi * np.sqrt(50) / 10)
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.35


def test_a_flock_that_crosses_its_box_between_samples():
    flock = simcore.Vicsek(eta=0, density=2, box_length=4, v0=0.5, initial="ordered")
    run = measured(flock, "msd", 400, sample_every=100)
    np.testing.assert_allclose(run.msd, (0.5 * run.lag) ** 2, rtol=1e-9)
    assert run.msd_without_drift.max() < 1e-12


@given(
    seed=st.integers(0, 999),
    count=st.integers(1, 80),
    sides=st.lists(st.floats(0.3, 15), min_size=1, max_size=3),
    distance=st.floats(0.05, 4),
    periodic=st.booleans(),
)
def test_clusters_equal_those_from_all_pairs(seed, count, sides, distance, periodic):
    box = np.array(sides)
    points = np.random.default_rng(seed).uniform(-1, 2, (count, len(box))) * box
    apart = points[:, None] - points
    apart -= periodic * box * np.rint(apart / box)
    labels = scipy.sparse.csgraph.connected_components(np.linalg.norm(apart, axis=2) < distance)[1]
    sizes = cluster_sizes(points, box if periodic else None, distance)
    assert sorted(sizes) == sorted(np.bincount(labels))


def test_cluster_sizes_of_a_known_state():
    chain = [(x % 20, 1) for x in 18 + 0.9 * np.arange(5)]  # across the edge of the box
    points = np.array([*chain, (5, 5), (5, 5.5), (9, 9), (12, 9), (15, 9)])
    run = measured(redrawn(lambda random: points, (20, 20)), "clusters")
    assert (run.largest_cluster == 0.5).all()
    distribution = run.cluster_size_distribution.sel(cluster_size=[1, 2, 3, 4, 5])
    np.testing.assert_allclose(distribution, [0.3, 0.2, 0, 0, 0.5])


def slab(dilute, dense, sides, width=1 / 3):
    """A fraction `width` of the box is dense. Each phase is an ideal gas."""

    def gas(random, density, extent):
        return random.random((random.poisson(density * np.prod(extent)), len(sides))) * extent

    def draw(random):
        thin = np.multiply(sides, [width, 1, 1][: len(sides)])
        return np.vstack([gas(random, dilute, sides), gas(random, dense - dilute, thin)])

    return redrawn(draw, sides)


def test_coexisting_densities_are_true_within_their_errors():
    """Without the correction for windows on an interface, the rms is over 3."""
    misses = []
    for sides, densities in product(
        [(3000,), (75, 30), (150, 30), (90, 12, 12)], [(0.2, 1.5), (1, 5)]
    ):
        run = measured(slab(*densities, sides), "local_density")
        for name, true in zip(("dilute_phase_density", "dense_phase_density"), densities):
            assert 0 < run[f"{name}_error"] < 0.025 * true
            misses.append((run[name] - true) / run[f"{name}_error"])
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.4


def soft_slab(dilute, dense, sides, interface, width=1 / 3):
    """The density of `slab` changes as tanh(x / interface)."""

    def draw(random):
        points = random.random((random.poisson(dense * np.prod(sides)), len(sides))) * sides
        beyond = abs(points[:, 0] - sides[0] / 2) - width * sides[0] / 2
        density = dilute + (dense - dilute) * (1 - np.tanh(beyond / interface)) / 2
        return points[random.random(len(points)) * dense < density]

    return redrawn(draw, sides)


def test_wide_interfaces_leave_the_densities_within_their_errors():
    misses = []
    for sides, densities, interface in product(
        [(150, 30), (90, 12, 12)], [(0.2, 1.5), (1, 5)], [2, 4]
    ):
        run = measured(soft_slab(*densities, sides, interface), "local_density")
        for name, true in zip(("dilute_phase_density", "dense_phase_density"), densities):
            assert abs(run[name] - true) < 0.02 * true
            misses.append((run[name] - true) / run[f"{name}_error"])
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_a_domain_too_thin_for_deep_windows_has_a_wider_error_that_holds():
    misses = []
    for sides, interface in product([(150, 30), (90, 12, 12)], [1e-6, 1, 2]):
        thin, wide = (
            measured(soft_slab(0.2, 1.5, sides, interface, width), "local_density")
            for width in (0.15, 1 / 3)
        )
        assert thin.dense_phase_density_error > 2 * wide.dense_phase_density_error
        misses.append((thin.dense_phase_density - 1.5) / thin.dense_phase_density_error)
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.4


@pytest.mark.parametrize("is_periodic", [True, False])
@pytest.mark.parametrize("shape", [(7,), (5, 1), (4, 2, 5), (5, 6)])
def test_the_extremes_round_a_window_are_those_of_a_plain_loop(shape, is_periodic):
    counts = np.random.default_rng(0).integers(0, 99, shape).astype(float)
    counts.flat[0] = np.nan
    found = neighbor_extremes(counts, is_periodic)
    steps = [step for step in product(*[(-1, 0, 1) if n > 1 else (0,) for n in shape]) if any(step)]
    for at in np.ndindex(shape):
        places = np.add(at, steps)
        others = counts[*(places % shape).T] + 0 * counts[at]
        others += 0 if is_periodic or (places % shape == places).all() else np.nan
        np.testing.assert_array_equal(found[:, *at], [others.max(), others.min()])


def lattice(count, d, shear=0.0):
    points = np.indices((count,) * d).reshape(d, -1).T.astype(float)
    points[:, 0] += shear * points[:, -1]
    return redrawn(lambda random: points + 0.02 * random.normal(size=points.shape), (count,) * d)


ONE_PHASE = {
    "gas": Gas(n=2000, side=40, jump=5),
    "gas in 3D": Gas(n=4000, d=3, side=9, jump=5),
    "frozen gas": Gas(n=400, side=20),
    "square lattice": lattice(40, 2),
    "staggered lattice": lattice(40, 2, 0.5),
    "cubic lattice": lattice(16, 3),
    "densities too close to tell": slab(1, 1.5, (150, 30)),
    "gas without a box": redrawn(lambda random: 30 * random.random((2000, 2)), None),
}


@pytest.mark.parametrize("name", ONE_PHASE)
def test_one_phase_gets_no_coexisting_densities(name):
    run = measured(ONE_PHASE[name], "local_density")
    assert run.dilute_phase_density.isnull() and run.dense_phase_density.isnull()
    assert run.local_density_distribution.max() > 0


def test_an_ideal_gas_has_binomial_local_densities():
    run = measured(ONE_PHASE["gas"], "local_density", 200)
    volume = 1 / float(run.local_density[1])
    exact = scipy.stats.binom.pmf(np.rint(run.local_density * volume), 2000, volume / 1600) * volume
    misses = ((run.local_density_distribution - exact) / run.local_density_distribution_error)[
        exact > 0.1 * exact.max()
    ]
    assert len(misses) > 10 and 0.5 < np.sqrt((misses**2).mean()) < 1.6


def test_an_ideal_gas_has_normal_number_fluctuations_and_no_bands():
    run = simcore.simulate(Gas(n=4096, side=64, jump=20), 4000, sample_every=20, measure=ALL[3:5])
    counts = run.number_mean.dropna("window")
    np.testing.assert_allclose(run.number_variance.dropna("window"), counts, rtol=0.2)
    assert run.band_fraction == 0


def test_a_travelling_band_of_a_users_model():
    class Band(simcore.Model):
        box = (64.0, 16.0)

        def start(self, random):
            x = np.r_[64 * random.random(600), 8 * random.random(1400)]
            headings = np.r_[random.uniform(-np.pi, np.pi, 600), np.zeros(1400)]
            return {"positions": np.c_[x, 16 * random.random(2000)], "headings": headings}

        def step(self, state, random):
            state.positions = (state.positions + [0.4, 0]) % self.box

        def measure(self, state):
            return {"count": 2000}

    run = measured(Band(), "bands", 1000, sample_every=10)
    assert run.band_fraction > 0.9 and float(run.band_speed) == pytest.approx(0.4, rel=0.02)


@pytest.mark.parametrize("name", ALL)
def test_a_model_without_positions_is_told_so(name):
    with pytest.raises((simcore.InputError, simcore.SimulationError), match=r"positions|box"):
        measured(Noise(), name)


MODELS = {
    "flock": simcore.Vicsek(eta=0.3, density=2, box_length=12),
    "voronoi": simcore.VoronoiTissue(p0=3.9, v0=0.3, n_cells=64),
    "vertex": simcore.VertexTissue(p0=3.9, v0=0.3, n_cells=64),
    "own": Gas(n=300, speed=0.7, jump=0.1),
}


@pytest.mark.parametrize("name", MODELS)
def test_measuring_changes_no_run(name):
    plain = simcore.simulate(MODELS[name], 200)
    run = simcore.simulate(MODELS[name], 200, measure=ALL)
    for variable in plain.data_vars:
        assert run[variable].variable.equals(plain[variable].variable), variable
    assert {"msd", "largest_cluster", "local_density_distribution", "band_fraction"} < {*run}


@pytest.mark.parametrize("name", MODELS)
def test_a_longer_run_carries_on_to_the_same_bits(name):
    long = Run(MODELS[name], Sampling(steps=400, burn_in=30, frames=2), 0, as_requests(ALL))
    short = Progress(replace(long, sampling=Sampling(steps=130, burn_in=30, frames=2)))
    short.advance()
    both = Progress(long), Progress(long, pickle.loads(pickle.dumps(short.record())))
    assert both[1].state.step > 0
    for progress in both:
        progress.advance()
    np.testing.assert_equal(*(progress.record().arrays for progress in both))


@pytest.mark.parametrize("speed", [8, 18, 47])
@pytest.mark.parametrize("way", ["unwrapped", "flat images"])
def test_long_moves_are_followed_where_the_state_tells_them(way, speed):
    class Stream(simcore.Model):
        box = (20.0,)

        def start(self, random):
            images = {"image": np.zeros(30)} if way == "flat images" else {}
            return {"positions": 20 * random.random(30), **images}

        def step(self, state, random):
            state.positions += speed
            if way == "flat images":
                laps, state.positions = np.divmod(state.positions, 20)
                state.image += laps

        def measure(self, state):
            return {"count": 30}

    run = measured(Stream(), "msd", 80, sample_every=10, burn_in=3)
    np.testing.assert_allclose(run.msd, (speed * run.lag) ** 2)


def test_a_full_lattice_is_one_cluster():
    sites = 1.0 * np.indices((10, 10)).reshape(2, -1).T
    assert measured(redrawn(lambda random: sites, (10, 10)), "clusters").largest_cluster.min() == 1


def test_a_slab_as_narrow_as_a_window_has_no_density():
    run = measured(slab(0.1, 2, (100, 40), 0.1), "local_density")
    assert run.dense_phase_density.isnull() and abs(run.dilute_phase_density - 0.1) < 0.005


def test_densities_that_follow_each_other_do_not_coexist():
    counts = iter([400] * 33 + [3200] * 32)
    growing = redrawn(lambda random: 40 * random.random((next(counts), 2)), (40, 40))
    assert measured(growing, "local_density").dense_phase_density.isnull()


def test_a_distribution_over_replicas_keeps_its_norm(tmp_path):
    flock = {"eta": 0.1, "noise": "angular", "density": 0.5, "box_length": 16}
    sweep = {"model": "vicsek", "parameters": flock, "steps": 500, "replicas": 8}
    store = xr.open_zarr(Inline(tmp_path, sweep | {"measure": "local_density"}).run().store)
    each = store.local_density_distribution.load()
    assert each.isel(local_density=-1).count() < 8
    mean = xr.open_zarr(tmp_path / "s/phase_diagram.zarr").local_density_distribution
    np.testing.assert_allclose(mean, each.fillna(0).mean("replica"))
