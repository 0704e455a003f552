"""The fundamental diagram that a run shows: pairs of density and flux."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.locate import coverage
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array

EMPTY = 1e-9  # people a square metre, below which a pair says nothing


class ObservedDiagram(NamedTuple):
    """Flat arrays with one entry for each observation."""

    density: Array
    flux: Array
    times: Array


def floor_areas(mesh: Mesh, roles: Mapping[str, str], region: Any, floor: str | int | None = None) -> Array:
    """Each cell's area within the region, or the room if that is None, on which people walk freely."""
    areas = mesh.arrays.volumes * coverage(region, mesh, floor)
    for name, role in roles.items():
        if role in ("Exit", "Wall", "FixedDensity") and name in mesh.regions:
            areas[mesh.regions[name]] = 0
    if not areas.any():
        raise CrowdError(f"The region {region!s:.80} covers no floor of the room. Move it inside.")
    return areas


def observe(
    times: Array, frames: Iterable[Mapping[str, Array]], areas: Array, average: bool
) -> ObservedDiagram:
    """A pair for each frame and each occupied cell that has an area, or else each frame's mean over them."""
    cells = np.flatnonzero(areas)
    observations = []
    for t, frame in zip(times, frames, strict=True):
        densities = frame["density"][:, cells]
        speeds = np.linalg.norm(frame["velocity"][:, cells], axis=2)
        rows = np.array([densities.sum(axis=0), (densities * speeds).sum(axis=0), np.full(len(cells), t)])
        if average:
            rows = np.average(rows, axis=1, weights=areas[cells], keepdims=True)
        observations.append(rows[:, rows[0] > EMPTY])
    return ObservedDiagram(*np.hstack(observations))
