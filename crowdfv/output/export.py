"""A result for other programs: VTU files for ParaView, CSV, and trajectories for PedPy."""

import re
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.files import replacing, write_csv
from crowdfv.numerics.arrays import Array
from crowdfv.output.trajectories import write_for_pedpy
from crowdfv.simulation.result import Result

CELL_TYPES = {2: "line", 3: "triangle", 4: "quad"}


def export(result: Result, path: Path, t: float | None, floor: str | int | None = None) -> Path:
    """Write what the path's suffix asks for."""
    suffix = path.suffix.lower()
    if suffix == ".txt" and t is None:
        return write_for_pedpy(result, path, floor)
    if floor is not None:
        raise CrowdError(
            f"export: floor= is for trajectories, in a .txt file. For {path.name!r}, leave it out."
        )
    if suffix == ".csv":
        return _write_curves(result, path) if t is None else _write_cells(result, path, t)
    if suffix == ".vtu":
        with replacing(path) as draft:
            _write_frame(result, draft, t)
        return path
    if suffix == ".pvd" and t is None:
        with replacing(path) as draft:
            _write_series(result, draft)
        return path
    raise CrowdError(
        f"Cannot export to {path.name!r}. Use .pvd for all frames, .vtu for one time, or .csv; or .txt, "
        "without t=, for trajectories."
    )


def _fields(result: Result, t: float | None) -> dict[str, Array]:
    fields = {name: result.field(name, t) for name in result.field_names}
    if len(result.groups) > 1:
        fields |= {f"density {group}": result.field("density", t, group) for group in result.groups}
    return fields


def _write_curves(result: Result, path: Path) -> Path:
    times = result.count.times
    columns = {"time (s)": times, "inside": result.inside(times)}
    if len(result.groups) > 1:
        columns |= {f"inside {group}": result.inside(times, group=group) for group in result.groups}
    columns |= {f"passed {name}": result.passed(name, times) for name in result.used_lines}
    return write_csv(path, columns, np.column_stack(list(columns.values())).tolist())


def _write_cells(result: Result, path: Path, t: float) -> Path:
    arrays = result.mesh.arrays
    columns = dict(zip("xy"[: result.mesh.dim], arrays.centroids.T, strict=False))
    columns |= ({} if arrays.heights is None else {"z": arrays.cell_heights}) | {"area": arrays.volumes}
    for name, values in _fields(result, t).items():
        columns |= {name: values} if values.ndim == 1 else {f"{name} x": values[0], f"{name} y": values[1]}
    return write_csv(path, columns, np.column_stack(list(columns.values())).tolist())


def _write_frame(result: Result, path: Path, t: float | None) -> None:
    mesh = result.mesh
    corners = (mesh.cells >= 0).sum(axis=1)
    blocks = {count: corners == count for count in np.unique(corners)}
    data = {}
    for name, values in _fields(result, t).items():
        if values.ndim == 2:  # a vector lies in the surface, and so climbs with a flight
            values = np.column_stack([*values, (values.T * mesh.slopes).sum(axis=1) + 0])
        # meshio escapes nothing in a name, and writes in the locale's encoding.
        escaped = re.sub(r"[^ \w]", lambda match: f"&#{max(ord(match[0]), 32)};", name, flags=re.ASCII)
        data[escaped] = [values[block] for block in blocks.values()]
    cells = [(CELL_TYPES[count], mesh.cells[block, :count]) for count, block in blocks.items()]
    meshio.vtu.write(path, meshio.Mesh(mesh.arrays.point_places, cells, cell_data=data))


def _write_series(result: Result, path: Path) -> None:
    """The frames go in a folder beside the index, which names them by relative paths."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    (path.parent / f"{path.stem}_frames").mkdir()
    for index, t in enumerate(result.times.tolist()):
        name = f"{path.stem}_frames/{index:05}.vtu"
        _write_frame(result, path.parent / name, t)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
