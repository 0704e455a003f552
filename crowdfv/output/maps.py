"""Maps of a room: a field in colour, walls, doors and the route's arrows. In 1D, profiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from scipy.spatial import KDTree

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, filled_corners, side_ends
from crowdfv.output.axes import axes_or_new, field_label
from crowdfv.output.panels import JOINTS, cells_shown, lay_out
from crowdfv.output.perspective import axes_in_space, draw_in_space
from crowdfv.simulation.measures.crowding import LEVELS
from crowdfv.simulation.result import Result

ROLE_COLOURS = {
    "Exit": "#009e73",
    "Inflow": "#0072b2",
    "Gate": "#cc79a7",
    "Wall": "black",
    "Closed": "black",
    "SpeedFactor": "grey",
}
LEVEL_COLOURS = ("#dbe9f6", "#9ecae1", "#a1d99b", "#fee08b", "#fc8d59", "#b2182b")  # Fruin's A to F
OF_PEOPLE = ("speed", "velocity", "desired_velocity")  # fields that have no value where there is nobody


def plot_field(
    result: Result,
    name: str = "density",
    t: float | None = None,
    *,
    group: str | None = None,
    ax: Any = None,
    arrows: bool = False,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
    floor: str | int | None = None,
    view: str | None = None,
) -> Any:
    """A field and the doors at time `t`; of a 2D vector, its length. `arrows` adds the route."""
    mesh, values = result.mesh, peopled_field(result, name, t, group)
    if arrows and is_3d(view, ax):
        raise CrowdError('A 3D view has no arrows. Use view="plan" for the route.')
    cmap = cmap or ("viridis" if name in ("speed", "velocity") else None)
    ax = plot_cells(
        mesh,
        values,
        field_label(name),
        roles={**result.roles, **dict.fromkeys(closed_doors(result, t), "Closed")},
        ax=ax,
        limits=limits,
        cmap=cmap,
        floor=floor,
        view=view,
    )
    if arrows and mesh.dim == 2:
        pointing = "direction" if "direction" in result.field_names else "velocity"
        layout = lay_out(mesh, floor)
        draw_arrows(ax, layout.mesh, result.field(pointing, t, group)[:, layout.cells])
    ax.set_title(f"t = {result.times[-1] if t is None else t:.4g} s")
    return ax


def closed_doors(result: Result, t: float | None) -> list[str]:
    """At a time; by default, just before the end."""
    now = result.times[-1] * (1 - 1e-12) if t is None else t
    return [door for door in result._doors if not result._is_open(door, now)]


def scalar_field(result: Result, name: str, t: float | None, group: str | None) -> Array:
    """A field as one number a cell."""
    values = result.field(name, t, group)
    return values if values.ndim == 1 else np.hypot(*values)


def peopled_field(result: Result, name: str, t: float | None, group: str | None) -> Array:
    """The same, but a speed is NaN, and so left blank, on empty floor."""
    values = scalar_field(result, name, t, group)
    return np.where(result._is_deserted(t, group), np.nan, values) if name in OF_PEOPLE else values


def plot_cells(
    mesh: Mesh,
    values: Any,
    label: str = "",
    *,
    roles: Mapping[str, str] | None = None,
    ax: Any = None,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
    floor: str | int | None = None,
    view: str | None = None,
) -> Any:
    """Draw any cell values as a map with walls and doors, or in 1D as a profile.

    Floors that lie above one another get a panel each, with the stairs that lead down from it.

    Parameters
    ----------
    mesh : Mesh
        A mesh, crowdfv's or FiPy's.
    values : array_like or fipy.CellVariable
        One number for each cell, or the letters of `Result.level_of_service`. NaN is left blank.
    label : str, default ""
        The text on the colour bar, or in 1D on the axis.
    roles : mapping of str to str, optional
        The curves and regions to outline, as in `Result.roles`. By default, those whose names start with
        "exit", as exits.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    limits : (float, float), optional
        The ends of the colour scale, or in 1D of the axis, in the unit of the values. By default, they span
        zero and all the values.
    cmap : str, optional
        A Matplotlib colour map. By default "YlOrRd".
    floor : str, optional
        In a building, draw only this floor and the flights that meet it. By default, all.
    view : {"plan", "3d"}, optional
        From above, or in three dimensions with the floors drawn apart. By default "plan", but on 3D axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    mesh, values, in_space = as_mesh(mesh), np.asarray(values), is_3d(view, ax)
    if are_levels := values.dtype.kind == "U" and np.isin(values, list(LEVELS)).all():
        values, limits = np.searchsorted(list(LEVELS), values), (-0.5, len(LEVELS) - 0.5)
    values = values.astype(float)
    shown = cells_drawn(mesh, floor, in_space)
    if values.shape != (len(mesh.cells),) and mesh.heights is not None:
        raise CrowdError(
            f"The mesh has {len(mesh.cells)} cells, and values the shape {values.shape}. Give one each."
        )
    if mesh.dim == 1:
        if in_space:
            raise CrowdError("A 1D mesh has no 3D view. Leave view out, and give plain axes.")
        ax = axes_or_new(ax, map_size(mesh))
        ax.plot(mesh.arrays.centroids[:, 0], values)
        ax.update_datalim(np.pad(mesh.arrays.centroids[:, :1], ((0, 0), (0, 1))), updatey=False)  # past a NaN
        ax.set(xlabel="x (m)", ylabel=label)
        if limits:
            ax.set_ylim(limits[0] - 0.03 * np.ptp(limits), limits[1] + 0.03 * np.ptp(limits))
        if are_levels:
            ax.set_yticks(range(len(LEVELS)), list(LEVELS))
        return ax

    values, roles = values if mesh.heights is None else values[shown], _or_exits(mesh, roles)
    style: dict[str, Any] = {
        "cmap": cmap or (ListedColormap(LEVEL_COLOURS) if are_levels else "YlOrRd"),
        "antialiased": False,
        "linewidths": 0,
        "rasterized": True,
    }
    if in_space:
        ax = axes_in_space(ax)
        cells = draw_in_space(ax, mesh, shown, _lines(mesh, roles), array=values, **style)
        bar = {"ax": ax, "shrink": 0.5, "label": label}
    else:
        layout = lay_out(mesh, floor)
        ax = axes_or_new(ax, map_size(layout.mesh))
        corners: Any = layout.mesh.points[filled_corners(layout.mesh.cells)]
        cells = ax.add_collection(PolyCollection(corners, array=values, **style))
        draw_room(ax, layout.mesh, roles, thinning=max(1, np.sqrt(len(layout.shifts) / 3)))
        layout.label(ax)
        width, height = np.ptp(layout.mesh.points, axis=0)
        bar = {
            "cax": ax.inset_axes([1.03, 0, 0.035 * max(1, height / width), 1]),
            "label": label.replace(" (", "\n(") if width > 2.5 * height else label,
        }
    finite = values[np.isfinite(values)]
    low = finite.min(initial=0)
    cells.set_clim(limits or (low, max(finite.max(initial=0), low + 1e-12)))
    scale = ax.figure.colorbar(cells, **bar)
    if are_levels:
        scale.set_ticks(range(len(LEVELS)), labels=list(LEVELS))
    return ax


