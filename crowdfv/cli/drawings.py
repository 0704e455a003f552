"""What `crowdfv mesh` does about drawings: it gives advice in its own terms, and shows the layers."""

import contextlib
import json
import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path

from crowdfv.errors import CrowdError
from crowdfv.geometry.load import load_plan
from crowdfv.geometry.plans.drawings.entities import read_drawing
from crowdfv.geometry.plans.drawings.roles import UnknownRoles
from crowdfv.geometry.plans.plan import Plan

_TEXT = r'"(?:[^"\\]|\\.)*"'


def read_plan(options: Namespace, path: Path, picture: Path) -> Plan:
    """The plan in a file. If a drawing gives none, its layers are drawn in place of the mesh."""
    layers = dict(pair for pairs in options.layers or () for pair in pairs)
    inside = tuple(number for numbers in options.inside or () for number in numbers)
    if len(inside) not in (0, 2):
        raise CrowdError("--inside takes two numbers, in metres. Write --inside X Y, with decimal points.")
    try:
        return load_plan(path, unit=options.unit, layers=layers, inside=inside or None)
    except CrowdError as error:
        if path.suffix.lower() != ".dxf" or not _draw_layers(path, picture):
            raise
        message = f"{error}\nWrote {picture}, which shows the layers."
        if isinstance(error, UnknownRoles) and error.guess:
            message += f" Try next:\n  {_command(options, layers | error.guess, inside)}"
        raise CrowdError(message) from None


def in_options(message: str) -> str:
    """A message with the command's options in place of Python's arguments."""
    message = re.sub(
        rf"layers=(\{{(?:{_TEXT}: {_TEXT}(?:, )?)+\}})",
        lambda found: shlex.join(_layers(json.loads(found[1]))),
        message,
    )
    message = re.sub(r"\binside=\(([^,()]+), ([^,()]+)\)", r"--inside \1 \2", message)
    message = re.sub(r'\bunit=(?:"(\w+)"|(\d(?:[\d.e+-]*\d)?))?', r"--unit \1\2", message)
    return message.replace("--unit  ", "--unit ").replace("Leave out layers", "Leave out --layers")


@contextlib.contextmanager
def advice_in_options() -> Iterator[None]:
    """Errors and warnings from within speak of the command's options."""
    show = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *rest: show(in_options(str(message)), *rest)
        try:
            yield
        except CrowdError as error:
            raise CrowdError(in_options(str(error))) from None


def _draw_layers(path: Path, picture: Path) -> bool:
    from crowdfv.output.layers_picture import save_layers_picture

    try:
        drawing = read_drawing(path)
    except CrowdError:
        return False
    layers = {layer: shapes for layer in drawing.layers if (shapes := drawing.sketched(layer, 1.0))}
    if layers:
        save_layers_picture(layers, picture, f"The layers of {path.name}")
    return bool(layers)


def _layers(roles: Mapping[str, str]) -> list[str]:
    return ["--layers", *(f"{layer}={role}" for layer, role in roles.items())]


def _command(options: Namespace, layers: Mapping[str, str], inside: tuple[float, ...]) -> str:
    words = ["crowdfv", "mesh", options.source, *_layers(layers)]
    for name in ("unit", "size", "cells", "output"):
        if (value := getattr(options, name)) is not None:
            words += [f"--{name}", str(value)]
    return shlex.join(words + (["--inside", *map(str, inside)] if inside else []))
