"""The central-upwind flux for two groups, each with the flux `f(own) g(other)` along its own direction.

Densities are fractions of the maximum, `f(u) = u (1 - u)`, and `g` is the parabola of the four `speeds`.
Equation numbers are those of Chertock, Kurganov, Polizzi and Timofeyev (2014).
"""

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.compiled import BLOCK, block, inlined, kernel, span
from crowdfv.numerics.sending_receiving import DUST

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
    root = np.sqrt(discriminant if real else trace * trace - discriminant)
    return (trace - root) / 2, (trace + root) / 2, (abs(trace) + root if real else root) / 2, real


@inlined
def within_reach(flux: float, speed: float, left: float, right: float) -> float:
    """The flux, held to `speed` times the people on the side that it leaves and the room on the other."""
    onward, back = min(left, 1 - right), min(right, 1 - left)
    return max(min(flux, speed * onward if onward > DUST else 0.0), -speed * back if back > DUST else 0.0)


@kernel
def discriminant(u: Array, v: Array, speeds: Speeds, out: Array) -> None:
    """The left side of (4.9), which is negative where head-on streams are not hyperbolic."""
    for i in span(0, len(u)):
        out[i] = _trace_and_discriminant(u[i], v[i], 1.0, -1.0, speeds)[1]


@kernel
def central_upwind_flux(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    u: Array,
    v: Array,
    u_crossing: Array,
    v_crossing: Array,
    speeds: Speeds,
    scale: Array,
    u_out: Array,
    v_out: Array,
) -> None:
    """(A.7) times `scale`, on inner faces. A group's `crossing` is `area * direction.n`."""
    states, fastest = np.empty(6 * BLOCK), max(speeds)
    second, third, fourth, u_flux, v_flux = [np.uint64(k * BLOCK) for k in range(1, 6)]
    for first in range(start, stop, BLOCK):
        base, count = block(first, stop)
        for j in range(count):
            a, b = left[base + j], right[base + j]
            states[j], states[second + j], states[third + j], states[fourth + j] = u[a], u[b], v[a], v[b]
        for j in range(count):
            ul, ur, vl, vr = states[j], states[second + j], states[third + j], states[fourth + j]
            p, q = u_crossing[base + j], v_crossing[base + j]
            low_l, high_l, modulus_l, real_l = _waves(ul, vl, p, q, speeds)
            low_r, high_r, modulus_r, real_r = _waves(ur, vr, p, q, speeds)
            # Never quite zero, so that with no waves at all the two sides weigh the same.
            modulus, real = max(modulus_l, modulus_r, DUST), real_l & real_r
            high = max(high_l, high_r, DUST) if real else modulus
            low = min(low_l, low_r, -DUST) if real else -modulus
            share = high / (high - low)
            hu = p * (share * f(ul) * g(vl, speeds) + (1 - share) * f(ur) * g(vr, speeds))
            hv = q * (share * f(vl) * g(ul, speeds) + (1 - share) * f(vr) * g(ur, speeds))
            states[u_flux + j] = within_reach(hu + share * low * (ur - ul), fastest * abs(p), ul, ur)
            states[v_flux + j] = within_reach(hv + share * low * (vr - vl), fastest * abs(q), vl, vr)
        for j in range(count):
            u_out[base + j] = scale[base + j] * states[u_flux + j]
            v_out[base + j] = scale[base + j] * states[v_flux + j]


@kernel
def door_flux(
    left: Array,
    own: Array,
    other: Array,
    crossing: Array,
    outside: Array,
    speeds: Speeds,
    scale: Array,
    out: Array,
) -> None:
    """One group's Godunov flux on boundary faces: out to an empty space, or in from the density `outside`."""
    for face in span(0, len(left)):
        u = own[left[face]]
        if crossing[face] > 0:
            flux = f(min(u, 0.5)) if u > DUST else 0.0
        else:
            flux = min(f(min(outside[face], 0.5)), f(max(u, 0.5)))
        out[face] = scale[face] * crossing[face] * flux * g(other[left[face]], speeds)
