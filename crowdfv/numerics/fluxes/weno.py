"""Fifth-order WENO with Lax-Friedrichs splitting, on a grid of equal rectangles that may have holes.

The values are cell averages. Across a face they are reconstructed with Jiang and Shu's weights. Along it,
averages become point values before that and fluxes become averages after it, which keeps the order in 2D
(Buchmüller and Helzel, 2014). A stencil repeats its last cell at a wall.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes, inlined
from crowdfv.numerics.jit.threads import run

# The weights of the second and fourth differences.
TO_POINTS = (-1 / 24, 3 / 640)
TO_AVERAGES = (1 / 24, -17 / 5760)


def check_grid(arrays: MeshArrays) -> None:
    """Refuse a mesh whose cells are not equal rectangles along the axes, or equal segments."""
    along_y = np.abs(arrays.normals[:, 1]) > 0.5
    sizes = [arrays.volumes, *(arrays.areas[along_y == side] for side in np.unique(along_y))]
    if np.abs(arrays.normals).min(axis=1).max() > 1e-6 or any(np.ptp(s) > 1e-6 * s.max() for s in sizes):
        raise CrowdError(
            'order=5 needs a grid of equal cells, and this mesh is not. Use cells="grid" (in 1D, put named '
            "points on the faces of the interval), or use order=2."
        )


class Weno:
    """The stencils across the `passable` faces. `flux(values)` is the flux at a projection of 1."""

    def __init__(
        self, arrays: MeshArrays, passable: Array, flux: Callable[[Array], Array], scale: float
    ) -> None:
        self._flux, self._tiny = flux, 1e-6 * scale**2
        x, y = (_Axis(arrays, passable, axis) for axis in (0, 1))
        x.line_up(y)
        y.line_up(x)
        self._sweeps = [(x, y), (y, x)][: arrays.dimension]
        self._line, self._states = np.zeros(arrays.cell_count), np.zeros((2, arrays.cell_count))

    def fill_flux(self, values: Array, projections: Array, wave_speed: float, out: Array) -> None:
        """Write the passable faces' entries of `out`, for each row of `projections`: `area * w.n`."""
        for axis, other in self._sweeps:
            run(_convert, len(values), other.before, other.after, *TO_POINTS, values, self._line)
            run(_reconstruct, len(values), axis.before, axis.after, self._tiny, self._line, self._states)
            carried = self._flux(self._states.ravel())
            split, means = axis.scratch
            for projection, flux in zip(projections, out, strict=True):
                forward = projection[axis.faces] * axis.signs
                viscosity = wave_speed * np.abs(forward).max(initial=0)
                run(_split, len(split), *axis.sides, forward, viscosity, self._states.ravel(), carried, split)
                run(_convert, len(split), *axis.beside, *TO_AVERAGES, split, means)
                flux[axis.faces] = means * axis.signs


class _Axis:
    """The faces across one axis, and each cell's neighbours along it: the cell itself if there is none."""

    def __init__(self, arrays: MeshArrays, passable: Array, axis: int) -> None:
        self.faces = np.flatnonzero(passable & (np.abs(arrays.normals[:, axis]) > 0.5))
        self.signs = np.sign(arrays.normals[self.faces, axis])
        ends = np.array([arrays.left[self.faces], arrays.right[self.faces]])
        self.lower, upper = np.where(self.signs > 0, ends, ends[::-1])
        self.before, self.after = np.tile(np.arange(arrays.cell_count, dtype=INDEX), (2, 1))
        self.before[upper], self.after[self.lower] = self.lower, upper
        self.sides = self.lower + INDEX(arrays.cell_count), upper
        self.scratch = np.zeros((2, len(self.faces)))

    def line_up(self, other: "_Axis") -> None:
        """Find the faces that continue each face along the `other` axis: itself if there is none."""
        own = np.arange(len(self.faces))
        face_after = np.full(len(self.before), -1)
        face_after[self.lower] = own
        beside = face_after[[other.before[self.lower], other.after[self.lower]]]
        self.beside = np.where(beside < 0, own, beside).astype(INDEX)


@in_lanes
def _convert(
    item: Any, before: Array, after: Array, second: float, fourth: float, values: Array, out: Array
) -> None:
    lower, upper, own = before[item], after[item], values[item]
    near, far = (
        values[lower] + values[upper] - 2 * own,
        values[before[lower]] + values[after[upper]] - 2 * own,
    )
    out[item] = own + second * near + fourth * (far - 4 * near)


@in_lanes
def _reconstruct(cell: Any, before: Array, after: Array, tiny: float, values: Array, out: Array) -> None:
    """The value on each cell's lower face, and on its upper one."""
    lower, upper = before[cell], after[cell]
    a, b, c, d, e = values[before[lower]], values[lower], values[cell], values[upper], values[after[upper]]
    out[0][cell], out[1][cell] = _weno(e, d, c, b, a, tiny), _weno(a, b, c, d, e, tiny)


@inlined
def _weight(linear: float, curvature: Any, slope: Any, tiny: float) -> Any:
    roughness = tiny + 13 / 12 * (curvature * curvature) + slope * slope / 4
    return linear / (roughness * roughness)


@inlined
def _weno(a: Any, b: Any, c: Any, d: Any, e: Any, tiny: float) -> Any:
    """The value between `c` and `d`."""
    behind = _weight(1, a - 2 * b + c, a - 4 * b + 3 * c, tiny)
    centred = _weight(6, b - 2 * c + d, b - d, tiny)
    ahead = _weight(3, c - 2 * d + e, 3 * c - 4 * d + e, tiny)
    rise = behind * (2 * a - 7 * b + 5 * c) + centred * (2 * d - b - c) + ahead * (5 * d - 4 * c - e)
    return c + rise / (6 * (behind + centred + ahead))


@in_lanes
def _split(
    face: Any,
    lower: Array,
    upper: Array,
    projection: Array,
    viscosity: float,
    states: Array,
    carried: Array,
    out: Array,
) -> None:
    """Half of `projection * f + viscosity * state` from below, plus the same with a minus from above."""
    a, b = lower[face], upper[face]
    out[face] = (projection[face] * (carried[a] + carried[b]) + viscosity * (states[a] - states[b])) / 2
