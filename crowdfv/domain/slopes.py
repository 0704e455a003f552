"""A site's stairs and escalators, laid on its cells, and the faces that can be crossed only one way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners
from crowdfv.physics.boundaries import Boundary, Exit, SpeedFactor, Wall
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.stairs import Escalator, Stair

END = 0.5  # of a slope's direction that crosses a face at its end; less crosses one at its side
ALONG = 1e-6  # of a gate's direction that crosses a face which lies along it


@dataclass(frozen=True, eq=False)
class Slope:
    """A stair or an escalator: its rule, its cells, and a unit vector `uphill` for each of those."""

    name: str
    rule: Any
    cells: Array
    uphill: Array

    def width(self, arrays: MeshArrays) -> float:
        """Its area over its length."""
        axis = self.uphill.mean(axis=0)
        length = np.ptp(arrays.points[filled_corners(arrays.corners[self.cells])] @ axis) / np.hypot(*axis)
        return float(arrays.volumes[self.cells].sum() / length)

    def border(self, arrays: MeshArrays) -> tuple[Array, Array]:
        """The inner faces around it, and how much of `uphill` goes along each one's normal."""
        faces = arrays.cell_faces[self.cells]
        row, slot = np.nonzero(~np.isin(arrays.neighbours[self.cells], self.cells))
        return faces[row, slot], np.einsum("fd,fd->f", arrays.normals[faces[row, slot]], self.uphill[row])


def lay_slopes(mesh: Mesh, listed: Mapping[str, Boundary]) -> list[Slope]:
    """Those that are listed, and a `Stair` on whatever of each flight has been told nothing else."""
    told, slopes = np.zeros(len(mesh.cells), bool), []
    for name, rule in listed.items():
        if isinstance(rule, Stair | Escalator) and not (name in mesh.flights and rule == Stair()):
            slopes.append(slope := _lay(mesh, name, rule))
            if told[slope.cells].any():
                other = next(other.name for other in slopes if np.isin(other.cells, slope.cells).any())
                raise CrowdError(f"{name!r} and {other!r} overlap, and each has a rule. List only one.")
            told[slope.cells] = True
    for name in mesh.flights:
        rule = listed.get(name)  # type: ignore[assignment]
        if isinstance(rule, Wall | Exit) or (isinstance(rule, SpeedFactor) and rule.during is None):
            told[mesh.regions[name]] = True
    for name in mesh.flights:
        if len(cells := mesh.regions[name][~told[mesh.regions[name]]]):
            slopes.append(Slope(name, Stair(), cells, _unit(mesh.slopes[cells])))
            told[cells] = True
    return slopes


def ends_of(arrays: MeshArrays, slopes: list[Slope]) -> tuple[Array, Array]:
    """The faces at the foot and the head of all the slopes, and the sloping cell beside each."""
    ends, sloping = np.zeros(arrays.face_count, bool), np.zeros(arrays.cell_count, bool)
    for slope in slopes:
        faces, crossing = slope.border(arrays)
        ends[faces[np.abs(crossing) > END]] = sloping[slope.cells] = True
    left, right = arrays.left[ends], arrays.right[ends]
    return np.flatnonzero(ends), np.where(sloping[left], left, right)


def one_way_faces(arrays: MeshArrays, slopes: list[Slope], gates: list[Any]) -> tuple[Array, Array]:
    """For each face: 1 or -1 if it is crossed only along or against its normal, or 0; and whether never."""
    ways, shut = np.zeros(arrays.face_count, np.int8), np.zeros(arrays.face_count, bool)

    def restrict(faces: Array, crossing: Array, least: float) -> None:
        way = np.sign(crossing) * (np.abs(crossing) > least)
        shut[faces] |= (way == 0) | (way * ways[faces] < 0)
        ways[faces] = way

    for slope in slopes:
        if isinstance(slope.rule, Escalator):
            faces, crossing = slope.border(arrays)
            restrict(faces, crossing if slope.rule.direction == "up" else -crossing, END)
    for gate in gates:
        if gate.rule.direction is not None:
            what, normals = f"the direction of {gate.name!r}", arrays.normals[gate.faces]
            direction = _unit(vectors_at(gate.rule.direction, what, normals, arrays.dimension))
            crossing = np.einsum("fd,fd->f", normals, direction)
            if np.abs(crossing).max() <= ALONG:
                raise CrowdError(
                    f"The gate {gate.name!r} lies along its direction. Give one that crosses it."
                )
            restrict(gate.faces, crossing, ALONG)
    return ways * ~shut, shut


def _lay(mesh: Mesh, name: str, rule: Stair | Escalator) -> Slope:
    kind = type(rule).__name__
    if name not in mesh.regions:
        raise unknown_name(f"region for {kind}", name, mesh.regions)
    cells = mesh.regions[name]
    if not len(cells):
        raise CrowdError(
            f"{name!r} covers no cell of the mesh. It is empty or off the floor; see mesh.notes."
        )
    if rule.uphill is not None:
        uphill = vectors_at(rule.uphill, f"the uphill of {name!r}", mesh.arrays.centroids[cells], mesh.dim)
        return Slope(name, rule, cells, _unit(uphill))
    if (sloping := mesh.arrays.sloping[cells]).any():  # landings stay level floor
        return Slope(name, rule, cells[sloping], _unit(mesh.slopes[cells[sloping]]))
    if isinstance(rule, Stair) and rule.up == rule.down:
        return Slope(name, rule, cells, np.tile([1.0, 0.0], (len(cells), 1)))
    raise CrowdError(f"{name!r} is drawn flat, so its {kind} needs uphill=, a vector that points up it.")


def _unit(vectors: Array) -> Array:
    return vectors / np.hypot(*vectors.T)[:, None]
