"""Convolution on a helper grid whose spacing follows the kernel: deposit, transform, interpolate back."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import INDEX, Array, MeshArrays, filled_corners
from crowdfv.numerics.convolution.kernel_table import KernelTable, bilinear, look_up
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes
from crowdfv.numerics.jit.lanes import row
from crowdfv.numerics.jit.sparse_rows import SparseRows
from crowdfv.numerics.jit.threads import run, run_each
from crowdfv.numerics.mesh.neighbourhood import image_shifts, machine_memory
from crowdfv.numerics.mesh.overlaps import overlaps

# Where viewers look different ways, the kernel is turned to so many headings, and each mixes the nearest 4.
HEADINGS = 32
SAMPLES = 4  # of the kernel along each side of a square
MARGIN = 3  # squares beyond the radius that a stencil and the interpolation can reach


def helper_grid(arrays: MeshArrays, table: KernelTable) -> tuple[float, Array, tuple[int, int]]:
    """The spacing, the lower left corner and the shape of the grid."""
    spacing = float(np.clip(table.detail / 4.5, table.reach / 48, table.reach / 16))
    if arrays.dimension == 1:
        spacing = table.reach / 128
    border = table.reach + MARGIN * spacing
    # The transform wraps round, so one empty border serves both sides, unless it holds periodic copies.
    borders = 1 + (np.abs(image_shifts(arrays, border)).max(axis=0) > spacing / 1e6)
    lengths = np.maximum(np.ptp(arrays.points, axis=0) + borders * border, 2 * border)
    columns, rows = (fft.next_fast_len(int(length / spacing) + 3, real=True) for length in lengths)
    return spacing, arrays.points.min(axis=0) - border, (columns, rows if arrays.dimension == 2 else 2)


class FftEngine:
    """An `Engine` whose cost does not grow with the number of neighbours. In 1D its grid has 2 equal rows."""

    def __init__(self, arrays: MeshArrays, table: KernelTable) -> None:
        self._table = table
        self._spacing, corner, self._shape = helper_grid(arrays, table)
        self._check_memory(1, 0)
        used = filled_corners(arrays.corners)
        polygons = (arrays.points - corner)[used] / self._spacing
        places = (arrays.centroids - corner) / self._spacing - 0.5  # a square's value stands at its centre
        if arrays.dimension == 1:
            polygons, places[:, 1] = polygons[:, [0, 1, 1, 0]], 0
            polygons[..., 1] = [0, 0, 2, 2]
        shifts = image_shifts(arrays, table.reach + MARGIN * self._spacing) / self._spacing
        deposit = overlaps(polygons, self._shape)
        for shift in shifts[1:]:
            deposit += overlaps(polygons + shift, self._shape)
        self._deposit = SparseRows.of(deposit)
        self._squares, self._within = places.T.astype(INDEX, order="C"), np.ascontiguousarray(places % 1)
        self._spectra: dict[float, Array] = {}

    def turn(self, facing: Array) -> None:
        angles = np.arctan2(facing[:, 1], facing[:, 0])
        if self._table.dimension == 1 or np.all(angles == angles[0]):
            angles, taken = np.unique(angles, return_inverse=True)
            taken, self._shares = taken[None], np.ones((1, len(taken)))
        else:
            angles, taken, self._shares = _mix_headings(angles)

        # Each heading's field is kept only in the columns that have its viewers, one after another.
        (x, y), (columns, rows) = self._squares[:, : len(facing)], self._shape
        wanted = np.zeros((len(angles), columns), bool)
        wanted[taken, x] = True
        used = np.flatnonzero(wanted.any(axis=1))
        first, last = wanted.argmax(axis=1), columns + 1 - wanted[:, ::-1].argmax(axis=1)
        widths = (last - first) * wanted.any(axis=1)
        ends = np.cumsum(widths)
        self._check_memory(len(used), int(ends[-1]) * rows)
        self._corners = (((ends - last)[taken] + x) * rows + y).astype(INDEX)
        self._fields = np.empty((3, ends[-1], rows))
        cached = self._spectra
        self._spectra = {a: cached[a] if a in cached else self._spectrum(a) for a in angles[used]}
        self._views = [
            (self._spectra[angles[k]], slice(first[k], last[k]), slice(ends[k] - widths[k], ends[k]))
            for k in used
        ]

    def integrate(self, values: Array, out: Array) -> None:
        spectrum = fft.rfft2((self._deposit @ values).reshape(self._shape), norm="forward")
        parts, rows = len(out), self._shape[1]

        def transform_back(view: tuple[Array, slice, slice]) -> None:
            weights, columns, kept = view
            product = fft.ifft(weights[:parts] * spectrum, axis=1, norm="forward", overwrite_x=True)
            np.fft.irfft(product[:, columns], rows, norm="forward", out=self._fields[:parts, kept])

        run_each(transform_back, self._views, cost=10 * spectrum.size)
        fields = self._fields.reshape(3, -1)[:parts]
        places = self._corners, self._shares, self._within
        run(_interpolate, out.shape[1], *places, fields, rows, out, cost=parts * len(self._shares))

    def _spectrum(self, angle: float) -> Array:
        """The transforms of the x and y derivatives and of the kernel, each integrated over the squares."""
        table, spacing = self._table, self._spacing
        half = int(table.reach / spacing + 0.5) + 1
        edges = (np.arange(-half, half + 2) - 0.5) * spacing
        within = (edges[:-1, None] + (np.arange(SAMPLES) + 0.5) * (spacing / SAMPLES)).ravel()
        y_edges, y_within = (edges, within) if table.dimension == 2 else (np.zeros(2), np.zeros(SAMPLES))

        def means(xs: Array, ys: Array, columns: int, rows: int) -> Array:
            samples = _sample(table.values, np.cos(angle) / table.step, np.sin(angle) / table.step, xs, ys)
            return samples.reshape(len(xs) // columns, columns, -1, rows).mean(axis=(1, 3))

        along_x = np.diff(means(edges, y_within, 1, SAMPLES), axis=0) / -spacing
        along_y = np.diff(means(within, y_edges, SAMPLES, 1), axis=1) / -spacing
        stencils = np.array([along_x, along_y, means(within, y_within, SAMPLES, SAMPLES)])
        stencils /= stencils[2].sum()
        for axis in range(1, 1 + table.dimension):  # undo the blur of depositing and interpolating
            stencils = ndimage.correlate1d(stencils, [-1 / 6, 4 / 3, -1 / 6], axis, mode="constant")
        grid = np.zeros((3, *self._shape))
        grid[:, : stencils.shape[1], : stencils.shape[2]] = stencils
        return np.fft.rfft2(np.roll(grid, (-half, -(stencils.shape[2] // 2)), axis=(1, 2))).conj()

    def _check_memory(self, headings: int, kept: int) -> None:
        """`kept` counts the squares of all the headings' fields."""
        squares = self._shape[0] * self._shape[1]
        needed = squares * (150 + 24 * headings) + 24 * kept
        if needed > machine_memory() or squares > 2**28 or kept >= 2**32:
            raise CrowdError(
                f"The room is so much larger than the kernel that its helper grid would take "
                f'{needed / 1e9:,.1f} GB of memory. Use engine="neighbours", or a larger radius.'
            )


