"""A picture of a mesh, with the names that a scenario can use."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, filled_corners
from crowdfv.output.axes import literal
from crowdfv.output.maps import ROLE_COLOURS, draw_room, map_size
from crowdfv.output.saving import save_figure

PLAIN_CURVE = "#d55e00"
MOST_CELLS = 60_000  # beyond which edges would only make the picture grey


def save_mesh_picture(mesh: Mesh, roles: Mapping[str, str], path: Path) -> None:
    """Regions are tinted, curves coloured by their role, and each carries its name."""
    figure = Figure(figsize=map_size(mesh, 10) if mesh.dim == 2 else (10, 2), layout="constrained")
    ax = figure.subplots()
    (_draw_plane if mesh.dim == 2 else _draw_line)(ax, mesh, roles)
    ax.set_title(f"{len(mesh.cells):,} cells of size {mesh.size:.3g} m")
    save_figure(figure, path, dpi=130, bbox_inches="tight")


def _draw_plane(ax: Any, mesh: Mesh, roles: Mapping[str, str]) -> None:
    corners: Any = mesh.points[filled_corners(mesh.cells)]
    width = 0.3 if len(corners) < MOST_CELLS else 0
    ax.add_collection(PolyCollection(corners, facecolors="0.97", edgecolors="0.6", linewidths=width))
    for index, (name, cells) in enumerate(mesh.regions.items()):
        colour = colormaps["Dark2"]((index + 2) % 8)
        if len(cells) < len(corners):  # a tint over everything would say nothing
            ax.add_collection(PolyCollection(corners[cells], facecolors=colour, linewidths=0, alpha=0.25))
        _label(ax, name, mesh.arrays.centroids[cells], colour)
    draw_room(ax, mesh, {name: role for name, role in roles.items() if name in mesh.curves})
    for name, ends in mesh.curves.items():
        edges: Any = mesh.points[ends]
        if name not in roles:
            ax.add_collection(LineCollection(edges, colors=PLAIN_CURVE, linewidths=3.5, zorder=1.5))
        _label(ax, name, edges.mean(axis=1), ROLE_COLOURS.get(roles.get(name, ""), PLAIN_CURVE), lift=11)


def _draw_line(ax: Any, mesh: Mesh, roles: Mapping[str, str]) -> None:
    ax.plot(mesh.points[:, 0], np.zeros(len(mesh.points)), "|-", color="0.6")
    for name, ends in mesh.curves.items():
        colour, places = ROLE_COLOURS.get(roles.get(name, ""), PLAIN_CURVE), mesh.points[ends[:, 0]] * [1, 0]
        ax.plot(*places.T, "o", color=colour)
        _label(ax, name, places, colour, lift=14)
    ax.set(xlabel="x (m)", yticks=[])


def _label(ax: Any, name: str, places: Array, colour: Any, lift: float = 0) -> None:
    """On the part itself, nearest its middle, and moved along it while another label is in the way."""
    if not len(places):
        return
    clear = np.ones(len(places), bool)
    for other in ax.texts:
        clear &= np.linalg.norm(places - other.xy, axis=1) > 0.07 * max(ax.dataLim.size)
    distances = np.linalg.norm(places - places.mean(axis=0), axis=1)
    place = places[np.lexsort((distances, ~clear))[0]]
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "alpha": 0.9}
    ax.annotate(
        literal(name),
        place,
        (0, lift),
        textcoords="offset points",
        ha="center",
        va="center",
        size=9,
        bbox=box,
    )
