"""Starting positions, and the density that stands for them."""

import os
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from crowdfv.errors import CrowdError
from crowdfv.geometry.locate import locate
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.points_file import read_points
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.graphs import floor_parts
from crowdfv.numerics.mesh.deposit import deposit, overflow
from crowdfv.numerics.mesh.reconstruction import Stencil

RADIUS = 0.8  # metres over which one person is spread: alone, they make a density of 1.5 at most
FULL = 0.99  # of the maximal density, which some models must stay below


def _as_points(given: Any) -> tuple[tuple[float, ...], ...] | None:
    """A file is read at once, so that a scenario needs it no more."""
    if given is None:
        return None
    try:
        points = np.array(read_points(given) if isinstance(given, str | os.PathLike) else given, float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] > 2 or not points.size or not np.isfinite(points).all():
        raise ValueError("be a CSV file's path, or finite numbers with a row (x, y) for each person")
    return tuple(zip(*points.T.tolist(), strict=True))


Positions = Annotated[Any, PlainValidator(_as_points)]


def spread_positions(
    positions: Any,
    floor: str | None,
    mesh: Mesh,
    arrays: MeshArrays,
    passable: Array,
    taken: Array,
    limit: float,
) -> Array:
    """A density for people at `positions`, which with the density `taken` by others stays under `limit`."""
    points = np.array(positions)
    if points.shape[1] != arrays.dimension:
        shape = "x" if arrays.dimension == 1 else "(x, y)"
        raise CrowdError(
            f"On a {arrays.dimension}D mesh, each of the positions is {shape}. Change their columns."
        )
    room = np.maximum(limit - taken, 0) * arrays.volumes
    _check_fit(len(points), room.sum(), "the room", limit)
    points = np.pad(points, ((0, 0), (0, 2 - arrays.dimension)))
    cells, outside = locate(mesh, points, floor)
    # The mesh cuts a little off a curved wall.
    astray = np.flatnonzero(outside > 0.1 * arrays.volumes[cells] ** (1 / arrays.dimension))
    if len(astray):
        where = "the room" if floor is None else f"the floor {floor!r}"
        raise CrowdError(
            f"{len(astray)} of the positions lie outside {where}; the first is number {astray[0] + 1}, at "
            f"{positions[astray[0]]}. Check their units and origin, or leave them out."
        )
    parts = floor_parts(arrays, passable)
    people, places = np.bincount(parts[cells], minlength=parts.max() + 1), np.bincount(parts, room)
    fullest = (people - places).argmax()
    around = positions[(parts[cells] == fullest).argmax()]
    _check_fit(people[fullest], places[fullest], f"the closed part around {around}", limit)
    neighbours = Stencil(arrays, passable).neighbours
    density = deposit(points, cells, RADIUS, arrays.centroids, arrays.volumes, neighbours)
    for ceiling in (FULL * limit, limit):  # the second moves people only where a part is all but full
        overflow(density, np.maximum(ceiling - taken, 0), arrays.volumes, neighbours)
    return density


def _check_fit(people: int, places: float, where: str, limit: float) -> None:
    if people > places * (1 + 1e-12):
        raise CrowdError(
            f"More people than fit: {people:,} positions, and {where} holds {places:.6g} people at the "
            f"maximal density {limit:.4g}, beside any other crowd. Give one row for each person, at one "
            "moment, or raise the maximum of the model or its diagram."
        )
