"""Godunov's flux for `u**2 / 2`: the greater of what is sent forward and what is sent back."""

from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import in_lanes, inlined


@inlined
def _godunov(behind: Any, ahead: Any) -> Any:
    u = max(max(behind, -ahead), 0.0)
    return u * u / 2


@in_lanes
def burgers_flux(face: Any, left: Array, right: Array, projection: Array, values: Array, out: Array) -> None:
    """`projection * max(sending behind, receiving ahead)`, with `projection = area * w.n`."""
    a, b = values[left[face]], values[right[face]]
    out[face] = max(projection[face], 0.0) * _godunov(a, b) + min(projection[face], 0.0) * _godunov(b, a)
