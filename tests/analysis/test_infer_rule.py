"""`infer_rule` where it must and must not name a rule. validation/rules.py counts how often."""

from functools import cache

import numpy as np
import pytest
import reference
from made import frames_of

import simcore
from simcore.analysis import infer_rule

RULES = {
    "metric": {"radius": 1.3},
    "knn": {"k": 4},
    "field_of_view": {"k": 3, "view_degrees": 135},
    "voronoi": {},
}


@cache
def flock(rule, **more):
    values = {"eta": 0.3, "noise": "angular", "n_particles": 250, "density": 1, "v0": 0.1}
    model = simcore.Vicsek(neighbors=rule, **values | RULES[rule] | more)
    run = simcore.simulate(model, 75, burn_in=300, sample_every=1, frames=74)
    return run[["position", "heading", "box"]].rename(frame="step")


def check(found, rule):
    assert found.rule == rule, found.reason.item()
    for name, within in (("k", 0), ("radius", 0.03), ("view_degrees", 5)):
        expected = RULES[rule].get(name, np.nan)
        assert found[name].item() == pytest.approx(expected, abs=within, nan_ok=True)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.quick_cases(2)
def test_consecutive_frames_show_the_rule_and_thinned_ones_do_not(rule):
    found = infer_rule(flock(rule).isel(step=slice(25)))
    check(found, rule)
    assert 0.6 < found.own_weight < 1.5
    assert found.score.max() == pytest.approx(np.sinc(0.3), abs=0.01)
    thinned = infer_rule(flock(rule).isel(step=slice(None, None, 3)))
    assert thinned.rule == "undecided" and not thinned.edge_drop - 2 * thinned.edge_drop_error > 0.5
    assert thinned[["k", "radius", "view_degrees"]].to_dataarray().isnull().all()
    assert len(simcore.plots.rule_scores(found).axes) == 3


@pytest.mark.parametrize("update", ["forward", "backward"])
@pytest.mark.quick_cases(1)
def test_headings_from_the_motion_with_gaps_in_other_units(update):
    frames = flock("knn", update=update).isel(step=slice(40))
    positions = 37 * frames.position.values
    positions[np.random.default_rng(0).random(positions.shape[:2]) < 0.03] = np.nan
    check(infer_rule(simcore.read_frames(positions, box=37 * frames.box.values)), "knn")


@pytest.mark.slow
def test_a_group_with_open_edges_that_turns_slowly():
    random = np.random.default_rng(1)
    points, angle = random.random((120, 2)) * 11, random.uniform(-1, 1, 120)
    positions, headings = [], []
    for _ in range(120):
        positions.append(points), headings.append(angle)
        heard = np.array(
            [np.exp(1j * angle[list(row)]).mean() for row in reference.nearest(points, None, 4)]
        )
        angle = np.angle(4 * np.exp(1j * angle) + heard) + random.normal(0, 0.1, 120)
        points = points + 0.05 * np.c_[np.cos(angle), np.sin(angle)]
    check(found := infer_rule(frames_of(positions, headings)), "knn")
    assert found.own_weight == pytest.approx(16, rel=0.3)


def test_no_rule_without_alignment_or_in_a_common_flow():
    alone = flock("metric", radius=1e-9).isel(step=slice(20))
    assert "no better than" in infer_rule(alone).reason.item()
    flow = 2 * np.sin(2 * np.pi * alone.position / alone.box).sum("axis")
    noise = np.random.default_rng(2).normal(0, 0.5, flow.shape)
    assert infer_rule(alone.assign(heading=flow + noise)).rule == "undecided"
    rigid = infer_rule(alone.isel(step=slice(4)).assign(heading=0 * alone.heading[:4]))
    assert rigid.rule == "undecided"


def test_what_the_frames_lack_is_the_reason():
    frames = flock("knn")
    for data, reason in (
        (frames.isel(step=[0]), "give more frames"),
        (frames.isel(particle=[0]), "give more frames"),
        (frames.assign_attrs(tracked=0), "not linked into tracks"),
        (frames.isel(step=[0]).drop_vars("heading"), "no headings"),
    ):
        found = infer_rule(data)
        assert found.rule == "undecided" and reason in found.reason.item()
    assert simcore.plots.rule_scores(found).axes[0].texts[0].get_text() == found.reason
