"""`load_mesh`: one door for every way to describe a room."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.geo import mesh_script
from crowdfv.geometry.mesh import Mesh, build_mesh
from crowdfv.geometry.plan import Plan
from crowdfv.geometry.plan_mesh import mesh_plan
from crowdfv.geometry.raw import RawMesh, check_cell_count
from crowdfv.values import Finite, Positive, Value

Source = str | os.PathLike[str] | Plan


class _Request(Value):
    size: Positive | None
    parameters: dict[str, Finite]
    cells: Literal["triangles", "quads", "mixed", "grid"]
    max_cells: Positive


_Request.__name__ = "load_mesh"  # The name by which its errors go.


def load_mesh(
    source: Source,
    size: float | None = None,
    parameters: Mapping[str, float] | None = None,
    cells: str = "triangles",
    *,
    max_cells: int = 5_000_000,
    allow_shell: bool = False,
) -> Mesh:
    """Mesh a room, or read its mesh."""
    request = _Request(size, parameters or {}, cells, max_cells)  # type: ignore[arg-type]
    meshing = {"size": request.size, "cells": cells, "max_cells": max_cells}
    raw: RawMesh
    if isinstance(source, Plan):
        meshing["size"] = request.size or math.sqrt(source.walkable.area / 1000)
        raw = mesh_plan("The plan", source, meshing)
    else:
        raw = mesh_script(find_room(source), request.parameters, meshing, allow_shell=allow_shell)
    check_cell_count(str(source), len(raw.cells), max_cells)
    return build_mesh(
        raw.points, raw.cells, curves=raw.curves, regions=raw.regions, periodic=raw.periodic, notes=raw.notes
    )


def bundled_rooms() -> dict[str, Path]:
    """The rooms that come with crowdfv, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel holds them inside the package, a checkout beside it.
    folder = package / "meshes" if (package / "meshes").is_dir() else package.parent / "meshes"
    return {path.stem: path for path in sorted(folder.glob("*.geo"))}


def find_room(source: str | os.PathLike[str]) -> Path:
    """The file that `source` names: the user's own if there is one, or else a bundled room."""
    if not isinstance(source, str | os.PathLike):
        raise CrowdError(
            f"A room cannot be made from a {type(source).__name__}. Give a path, a room's name or a Plan."
        )
    path = Path(os.path.expanduser(source))
    for own in (path, Path(f"{path}.geo")):
        if os.path.isfile(own):
            return own
    if os.path.dirname(source) or path.suffix.lower() not in ("", ".geo"):
        return path
    rooms = bundled_rooms()
    if path.stem.lower() not in rooms:
        raise unknown_name("file or bundled room", str(source), [room.name for room in rooms.values()])
    return rooms[path.stem.lower()]
