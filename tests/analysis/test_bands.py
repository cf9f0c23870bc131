import numpy as np
import pytest
import xarray as xr
from made import rms

import simcore
from simcore import InputError, Vicsek
from simcore.analysis import band_table, detect_bands, number_fluctuations, phase_diagram


def as_frames(positions, headings, box, interval=10):
    variables = {"position": (("step", "particle", "axis"), positions), "box": ("axis", list(box))}
    variables["heading"] = (("step", "particle"), headings)
    return xr.Dataset(variables, {"step": interval * np.arange(len(positions))})


def made_bands(
    centres,
    lattice=(1, 0),
    box=(200, 100),
    width=10,
    speed=0.4,
    gas_order=False,
    steps=range(0, 120, 10),
):
    """Top-hat bands of density 4 in a gas of density 0.5, drawn afresh in each of 12 frames."""
    random, wave = np.random.default_rng(0), np.divide(lattice, box)
    period, direction = 1 / np.hypot(*wave), np.arctan2(wave[1], wave[0])
    count = int(np.prod(box) * (0.5 + 3.5 * width * len(centres) / period))
    positions, headings = [], []
    for step in steps:
        points = random.random((20 * count, 2)) * box
        along = (points @ wave)[:, None] - centres - speed * step / period
        inside = (abs((along + 0.5) % 1 - 0.5) * period < width / 2).any(1)
        kept = np.flatnonzero(inside | (random.random(len(points)) < 0.125))[:count]
        aligned = direction + random.normal(0, 0.5, count)
        positions.append(points[kept])
        headings.append(
            np.where(inside[kept] | gas_order, aligned, random.uniform(-np.pi, np.pi, count))
        )
    return as_frames(positions, headings, box).assign_coords(step=list(steps)), direction


@pytest.mark.parametrize(
    ("centres", "lattice"),
    [
        ([0.3], (1, 0)),
        ([0.99], (-1, 0)),
        ([0.05, 0.2, 0.37, 0.75], (1, 0)),
        ([0.1, 0.35, 0.6, 0.85], (1, 0)),
        ([0.0, 0.4], (0, 1)),
        ([0.2], (1, 1)),
        ([0.1, 0.5], (1, -1)),
    ],
)
def test_made_bands(centres, lattice):
    frames, direction = made_bands(centres, lattice)
    found = detect_bands(frames)
    assert found.band_count == len(centres)
    assert np.cos(found.band_direction - direction) == pytest.approx(1)
    assert found.band_speed == pytest.approx(0.4, abs=0.01)
    assert found.band_width == pytest.approx(10, rel=0.1)
    assert found.peak_density == pytest.approx(4, rel=0.1)
    assert found.gas_density == pytest.approx(0.5, rel=0.1)
    dense, dilute = found.density_profile > 3.5, found.density_profile < 0.6
    assert found.order_profile[dense].mean() == pytest.approx(np.exp(-0.125), abs=0.03)
    assert abs(found.order_profile[dilute].mean()) < 0.05


def test_no_bands_in_a_gas_a_cluster_or_an_ordered_wave():
    random, box = np.random.default_rng(1), (100, 100)
    positions, headings = (
        random.random((6, 8000, 2)) * box,
        random.uniform(-np.pi, np.pi, (6, 8000)),
    )
    cases = [
        as_frames(positions.copy(), headings.copy(), box),
        as_frames(positions.copy(), 0.1 * headings, box),
    ]
    for radius, angle in ((5, 0), (12, 0), (12, np.pi / 4)):
        positions[:, :4000], headings[:, :4000] = random.normal(95, radius, (6, 4000, 2)), angle
        cases.append(as_frames(positions.copy(), headings.copy(), box))
    for frames in [*cases, made_bands([0.1, 0.5], gas_order=True)[0]]:
        found = detect_bands(frames)
        assert found.band_count == found.band_fraction == 0
        assert found.band_speed.isnull()


@pytest.mark.parametrize(
    ("gas_order", "dissenters", "bands"),
    [(0.57, "left behind", 2), (0.7, "left behind", 0), (0.57, "everywhere", 0), (0.57, None, 0)],
)
@pytest.mark.parametrize("carrier", [0, 1])
def test_bands_of_one_species_may_cross_an_ordered_gas(gas_order, dissenters, bands, carrier):
    frames, random = made_bands([0.1, 0.5], gas_order=True)[0], np.random.default_rng(3)
    along = (frames.position[..., 0] - 0.4 * frames.step).values[..., None] / 200 - [0.1, 0.5]
    in_gas = (abs((along + 0.5) % 1 - 0.5) > 5 / 200).all(-1)
    draw = random.random((3, *in_gas.shape))
    other = (
        draw[0]
        < {"left behind": np.where(in_gas, 0.1, 0.01), "everywhere": 0.1, None: 0}[dissenters]
    )
    astray = other | (in_gas & (draw[1] > gas_order))
    frames["heading"] = frames.heading.where(~astray, 2 * np.pi * draw[2])
    if dissenters:
        frames["species"] = frames.heading.dims, other ^ carrier
    assert detect_bands(frames).band_count == bands


