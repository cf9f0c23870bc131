"""The report on one trajectory: what it shows, what was assumed, and what it cannot tell."""

import io
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from simcore import __version__, analysis, plots
from simcore.analysis.datasets import plus_minus
from simcore.analysis.responses.influence import NONE
from simcore.analysis.trajectories.conventions import ASSUMED, TRACKED
from simcore.analysis.trajectories.fluctuations import fluctuation_exponent
from simcore.analysis.trajectories.inference import UNDECIDED
from simcore.analysis.trajectories.observation import FLOCK, KINDS
from simcore.errors import InputError
from simcore.interface.flags import Flag, parse_flags
from simcore.interface.variables import OBSERVED_AS
from simcore.plots.style import only_style
from simcore.plots.trajectory_figures import series
from simcore.report.page import picture, write_page

_SERIES = ("polarization", "rotation_order", "shape_index", "hexatic_order", "hexagon_fraction")
_FEW = 12  # particles, under which a frame has no structure to speak of
_FLAGS = {
    Flag.TOO_SHORT: "An error takes some 20 independent frames, and in a tissue cells that have "
    "moved past their neighbours. Several recordings give one too.",
    Flag.DRIFTING: "The first half differs from the second. Leave out the start with `frames`.",
    Flag.GAPS: "Cells beside one that was not seen are too large, which raises the shape index.",
    Flag.CREEPING: "Cells diffuse less than a fluid's, but do leave their cages.",
    Flag.NO_FREE_DIFFUSION: "A tissue is fluid once cells have moved two spacings from their "
    "neighbours. To call it solid takes the diffusivity of a free cell, which tracks do not show.",
}
_UNSEEN = {
    "alignment": "No alignment with single neighbours",
    "attraction": "No attraction or repulsion",
}
_FIXED_RANGES = {
    "neighbors": "The number of neighbours stays fixed as the density varies",
    "length": "The distance stays fixed as the density varies",
    UNDECIDED: "Whether a number of neighbours or a distance stays fixed is undecided",
}
_CAPTIONS = {
    "frames": "Some frames, from the first to the last. Three dimensions are seen from one side.",
    "influence": "How far a lasting pull turns an animal in each frame: toward a neighbour's "
    "heading, and toward its place. Bins with vast errors are left out. "
    "A negative attraction is repulsion. Dashed lines mark ranges and the delay.",
    "series": "Each frame's measurements. Shapes and bonds are those of Voronoi cells.",
    "rule": "How far each candidate rule falls short of the best at predicting turns, with "
    "bands of two standard errors.",
    "correlations": "The velocity correlation, the pair correlation and the structure factor. "
    "Bands are one standard error, where the frames give one.",
    "fluctuations": "Number fluctuations in windows. A gas follows the dashed line.",
    "msd": "Mean squared displacement. Dotted: relative to neighbours.",
    "bands": "Density and order in the frame that moves with the bands, and a kymograph.",
}


class Findings(NamedTuple):
    lines: dict[str, list[str]]  # under their headings
    figures: dict[str, Callable[[], Figure]]

    def tell(self, *lines: str) -> None:
        self.lines["Answers"] += lines

    def lack(self, *lines: str) -> None:
        self.lines["Not known"] += [line for line in lines if line not in self.lines["Not known"]]

    def assume(self, result: xr.Dataset) -> None:
        lines = [*self.lines["Assumed"], *result.attrs[ASSUMED].splitlines()]
        self.lines["Assumed"] = list(dict.fromkeys(lines))


def _measured(result: xr.Dataset, name: str) -> str:
    value, error = float(result[name]), float(result[f"{name}_error"])
    return plus_minus(value, error) if error > 0 else f"{value:.4g}, with no error"


def _rule(report: Findings, frames: xr.Dataset) -> None:
    rule = analysis.infer_rule(frames)
    sizes = [f"k {int(rule.k)}"] if rule.k.notnull() else []
    sizes += [f"{n} {_measured(rule, n)}" for n in ("radius", "view_degrees") if rule[n].notnull()]
    answer, reason = ", ".join([rule.rule.item(), *sizes]), rule.reason.item()
    if rule.sizes["candidate"]:
        report.tell(f"Neighbour rule: {answer}. Reason: {reason}.")
        report.figures["rule"] = partial(plots.rule_scores, rule)
    else:
        report.lack(f"The neighbour rule is {UNDECIDED}: {reason}.")


