"""A scenario on its finished mesh, at any size. Workers get that, and so need neither its files nor gmsh."""

import math
import os
from pathlib import Path

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.raw import check_cell_count
from crowdfv.geometry.refine import resize_line, split_cells
from crowdfv.simulation.scenario import Scenario

MAX_CELLS = 5_000_000
OWN_SIZES = (
    "If a .geo file sets its own sizes, by Transfinite or a size field, take those out. Or mesh the room "
    "once with load_mesh, and give that as the geometry: a study splits every cell of a ready mesh."
)


def is_ready(scenario: Scenario) -> bool:
    """Whether the geometry is a mesh already, in memory or in a .msh file."""
    source = scenario.geometry
    is_file = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".msh"
    return not scenario.can_remesh or (is_file and scenario.cells != "grid")


def on_mesh(scenario: Scenario, mesh: Mesh) -> Scenario:
    """The scenario with a ready mesh in place of its geometry."""
    limits = {key: value for key, value in (scenario.mesh_options or {}).items() if key == "max_cells"}
    return scenario.replace(
        geometry=mesh, size=None, parameters=None, cells="triangles", mesh_options=limits or None, grade=None
    )


def mesh_at(scenario: Scenario, size: float) -> Mesh:
    """The room meshed again at `size`. A ready mesh is cut anew in 1D, and split in 2D, as near as may be."""
    if not is_ready(scenario):
        return scenario.replace(size=size).mesh
    mesh, origin = scenario.mesh, f"The mesh at size {size:g}"
    most = (scenario.mesh_options or {}).get("max_cells", MAX_CELLS)
    if mesh.dim == 1:
        check_cell_count(origin, mesh.arrays.volumes.sum() / size, most)
        return resize_line(mesh, size)
    splits = round(math.log2(mesh.size / size))
    if splits < 0:
        raise CrowdError(f"A ready mesh cannot be made as coarse as size {size:g}. {sizes_on_offer(mesh)}")
    check_cell_count(origin, len(mesh.cells) * 4.0 ** min(splits, 100), most)
    for _ in range(splits):
        mesh = split_cells(mesh)
    return mesh


def sizes_on_offer(mesh: Mesh) -> str:
    """The remedy for a size that splitting cannot reach."""
    sizes = ", ".join(f"{mesh.size / 2**splits:.3g}" for splits in range(3))
    return f"Its cells can only be split in four: give sizes=[{sizes}], or the .geo file that it came from."
