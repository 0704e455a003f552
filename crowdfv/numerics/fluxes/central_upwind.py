"""The central-upwind flux for two groups, each with the flux `f(own) g(other)` along its own direction.

Densities are fractions of the maximum, `f(u) = u (1 - u)`, and `g` is the parabola of the four `speeds`.
Equation numbers are those of Chertock, Kurganov, Polizzi and Timofeyev (2014).
"""

import math
from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import VACUUM_TOLERANCE
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, inlined, span
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import around

Speeds = tuple[float, float, float, float]


@inlined
def f(u: float) -> float:
    return u * (1 - u)


@inlined
def g(u: float, speeds: Speeds) -> float:
    """(4.6), in a form that rounding cannot make negative."""
    c0, c1, c2, c3 = speeds
    return (1 - u) * (c0 * (1 - u) + (c1 + c2) * u) + c3 * u * u


@inlined
def _g_slope(u: float, speeds: Speeds) -> float:
    c0, c1, c2, c3 = speeds
    return 2 * (c3 - c2 - c1 + c0) * u + (c1 + c2 - 2 * c0)


@inlined
def _trace_and_discriminant(u: float, v: float, p: float, q: float, speeds: Speeds) -> tuple[float, float]:
    """Of the Jacobian of `(p f(u) g(v), q f(v) g(u))`. With `p = 1` and `q = -1`, Appendix A's R and D."""
    first, second = p * (1 - 2 * u) * g(v, speeds), q * (1 - 2 * v) * g(u, speeds)
    coupling = p * q * f(u) * f(v) * _g_slope(u, speeds) * _g_slope(v, speeds)
    return first + second, (first - second) * (first - second) + 4 * coupling


@inlined
def _waves(u: float, v: float, p: float, q: float, speeds: Speeds) -> tuple[float, float, float, bool]:
    """The least and the greatest eigenvalue if they are real, the greater modulus, and whether they are."""
    trace, discriminant = _trace_and_discriminant(u, v, p, q, speeds)
    real = discriminant >= 0
    root = math.sqrt(where(real, discriminant, trace * trace - discriminant))
    return (trace - root) / 2, (trace + root) / 2, where(real, abs(trace) + root, root) / 2, real


@inlined
def within_reach(flux: float, speed: float, left: float, right: float) -> float:
    """The flux, held to `speed` times the people on the side that it leaves and the room on the other."""
    onward, back = min(left, 1 - right), min(right, 1 - left)
    return max(
        min(flux, where(onward > VACUUM_TOLERANCE, speed * onward, 0.0)),
        where(back > VACUUM_TOLERANCE, -speed * back, 0.0),
    )


@compiled_loop
def discriminant(u: Array, v: Array, speeds: Speeds, out: Array) -> None:
    """The left side of (4.9), which is negative where head-on streams are not hyperbolic."""
    for i in span(0, len(u)):
        out[i] = _trace_and_discriminant(u[i], v[i], 1.0, -1.0, speeds)[1]


@in_lanes
def flatten_slopes(
    cell: Any, slots: tuple, neighbours: Array, values: Array, theta: float, sides: Array
) -> None:
    """(A.4) on any mesh: no side goes over `theta / 2` of the way to the highest or the lowest neighbour."""
    own, others = values[cell], around(values, neighbours, cell, slots)
    below = above = fall = rise = 0 * own
    for side in range(len(slots)):
        below, above = max(below, own - others[side]), max(above, others[side] - own)
        fall, rise = max(fall, own - sides[side][cell]), max(rise, sides[side][cell] - own)
    limiter = min(theta / 2 * min(below / max(fall, 1e-300), above / max(rise, 1e-300)), 1.0)
    for side in range(len(slots)):
        sides[side][cell] = own + limiter * (sides[side][cell] - own)


@in_lanes
def central_upwind_flux(
    face: Any,
    left: Array,
    right: Array,
    u: Array,
    v: Array,
    u_projection: Array,
    v_projection: Array,
    speeds: Speeds,
    scale: Array,
    u_out: Array,
    v_out: Array,
) -> None:
    """(A.7) times `scale`, on inner faces. A group's `projection` is `area * direction.n`."""
    a, b, p, q = left[face], right[face], u_projection[face], v_projection[face]
    ul, ur, vl, vr = u[a], u[b], v[a], v[b]
    low_l, high_l, modulus_l, real_l = _waves(ul, vl, p, q, speeds)
    low_r, high_r, modulus_r, real_r = _waves(ur, vr, p, q, speeds)
    # Never quite zero, so that with no waves at all the two sides weigh the same.
    modulus, real = max(max(modulus_l, modulus_r), VACUUM_TOLERANCE), real_l & real_r
    high = where(real, max(max(high_l, high_r), VACUUM_TOLERANCE), modulus)
    low = where(real, min(min(low_l, low_r), -VACUUM_TOLERANCE), -modulus)
    share, fastest = high / (high - low), max(speeds)
    hu = p * (share * f(ul) * g(vl, speeds) + (1 - share) * f(ur) * g(vr, speeds))
    hv = q * (share * f(vl) * g(ul, speeds) + (1 - share) * f(vr) * g(ur, speeds))
    u_out[face] = scale[face] * within_reach(hu + share * low * (ur - ul), fastest * abs(p), ul, ur)
    v_out[face] = scale[face] * within_reach(hv + share * low * (vr - vl), fastest * abs(q), vl, vr)


@compiled_loop
def door_flux(
    left: Array,
    own: Array,
    other: Array,
    projection: Array,
    outside: Array,
    speeds: Speeds,
    scale: Array,
    out: Array,
) -> None:
    """One group's Godunov flux on boundary faces: out to an empty space, or in from the density `outside`."""
    for face in span(0, len(left)):
        u = own[left[face]]
        if projection[face] > 0:
            flux = f(min(u, 0.5)) if u > VACUUM_TOLERANCE else 0.0
        else:
            flux = min(f(min(outside[face], 0.5)), f(max(u, 0.5)))
        out[face] = scale[face] * projection[face] * flux * g(other[left[face]], speeds)
