import gc
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, beside other tests
gc.set_threshold(50_000)  # the default spends much of the time on searching loaded modules
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("deep", settings.get_profile("quick"), max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if quick := item.get_closest_marker("quick_cases"):
            cases[item.function] += 1
            if cases[item.function] > quick.args[0]:
                item.add_marker("slow")
    # Long tests go first, so that short ones fill the cores at the end.
    items.sort(key=lambda item: item.path.parent.name not in ("compiled", "workers", "workflow"))
