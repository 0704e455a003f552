"""The commands' arguments and help."""

import argparse
import math
from pathlib import Path
from typing import Any

import crowdfv

OVERVIEW = """\
a scenario file, such as hall.toml:
  geometry = "hall.geo"      # your own .geo, .msh, .wkt or .dxf, or a bundled room
  size = 0.5                 # of the mesh, in metres
  model = "Hughes"
  [[crowds]]
  people = 300
  region = "start"

exit codes:
  0 done; 1 the run stalled, or the study did not converge; 2 bad input, or a file
  cannot be written; 130 interrupted

Try `crowdfv demo`, or `crowdfv COMMAND --help`."""


def make_parser() -> argparse.ArgumentParser:
    """Each command is the function of its name in `commands.py`."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        "crowdfv", description="Crowds as densities on gmsh meshes.", epilog=OVERVIEW, **style
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")

    def command(name: str, purpose: str, example: str) -> Any:
        description, epilog = f"{purpose[0].upper()}{purpose[1:]}.", f"example:\n  crowdfv {name} {example}"
        added = commands.add_parser(name, help=purpose, description=description, epilog=epilog, **style)
        added.add_argument("--json", action="store_true", help="print one JSON object in place of text")
        return added.add_argument

    add = command("demo", "evacuate the bundled hall, and write a figure and an animation", "--size 0.3")
    add("--size", type=_positive, default=0.5, help="mesh size in metres (default: 0.5)")
    add("-o", "--output", type=Path, default=Path("output"), help="folder for the pictures (default: output)")

    add = command(
        "mesh", "draw a room's mesh with its names, and print its quality", "door --set door_width=2"
    )
    add("source", help="a .geo, .msh, .wkt or .dxf file, a bundled room, or a scenario's .toml")
    add("--size", type=_positive, help="mesh size in metres")
    add("--cells", type=str.lower, choices=["triangles", "quads", "mixed", "grid"], help="the cells' shape")
    add("--unit", type=_unit, help="of the file's lengths: m, dm, cm, mm, ft, in, or the metres in one")
    add(
        "--layers",
        type=_roles,
        nargs="+",
        action="extend",
        metavar="LAYER=ROLE",
        help="what a DXF layer holds: walls, doors, walkable, obstacles, exits, starts, named or ignore; "
        "* in a layer's name stands for any letters",
    )
    add(
        "--inside",
        type=_numbers,
        nargs="+",
        metavar=("X", "Y"),
        help="keep only the floor that can be reached from this point of a plan, in metres",
    )
    add("--set", type=_setting, action="append", metavar="NAME=NUMBER", help="set a constant of a .geo file")
    add("-o", "--output", type=Path, help="the picture: .png, .svg or .pdf (default: SOURCE-mesh.png, here)")

    add = command("run", "run a scenario file, and store its result", "hall.toml --size 0.25 -o fine.h5")
    add("scenario", type=Path, help="a .toml file; `crowdfv --help` shows one")
    add("--size", type=_positive, help="mesh size in metres, in place of the file's")
    add("-o", "--output", type=Path, help="the result file (default: the scenario's path, ending in .h5)")
    add("--overwrite", action="store_true", help="replace the result file if it exists")
    add("--error-bar", action="store_true", help="add the evacuation time's error bar, from two coarser runs")
    _add_progress(add)

    add = command("resume", "carry an interrupted run on from its last frame", "hall.h5")
    add("result", type=Path, help="the result file, which is added to")
    _add_progress(add)

    add = command(
        "report", "write the HTML report of a result, or compare several", "hall.h5 --export hall.pvd"
    )
    add("result", type=Path, nargs="+", help="a result file, or several to compare; a run may still be going")
    add(
        "-o",
        "--output",
        type=Path,
        help="the page (default: RESULT.html, or comparison.html beside the first)",
    )
    add("--names", nargs="+", metavar="NAME", help="what to call the results (default: their files' names)")
    add("--title", help="the page's title")
    add(
        "--threshold", type=_positive, help="the density, in people/m2, that maps and queues count as crowded"
    )
    add(
        "--export",
        type=Path,
        action="append",
        metavar="PATH",
        help="also write .pvd (ParaView), .vtu, .csv or .txt (trajectories)",
    )

    add = command("converge", "run a scenario on ever finer meshes", "hall.toml --sizes 1 0.5 0.25")
    add("scenario", type=Path, help="a .toml file; `crowdfv --help` shows one")
    add("--sizes", type=_positive, nargs="+", help="three or more (default: the file's, halved twice)")
    add("--measure", action="append", help="evacuation_time, inside, passed.NAME or flow.NAME")
    add("--time", type=_positive, help="compare the density at this time")
    add("--jobs", type=int, help="the number of processes (default: one for each core)")
    _add_progress(add)
    return parser


def _add_progress(add: Any) -> None:
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: on a terminal)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"crowdfv {crowdfv.__version__}")
        parser.exit()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number. Give one such as 0.5") from None


def _positive(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not allowed. Give a number greater than 0")
    return float(text)


def _unit(text: str) -> str | float:
    return text if text.isalpha() else _positive(text)


def _numbers(text: str) -> list[float]:
    return [_number(number) for number in text.strip("(), ").split(",")]


def _roles(text: str) -> list[tuple[str, str]]:
    """One LAYER=ROLE, or several with commas between. A layer's name can hold neither sign."""
    pairs = [item.partition("=") for item in text.strip(", ").split(",")]
    if not all(layer.strip() and role.strip() for layer, _, role in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} gives no role. Write LAYER=ROLE, such as A-WALL=walls")
    return [(layer.strip(), role.strip()) for layer, _, role in pairs]


def _setting(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no value. Write NAME=NUMBER")
    return name.strip(), _number(value)
