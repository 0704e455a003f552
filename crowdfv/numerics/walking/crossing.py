"""Loops over faces: the way that people walk across each, and how many do."""

import math
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sidestep import Sidestep, face_gradient, sidestepped
from crowdfv.numerics.jit.compiled import in_body, span
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import row
from crowdfv.numerics.jit.packs import in_packs
from crowdfv.numerics.walking.tables import Routes, each


@in_packs
def project(
    face: Any, weight: float, cells: tuple, routes: Routes, sidestep: Sidestep, noticed: Array, out: Array
) -> None:
    """Each route's `area * w.n`, from what people have `noticed` in the face's two `cells`."""
    rise = slope = 0 * routes.areas[0][face]
    if sidestep.length > 0:
        left, right = row(noticed, cells[0][face], 4), row(noticed, cells[1][face], 4)
        rise, slope = face_gradient(face, sidestep, left, right)
    for route in span(0, len(out)):
        across = routes.across[route][face]
        if sidestep.length > 0:
            across = sidestepped(face, sidestep, across, routes.along[route][face], rise, slope)
        projection = routes.areas[route][face] * across
        if len(routes.extra):
            projection += routes.extra[route][face]
        if len(routes.allowed):
            projection *= where(
                projection > 0, routes.allowed[route][0][face], routes.allowed[route][1][face]
            )
        out[route][face] = projection


@in_body
def _godunov(left: Any, right: Any, supplies: tuple) -> tuple[Any, Any]:
    """What a metre passes from the left state to the right one, and the other way."""
    (sends, takes), (returns, admits) = row(supplies[0], left, 2), row(supplies[0], right, 2)
    onward, back = min(sends, admits), min(returns, takes)
    for number in range(1, len(supplies)):
        (sends, takes), (returns, admits) = row(supplies[number], left, 2), row(supplies[number], right, 2)
        onward, back = max(onward, min(sends, admits)), max(back, min(returns, takes))
    return onward, back


@in_body
def _at_pace(face: Any, flux: Any, pace: float, riding: Array) -> Any:
    return flux * (pace + riding[face] * (1 - pace)) if len(riding) else flux * pace


@in_body
def _keep(face: Any, weight: float, group: int, flux: Any, out: tuple) -> None:
    present, mean = out
    present[group][face] = flux
    if len(mean):
        mean[group][face] += weight * flux


@in_packs
def cross(
    face: Any, weight: float, states: tuple, projection: Array, pace: float, riding: Array, out: tuple
) -> None:
    """The flux of one row in which everyone walks. `out` has it, and its running mean if that is wanted."""
    left, right, supplies = states
    (onward, back), own = _godunov(left[face], right[face], supplies), projection[face]
    _keep(face, weight, 0, _at_pace(face, own * where(own > 0, onward, back), pace, riding), out)


@in_packs
def cross_rows(
    face: Any,
    weight: float,
    states: tuple,
    projections: Array,
    routes: Routes,
    rows: int | None,
    shares: Array,
    exchange: Array,
    out: tuple,
) -> None:
    """The same for each of several rows. Those on different routes may also change places."""
    left, right = states[0][face], states[1][face]
    onward, back = _godunov(left, right, states[2])
    ahead = behind = 0 * onward
    for group in each(rows):
        route, pace = routes.followed[group], routes.paces[group]
        own = projections[route][face]
        upwind = shares[group][where(own > 0, left, right)]
        flux = _at_pace(face, own * where(own > 0, onward, back), pace, routes.riding) * upwind
        if rows is not None and routes.passing > 0:
            if not group or route != routes.followed[group - np.uint64(1)]:
                ahead, behind = _oncoming(face, route, left, right, routes, shares, exchange)
            flux += math.sqrt(pace) * (shares[group][left] * ahead - shares[group][right] * behind)
        _keep(face, weight, group, flux, out)


@in_body
def _oncoming(
    face: Any, route: int, left: Any, right: Any, routes: Routes, shares: Array, exchange: Array
) -> tuple[Any, Any]:
    """How many of other routes would change places with this one's: from the right cell, and from the left.

    Two rows do so at the geometric mean of their paces, and this has the other's half of that.
    """
    ahead = behind = 0 * routes.areas[route][face]
    for other in span(0, len(shares)):
        if routes.followed[other] != route:
            lead = routes.across[route][face] - routes.across[routes.followed[other]][face]
            lead *= math.sqrt(routes.paces[other])
            ahead += max(lead, 0.0) * shares[other][right]
            behind += max(-lead, 0.0) * shares[other][left]
    strength = routes.areas[route][face] * min(exchange[left], exchange[right]) / 2
    if len(routes.allowed):
        strength *= routes.allowed[route][0][face] * routes.allowed[route][1][face]
    return strength * ahead, strength * behind