def among_dissenters(band, box, direction=0):
    random = np.random.default_rng(1)
    kinds = random.random((2, 8000)) < [[0.04], [0.44]]
    other, astray = (np.r_[np.zeros(len(band), bool), some] for some in (kinds[0], kinds.any(0)))
    heading = np.where(astray, random.uniform(-np.pi, np.pi, len(other)), direction)
    points = np.r_[band % box, random.random((8000, 2)) * box]
    return as_frames([points], [heading], box).assign(species=("particle", other))


def test_an_ordered_wake_does_not_hide_a_swept_up_band():
    random = np.random.default_rng(0)
    band, wake = (random.random((16_000, 2)) * (width, 100) for width in (8, -120))
    frames = among_dissenters(np.r_[band, wake], (200, 100))
    assert detect_bands(frames).band_count == 1


@pytest.mark.parametrize(("thin", "bands"), [(1000, 1), (100, 0)])
def test_a_lump_does_not_hide_the_swept_up_band_that_it_is_part_of(thin, bands):
    random = np.random.default_rng(0)
    band, lump = random.random((thin, 2)) * (10, 100), random.random((8000, 2)) * (10, 30)
    assert detect_bands(among_dissenters(np.r_[band, lump], (200, 100))).band_count == bands


@pytest.mark.parametrize(("length", "bands"), [(1.4, 1), (0.5, 0)])
def test_a_tilted_swept_up_band_may_be_broken_if_it_is_as_long_as_the_box(length, bands):
    across, along = np.random.default_rng(0).random((2, 5000)) * [[6], [140 * length]]
    band = (across + 1j * along) * np.exp(1j * np.arctan(0.5))
    frames = among_dissenters(np.c_[band.real, band.imag], (140, 140), np.arctan(0.5))
    assert detect_bands(frames).band_count == bands


@pytest.mark.parametrize(("piece", "bands"), [("ahead", 1), ("missing", 0)])
def test_part_of_a_swept_up_band_may_run_ahead_but_not_be_missing(piece, bands):
    random = np.random.default_rng(0)
    band = random.random((6000, 2)) * (10, 100)
    apart = band[:, 1] < 30
    band[apart, 0] += 20
    band = band[~apart | ((piece == "ahead") & (random.random(6000) < 0.5))]
    frames = among_dissenters(band, (200, 100))
    assert detect_bands(frames).band_count == bands


@pytest.mark.parametrize(
    ("parameters", "banded"),
    [
        ({"neighbors": "voronoi", "eta": 0.2, "box_length": 128, "aspect": 2}, True),
        ({"neighbors": "metric", "eta": 0.05, "box_length": 128, "aspect": 2}, False),
    ],
)
@pytest.mark.slow
def test_real_dissenters_make_bands_but_not_of_a_clumpy_flock(parameters, banded):
    dissenters = {"fraction_b": 0.1, "j_ba": 0, "j_bb": 0, "noise": "angular", "density": 1}
    model = Vicsek(**dissenters, **parameters)
    run = simcore.simulate(model, 2000, burn_in=6000, sample_every=20, frames=99)
    assert run.band_fraction > 0.7 if banded else run.band_fraction < 0.3
    assert detect_bands(run).band_fraction == run.band_fraction
    assert (
        detect_bands(run.assign(species=run.species.astype(str))).band_fraction <= run.band_fraction
    )


def test_real_bands_are_the_same_in_the_run_and_from_its_frames():
    model = Vicsek(eta=0.35, noise="angular", density=1, box_length=256, aspect=8)
    run = simcore.simulate(model, 2000, burn_in=8000, sample_every=20, frames=99)
    found = detect_bands(run)
    assert run.band_count >= 1
    assert run.band_speed == pytest.approx(0.405, abs=0.03)
    for name in ("band_count", "band_speed", "band_width", "gas_density", "density_profile"):
        np.testing.assert_allclose(found[name], run[name], rtol=1e-6)
    assert detect_bands(run.isel(frame=slice(0, None, 30))).band_speed.isnull()


@pytest.mark.parametrize(
    "parameters",
    [
        {"eta": 0.08, "density": 1, "box_length": 256, "aspect": 8},
        {"eta": 0.7, "density": 1, "box_length": 128, "aspect": 4},
        {"eta": 0.03, "density": 0.05, "box_length": 128},
    ],
    ids=["clumpy flock", "gas", "clusters"],
)
def test_real_runs_without_bands(parameters):
    run = simcore.simulate(Vicsek(noise="angular", **parameters), 2000, burn_in=4000)
    assert run.band_fraction < 0.1
    assert run.band_count == 0


