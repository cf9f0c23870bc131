"""`simcore analyze` on long files: its memory must stay flat, and its time grow in proportion."""

import io
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import gsd.fl
import numpy as np
from timing import table

import simcore

PARTICLES, SIDE = 10_000, 100.0
GIGABYTES = (0.5, 2.0)
_ANALYZE = "import simcore.cli as c; assert not c.main(); print(open('/proc/self/status').read())"


def _frames() -> list[np.ndarray]:
    """Rows of x, y and heading. A stretch of a flock, there and back, so that it can repeat."""
    model = simcore.Vicsek(eta=0.3, n_particles=PARTICLES, box_length=SIDE, neighbors="knn")
    run = simcore.simulate(model, 32, burn_in=500, sample_every=1, frames=31)
    rows = list(np.concatenate([run.position, run.heading.values[..., None]], -1))
    return rows + rows[-2:0:-1]


def _text(rows: np.ndarray, form: str) -> bytes:
    np.savetxt(text := io.BytesIO(), np.c_[np.arange(len(rows)), rows], form)
    return text.getvalue()


def _dump(frames: list[np.ndarray]) -> Iterator[bytes]:
    head = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS pp pp pp\n"
    head += f"0 {SIDE}\n0 {SIDE}\n-0.5 0.5\nITEM: ATOMS id type x y z mux muy\n"
    rows = (np.c_[f[:, :2], np.cos(f[:, 2]), np.sin(f[:, 2])] for f in frames)
    for step, body in enumerate(cycle([_text(one, "%d 1 %g %g 0 %g %g") for one in rows])):
        yield head.format(step, PARTICLES).encode() + body


def _table(frames: list[np.ndarray]) -> Iterator[bytes]:
    yield b"frame,particle,x,y\n"
    for step, body in enumerate(cycle([_text(f[:, :2], "@,%d,%.15g,%.15g") for f in frames])):
        yield body.replace(b"@", b"%d" % step)


def _write(path: Path, frames: list[np.ndarray], size: float) -> None:
    if path.suffix == ".gsd":
        with gsd.fl.open(str(path), "w", "benchmark", "hoomd", [1, 4]) as file:
            for step, rows in zip(range(round(size / 28 / PARTICLES)), cycle(frames)):
                turn, zero = rows[:, 2] / 2, np.zeros(PARTICLES)
                file.write_chunk("configuration/step", np.uint64([step]))
                file.write_chunk("configuration/box", np.float32([SIDE, SIDE, 0, 0, 0, 0]))
                file.write_chunk("particles/N", np.uint32([PARTICLES]))
                file.write_chunk("particles/position", np.float32(np.c_[rows[:, :2], zero]))
                quaternions = np.c_[np.cos(turn), zero, zero, np.sin(turn)]
                file.write_chunk("particles/orientation", np.float32(quaternions))
                file.end_frame()
        return
    with path.open("wb") as file:
        parts = (_dump if path.suffix == ".dump" else _table)(frames)
        if path.suffix == ".npy":
            shape = (int(size / 16 / PARTICLES) + 1, PARTICLES, 2)
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            parts = (rows[:, :2].tobytes() for rows in cycle(frames))
            size = file.tell() + 16 * PARTICLES * shape[0]
        while file.tell() < size:
            file.write(next(parts))


def _analyze(path: Path) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    command = [sys.executable, "-c", _ANALYZE, "analyze", path.name, "--box", str(SIDE)]
    start = time.perf_counter()
    told = subprocess.run(command, cwd=path.parent, capture_output=True, check=True).stdout
    return time.perf_counter() - start, int(re.findall(rb"VmHWM:\s*(\d+)", told)[0]) * 1024 / 1e6


def long_files() -> None:
    header = [f"{size:g} GB: {what}" for size in GIGABYTES for what in ("seconds", "MB")]
    row, frames = table("simcore analyze on 10,000 particles", "format", *header), _frames()
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "warm.dump"), frames, 5e6)
        _analyze(path)
        for suffix in ("gsd", "dump", "csv", "npy"):
            found = []
            for size in GIGABYTES:
                _write(path := Path(folder, f"long.{suffix}"), frames, size * 1e9)
                found += _analyze(path)
                path.unlink()
            row(suffix, *found)


def short_tracks() -> None:
    """Frames of 1000 rows. With a length of 1, one track lasts throughout, or none would be."""
    sizes, random = (250_000, 1_000_000), np.random.default_rng(0)
    header = [f"{rows:,} rows: {what}" for rows in sizes for what in ("seconds", "MB")]
    row = table("simcore analyze on very many short tracks", "frames in a track", *header)
    with tempfile.TemporaryDirectory() as folder:
        for length in (1, 10):
            found = []
            for rows in sizes:
                frame, place = np.divmod(np.arange(rows), 1000)
                track = np.where(place, (frame + place) // length * 1000 + place, 0)
                start = SIDE * random.random((track.max() + 1, 2))
                xy = (start[track] + random.normal(0, 0.1, (rows, 2))) % SIDE
                path, names = Path(folder, "short.csv"), "frame,particle,x,y"
                np.savetxt(path, np.c_[frame, track, xy], "%d,%d,%g,%g", header=names)
                found += _analyze(path)
            row(length, *found)