def _reach(one: xr.Dataset) -> str:
    in_ranks, in_length = (
        _measured(one, name) if one[name].notnull() else ""
        for name in ("range_neighbors", "range_length")
    )
    ranges = [in_ranks and f"{in_ranks} neighbours", in_length and f"a distance of {in_length}"]
    fixed = _FIXED_RANGES[one.fixed_range.item()]
    within = (
        "Its weight halves at " + ", or ".join(filter(None, ranges)) + ". " if any(ranges) else ""
    )
    return f"{within}{fixed}: {one.reason.item()}."


def _influence(report: Findings, frames: xr.Dataset) -> None:
    result = analysis.influence(frames)
    if not result.turns:
        return report.lack(
            f"The influence of neighbours is {UNDECIDED}: {result.reason.values[0]}."
        )
    report.assume(result)
    report.figures["influence"] = partial(plots.influence, result)
    for response in result.response.values:
        one = result.sel(response=response)
        if (verdict := one.verdict.item()) != NONE:
            report.tell(f"Response to neighbours: {verdict}. {_reach(one)}")
            continue
        nearest, weight = one.isel(rank=0), ""
        if nearest.by_rank.notnull():
            weight = f" The nearest one weighs {_measured(nearest, 'by_rank')}."
        report.tell(f"{_UNSEEN[response]} shows in {int(result.turns):,} turns.{weight}")
    if result.delay_error.notnull():
        delay, error = float(result.delay), float(result.delay_error)
        report.tell(f"The response is strongest at a delay of {delay:.3g} ± {error:.3g}.")
    elif result.delay.notnull():
        report.lack(
            "The delay may be longer than any that was tried. To try four times as long, take "
            "every fourth frame with `--frames ::4`."
        )


def _correlations(report: Findings, frames: xr.Dataset) -> None:
    try:
        result = analysis.correlations(frames)
    except InputError as error:
        return report.lack(f"There are no correlations: {str(error).partition(': ')[2]}.")
    report.assume(result)
    if result.pair_correlation.count() or result.velocity_correlation.count():
        report.figures["correlations"] = partial(plots.correlations, result)
    else:
        report.lack("There are no correlations: too few particles lie inside the group's outline.")
    if result.correlation_length.notnull():
        report.tell(f"Correlation length: {_measured(result, 'correlation_length')}.")
    elif result.velocity_correlation.notnull().any():
        report.lack("There is no correlation length: C(r) is not surely positive before a zero.")


def _well_measured(run: xr.Dataset, names: Iterable[str]) -> list[str]:
    """A small group has a whole Voronoi cell only now and then."""
    return [name for name in names if name in run and run[name].notnull().mean() > 0.1]


def _means(report: Findings, run: xr.Dataset, diagram: xr.Dataset) -> None:
    """An error that is only a guess is left out."""
    for name in _well_measured(run, _SERIES):
        mean = analysis.mean_with_error(run[name])
        error = diagram.get(f"{name}_error", mean.mean_error).where(~mean.too_short)
        text = _measured(mean.assign(mean_error=error), "mean")
        report.tell(f"{name.replace('_', ' ').capitalize()}: {text}.")
        if error.isnull():
            report.lack(_FLAGS[Flag.TOO_SHORT])


def _counts(report: Findings, run: xr.Dataset, diagram: xr.Dataset) -> None:
    counts = diagram
    if "number_exponent" not in diagram:
        counts = xr.Dataset(
            fluctuation_exponent(run.drop_dims("frame").expand_dims("replica"), run.n_cells, False)
        )
    if (counts.number_mean > 2).any():
        report.figures["fluctuations"] = partial(plots.fluctuations, counts)
    if counts.number_exponent.notnull():
        report.tell(f"Exponent of number fluctuations: {_measured(counts, 'number_exponent')}.")
    else:
        report.lack("The exponent of number fluctuations takes about a thousand particles or more.")