def is_3d(view: str | None, ax: Any = None) -> bool:
    """Whether a map is in three dimensions. Without a `view`, the axes decide."""
    axes_are_3d = getattr(ax, "name", "") == "3d"
    if view is None:
        return axes_are_3d
    if str(view).lower() not in ("plan", "3d"):
        raise unknown_name("view", view, ("plan", "3d"))
    if axes_are_3d and view.lower() == "plan":
        raise CrowdError('view="plan" cannot be drawn on 3D axes. Give plain axes, or leave view out.')
    return view.lower() == "3d"


def cells_drawn(mesh: Mesh, floor: str | int | None, in_space: bool) -> Array:
    """The cells of a map, in the order of its collection."""
    return cells_shown(mesh, floor) if in_space else lay_out(mesh, floor).cells


def map_size(mesh: Mesh, width: float = 6.4) -> tuple[float, float]:
    """A figure size, in inches, that suits the room's shape."""
    if mesh.dim == 1:
        return width, 0.55 * width
    across, up = np.ptp(lay_out(mesh).mesh.points, axis=0)
    return width, float(np.clip((width - 1.7) * up / across + 0.9, 1.8, 7.0))


def draw_room(ax: Any, mesh: Mesh, roles: Mapping[str, str] | None = None, *, thinning: float = 1) -> None:
    """Walls in black, exits green, inflows blue, gates pink and closed doors thick black, on equal axes."""
    points: Any = mesh.points
    for edges, style in _lines(mesh, _or_exits(mesh, roles)):
        style["linewidths"] /= thinning
        ax.add_collection(LineCollection(points[edges], **style))
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.margins(0.015)
    ax.autoscale_view()


