"""Godunov's flux for `u**2 / 2`: the greater of what is sent forward and what is sent back."""

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.compiled import inlined, kernel, span


@inlined
def _godunov(behind: float, ahead: float) -> float:
    return max(behind, -ahead, 0.0) ** 2 / 2


@kernel
def burgers_flux(
    start: int, stop: int, left: Array, right: Array, speed: Array, values: Array, out: Array
) -> None:
    """`speed * max(sending behind, receiving ahead)`, where `speed` includes the face's area."""
    for face in span(start, stop):
        a, b = values[left[face]], values[right[face]]
        out[face] = max(speed[face], 0.0) * _godunov(a, b) + min(speed[face], 0.0) * _godunov(b, a)
