"""The fit of a refined boundary, on made lines whose boundary is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcore.analysis.boundaries.fit import FirstGrid, crossings
from simcore.interface.transition import FORGETS_START, Evidence, Sides, Transition


def found(x, share, error=np.nan, flags="", foreign=None, first=None, **shape):
    x = np.array(x, float)
    points = {
        "replicas_done": np.ones(len(x), int),
        "point_steps": np.full(len(x), 1000.0),
        "flag": np.broadcast_to(np.array(flags, object), x.shape),
        FORGETS_START: np.ones(len(x), bool),
    }
    third = np.zeros(len(x), bool) if foreign is None else foreign
    sides = Sides(None, None, np.array(share, float), np.broadcast_to(error, x.shape), third)
    evidence = Evidence(Transition("c", "", **shape), sides)
    return crossings(x, points, evidence, FirstGrid(x[[0, -1]] if first is None else first, 1000))


CURVES = {
    "logistic": lambda u: 0.5 + np.tanh(u) / 2,
    "straight": lambda u: (0.5 + u / 2).clip(0, 1),
    "skewed": lambda u: 0.5 ** np.exp(-1.4 * u.clip(-4)),
}


@pytest.mark.parametrize("shape", CURVES)
@pytest.mark.parametrize("way", [1, -1])
def test_errors_match_the_scatter_on_smooth_curves(shape, way):
    random, pulls = np.random.default_rng(0), []
    for _ in range(60):
        truth = random.uniform(0.48, 0.52)
        x = np.r_[
            0.3,
            0.4,
            truth + random.normal(0, 0.001) + np.r_[-0.03, -0.01, -0.003, 0.003, 0.01, 0.03],
            0.6,
            0.7,
        ]
        share = CURVES[shape](way * (x - truth) / 0.04)
        error = 0.08 * np.sqrt(share * (1 - share)) + 0.002
        (one,) = found(x, random.normal(share, error), error)
        pulls.append((one.at - truth) / one.error)
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.4
    assert abs(np.mean(pulls)) < 0.5


def test_errors_match_the_scatter_where_each_run_is_a_coin():
    random, pulls = np.random.default_rng(0), []
    for _ in range(60):
        x = np.sort(np.r_[0, 1, random.uniform(0.44, 0.56, 40)])
        (one,) = found(x, random.random(len(x)) < CURVES["logistic"]((x - 0.5) / 0.02))
        pulls.append((one.at - 0.5) / one.error)
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.4


def test_a_jump_may_be_anywhere_in_its_gap():
    (one,) = found([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], [1, 1, 1, 0, 0, 0], 1e-4)
    assert one.at == pytest.approx(0.35, abs=1e-3) and one.gap == (0.3, 0.4) and not one.mixing
    assert one.error == pytest.approx(0.1 / 12**0.5, rel=0.2)


def test_a_run_that_missed_every_fluctuation_does_not_pin_the_boundary():
    x, share = [0.3, 0.48, 0.49, 0.505, 0.51, 0.52, 0.7], [1, 0.73, 0.62, 1, 0.38, 0.27, 0]
    error = np.array([1e-4, 0.02, 0.02, 1e-5, 0.02, 0.02, 0.02])
    (one,) = found(x, share, error, ["", "", "", "too short", "", "", ""])
    assert abs(one.at - 0.5) < 0.001


def test_points_that_disagree_widen_the_error():
    x = [0.3, 0.48, 0.49, 0.5, 0.51, 0.52, 0.7]
    (calm,) = found(x, [1, 0.73, 0.62, 0.5, 0.38, 0.27, 0], 0.02)
    (wild,) = found(x, [1, 0.6, 0.74, 0.35, 0.55, 0.27, 0], 0.02)
    assert wild.error > 4 * calm.error


def test_runs_that_may_stay_in_different_states_give_no_sharp_boundary():
    x, share = [0.6, 0.61, 0.6112, 0.6117, 0.613], [0.1, 0.17, 0.2, 0.62, 0.66]
    (sharp,), (lasting,) = (found(x, share, 0.03, runs_differ=one) for one in (False, True))
    assert lasting.error > 0.0006 > sharp.error


def test_distant_points_do_not_place_a_bent_curve():
    """A plateau from creep, and then a steep rise through a half at 3.72."""
    (one,) = found([3.5, 3.625, 3.75, 3.875], [0.12, 0.22, 0.82, 0.97], 0.05)
    assert abs(one.at - 3.72) < 2 * one.error


@pytest.mark.parametrize("noise", [0.03, 0.003, 0.0001])
def test_no_precision_of_far_points_makes_up_for_near_ones(noise):
    x = np.array([0, 0.25, 0.5, 0.75, 1])
    (one,) = found(x, 0.5 + 0.7 * (x - 0.437), noise)
    assert one.error >= (one.at - 0.25) / 4 > 0.04


def test_a_point_on_the_threshold_does_not_end_a_shelf():
    """All from 0.1 to 0.5 may be on a shelf that is too low to be seen."""
    (one,) = found([0, 0.49, 0.5, 0.51, 0.52, 1], [0, 0.499, 0.501, 0.6, 0.7, 1], 0.01)
    assert one.error > 0.05


def test_the_unit_and_the_direction_do_not_matter():
    x, share = np.array([0.3, 0.42, 0.47, 0.49, 0.52, 0.7]), [0.3, 0.31, 0.42, 0.56, 0.8, 1]
    (one,), (tiny,) = (found(unit * x, share, 0.02) for unit in (1, 1e-9))
    (mirrored,) = found(-x[::-1], share[::-1], 0.02)
    assert (1e9 * tiny.at, 1e9 * tiny.error) == pytest.approx((one.at, one.error), rel=1e-3)
    assert (-mirrored.at, mirrored.error) == pytest.approx((one.at, one.error), rel=1e-2)


@given(
    st.lists(
        st.tuples(st.floats(-0.5, 1.5), st.sampled_from([0, 1e-9, 0.01, 5, np.nan])),
        min_size=2,
        max_size=12,
    ),
    st.sampled_from([1e-12, 1, 1e12]),
)
def test_any_readings_give_places_within_the_line(readings, unit):
    x = unit * np.cumsum(1.7 ** np.arange(len(readings)))
    for one in found(x, *np.transpose(readings)):
        assert x[0] < one.at < x[-1] and 0 < one.error < np.ptp(x) and one.decisive.any()


def test_a_phase_gives_two_boundaries_and_a_stray_point_none():
    assert [round(one.at) for one in found([0, 2, 4, 6, 8], [0, 0, 1, 0, 0], 0.01)] == [3, 5]
    decades = [0.001, 0.01, 0.1, 1, 10]
    assert len(found(decades, [0, 1, 1, 0, 0], 0.01, first=decades)) == 2
    fine = np.linspace(0, 1, 21)
    assert len(found(fine, abs(fine - 0.47) < 0.04, 0.01, first=fine)) == 2
    assert len(found([0, 0.5, 0.6, 0.61, 0.612, 0.614, 1], [0, 1, 1, 1, 0, 1, 1], 0.01)) == 1


def test_no_boundary_without_a_sure_point_on_either_side():
    assert found([0, 1, 2], [1, 0.9, 0.45], 0.1) == []
    assert found([0, 1, 2], [np.nan] * 3) == []


def test_a_boundary_never_crosses_a_third_phase():
    share = [1, 1, np.nan, 0, 0]
    assert found(range(5), share, foreign=np.isnan(share)) == []
    assert len(found(range(5), share)) == 1  # a failed run is only a gap
