"""The runs of searches that release 4921440 began, from which ours carry on.

A search finds its runs by taking its rounds again, and that release took other rounds. So the first
look at an output folder writes down how far each of its lines had come. All plans that it finds
then are of that release, since ours come after it.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

from simcore.errors import InputError
from simcore.interface.model import digest
from simcore.interface.variables import PREPARED
from simcore.records.folder import RECORD, RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import read_or_missing
from simcore.records.targets import Allocation
from simcore.support.files import replacing

#: By `line_name`: each value that was tried, with its burn-in, steps and replicas.
Inherited = dict[str, list[list[Any]]]
Point = dict[str, Any]
_UNUSABLE = (OSError, ValueError, KeyError, InputError)


def line_name(sweep: Sweep, fixed: Point) -> str:
    """It depends on the first round of a line, and not on targets or on other lines."""
    along = str(sweep.targets.refined)
    first = [sweep.run_at(fixed | {along: value}).name for value in sorted(sweep.dims[along])]
    return digest([along, first, sweep.replicas])


def _from_store(folder: RunFolder, name: str, sweep: Sweep) -> list[tuple[Point, Allocation]]:
    from simcore.records.searched import stored_search  # which loads the analysis

    searched = stored_search(folder.output / name / "sweep.zarr", sweep)
    places = searched.allocations.items() if searched else ()
    return [(dict(zip(sweep.dims, place)), allocation) for place, allocation in places]


def _from_records(folder: RunFolder, sweep: Sweep) -> Iterator[tuple[Point, Allocation]]:
    """For a search without its store. At each value, the longest runs come last."""
    along, least = str(sweep.targets.refined), sweep.least
    low, high = min(sweep.dims[along]), max(sweep.dims[along])

    def rest(parameters: Point) -> str:  # `dt: auto` follows the refined parameter
        others = {name: value for name, value in parameters.items() if name not in (along, "dt")}
        return json.dumps(others, sort_keys=True)

    tried = defaultdict(set)
    for path in folder.root.glob(f"*/*{RECORD}"):
        attrs = read_or_missing(path, ()).attrs
        prepared = attrs.get("prepare", {}).get("parameters", {})
        values = {PREPARED + k: v for k, v in prepared.items()} | attrs.get("parameters", {})
        if type(value := values.get(along)) in (int, float) and low <= value <= high:
            tried[rest(attrs["parameters"])].add((attrs["burn_in"], attrs["steps"], value))
    for fixed in sweep.lines():
        alike = tried[rest(sweep.run_at(fixed | {along: low}).identity["parameters"])]
        for burn_in, steps, value in sorted(alike):
            point, later = fixed | {along: value}, burn_in - least.burn_in
            if later >= 0 and not later % sweep.sampling.sample_every and steps >= least.steps:
                (run,) = sweep.runs_with(point, Allocation(burn_in, steps, 1))
                replicas = next(
                    n for n in count() if not folder.path(replace(run, replica=n).name).exists()
                )
                if replicas >= least.replicas:
                    yield point, Allocation(burn_in, steps, replicas)


def _of_plan(folder: RunFolder, name: str, sweep: Sweep) -> Inherited:
    along, lines = str(sweep.targets.refined), defaultdict[str, Point](dict)
    for point, allocation in _from_store(folder, name, sweep) or _from_records(folder, sweep):
        fixed = {dim: value for dim, value in point.items() if dim != along}
        lines[line_name(sweep, fixed)][point[along]] = allocation
    return {line: [[x, *one] for x, one in tried.items()] for line, tried in lines.items()}


def inherited_searches(folder: RunFolder, keep: bool = False) -> Inherited:
    """With `keep`, even an empty list is written down, so that plans of ours may follow."""
    with suppress(OSError, ValueError):
        return dict(json.loads(folder.inherited.read_text()))
    inherited: Inherited = {}
    for plan in sorted(folder.latest_plan("*").parent.glob("*.json")):
        with suppress(*_UNUSABLE):
            sweep = Sweep.from_json(json.loads(plan.read_text())["sweep"])
            lines = _of_plan(folder, plan.stem, sweep) if sweep.targets.refine else {}
            for (
                line,
                tried,
            ) in lines.items():  # sweeps may share a line. The longest runs come last.
                inherited[line] = sorted(inherited.get(line, []) + tried)
    if inherited or keep:
        with suppress(OSError), replacing(folder.inherited) as temporary:
            temporary.write_text(json.dumps(inherited))
    return inherited
