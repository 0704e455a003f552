"""A round kernel's average of point masses over the floor, by the particle-mesh method.

The masses are shared out bilinearly on a square grid, convolved by FFT, and read back in the same way. So the
cost is linear in the points, however many lie within a radius, and the room's mesh plays no part.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.convolution.kernel_table import bilinear
from crowdfv.numerics.jit.compiled import compiled_loop
from crowdfv.numerics.mesh.levels import is_stacked
from crowdfv.numerics.mesh.neighbourhood import image_shifts
from crowdfv.numerics.mesh.points import Simplices

NODES_IN_RADIUS = 8
MOST_NODES = 4e6


class PointAverage:
    """The kernel is `profile(distance / radius)`. Near a wall, it is scaled to integral 1 over the floor."""

    def __init__(self, arrays: MeshArrays, profile: Callable[[Array], Array], radius: float) -> None:
        if is_stacked(arrays):
            raise CrowdError(
                "Particles would feel one another through the ceilings of this building. Use "
                "DissipativeAwRascle itself, or floors that lie side by side."
            )
        self._spacing = radius / NODES_IN_RADIUS
        margin = (radius + 2 * self._spacing) * (np.arange(2) < arrays.dimension)
        self._origin = arrays.points.min(axis=0) - margin
        nodes = (np.ptp(arrays.points, axis=0) + 2 * margin) / self._spacing + 2
        if nodes.prod() > MOST_NODES:
            raise CrowdError(
                f"The radius {radius:g} is too small for a room of this size: averaging over it would take a "
                f"grid of {nodes.prod():,.0f} points. Use a larger radius."
            )
        self._shape = tuple(fft.next_fast_len(int(count), real=True) for count in nodes)
        self._shifts = image_shifts(arrays, radius)
        self._spectra = self._kernel_spectra(profile, arrays.dimension)
        floor = self._convolve(*Simplices(arrays).evenly(self._spacing))
        self._floor, self._floor_gradient = np.maximum(floor[0], 1e-9), floor[1:]

    def on_grid(self, places: Array, masses: Array) -> Array:
        """(3, columns, rows): the average, and its x and y derivatives."""
        found = self._convolve(places, masses)
        found[0] /= self._floor
        found[1:] = (found[1:] - found[0] * self._floor_gradient) / self._floor
        return found

    def read(self, grid: Array, places: Array) -> Array:
        """(3, places): what `on_grid` gave, at places on the floor."""
        return _read(grid, (places - self._origin) / self._spacing)

    def _convolve(self, places: Array, masses: Array) -> Array:
        grid = np.zeros(self._shape)
        _share_out((places - self._origin) / self._spacing, masses, self._shifts / self._spacing, grid)
        return fft.irfft2(fft.rfft2(grid) * self._spectra, self._shape)

    def _kernel_spectra(self, profile: Callable[[Array], Array], dimension: int) -> Array:
        columns, rows = self._shape
        x, y = fft.fftfreq(columns, 1 / columns)[:, None], fft.fftfreq(rows, 1 / rows) * (dimension == 2)
        kernel = profile(np.hypot(x, y) / NODES_IN_RADIUS)
        if dimension == 1:
            kernel[:, 1:] = 0
        u, v = fft.fftfreq(columns)[:, None], fft.rfftfreq(rows) * (dimension == 2)
        blur = (np.sinc(u) * np.sinc(v)) ** 4  # of sharing out and of reading back
        spectrum = fft.rfft2(kernel / kernel.sum()) / blur / self._spacing**dimension
        derivative = 2j * np.pi / self._spacing * spectrum
        return np.array([spectrum, u * derivative, v * derivative])


@compiled_loop
def _share_out(places: Array, masses: Array, shifts: Array, grid: Array) -> None:
    for image in range(len(shifts)):
        for point in range(len(places)):
            x, y = places[point, 0] + shifts[image, 0], places[point, 1] + shifts[image, 1]
            if 0 <= x < grid.shape[0] - 1 and 0 <= y < grid.shape[1] - 1:
                i, j = int(x), int(y)
                left, right = masses[point] * (i + 1 - x), masses[point] * (x - i)
                grid[i, j] += left * (j + 1 - y)
                grid[i, j + 1] += left * (y - j)
                grid[i + 1, j] += right * (j + 1 - y)
                grid[i + 1, j + 1] += right * (y - j)


@compiled_loop
def _read(grid: Array, places: Array) -> Array:
    out = np.empty((len(grid), len(places)))
    for point in range(len(places)):
        x, y = places[point, 0], places[point, 1]
        i, j = int(x), int(y)
        for k in range(len(grid)):
            left, right = (grid[k, i, j], grid[k, i, j + 1]), (grid[k, i + 1, j], grid[k, i + 1, j + 1])
            out[k, point] = bilinear(left, right, x - i, y - j)
    return out
