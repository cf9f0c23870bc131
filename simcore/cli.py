"""The `simcore` command, for what Snakemake cannot do."""

import argparse
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import simcore
from simcore.errors import InputError, run_command

_CONFIG = "config/config.yaml"


def _analyze_options(one: argparse.ArgumentParser) -> None:
    one.add_argument("file", nargs="+", help="a tracker's file, GSD, XYZ, arrays, or LAMMPS dumps")
    one.add_argument(
        "-o", "--output", type=Path, help="by default NAME_report.html, in this folder"
    )
    for name, look, text in (
        ("frames", "START:STOP:STEP", "places in the file; write --frames=-100: for the last 100"),
        ("types", "A,B", "the types of particle to keep"),
        ("box", "LX,LY", "a periodic box, with LZ in three dimensions; or none for open edges"),
        ("heading", "SOURCE", "orientation, velocity, motion or none"),
        ("axes", "XY", "two axes to see three-dimensional data in a plane, or xyz to keep all"),
        ("angles", "UNITS", "degrees or radians, for a column of headings"),
        ("decimal", "MARK", ". or , where a table does not show it"),
        ("recording", "NAME", "the well, trial or video to keep, of a table that holds several"),
        ("part", "NAME", "the part of the body that stands for an animal"),
        ("kind", "KIND", "flock or tissue, whose phases apply"),
    ):
        one.add_argument(f"--{name}", metavar=look, help=text)
    text = "as in x=X_px,particle=fish; or for a table with no header, as in frame,_,x,y"
    one.add_argument("--columns", action="append", default=[], metavar="ROLE=NAME,...", help=text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simcore",
        description="Phase diagrams of active matter. Run a study with `snakemake --cores N`.",
    )
    parser.add_argument("--version", action="version", version=simcore.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text)

    command("init", "make a new study folder").add_argument("directory", type=Path)
    for name, text in (
        ("plan", "check a config, and estimate its time, memory and disk"),
        ("status", "count the runs that are done, running and failed"),
    ):
        command(name, text).add_argument("config", nargs="?", default=_CONFIG)
    clean = command(
        "clean", "show, and then remove, the records that no sweep of these configs uses"
    )
    clean.add_argument("config", nargs="*", default=[_CONFIG])
    clean.add_argument("--failed", action="store_true", help="failed runs too, to try them again")
    clean.add_argument(
        "--outdated", action="store_true", help="runs that lack a newer variable too, to redo them"
    )
    clean.add_argument("--yes", action="store_true", help="do not ask")
    for name in ("plan", "status", "clean"):
        commands.choices[name].add_argument("--output", help="in place of the config's output")
    for name, text, output in (
        ("movie", "render a run's frames as GIF, or as MP4 where ffmpeg is installed", "movie.gif"),
        ("export", "write a run's frames as GSD, for OVITO and freud", "frames.gsd"),
    ):
        one = command(name, text)
        one.add_argument("sweep", help="its folder, such as results/flocking")
        one.add_argument("point", nargs="*", metavar="NAME=VALUE", help="each swept parameter")
        one.add_argument("--replica", type=int, default=0)
        one.add_argument("-o", "--output", type=Path, default=Path(output))
        if name == "movie":
            one.add_argument("--fps", type=float, default=10, help="frames per second")
    _analyze_options(command("analyze", "write a report on another program's trajectory"))
    return parser


def _frames(args: argparse.Namespace) -> Any:
    if bad := [word for word in args.point if "=" not in word]:
        raise InputError(f"{bad[0]}: give a parameter and its value, as in eta=0.3")
    point = dict(word.split("=", 1) for word in args.point)
    replica = point.pop("replica", args.replica)
    return simcore.load_frames(
        args.sweep, replica=int(replica) if str(replica).isdigit() else replica, **point
    )


def _run(args: argparse.Namespace) -> None:
    # Each command loads only what it needs, which keeps `--help` instant.
    if args.command == "movie":
        import_module("simcore.plots.movie").write_movie(_frames(args), args.output, args.fps)
        return print(f"Wrote {args.output}")
    if args.command == "analyze":
        return import_module("simcore.tracks.command").analyze(args)
    if args.command == "export":
        import_module("simcore.tracks.gsd_files").write_gsd(_frames(args), args.output)
        return print(f"Wrote {args.output}")
    commands = import_module("simcore.commands")
    overrides = {"output": args.output} if getattr(args, "output", None) else {}
    load = partial(import_module("simcore.config.study").load_study, overrides=overrides)
    if args.command == "init":
        commands.init(args.directory)
    elif args.command == "clean":
        commands.clean([load(path) for path in args.config], args.failed, args.yes, args.outdated)
    else:
        getattr(commands, args.command)(load(args.config))


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _run(args))