def _or_exits(mesh: Mesh, roles: Mapping[str, str] | None) -> Mapping[str, str]:
    return dict.fromkeys(mesh.exit_names, "Exit") if roles is None else roles


def _lines(mesh: Mesh, roles: Mapping[str, str]) -> list[tuple[Array, dict[str, Any]]]:
    """The edges to draw, each kind with its style."""
    arrays = mesh.arrays
    ends = np.stack([end.ravel()[arrays.left_side] for end in side_ends(mesh.cells, 2)], axis=1)
    is_wall, lines = np.arange(arrays.face_count) >= arrays.inner, []
    if JOINTS in mesh.curves:
        is_wall[mesh._faces_on(JOINTS, arrays)] = False
    lines.append((ends[is_wall], {"colors": "black", "linewidths": 1.2}))
    if mesh.heights is not None:  # where flights start and end
        sloping = mesh.arrays.sloping
        creases = ends[sloping[arrays.left] != sloping[arrays.right]], mesh.curves.get(JOINTS, ends[:0])
        lines.append((np.vstack(creases), {"colors": "0.45", "linewidths": 0.6}))
    for name, role in sorted(roles.items(), key=lambda item: item[1] not in ("Wall", "Closed")):
        if name in mesh.curves:
            edges = mesh.curves[name]
        else:
            inside = np.isin(np.arange(arrays.cell_count), mesh.regions[name])
            edges = ends[inside[arrays.left] != inside[arrays.right]]
        width = 4 if role == "Closed" else 3 if role in ("Exit", "Inflow", "Gate") else 1.2
        lines.append((edges, {"colors": ROLE_COLOURS.get(role, "grey"), "linewidths": width}))
    return lines


def draw_arrows(ax: Any, mesh: Mesh, vectors: Array, count: int = 250) -> None:
    """Unit arrows along (2, cells) vectors, on a regular grid of about `count` places."""
    arrays = mesh.arrays
    spacing = np.sqrt(arrays.volumes.sum() / count)
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    places = (
        np.mgrid[low[0] + spacing / 2 : high[0] : spacing, low[1] + spacing / 2 : high[1] : spacing]
        .reshape(2, -1)
        .T
    )
    distances, cells = KDTree(arrays.centroids).query(places)
    lengths = np.hypot(*vectors[:, cells])
    shown = (distances < 0.8 * np.sqrt(arrays.volumes[cells])) & (lengths > 0)
    units = 0.6 * spacing * vectors[:, cells[shown]] / lengths[shown]
    ax.quiver(
        *places[shown].T,
        *units,
        pivot="mid",
        angles="xy",
        scale_units="xy",
        scale=1,
        color="0.25",
        width=0.0025,
    )
