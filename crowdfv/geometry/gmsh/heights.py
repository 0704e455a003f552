"""What a gmsh mesh with heights must be like to be walked on, and names for its levels and slopes."""

from dataclasses import replace

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import build_mesh
from crowdfv.geometry.raw import RawMesh, outline_edges
from crowdfv.numerics.arrays import filled_corners
from crowdfv.numerics.graphs import joined_parts
from crowdfv.numerics.mesh.levels import STEEPEST, level_of, pieces


def check_walkable(origin: str, raw: RawMesh) -> None:
    """Refuse a closed shell, a wall, and a surface that turns back over the one that it is joined to."""
    places, corners = raw.places, filled_corners(raw.cells)
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    parts = joined_parts(len(places), start, end)
    is_closed = ~np.isin(parts[start], parts[outline_edges(raw.cells)])
    if is_closed.any():
        raise CrowdError(
            f"{origin} has a closed 3D shell, as at {raw.place(start[is_closed][:1])}. Keep only the "
            "surfaces that people walk on: put those, and no others, in Physical Surfaces."
        )

    arms = places[corners[:, 1:]] - places[corners[:, :1]]
    normals = np.cross(arms[:, :-1], arms[:, 1:]).sum(axis=1)
    is_steep = np.hypot(*normals.T[:2]) > STEEPEST * np.abs(normals[:, 2])
    if is_steep.any():
        raise CrowdError(
            f"{origin} has a surface that is vertical, or too steep to walk on, as at "
            f"{raw.place(corners[is_steep.argmax()])}. Draw floors in the x-y plane with z up, a stair as "
            "one slope without its steps, and no walls."
        )

    # Seen from above, neighbours run along their common edge in opposite ways.
    sides = np.where(np.repeat(normals[:, 2], corners.shape[1]) < 0, [end, start], [start, end])[
        :, start != end
    ]
    _, first, counts = np.unique(sides[0] * len(places) + sides[1], return_index=True, return_counts=True)
    if (counts > 1).any():
        raise CrowdError(
            f"In {origin}, two surfaces leave the edge at {raw.place(sides[:, first[counts.argmax()]])} on "
            "the same side, one above the other. A flight leads away from its floor: cut a hole in the "
            "floor for it, and turn on a landing."
        )


def with_levels_named(raw: RawMesh) -> RawMesh:
    """The mesh with a region for each level, and for each slope, that its file does not name."""
    mesh = build_mesh(raw.points, raw.cells, regions=raw.regions, heights=raw.heights, renumber=False)
    arrays, regions = mesh.arrays, dict(raw.regions)
    sloping = mesh.arrays.sloping
    levels = level_of(arrays.cell_heights, ~sloping)
    for level in np.unique(levels[~sloping]):
        cells = np.flatnonzero(~sloping & (levels == level))
        if not any(np.array_equal(cells, mesh.regions[name]) for name in mesh.floors):
            regions.setdefault(f"z={round(level, 3) + 0:g}", cells)

    for name in mesh.flights:
        sloping[mesh.regions[name]] = False
    slopes = pieces(arrays, sloping)
    lowest_first = slopes[np.lexsort([*arrays.centroids.T[::-1], np.round(levels, 6), ~sloping])][
        : sloping.sum()
    ]
    names = (f"flight_{number}" for number in range(1, len(slopes) + len(regions)))
    for slope in lowest_first[np.sort(np.unique(lowest_first, return_index=True)[1])]:
        regions[next(name for name in names if name not in regions)] = np.flatnonzero(slopes == slope)
    return replace(raw, regions=regions)