def _diagrams(run: xr.Dataset) -> dict[str, xr.Dataset]:
    """As each kind of group that it is, with the main one first."""
    kinds = dict.fromkeys([run.attrs[OBSERVED_AS], *run.attrs[KINDS].split()])
    return {kind: analysis.phase_diagram(run.assign_attrs({OBSERVED_AS: kind})) for kind in kinds}


def _labels(report: Findings, run: xr.Dataset, diagrams: dict[str, xr.Dataset]) -> None:
    for kind, diagram in diagrams.items():
        if kind == FLOCK and run.polarization.isnull().all():
            report.lack("Without headings there is no phase.")
        else:
            report.tell(f"Phase, as a {kind}: {diagram.phase.item()}.")
        for flag in parse_flags(diagram.flag.item()):
            if flag in _FLAGS and (
                flag is not Flag.NO_FREE_DIFFUSION or diagram.phase == UNDECIDED
            ):
                report.lack(_FLAGS[flag])


def _measures(report: Findings, run: xr.Dataset, diagram: xr.Dataset) -> None:
    _means(report, run, diagram)
    _counts(report, run, diagram)
    report.figures["frames"] = partial(plots.snapshots, run.drop_dims("step").rename(frame="step"))
    if run.sizes["step"] > 2:
        names = _well_measured(run, (*_SERIES[:4], "n_seen"))
        report.figures["series"] = partial(
            series, run, [n for n in names if run[n].max() > run[n].min()]
        )
    if "band_count" in run and run.band_count > 0:
        speed = (
            f"at a speed of {float(run.band_speed):.3g}"
            if run.band_speed.notnull()
            else "at an unknown speed"
        )
        report.tell(f"Bands: {int(run.band_count)}, {float(run.band_width):.3g} wide, {speed}.")
        report.figures["bands"] = partial(plots.bands, run.drop_dims("frame"))
    elif "band_count" in run:
        report.tell("Bands: none.")
    elif "box" not in run:
        report.lack("Bands can be found only in a periodic box.")


def findings(frames: xr.Dataset, kind: str | None) -> Findings:
    report = Findings({"Answers": [], "Not known": [], "Assumed": []}, {})
    run = analysis.observe(frames, kind=kind)
    report.assume(run)
    count, gaps = float(run.n_seen.mean()), float(run.gap_fraction)
    report.tell(
        f"{run.sizes['step']:,} frames of {count:,.0f} particle"
        + "s" * (round(count) != 1)
        + " on average" * bool(np.ptp(run.n_seen.values))
        + " in three dimensions" * (run.sizes["axis"] == 3)
        + (f", with {gaps:.1%} missing from within their tracks." if gaps else ".")
    )
    if not frames.attrs[TRACKED]:
        report.lack("Without tracks there is no motion, so no MSD and no solid or fluid.")
    if count < _FEW:
        report.lack(f"With {count:.0f} particles in a frame, shapes and correlations say little.")
    if "msd" in run and (run.msd > 0).sum() > 1:
        report.figures["msd"] = partial(plots.msd, run[["msd", "msd_cage_relative"]])
    if run.n_seen.max() < 2:
        report.lack("One animal has no phase, and no neighbours.")
        return report
    _labels(report, run, diagrams := _diagrams(run))
    _influence(report, frames)
    _measures(report, run, diagrams[run.attrs[OBSERVED_AS]])
    _correlations(report, frames)
    _rule(report, frames)
    return report


def write_report(page: Path, title: str, report: Findings) -> None:
    figures: list[dict[str, Any]] = []
    for name in (name for name in _CAPTIONS if name in report.figures):
        with only_style(None):
            report.figures[name]().savefig(
                png := io.BytesIO(), format="png", metadata={"Software": None}
            )
        figures.append(picture(name, _CAPTIONS[name], png.getvalue()))
    template = Path(__file__).with_name("report.html")
    write_page(
        page, template, title=title, lines=report.lines, figures=figures, version=__version__
    )
