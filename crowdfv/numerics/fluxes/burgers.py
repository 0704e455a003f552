"""Godunov's flux for `u**2 / 2`: the greater of what is sent forward and what is sent back."""

from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import in_lanes, inlined


@inlined
def _godunov(behind: Any, ahead: Any) -> Any:
    u = max(max(behind, -ahead), 0.0)
    return u * u / 2


@in_lanes
def burgers_flux(face: Any, left: Array, right: Array, speed: Array, values: Array, out: Array) -> None:
    """`speed * max(sending behind, receiving ahead)`, where `speed` includes the face's area."""
    a, b = values[left[face]], values[right[face]]
    out[face] = max(speed[face], 0.0) * _godunov(a, b) + min(speed[face], 0.0) * _godunov(b, a)
