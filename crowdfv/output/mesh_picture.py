"""A picture of a mesh, with the names that a scenario can use."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.transforms import Bbox
from shapely import Geometry

from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.plans.plan import parts
from crowdfv.numerics.arrays import Array, filled_corners
from crowdfv.output.axes import literal
from crowdfv.output.layers_picture import strokes
from crowdfv.output.maps import ROLE_COLOURS, draw_room, map_size
from crowdfv.output.panels import JOINTS, lay_out
from crowdfv.output.saving import save_figure

PLAIN_CURVE = "#d55e00"
MOST_CELLS = 60_000  # beyond which edges would only make the picture grey
MANY_NAMES = 30  # beyond which the picture is larger, and its labels smaller
DROPPED_STYLES: dict[str, dict[str, Any]] = {
    "cavity": {"facecolor": "0.6"},
    "sealed room": {"facecolor": "#fbd5d5", "edgecolor": "#c00000", "hatch": "xxx"},
    "out of reach": {"facecolor": "#fdeec7", "edgecolor": "#b8860b", "hatch": "///"},
    "on dropped floor": {"color": "#b8860b"},
    "not used": {"color": "#e000e0"},
}


def save_mesh_picture(
    mesh: Mesh, roles: Mapping[str, str], path: Path, dropped: Mapping[str, Sequence[Geometry]] | None = None
) -> None:
    """Regions are tinted, curves coloured by their role, and each carries its name.

    `dropped` holds, by kind, the shapes of the drawing that did not become part of the floor.
    """
    layout = lay_out(mesh)
    mesh = layout.mesh
    width = 10 if len(mesh.curves) + len(mesh.regions) <= MANY_NAMES else 18
    across, up = np.multiply(map_size(mesh, 10), width / 10) if mesh.dim == 2 else (10, 2)
    figure = Figure(figsize=(across, up), layout="constrained")
    ax = figure.subplots()
    (_draw_plane if mesh.dim == 2 else _draw_line)(ax, mesh, roles)
    layout.label(ax)
    if dropped:
        _draw_dropped(ax, dropped)
    ax.set_title(f"{len(mesh.cells):,} cells of size {mesh.size:.3g} m")
    save_figure(figure, path, dpi=130, bbox_inches="tight")


def _draw_dropped(ax: Any, dropped: Mapping[str, Sequence[Geometry]]) -> None:
    """The view takes in what lies close to the floor, but not the rest of the sheet."""
    floor, keys = ax.dataLim.frozen(), []
    for kind, shapes in dropped.items():
        style = DROPPED_STYLES[kind]
        areas = parts(shapely.GeometryCollection(list(shapes)), 2) if "facecolor" in style else ()
        rings = shapely.get_rings(shapely.orient_polygons(areas)) if len(areas) else ()
        if len(rings):
            outline = Outline.make_compound_path(
                *(Outline(shapely.get_coordinates(r), closed=True) for r in rings)
            )
            keys.append(ax.add_patch(PathPatch(outline, linewidth=0, zorder=0.5, label=kind, **style)))
        else:
            lines = LineCollection(list(strokes(shapes)), linewidths=1.5, zorder=2.5, label=kind, **style)
            keys.append(ax.add_collection(lines))
    view = Bbox.intersection(ax.dataLim, floor.padded(0.15 * max(floor.size))) or floor
    view = view.padded(0.02 * max(floor.size))
    ax.set(xlim=view.intervalx, ylim=view.intervaly)
    ax.legend(handles=keys, title="Dropped", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _draw_plane(ax: Any, mesh: Mesh, roles: Mapping[str, str]) -> None:
    corners: Any = mesh.points[filled_corners(mesh.cells)]
    points = 9 if len(mesh.curves) + len(mesh.regions) <= MANY_NAMES else 6
    width = 0.3 if len(corners) < MOST_CELLS else 0
    ax.add_collection(PolyCollection(corners, facecolors="0.97", edgecolors="0.6", linewidths=width))
    for index, (name, cells) in enumerate(mesh.regions.items()):
        colour = colormaps["Dark2"]((index + 2) % 8)
        if len(cells) < len(corners):  # a tint over everything would say nothing
            ax.add_collection(PolyCollection(corners[cells], facecolors=colour, linewidths=0, alpha=0.25))
        _label(ax, name, mesh.arrays.centroids[cells], colour, points)
    draw_room(ax, mesh, {name: role for name, role in roles.items() if name in mesh.curves})
    for name in (name for name in mesh.curves if name != JOINTS):
        edges: Any = mesh.points[mesh.curves[name]]
        if name not in roles:
            ax.add_collection(LineCollection(edges, colors=PLAIN_CURVE, linewidths=3.5, zorder=1.5))
        _label(
            ax,
            name,
            edges.mean(axis=1),
            ROLE_COLOURS.get(roles.get(name, ""), PLAIN_CURVE),
            points,
            1.2 * points,
        )


def _draw_line(ax: Any, mesh: Mesh, roles: Mapping[str, str]) -> None:
    ax.plot(mesh.points[:, 0], np.zeros(len(mesh.points)), "|-", color="0.6")
    for name, ends in mesh.curves.items():
        colour, places = ROLE_COLOURS.get(roles.get(name, ""), PLAIN_CURVE), mesh.points[ends[:, 0]] * [1, 0]
        ax.plot(*places.T, "o", color=colour)
        _label(ax, name, places, colour, 9, lift=14)
    ax.set(xlabel="x (m)", yticks=[])


def _label(ax: Any, name: str, places: Array, colour: Any, points: float, lift: float = 0) -> None:
    """On the part itself, nearest its middle, and moved along it while another label is in the way."""
    if not len(places):
        return
    clear = np.ones(len(places), bool)
    room = 0.078 * points / ax.figure.get_figwidth() * max(ax.dataLim.size)
    for other in ax.texts:
        clear &= np.linalg.norm(places - other.xy, axis=1) > room
    distances = np.linalg.norm(places - places.mean(axis=0), axis=1)
    place = places[np.lexsort((distances, ~clear))[0]]
    if any(np.linalg.norm(place - other.xy) < room / 2 and other.xyann[1] > 0 for other in ax.texts):
        lift = -lift
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "alpha": 0.9}
    ax.annotate(
        literal(name),
        place,
        (0, lift),
        textcoords="offset points",
        ha="center",
        va="center",
        size=points,
        bbox=box,
    )
