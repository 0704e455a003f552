"""A building in three dimensions, with its floors drawn apart so that each can be seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, filled_corners
from crowdfv.output.panels import lay_out

ELEVATION, AZIMUTHS = 20, (-70, -55, -40, -110, -125, -140)  # degrees
TALLEST = 3  # times the plan's diagonal, beyond which the floors are not drawn further apart
SIZE = 6.4, 6.0  # inches


def axes_in_space(ax: Any) -> Any:
    """The given 3D axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=SIZE, layout="constrained").add_subplot(projection="3d")
    if ax.name != "3d":
        raise CrowdError(
            'view="3d" needs 3D axes. Make them with add_subplot(projection="3d"), or leave ax out.'
        )
    return ax


def draw_in_space(
    ax: Any, mesh: Mesh, shown: Array, lines: Sequence[tuple[Array, dict]], **style: Any
) -> Any:
    """Some cells as a collection, which is returned, and `lines`: each has edges and a style."""
    places = mesh.arrays.point_places
    corners = filled_corners(mesh.cells[shown])
    cells = Poly3DCollection(places[corners], zorder=1, **style)
    ax.computed_zorder = False  # or the floors would hide their own walls
    ax.add_collection(cells, autolim=False)
    for edges, look in lines:
        if len(edges := edges[np.isin(edges, corners).all(axis=1)]):
            look = look | {"linewidths": 0.6 * look["linewidths"]}
            ax.add_collection(Line3DCollection(places[edges], zorder=2, **look), autolim=False)

    low, high = places[corners].min(axis=(0, 1)), places[corners].max(axis=(0, 1))
    width, depth, height = high - low
    storeys = len(lay_out(mesh).shifts) - 1 if len(shown) == len(mesh.cells) else 0
    stairs = (mesh.arrays.centroids - (low + high)[:2] / 2)[shown][mesh.arrays.sloping[shown]].sum(axis=0)
    azimuth, drawn = _viewpoint(high - low, storeys, mesh.slopes[shown], stairs)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2] + (height == 0)))
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    ax.locator_params("x", nbins=3)
    ax.locator_params("y", nbins=3)
    ax.set_proj_type("ortho")
    ax.view_init(ELEVATION, azimuth)
    ax.set_box_aspect((width, depth, drawn), zoom=0.9)
    ax.grid(False)
    return cells


def _viewpoint(box: Array, storeys: int, slopes: Array, stairs: Array) -> tuple[float, float]:
    """An azimuth that shows no flight edge-on, and a height to draw at which no floor hides another.

    Of those that do equally well, it is the one nearest to the direction of the `stairs`.
    """
    towards = np.column_stack([np.cos(np.radians(AZIMUTHS)), np.sin(np.radians(AZIMUTHS))])
    rise, diagonal = np.tan(np.radians(ELEVATION)), np.hypot(*box[:2])
    apart = np.minimum(1.05 * rise * storeys * (np.abs(towards) @ box[:2]), TALLEST * diagonal)
    heights = np.maximum(apart, max(box[2], 0.02 * diagonal))
    stretched = slopes @ towards.T * heights / (box[2] or 1)
    clear = np.minimum(np.abs(rise - stretched), rise / 2).min(axis=0)
    best = np.lexsort([-towards @ stairs, -clear])[0]
    return AZIMUTHS[best], heights[best]
