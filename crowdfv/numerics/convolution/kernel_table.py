"""A kernel as a table, which is all that the convolution engines know of it.

`K(x, y)` is the weight of someone `x` ahead and `y` to the left. Both engines integrate it over each cell,
and take its gradient as its flux through the cell's faces. So it need not be smooth, and the gradient of a
constant cancels face by face.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import inlined

NODES = 256  # from the centre to the rim


class Engine(Protocol):
    """Integrates cell values against a kernel, around the centroids of the first few cells: the viewers."""

    def turn(self, facing: Array) -> None:
        """Set the unit vector along which each viewer looks: (viewers, 2)."""

    def integrate(self, values: Array, out: Array) -> None:
        """Fill (2 or 3, viewers) with the integral's x and y derivatives, and then the integral itself."""


class KernelTable:
    """`values` on square nodes `step` apart, with integral 1, and zero beyond `reach`."""

    def __init__(self, weight: Callable[[Array, Array], Array], radius: float, dimension: int) -> None:
        self.dimension, self.step = dimension, radius / NODES
        self.reach = radius + 2 * self.step
        line = self.step * np.arange(-NODES, NODES + 1)
        x, y = np.meshgrid(line, line if dimension == 2 else np.zeros(1), indexing="ij")
        values = weight(x, y) * (np.hypot(x, y) < radius)
        self.values = values / (values.sum() * self.step**dimension)
        if dimension == 1:
            self.values = np.repeat(self.values, 2, axis=1)

    @property
    def detail(self) -> float:
        """The length over which the kernel changes: its root mean square over that of its gradient."""
        slopes = sum((np.diff(self.values, axis=axis) ** 2).sum() for axis in (0, 1))
        return float(self.step * np.sqrt((self.values**2).sum() / slopes))

    @property
    def is_round(self) -> bool:
        """Whether the weight depends on the distance alone, so that it does not matter where people look."""
        x, y = np.indices(self.values.shape) - NODES
        squares = (x**2 + y**2 * (self.dimension == 2)).ravel()
        mean = np.bincount(squares, self.values.ravel())[squares] / np.bincount(squares)[squares]
        # A sharp rim falls on either side of a few nodes by rounding.
        return bool(np.abs(self.values.ravel() - mean).sum() < 1e-4 * self.values.sum())


@inlined
def look_up(values: Array, cos: float, sin: float, dx: float, dy: float) -> float:
    """The weight at the offset `(dx, dy)`. `(cos, sin)` is where the viewer looks, over the table's step."""
    columns, rows = values.shape[0] - 1, values.shape[1] - 1
    # The table's rim is zero, so a place beyond it can move onto it.
    x = min(max(cos * dx + sin * dy + columns / 2, 0.0), float(columns))
    y = min(max(cos * dy - sin * dx + rows / 2, 0.0), float(rows))
    i, j = np.uint32(min(x, columns - 1.0)), np.uint32(min(y, rows - 1.0))
    k, m = i + np.uint32(1), j + np.uint32(1)
    return bilinear((values[i, j], values[i, m]), (values[k, j], values[k, m]), x - i, y - j)


@inlined
def bilinear(left: Any, right: Any, s: Any, t: Any) -> Any:
    """The value at `(s, t)` in the unit square, from the lower and upper ones on its two sides."""
    return (1 - t) * ((1 - s) * left[0] + s * right[0]) + t * ((1 - s) * left[1] + s * right[1])
