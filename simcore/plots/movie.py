"""A run's frames as a movie."""

from pathlib import Path

import xarray as xr
from matplotlib.animation import FFMpegWriter, PillowWriter

from simcore.errors import InputError
from simcore.plots.pictures import as_drawn, draw_frame, painter_of, picture_grid
from simcore.plots.style import only_style
from simcore.support.files import replacing


def write_movie(frames: xr.Dataset, path: Path, fps: float) -> None:
    kind = path.suffix.lower()
    if kind not in (".gif", ".mp4"):
        raise InputError(f"{path}: give a name that ends in .gif or .mp4")
    if kind == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError(
            f"{path}: MP4 needs ffmpeg, which is not installed; install it, or use .gif"
        )
    if not 0.1 <= fps <= 100:
        raise InputError(f"--fps: is {fps:g}; give 0.1 to 100")
    if frames.sizes["step"] < 2:
        raise InputError(
            "this run kept only its final state; set `frames:` in its sweep, and run it"
        )
    frames = as_drawn(frames)
    painter = painter_of(frames)
    writer = (PillowWriter if kind == ".gif" else FFMpegWriter)(fps)
    with only_style(None), replacing(path, keep_suffix=True) as temporary:
        figure, ((axes,),) = picture_grid(frames, 1, 1, 4.5)
        with writer.saving(figure, temporary, dpi=120):
            for index, step in enumerate(frames.step.values):
                axes.clear()
                draw_frame(axes, frames.isel(step=index), painter)
                axes.set_title(f"step {step}")
                writer.grab_frame()
                figure.set_layout_engine("none")  # or the picture jitters with the title
