"""A sweep that is run, gathered and reduced in this process."""

import json
import pkgutil

import xarray as xr

from simcore import analysis, open_sweep
from simcore.config.study import load_study
from simcore.records.folder import RunFolder
from simcore.records.previous_store import keep_store
from simcore.workers.backlog import pending_tasks
from simcore.workers.worker import Orders, work
from simcore.workflow import reduce, stages


class Inline:
    """A driver with no workers."""

    def __init__(self, path, sweep, name="s"):
        path.mkdir(exist_ok=True)
        self.config = path / "c.yaml"
        self.config.write_text(json.dumps({"output": str(path), "sweeps": {name: sweep}}))
        self.study, self.folder = load_study(self.config), RunFolder(path)
        self.folder.root.mkdir(exist_ok=True)
        self.store, self.parts = path / name / "sweep.zarr", []

    def simulate(self, title, again):
        tasks = pending_tasks(self.folder.files(), self.study.sweeps[title])
        work(Orders(self.folder.output, 600, 1, "token"), tasks)

    def spread(self, doing, function, calls):
        self.parts.append(len(calls))
        function = pkgutil.resolve_name(function) if isinstance(function, str) else function
        return [function(*args) for args in calls]

    def do(self, doing, function, *args):
        return self.spread(doing, function, [args])[0]

    def run(self):
        if self.store.exists():
            keep_store(self.store, self.folder.previous_store(self.store.parent.name))
        stages.simulate(self, self.store, self.config)
        stages.reduce(self, self.store)
        return self

    def assert_is_as_whole(self):
        whole = open_sweep(self.store.parent.name, config=self.config)
        xr.testing.assert_identical(xr.open_zarr(self.store).load(), whole.load())
        functions = {"phase_diagram": "phase_diagram", "scaling": "scaling", "bands": "band_table"}
        for path in set(self.store.parent.glob("*.zarr")) - {self.store}:
            expected, found = getattr(analysis, functions[path.stem])(whole), xr.open_zarr(path)
            assert not found.keys() ^ expected.keys() or path.stem == "bands"
            xr.testing.assert_allclose(found[list(expected)].load(), expected, rtol=1e-7)
            assert found.attrs == expected.attrs
            assert all(found[name].attrs == expected[name].attrs for name in expected.variables)
            header = path.with_suffix(".csv").read_text().partition("\n")[0]
            assert header == ",".join(reduce.as_table(expected))
