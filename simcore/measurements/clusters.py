"""The largest cluster of a run, and the distribution of cluster sizes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.access import contact_distance, periodic_axes
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import Layout, Variable, series, with_errors
from simcore.measurements.particles import needed_by, points_in_box
from simcore.observables.blocks import GrowingHistogram
from simcore.observables.clusters import cluster_sizes

#: The first size of each bin. Small sizes have a bin each, and large ones four to an octave.
_EDGES = np.unique(np.ceil(2.0 ** (np.arange(140) / 4)))


class Clusters(Measurement):
    name = "clusters"
    variables = {
        "largest_cluster": series("fraction in the largest cluster"),
        "cluster_size": Variable("cluster size", ("cluster_size",), logarithmic=True),
        **with_errors(
            cluster_size_distribution=Variable(
                "fraction in clusters of that size",
                ("cluster_size",),
                logarithmic=True,
                is_distribution=True,
            ),
            cluster_link_distance=Variable("distance within which two particles are linked"),
        ),
    }
    reserves_names = True
    methods = (
        "Particles within the cluster_link_distance belong to one cluster. The distribution "
        "gives the chance that a particle is in a cluster of each size, averaged over bins."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.distance, self.histogram = contact_distance(model), GrowingHistogram()
        self.looks = 0  # at states that had particles

    @classmethod
    def refusal(cls, model: Any) -> str:
        try:
            contact_distance(model)
        except InputError as error:
            return str(error)
        return ""

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2e-4 + 5e-7 * particles, 3e4)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        with needed_by(self.name, state):
            positions, box = points_in_box(state, self.model)
        if not (count := len(positions)):
            return {"largest_cluster": math.nan}
        reach = self.distance * (1 + 1e-9)  # which links the sites of a lattice with that spacing
        if box is not None:  # no link may cross a wall
            box = np.where(
                periodic_axes(self.model), box, 1.001 * np.ptp(positions, axis=0) + 2 * reach
            )
        sizes, self.looks = cluster_sizes(positions, box, reach), self.looks + 1
        fractions = np.bincount(np.searchsorted(_EDGES, sizes, "right") - 1, sizes / count)
        self.histogram.feed(self.looks, fractions / np.diff(_EDGES)[: len(fractions)])
        return {"largest_cluster": sizes.max() / count}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        mean, error = self.histogram.summary()
        # Every run of one size gets the same bins. One in which it saw no cluster has no error.
        bins = max(int(np.searchsorted(_EDGES, len(state.positions), "right")), len(mean))
        mean, error = (np.pad(values, (0, bins - len(values))) for values in (mean, error))
        return {
            "cluster_size": ((_EDGES[:-1] + _EDGES[1:] - 1) / 2)[:bins],
            "cluster_size_distribution": mean,
            "cluster_size_distribution_error": np.where(mean > 0, error, np.nan),
            "cluster_link_distance": np.array(self.distance),
            "cluster_link_distance_error": np.array(0.0),
        }

    def save(self) -> dict[str, Array]:
        return {"histogram": self.histogram.table, "looks": np.array(self.looks)}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        self.histogram.table, self.looks = saved["histogram"].copy(), int(saved["looks"])
