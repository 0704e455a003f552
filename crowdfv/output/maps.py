"""Maps of a room: a field in colour, walls, doors and the route's arrows. In 1D, profiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import KDTree

from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, filled_corners, side_ends
from crowdfv.output.axes import axes_or_new, field_label
from crowdfv.simulation.result import Result

ROLE_COLOURS = {
    "Exit": "#009e73",
    "Inflow": "#0072b2",
    "Gate": "#cc79a7",
    "Wall": "black",
    "SpeedFactor": "grey",
}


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
) -> Any:
    """A field at time `t`; of a 2D vector, its length. `arrows` adds the route, `limits` fixes the scale."""
    mesh, values = result.mesh, scalar_field(result, name, t, group)
    cmap = cmap or ("viridis" if name in ("speed", "velocity") else None)
    ax = plot_cells(mesh, values, field_label(name), roles=result.roles, ax=ax, limits=limits, cmap=cmap)
    if arrows and mesh.dim == 2:
        pointing = "direction" if "direction" in result.field_names else "velocity"
        draw_arrows(ax, mesh, result.field(pointing, t, group))
    ax.set_title(f"t = {result.times[-1] if t is None else t:.4g} s")
    return ax


def scalar_field(result: Result, name: str, t: float | None, group: str | None) -> Array:
    """A field as one number a cell."""
    values = result.field(name, t, group)
    return values if values.ndim == 1 else np.hypot(*values)


def plot_cells(
    mesh: Mesh,
    values: Any,
    label: str = "",
    *,
    roles: Mapping[str, str] | None = None,
    ax: Any = None,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
) -> Any:
    """Draw any cell values as a map with walls and doors, or in 1D as a profile.

    Parameters
    ----------
    mesh : Mesh
        A mesh, crowdfv's or FiPy's.
    values : array_like or fipy.CellVariable
        One number for each cell.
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

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    mesh = as_mesh(mesh)
    ax, values = axes_or_new(ax, map_size(mesh)), np.asarray(values, float)
    if mesh.dim == 1:
        ax.plot(mesh.arrays.centroids[:, 0], values)
        ax.set(xlabel="x (m)", ylabel=label)
        if limits:
            ax.set_ylim(limits[0] - 0.03 * np.ptp(limits), limits[1] + 0.03 * np.ptp(limits))
        return ax
    corners: Any = mesh.points[filled_corners(mesh.cells)]
    cells = PolyCollection(
        corners, array=values, cmap=cmap or "YlOrRd", antialiased=False, linewidths=0, rasterized=True
    )
    finite = values[np.isfinite(values)]
    low = finite.min(initial=0)
    cells.set_clim(limits or (low, max(finite.max(initial=0), low + 1e-12)))
    ax.add_collection(cells)
    draw_room(ax, mesh, roles)
    width, height = np.ptp(mesh.points, axis=0)
    thickness = 0.035 * max(1, height / width)
    ax.figure.colorbar(
        cells,
        cax=ax.inset_axes([1.03, 0, thickness, 1]),
        label=label.replace(" (", "\n(") if width > 2.5 * height else label,
    )
    return ax


def map_size(mesh: Mesh, width: float = 6.4) -> tuple[float, float]:
    """A figure size, in inches, that suits the room's shape."""
    if mesh.dim == 1:
        return width, 0.55 * width
    across, up = np.ptp(mesh.points, axis=0)
    return width, float(np.clip((width - 1.7) * up / across + 0.9, 1.8, 7.0))


def draw_room(ax: Any, mesh: Mesh, roles: Mapping[str, str] | None = None) -> None:
    """Walls in black, exits green, inflows blue and gates pink, on equal axes."""
    arrays = mesh.arrays
    points: Any = mesh.points
    ends = np.stack([end.ravel()[arrays.left_side] for end in side_ends(mesh.cells, 2)], axis=1)
    ax.add_collection(LineCollection(points[ends[arrays.inner :]], colors="black", linewidths=1.2))
    if roles is None:
        roles = dict.fromkeys(mesh.exit_names, "Exit")
    for name, role in sorted(roles.items(), key=lambda item: item[1] != "Wall"):
        if name in mesh.curves:
            edges = mesh.curves[name]
        else:
            inside = np.isin(np.arange(arrays.cell_count), mesh.regions[name])
            edges = ends[inside[arrays.left] != inside[arrays.right]]
        width = 3 if role in ("Exit", "Inflow", "Gate") else 1.2
        ax.add_collection(
            LineCollection(points[edges], colors=ROLE_COLOURS.get(role, "grey"), linewidths=width)
        )
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.margins(0.015)
    ax.autoscale_view()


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
