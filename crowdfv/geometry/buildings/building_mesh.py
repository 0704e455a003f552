"""Mesh a `Building`: each distinct plan once, and then the flights between the points on their edges."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from crowdfv.errors import CrowdError
from crowdfv.geometry.buildings.building import Building
from crowdfv.geometry.buildings.doubts import doubts_about
from crowdfv.geometry.buildings.edges import Edge
from crowdfv.geometry.buildings.strip import mesh_strip
from crowdfv.geometry.gmsh.run import Meshing
from crowdfv.geometry.plans.plan import Plan
from crowdfv.geometry.plans.plan_mesh import mesh_plan
from crowdfv.geometry.raw import RawMesh, check_cell_count, outline_edges
from crowdfv.numerics.arrays import Array

LEAST_KEPT = 0.9  # of the length of a flight's edge, after cleaning
OUTLINE = ""  # a curve's name that no plan can have


def mesh_building(origin: str, building: Building, meshing: Meshing) -> RawMesh:
    """One mesh in plan coordinates, with a height for each point."""
    areas = [floor.plan.walkable.area for floor in building.floors.values()]
    size = meshing["size"] = meshing["size"] or min(0.5, math.sqrt(max(areas)) / 20)
    check_cell_count(origin, sum(areas) / size / size, meshing["max_cells"])
    flights, whole = building._edges(), _Assembly()
    edges = [edge for pair in flights.values() for edge in pair]
    meshes, notes = dict[str, RawMesh](), list[str]()
    for floors, raw in _floor_meshes(building, edges, meshing):
        meshes |= dict.fromkeys(floors, raw)
        notes += [f"{_listed(floors)}: {note}" for note in (*raw.notes, *raw.warnings)]

    firsts = {}
    for name, floor in building.floors.items():
        raw, first_cell = meshes[name], whole.cell_count
        first = firsts[name] = whole.add_points(np.insert(raw.points, 2, floor.elevation, axis=1))
        whole.add_cells(name, np.where(raw.cells < 0, -1, raw.cells + first))
        whole.curves |= {f"{name}/{own}": raw.curves[own] + first for own in floor.plan.curves}
        whole.regions |= {f"{name}/{own}": cells + first_cell for own, cells in raw.regions.items()}
    for name, (bottom, top) in flights.items():
        along, numbers, rows = bottom.ends[1] - bottom.ends[0], [], []
        for edge in (bottom, top):
            own = _points_on(name, edge, meshes[edge.floor], along)
            numbers.append(own + firsts[edge.floor])
            rows.append(np.insert(meshes[edge.floor].points[own], 2, edge.height, axis=1))
        points, triangles = mesh_strip(rows[0], rows[1], size)
        new = whole.add_points(points) + np.arange(len(points))
        whole.add_cells(name, np.concatenate([numbers[0], new, numbers[1]])[triangles])
    return replace(whole.mesh(), notes=tuple(notes), warnings=tuple(doubts_about(building, flights)))


def _floor_meshes(
    building: Building, edges: list[Edge], meshing: Meshing
) -> Iterator[tuple[list[str], RawMesh]]:
    """The floors that share a plan, and their mesh, which follows the flights' edges on any of them."""
    alike: list[tuple[Plan, list[str]]] = []
    for name, floor in building.floors.items():
        known = next((floors for plan, floors in alike if plan is floor.plan or plan == floor.plan), None)
        if known is None:
            alike.append((floor.plan, [name]))
        else:
            known.append(name)
    for plan, floors in alike:
        lines = {_curve_of(edge): shapely.LineString(edge.ends) for edge in edges if edge.floor in floors}
        raw = mesh_plan(_listed(floors), plan.add(curves=lines), meshing)
        yield floors, replace(raw, curves=raw.curves | {OUTLINE: outline_edges(raw.cells)})


def _curve_of(edge: Edge) -> str:
    start, end = (f"({x:.3f}, {y:.3f})" for x, y in sorted(edge.ends.tolist()))
    return f"flight's edge from {start} to {end}"


def _points_on(flight: str, edge: Edge, raw: RawMesh, along: Array) -> Array:
    """The numbers of the floor's points on a flight's edge, in the order in which they lie `along` it."""
    points = np.unique(raw.curves[_curve_of(edge)])
    points = points[np.argsort((raw.points[points] - edge.ends[0]) @ along)]
    steps = np.sort(np.column_stack([points[:-1], points[1:]])) @ [1, 1j]
    kept = np.hypot(*(raw.points[points[-1]] - raw.points[points[0]])) / np.hypot(
        *(edge.ends[1] - edge.ends[0])
    )
    if kept < LEAST_KEPT or not np.isin(steps, raw.curves[OUTLINE] @ [1, 1j]).all():
        raise CrowdError(
            f"The flight {flight!r} is not on the outline of the floor {edge.floor!r} once that has been "
            "cleaned for meshing. Look for slivers and thin walls at its edge, or use a smaller size."
        )
    return points


def _listed(floors: list[str]) -> str:
    return f"The floor {floors[0]!r}" + (f" and {len(floors) - 1} like it" if len(floors) > 1 else "")


class _Assembly:
    """Points and cells, laid end to end."""

    def __init__(self) -> None:
        self.curves: dict[str, Array] = {}
        self.regions: dict[str, Array] = {}
        self._points: list[Array] = []
        self._cells: list[Array] = []
        self.point_count = self.cell_count = 0

    def add_points(self, points: Array) -> int:
        """The number of the first."""
        self._points.append(points)
        self.point_count += len(points)
        return self.point_count - len(points)

    def add_cells(self, region: str, cells: Array) -> None:
        self.regions[region] = self.cell_count + np.arange(len(cells))
        self._cells.append(np.pad(cells, ((0, 0), (0, 4 - cells.shape[1])), constant_values=-1))
        self.cell_count += len(cells)

    def mesh(self) -> RawMesh:
        points = np.vstack(self._points)
        return RawMesh(points[:, :2], np.vstack(self._cells), self.curves, self.regions, heights=points[:, 2])
