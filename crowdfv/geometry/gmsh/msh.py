"""Read a .msh file, with meshio where it can and with gmsh otherwise."""

import codecs
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
from meshio.gmsh import _gmsh22, _gmsh41

from crowdfv.errors import CrowdError
from crowdfv.files import decode, require_file
from crowdfv.geometry.gmsh.run import GmshFailed, mesh_of, run_gmsh
from crowdfv.geometry.raw import RawMesh, assemble

MAX_MESH_BYTES = 2_000_000_000
_HEADER = re.compile(rb"\$MeshFormat\s+(?P<version>[\d.]+)\s+(?P<binary>[01])\s+(?P<width>\d+)")
_CORNERS = {"line": 2, "triangle": 3, "quad": 4}


def read_msh(path: Path, unit: float = 1.0) -> RawMesh:
    data = _complete_mesh(path)
    raw = with_empty_groups(_read(path, data), data, path)
    return replace(raw, points=raw.points * unit, heights=None if raw.heights is None else raw.heights * unit)


def with_empty_groups(raw: RawMesh, data: bytes, path: Path) -> RawMesh:
    """The mesh with every name that its file lists, even if nothing is in that group."""
    curves, regions, warnings = dict(raw.curves), dict(raw.regions), raw.warnings
    names = _names(data, path)
    if names and not curves and not regions and data.split(maxsplit=2)[1].startswith(b"2"):
        warnings += ("MSH 2.2 loses all groups if Mesh.SaveAll is set. Save it without that, or as MSH 4.1.",)
    for (dim, _), name in names.items():
        if dim == 1:
            curves.setdefault(name, np.empty((0, 2), int))
        elif dim == 2:
            regions.setdefault(name, np.empty(0, int))
    return replace(raw, curves=curves, regions=regions, warnings=warnings)


def _read(path: Path, data: bytes) -> RawMesh:
    with TemporaryDirectory(prefix="crowdfv-") as scratch:
        # A copy, since gmsh would run an options file that lies beside the original.
        copy = Path(scratch, "copy.msh")
        try:
            return read_with_meshio(path, data, copy)
        except CrowdError:
            raise
        except Exception:  # meshio fails alike on what is damaged and on what it does not know.
            copy.write_bytes(data)
        try:
            answer = run_gmsh(str(path), {"path": str(copy)})
        except GmshFailed as error:
            raise _damaged(path, str(error).replace(str(copy), path.name)) from None
    return mesh_of(str(path), answer, answer["curves"], answer["regions"])


def _names(data: bytes, path: Path) -> dict[tuple[int, int], str]:
    """The name of each physical group, by its dimension and tag."""
    listed = re.findall(r'(\d)\s+(\d+)\s+"(.+)"', decode(_section(data, "PhysicalNames"), path))
    return {(int(dim), int(tag)): name for dim, tag, name in listed}


def _complete_mesh(path: Path) -> bytes:
    """The file from its header on. gmsh would run anything that starts otherwise as a script."""
    data = require_file(path, max_bytes=MAX_MESH_BYTES).read_bytes()
    if b"\0" in data[:8]:
        data = decode(data, path).encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if data.startswith(b"$Comments"):
        data = data.partition(b"$EndComments")[2].lstrip()
    if not _HEADER.match(data):
        raise CrowdError(
            f"{path} is not a gmsh mesh: it does not start with $MeshFormat. "
            "Export it from gmsh as MSH 4.1 or 2.2; a script needs the suffix .geo."
        )
    if not re.search(rb"\$End\w+[^$]*\Z", data[-1000:]):
        raise CrowdError(f"{path} is truncated: its last section has no end. Export or copy it again.")
    if b"$EndElements" not in data:
        raise CrowdError(f"{path} has no elements: it is truncated, or was saved unmeshed. Export it again.")
    return data


def _damaged(path: Path, cause: object) -> CrowdError:
    return CrowdError(f"{path} is damaged, and needs exporting again: {cause}")


def _section(data: bytes, name: str) -> bytes:
    start, end = data.find(f"${name}".encode()), data.find(f"$End{name}".encode())
    return data[start:end] + f"$End{name}\n".encode() if 0 <= start < end else b""


def read_with_meshio(path: Path, data: bytes, copy: Path) -> RawMesh:
    header = _HEADER.match(data)
    assert header
    is_text, width = header["binary"] == b"0", int(header["width"])
    is_modern = header["version"] == b"4.1"
    if not (is_modern or header["version"].startswith(b"2")) or b"$PartitionedEntities" in data:
        raise meshio.ReadError
    # meshio loses groups that overlap or share a name, and fails if an entity is in none. So it does not
    # see them, and they are read here.
    copy.write_bytes(
        b"".join(_section(data, name) for name in ("MeshFormat", "Nodes", "Elements", "Periodic"))
    )
    mesh = meshio.gmsh.read(copy)
    if any(block.dim == 3 for block in mesh.cells):
        raise CrowdError(
            f"{path} is a 3D mesh: it has volume cells. Mesh only the surfaces to walk on, in 2D."
        )
    if any((block.data < 0).any() for block in mesh.cells):
        raise _damaged(path, "an element uses a node that is not listed.")

    groups_of: tuple[dict[int, list[int]], ...] = ({}, {}, {})
    if is_modern and (entities := _section(data, "Entities")):
        copy.write_bytes(entities.partition(b"\n")[2])
        with copy.open("rb") as file:
            groups_of = _gmsh41._read_entities(file, is_text, width)[0]
    names = _names(data, path)

    blocks: list[np.ndarray] = []
    members: dict[int, dict[str, list[np.ndarray]]] = {1: {}, 2: {}}
    labels = mesh.cell_data.get("gmsh:geometrical" if is_modern else "gmsh:physical")
    for index, block in enumerate(mesh.cells):
        if block.dim == 0:
            continue
        items = corners = block.data[:, : _CORNERS[block.type.rstrip("0123456789")]].astype(int)
        if block.dim == 2:
            items = sum(map(len, blocks)) + np.arange(len(corners))
            blocks.append(corners)
        for label in np.unique(labels[index]).tolist() if labels else ():
            for group in map(abs, groups_of[block.dim].get(label, ()) if is_modern else [label]):
                if group:
                    name = names.get((block.dim, group)) or str(group)
                    members[block.dim].setdefault(name, []).append(items[labels[index] == label])
    curves, regions = ({n: np.concatenate(found) for n, found in members[dim].items()} for dim in (1, 2))

    links = []
    if mesh.gmsh_periodic:
        # meshio leaves node tags in the links, and tags need not follow the order of the nodes.
        copy.write_bytes(_section(data, "Nodes").partition(b"\n")[2])
        with copy.open("rb") as file:
            read = (
                _gmsh41._read_nodes(file, is_text, width) if is_modern else _gmsh22._read_nodes(file, is_text)
            )
        tags = read[1].astype(int) - (not is_modern)
        order = np.argsort(tags)
        pairs = [link[3].astype(int) for link in mesh.gmsh_periodic if link[0] < 2]
        links = [order[np.searchsorted(tags[order], link[np.isin(link, tags).all(axis=1)])] for link in pairs]
    return assemble(str(path), mesh.points, blocks, curves, regions, links)
