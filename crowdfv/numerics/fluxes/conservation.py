"""The conservative update, and SSP Runge-Kutta steps built from it.

A flux is an array over faces: the amount that crosses each in unit time, along its normal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes, inlined
from crowdfv.numerics.jit.lanes import around
from crowdfv.numerics.jit.threads import run

# Each stage mixes its flux into the running mean with a weight, and then steps from the start by a fraction
# of dt. These are Shu and Osher's schemes; written so, the last mean is what crossed each face.
STAGES = {1: ((1.0, 1.0),), 2: ((1.0, 1.0), (1 / 2, 1.0)), 3: ((1.0, 1.0), (1 / 2, 1 / 2), (2 / 3, 1.0))}


@inlined
def net_outflow(cell: Any, slots: tuple, faces: Array, signs: Array, flux: Array) -> Any:
    """What leaves a cell in unit time, less what enters."""
    through = around(flux, faces, cell, slots)
    outflow = signs[0][cell] * through[0]
    for slot in range(1, len(slots)):  # a tuple's length is known to the compiler, which unrolls this
        outflow += signs[slot][cell] * through[slot]
    return outflow


@in_lanes
def _apply(
    cell: Any,
    slots: tuple,
    faces: Array,
    signs: Array,
    volumes: Array,
    flux: Array,
    dt: float,
    values: Array,
    out: Array,
) -> None:
    out[cell] = values[cell] - dt / volumes[cell] * net_outflow(cell, slots, faces, signs, flux)


@in_lanes
def _mix(face: Any, weight: float, flux: Array, mean: Array) -> None:
    mean[face] = (1 - weight) * mean[face] + weight * flux[face]


@in_lanes
def _swept(
    cell: Any,
    slots: tuple,
    faces: Array,
    signs: Array,
    volumes: Array,
    forward: Array,
    backward: Array,
    out: Array,
) -> None:
    most, least = around(forward, faces, cell, slots), around(backward, faces, cell, slots)
    leaving = arriving = 0 * volumes[cell]
    for slot in range(len(slots)):
        along, against = signs[slot][cell] * most[slot], signs[slot][cell] * least[slot]
        leaving += max(max(along, against), 0.0)
        arriving -= min(min(along, against), 0.0)
    out[0][cell], out[1][cell] = leaving / volumes[cell], arriving / volumes[cell]


def swept_rates(arrays: MeshArrays, forward: Array, backward: Array) -> Array:
    """The most that leaves and that enters each cell, over its volume, for fluxes between the two given."""
    out = np.empty((2, arrays.cell_count))
    run(_swept, arrays.cell_count, *arrays.faces_by_slot, arrays.volumes, forward, backward, out)
    return out


class Conservation:
    """Steps `d(values)/dt + div(flux) = 0`, for values of shape (rows, cells) and fluxes (rows, faces)."""

    def __init__(self, arrays: MeshArrays, rows: int = 1, stages: int = 1) -> None:
        self._stages = STAGES[stages]
        self._mesh = *arrays.faces_by_slot, arrays.volumes
        self._mean, self._flux = np.zeros((2, rows, arrays.face_count))
        self._values = np.zeros((rows, arrays.cell_count))

    @property
    def latest_flux(self) -> Array:
        """What `mean_flux` last returned."""
        return self._mean

    def apply(self, values: Array, flux: Array, dt: float, out: Array) -> None:
        """`out = values - dt div(flux)`. `out` may be `values`."""
        for row in range(len(values)):
            run(_apply, values.shape[1], *self._mesh, flux[row], dt, values[row], out[row])

    def divergence(self, flux: Array) -> Array:
        """What leaves each cell in unit time, over its volume."""
        out = np.zeros((len(flux), self._values.shape[1]))
        self.apply(out, flux, -1.0, out)
        return out

    def mean_flux(self, fill_flux: Callable[[Array, Array], None], values: Array, dt: float) -> Array:
        """The flux averaged over a step. `fill_flux(values, out)` gives it at one instant."""
        fill_flux(values, self._mean)
        for (_, fraction), (weight, _) in zip(self._stages, self._stages[1:], strict=False):
            self.apply(values, self._mean, fraction * dt, self._values)
            fill_flux(self._values, self._flux)
            run(_mix, self._mean.size, weight, self._flux.ravel(), self._mean.ravel())
        return self._mean
