"""The `crowdfv` command. Nothing heavy is imported until a command runs."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from crowdfv.errors import CrowdError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    parser = argparse.ArgumentParser(prog="crowdfv", description="Crowds as densities on gmsh meshes.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    demo = commands.add_parser("demo", help="evacuate the bundled hall, and write a figure and an animation")
    demo.add_argument("--size", type=float, default=0.5, help="mesh size in metres (default 0.5)")
    demo.add_argument("--output", type=Path, default=Path("output"), help="folder for the pictures")
    options = parser.parse_args(arguments)
    try:
        from crowdfv.cli.demo import run_demo

        return run_demo(options.size, options.output)
    except CrowdError as error:
        print(f"crowdfv: {error}", file=sys.stderr)
        return 2
