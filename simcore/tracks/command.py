"""`simcore analyze`: its options, and its messages in their terms."""

import re
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from simcore.errors import InputError
from simcore.support.progress import showing_progress
from simcore.tracks.reading import paths_of, read_frames
from simcore.tracks.report import findings, write_report

_OPTIONS = "frames|types|columns|box|heading|axes|angles|decimal|recording|part|kind"
_IN_PYTHON = (
    (
        r"columns=\['frame', 'particle', 'x', 'y'\], with '_'",
        "--columns frame,particle,x,y, with _",
    ),
    (r"columns=\{'(\w+)': \.\.\.\}", r"--columns \1=NAME"),
    (r"columns=\{'(\w+)': None\}", r"--columns \1="),
    (r"columns=\{'(\w+)': ('[^']*')\}", r"--columns \1=\2"),
    (r"\bbox=None", "--box none"),
    (r"box=\(Lx, Ly\) to read_frames", "--box LX,LY"),
    (rf"\b({_OPTIONS})='([^']*)'", r"--\1 \2"),
    (rf"(?<![-\w])(?<!--columns )({_OPTIONS})=(?![\w'])", r"--\1"),
    (rf"`({_OPTIONS})`", r"--\1"),
)


def _as_flags(text: str) -> str:
    for pattern, flag in _IN_PYTHON:
        text = re.sub(pattern, flag, text)
    return text


def _options(args: Namespace) -> dict[str, Any]:
    plain = ("heading", "axes", "angles", "decimal", "recording", "part")
    options: dict[str, Any] = {name: getattr(args, name) for name in plain} | {"compact": True}
    if len(args.columns) == 1 and "," in args.columns[0] and "=" not in args.columns[0]:
        options["columns"] = [role.strip() for role in args.columns[0].split(",")]
    if args.frames is not None:
        if not re.fullmatch(r"-?\d+|(-?\d+)?:(-?\d+)?(:\d*)?", args.frames):
            raise InputError(f"--frames: is {args.frames!r}; give START:STOP:STEP, as in 100::2")
        ends = [int(end) if end else None for end in args.frames.split(":")]
        options["frames"] = slice(*ends) if len(ends) > 1 else ends
    if args.types is not None:
        options["types"] = args.types.split(",")
    if args.box is not None and args.box.lower() in ("none", "open"):
        options["box"] = None
    elif args.box is not None:
        try:
            sides = [float(side) for side in re.split(r"[,x ]+", args.box.strip())]
        except ValueError:
            raise InputError(
                f"--box: is {args.box!r}; give LX,LY or LX,LY,LZ, one side, or none"
            ) from None
        options["box"] = sides if len(sides) > 1 else sides[0]
    if "columns" in options:
        return options
    pairs = [pair for text in args.columns for pair in re.split(r",(?=\s*\w+=)", text)]
    if bad := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--columns: is {bad[0]!r}; give ROLE=NAME, as in x=X_px")
    options["columns"] = {role: name or None for role, _, name in (p.partition("=") for p in pairs)}
    return options


def analyze(args: Namespace) -> None:
    options, paths = _options(args), paths_of(args.file)
    stem = Path(re.sub(r"\.(gz|bz2|xz)$", "", paths[0].name)).stem
    stem += "" if args.recording is None else "_" + re.sub(r"\W", "_", args.recording)
    page = args.output or Path(f"{stem}_report.html")
    if page.suffix.lower() not in (".html", ".htm") or page.resolve() in map(Path.resolve, paths):
        raise InputError(f"{page}: give a name for the report that ends in .html")
    try:
        with showing_progress(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "frames: ")  # the report says it
            report = findings(read_frames(paths, **options), args.kind)
    except InputError as error:
        name, colon, rest = str(error).partition(": ")
        raise InputError(name + colon + _as_flags(rest)) from None
    for part in ("Assumed", "Not known"):
        report.lines[part] = list(map(_as_flags, report.lines[part]))
    title = paths[0].name + f" and {len(paths) - 1} more" * (len(paths) > 1)
    write_report(page, title, report)
    for heading, lines in report.lines.items():
        if lines:
            print(f"{heading}:", *lines, sep="\n  ")
    print(f"Wrote {page}")