def _mix_headings(angles: Array) -> tuple[Array, Array, Array]:
    """The headings' angles, and (4, viewers): the headings that each takes from, and their cubic weights."""
    below, t = np.divmod(angles * (HEADINGS / (2 * np.pi)), 1)
    ends, middle = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    shares = np.array([ends * (2 - t), middle * (t - 1), -middle * t, ends * (t + 1)])
    taken = (below.astype(np.int8) + np.arange(-1, 3, dtype=np.int8)[:, None]) % HEADINGS
    return 2 * np.pi * np.arange(HEADINGS) / HEADINGS, taken, shares


@compiled_loop
def _sample(table: Array, cos: float, sin: float, xs: Array, ys: Array) -> Array:
    samples = np.empty((len(xs), len(ys)))
    for i in range(len(xs)):
        for j in range(len(ys)):
            samples[i, j] = look_up(table, cos, sin, xs[i], ys[j])
    return samples


@in_lanes
def _interpolate(
    viewer: Any, corners: Array, shares: Array, within: Array, fields: Array, rows: int, out: Array
) -> None:
    s, t = row(within, viewer, 2)
    for part in range(len(fields)):
        field, total = fields[part], 0 * s
        for heading in range(len(corners)):
            corner = corners[heading][viewer]
            left, right = row(field, corner, 2), row(field[rows:], corner, 2)
            total += shares[heading][viewer] * bilinear(left, right, s, t)
        out[part][viewer] = total
