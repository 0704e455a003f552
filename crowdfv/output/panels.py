"""A building laid out for a map: a panel for each floor, with the stairs that lead down from it."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from crowdfv.geometry.locate import floor_cells
from crowdfv.geometry.mesh import Mesh, build_mesh
from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.numerics.mesh.levels import groups_of, is_stacked, layers, outlines, overlapping, pieces
from crowdfv.output.axes import literal

JOINTS = "\0joints"  # the curve along which a panel goes on in another; no file can name one so
SHAPE = 1.3  # the width over the height that the grid of panels aims at

_LAYOUTS: WeakKeyDictionary[MeshArrays, dict[Any, "Layout"]] = WeakKeyDictionary()  # a report has many maps


class Layout(NamedTuple):
    """A `mesh` in which nothing overlaps, made of some `cells` of another.

    Each panel has a title, and shows the `frame`, (2, 2), moved by its shift. A flat room has no panels.
    """

    mesh: Mesh
    cells: Array
    titles: tuple[str, ...] = ()
    shifts: Array = np.zeros((1, 2))
    frame: Array = np.zeros((2, 2))
    starts: Array = np.zeros(0, int)  # where in `cells` each panel but the first begins

    def label(self, ax: Any) -> None:
        """Give each panel its title, and the axes each panel's own coordinates."""
        size = float(np.clip(14 / len(self.shifts) ** 0.25, 5, 9))
        for title, shift in zip(self.titles, self.shifts, strict=False):
            corner = shift + self.frame[[0, 1], [0, 1]]
            ax.annotate(literal(title), corner, (0, 2), textcoords="offset points", va="bottom", size=size)
        if self.titles:
            ax.update_datalim(
                [self.frame[0] + self.shifts.min(axis=0), self.frame[1] + self.shifts.max(axis=0)]
            )
            ax.update_datalim([self.frame[1] + [0, 0.7 * _gaps(self.frame, len(self.shifts))[1]]])
            ax.autoscale_view()
            ax.spines[["top", "right"]].set_visible(False)
        for axis, (low, high), shifts in zip((ax.xaxis, ax.yaxis), self.frame.T, self.shifts.T, strict=True):
            if len(self.shifts) > 1:
                shifts = np.unique(shifts)
                round_ones = MaxNLocator(
                    max(2, 9 // len(shifts)), min_n_ticks=1, steps=[1, 2, 5, 10]
                ).tick_values(low, high)
                ticks = np.array([tick for tick in round_ones if low - 1e-9 <= tick <= high + 1e-9])
                labels = [f"{tick + 0:.10g}" for tick in ticks] * len(shifts)
                axis.set_ticks((shifts[:, None] + ticks).ravel(), labels, size=size)


def lay_out(mesh: Mesh, floor: str | int | None = None) -> Layout:
    """All of a mesh or, with a `floor`, that and the flights that meet it."""
    if floor is None and not is_stacked(mesh.arrays):
        return Layout(mesh, np.arange(len(mesh.cells)))
    known = _LAYOUTS.setdefault(mesh.arrays, {})
    if floor not in known:
        known[floor] = _side_by_side(mesh, floor)
    return known[floor]


def cells_shown(mesh: Mesh, floor: str | int | None) -> Array:
    """The cells of a floor and of the flights that meet it; without one, all."""
    arrays, shown = mesh.arrays, np.zeros(len(mesh.cells), bool)
    shown[floor_cells(mesh, floor)] = True
    if floor is not None:
        sloping = mesh.arrays.sloping
        parts, border = pieces(arrays, sloping), shown[arrays.left] != shown[arrays.right]
        shown |= sloping & np.isin(parts, parts[np.append(arrays.left[border], arrays.right[border])])
    return np.flatnonzero(shown)


def floor_panels(mesh: Mesh) -> list[tuple[str, Array]]:
    """The title and the cells of each panel, from the top down. A flat room is one, without a title."""
    layout = lay_out(mesh)
    return list(zip(layout.titles or ("",), np.split(layout.cells, layout.starts), strict=True))


def _side_by_side(mesh: Mesh, floor: str | int | None) -> Layout:
    panels = _panels(mesh, cells_shown(mesh, floor))
    cells, panel = np.concatenate(panels), np.repeat(np.arange(len(panels)), list(map(len, panels)))
    corners, count = mesh.cells[cells], len(mesh.points)
    used = mesh.points[corners[corners >= 0]]
    frame = np.array([used.min(axis=0), used.max(axis=0)])
    shifts = _grid(frame, len(panels))

    # A point on the joint between two panels stands in both.
    keys = np.where(corners < 0, -1, corners + count * panel[:, None])
    copies = np.unique(keys[corners >= 0])
    corners = np.where(corners < 0, -1, np.searchsorted(copies, keys))
    ends = np.stack(side_ends(corners, 2), axis=-1).reshape(-1, 2)
    new_cell, panel_of = np.full((2, len(mesh.cells)), -1)
    new_cell[cells], panel_of[cells] = np.arange(len(cells)), panel

    def edges(sides: Array) -> Array:
        cell, slot = np.divmod(sides.astype(int), corners.shape[1])
        return ends[(new_cell[cell] * corners.shape[1] + slot)[new_cell[cell] >= 0]]

    arrays = mesh.arrays
    is_joint = panel_of[arrays.left] != panel_of[arrays.right]
    joints = edges(np.append(arrays.left_side[is_joint], arrays.right_side[is_joint]))
    assert mesh.heights is not None
    flat = build_mesh(
        mesh.points[copies % count] + shifts[copies // count],
        corners,
        curves={name: edges(mesh.sides_of(name)) for name in mesh.curves} | {JOINTS: joints},
        regions={name: new_cell[own][new_cell[own] >= 0] for name, own in mesh.regions.items()},
        renumber=False,
        heights=mesh.heights[copies % count],
    )
    return Layout(
        flat,
        cells,
        tuple(_titles(mesh, panel_of, len(panels))),
        shifts,
        frame,
        np.flatnonzero(np.diff(panel)) + 1,
    )


def _panels(mesh: Mesh, shown: Array) -> list[Array]:
    """From the top down, each panel takes whole levels and flights until one would lie under another."""
    arrays, sloping = mesh.arrays, mesh.arrays.sloping
    polygons, layer, units = outlines(arrays), layers(arrays), []
    for unit in groups_of(np.where(sloping, -1 - pieces(arrays, sloping), layer)[shown]):
        cells = shown[unit]
        is_spiral = sloping[cells[0]] and len(overlapping(polygons[cells]))
        units += [cells[band] for band in groups_of(layer[cells])] if is_spiral else [cells]
    panels: list[list[Array]] = []
    trees: list[shapely.STRtree] = []
    for cells in sorted(units, key=lambda cells: -arrays.cell_heights[cells].mean()):
        middles = shapely.points(arrays.centroids[cells])
        if not panels or any(tree.query(middles, "intersects").size for tree in trees):
            panels, trees = [*panels, []], []
        panels[-1].append(cells)
        trees.append(shapely.STRtree(polygons[cells]))
    return [np.concatenate(panel) for panel in panels]


def _titles(mesh: Mesh, panel_of: Array, count: int) -> list[str]:
    """Each panel goes by its largest floor or, if it has none, by a flight."""
    titles = [""] * count
    for names in (mesh.flights, mesh.floors):
        for name in sorted(names, key=lambda name: mesh.arrays.volumes[mesh.regions[name]].sum()):
            elevation = (
                f" (z = {mesh.floors[name]:.4g} m)" if name in mesh.floors and name[:2] != "z=" else ""
            )
            for panel in set(np.unique(panel_of[mesh.regions[name]])) - {-1}:
                titles[panel] = ("floor " if name.isdigit() else "") + name + elevation
    return titles


def _gaps(frame: Array, count: int) -> Array:
    """Between panels: room for a title of a readable size, however many there are."""
    return np.sqrt(np.ptp(frame, axis=0).prod()) * np.array([0.12, 0.1 + 0.04 * np.sqrt(count)])


def _grid(frame: Array, count: int) -> Array:
    """The panels' shifts, in rows from the top left."""
    steps, choices = np.ptp(frame, axis=0) + _gaps(frame, count), np.arange(1, count + 1)
    columns = choices[np.maximum(choices * steps[0] / SHAPE, np.ceil(count / choices) * steps[1]).argmin()]
    row, column = np.divmod(np.arange(count), columns)
    return np.column_stack([column, -row]) * steps