def test_number_fluctuations_of_a_gas_and_of_clumps():
    random = np.random.default_rng(2)
    positions = random.random((60, 20_000, 2)) * (200, 100)
    gas = number_fluctuations(as_frames(positions, positions[..., 0], (200, 100)))
    assert gas.number_exponent == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose((gas.number_variance / gas.number_mean)[:8], 1, atol=0.05)
    positions[..., 0] += 10 * np.sin(2 * np.pi * positions[..., 0] / 200)
    assert (
        number_fluctuations(as_frames(positions, positions[..., 0], (200, 100))).number_exponent
        > 1.7
    )


def test_bad_frames_are_named():
    frames = made_bands([0.3])[0]
    for bad, message in (
        (frames.drop_vars("heading"), "has no heading"),
        (frames.assign_coords(step=np.arange(12) // 2), "repeat an earlier step"),
        (frames.assign(position=frames.position * np.nan), "NaN"),
    ):
        with pytest.raises(InputError, match=message):
            detect_bands(bad)


def test_frames_may_come_in_any_order_twice_or_blank():
    frames = made_bands([0.3])[0]
    jumbled = frames.reindex(step=np.arange(0, 140, 10)).isel(step=[13, 4, *range(12, -1, -1)])
    for analysis in (detect_bands, number_fluctuations):
        xr.testing.assert_identical(analysis(jumbled), analysis(frames))


@pytest.mark.parametrize(
    ("steps", "known"),
    [
        (range(0, 3000, 250), False),
        (range(0, 12_000, 1000), False),
        (2 ** np.arange(13), True),
        ([0, 1, 2, 40, 41, 700, 730, 5000], True),
    ],
)
def test_a_speed_is_right_or_nan_however_frames_are_spaced(steps, known):
    found = detect_bands(made_bands([0.3], speed=0.45, steps=steps)[0])
    assert found.band_count == 1
    assert found.band_speed.item() == pytest.approx(
        0.45 if known else np.nan, abs=0.02, nan_ok=True
    )


def test_particles_that_follow_their_headings_show_their_speed_in_any_units():
    model = Vicsek(eta=0.35, noise="angular", density=1, box_length=256, aspect=8)
    run = simcore.simulate(model, 100, burn_in=8000, sample_every=2, frames=49)
    slow = run.drop_vars("v0").assign_coords(frame=run.frame.values * 1000)
    assert 1000 * detect_bands(slow).band_speed == pytest.approx(
        detect_bands(run).band_speed.item()
    )


def test_the_table_averages_the_replicas_that_have_bands():
    runs = [made_bands([0.3], speed=speed)[0] for speed in (0.3, 0.4, 0.5)]
    runs.append(made_bands([0.3], gas_order=True)[0])
    found = [detect_bands(run).drop_dims(["step", "recent"], errors="ignore") for run in runs]
    table = band_table(xr.concat(found[::-1], "replica"))
    assert (table.replicas_with_bands, table.band_count, table.band_fraction) == (3, 1, 0.75)
    assert table.shown_replica > 0
    assert table.band_speed == pytest.approx(0.4, abs=0.01)
    assert table.band_speed_error == pytest.approx(2.263 * 0.1 / 3**0.5, rel=0.1)
    assert band_table(found[0]).band_speed_error.isnull()
    none = band_table(found[-1])
    assert none.replicas_with_bands == 0 and none.band_speed.isnull()


@pytest.mark.parametrize("repeats", [1, 4])
@pytest.mark.quick_cases(1)
def test_an_ideal_gas_has_the_exponent_1_within_its_error(repeats):
    random, found = np.random.default_rng(0), []
    for _ in range(40):
        positions = np.repeat(random.random((40, 1500, 2)) * 40, repeats, 0)
        frames = as_frames(positions, positions[..., 0], (40, 40))
        found.append(number_fluctuations(frames))
    found = xr.concat(found, "trial")
    assert found.number_exponent_error.count() > 28
    assert 0.7 < rms((found.number_exponent - 1) / found.number_exponent_error) < 1.4
    assert number_fluctuations(frames.isel(step=[0])).number_exponent_error.isnull()


def test_the_exponent_of_a_banded_flock_has_the_error_of_its_seeds():
    model = Vicsek(eta=0.3, noise="angular", density=1, box_length=128, aspect=8)
    run = simcore.simulate(model, 7000, burn_in=5000)
    assert not phase_diagram(run).number_exponent_error < 0.01  # seeds scatter by 0.043
    old = phase_diagram(run.drop_dims("time_block"))
    assert old.number_exponent == phase_diagram(run).number_exponent
    assert old.number_exponent_error.isnull()
