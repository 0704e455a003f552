"""The boost and the maximal density, in the model with a variable maximal density."""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import around
from crowdfv.numerics.mesh.reconstruction import Stencil, weighted_rise


def slope_from_behind(stencil: Stencil, direction: Array) -> Array:
    """(cells, slots): weights that turn the differences to the neighbours into `grad(value).direction`.

    The difference is upwind, since a central one makes the maximal density oscillate. The neighbours behind a
    triangle lie off to one side, and the cell's gradient takes out that sideways part. So it is exact for a
    linear field, except that it is zero where nothing lies behind.
    """
    arrays = stencil.arrays
    tables = arrays.cell_faces, arrays.cell_signs, arrays.areas, arrays.normals, arrays.spans, arrays.volumes
    return _slope_from_behind(*tables, stencil.neighbours, stencil.weights, direction)


@compiled_loop
def _slope_from_behind(
    faces: Array,
    signs: Array,
    areas: Array,
    normals: Array,
    spans: Array,
    volumes: Array,
    neighbours: Array,
    gradient: Array,
    direction: Array,
) -> Array:
    weights = np.zeros(faces.T.shape).T
    for cell in range(len(faces)):
        x, y = direction[cell, 0], direction[cell, 1]
        behind = aside = 0.0
        for slot in range(faces.shape[1]):
            face, sign = faces[cell, slot], signs[cell, slot] * (neighbours[cell, slot] != cell)
            inflow = -sign * (x * normals[face, 0] + y * normals[face, 1]) * areas[face] / volumes[cell]
            weights[cell, slot] = weight = max(inflow, 0.0)
            behind -= weight * sign * (x * spans[face, 0] + y * spans[face, 1])
            aside += weight * sign * (x * spans[face, 1] - y * spans[face, 0])
        for slot in range(faces.shape[1]):
            sideways = aside * (x * gradient[cell, slot, 1] - y * gradient[cell, slot, 0])
            # On a regular mesh `behind` is 2/3 to 4/3; it is near zero where the route grazes a wall.
            weights[cell, slot] = (sideways - weights[cell, slot]) / max(behind, 0.25)
    return weights


@in_lanes
def boost_source(
    cell: Any,
    slots: tuple,
    neighbours: Array,
    slope: Array,
    theta: Array,
    alpha_plus: float,
    alpha_minus: float,
    beta: float,
    out: Array,
) -> None:
    """`alpha_plus * max(theta - beta * grad(theta).w, 0)`, or `alpha_minus * theta` if that is negative."""
    own = theta[cell]
    rise = weighted_rise(slope, cell, own, around(theta, neighbours, cell, slots))
    out[cell] = where(own >= 0, alpha_plus * max(own - beta * rise, 0.0), alpha_minus * own)


@in_lanes
def crowding(cell: Any, density: Array, offset: float, ahead: Array) -> None:
    """`theta`, in the place of the mean excess `ahead`."""
    ahead[cell] = density[cell] - (ahead[cell] + offset)


@in_lanes
def raise_maximum(
    cell: Any, boost: Array, scale: float, density: Array, lowest: Array, highest: float, tau: Array
) -> None:
    """The maximum gives way to those who are there; nobody is taken out to fit under it."""
    tau[cell] = min(max(max(tau[cell] + scale * boost[cell], density[cell]), lowest[cell]), highest)


@in_lanes
def boost_rate(cell: Any, source: Array, epsilon: float, boost: Array, out: Array) -> None:
    out[cell] = source[cell] - epsilon * boost[cell]


@in_lanes
def add_to_boost(cell: Any, rate: Array, dt: float, lowest: float, highest: float, boost: Array) -> None:
    boost[cell] = min(max(boost[cell] + dt * rate[cell], lowest), highest)
