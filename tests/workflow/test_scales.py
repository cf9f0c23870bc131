"""The numbers on the axes of figures, and the scale bars of pictures."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import simcore
from simcore import plots
from simcore.plots.layout import number_texts


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0.0001, 0.12345, 123456], ["0.0001", "0.123", "123456"]),
        ([1.5, 1500.4], ["1.5", "1500"]),
        ([1e-7, 0.01, 1], ["$10^{-7}$", "$10^{-2}$", "$10^{0}$"]),
        ([-1e-5, 0, 2.5e-5], ["$-10^{-5}$", "0", r"$2.5{\times}10^{-5}$"]),
    ],
)
def test_no_number_is_written_as_in_a_program(values, texts):
    assert number_texts(values, 3) == texts


@pytest.mark.parametrize(
    ("sides", "lengths"),
    [([20, 20], [None, 5]), ([8, 700], [2, 200]), ([0.5, np.nan], [0.1, None])],
)
def test_a_scale_bar_is_as_long_as_it_says(sides, lengths):
    box = xr.DataArray(np.c_[sides, sides], dims=("run", "axis"))
    places = xr.DataArray(np.random.default_rng(0).random((30, 2)), dims=("particle", "axis"))
    figure = plots.snapshots(xr.Dataset({"position": box * places, "box": box}))
    figure.draw_without_rendering()
    for axes, side, length in zip(figure.axes, sides, lengths):
        assert len(axes.artists) == (length is not None)
        for bar in axes.artists:
            assert [float(text.get_text()) for text in bar.findobj(Text)] == [length]
            share = bar.size_bar.get_window_extent().width / axes.bbox.width
            assert share == pytest.approx(length / side)
            assert figure.bbox.containsy(bar.get_window_extent().y0)


def test_a_field_has_no_length_to_show():
    ising = run_path(Path(__file__).parents[2] / "config/ising.py")["Ising"]
    axes = plots.snapshots(simcore.simulate(ising(T=2, n_spins=64), 10)).axes[0]
    assert axes.images and not axes.artists
