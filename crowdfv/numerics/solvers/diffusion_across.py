"""Diffusion across a route and not along it: `div(t t^T grad(value))`, with `t` square to the route.

A step goes down the gradient of the energy `sum(volume * (t.grad(value))**2)` over the faces. So it is stable
however the route bends, which a plain flux through the faces is not. A face's gradient is the mean of its two
cells', with the normal part mended by their difference. That is exact for a linear field on any mesh, so a
slope along the route stays as it is.
"""

import math

import numpy as np
from scipy.sparse import diags_array

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.diffusion import Diffusion, differences


class DiffusionAcross:
    """Through the faces that are `passable`. Call `turn` before `spread`."""

    def __init__(self, arrays: MeshArrays, passable: Array) -> None:
        self._arrays, self.passable = arrays, passable
        self._volumes = passable * arrays.areas * arrays.distances / 2  # between a face and two centroids
        mean_slope, falls = Diffusion(arrays, passable).derivative, differences(arrays)
        self._gradient = [
            mean_slope(axis - share[:, None] * arrays.spans) - diags_array(share) @ falls
            for axis, share in zip(np.eye(2), arrays.normals.T / arrays.distances, strict=True)
        ]

    def turn(self, normal: Array, tangential: Array) -> None:
        """Follow the route that has these components on each face."""
        (nx, ny), (x, y) = self._arrays.normals.T, self._gradient
        tx, ty = -normal * ny - tangential * nx, normal * nx - tangential * ny
        self._slope = (diags_array(tx) @ x + diags_array(ty) @ y).tocsr()
        self._back = (
            diags_array(1 / self._arrays.volumes) @ self._slope.T @ diags_array(self._volumes)
        ).tocsr()
        self._rate = (abs(self._back) @ abs(self._slope).sum(axis=1)).max() / 2  # by Gershgorin's circles

    def spread(self, values: Array, amount: float) -> None:
        """In place, in as many steps as are stable. `amount` is the coefficient times the time, in m²."""
        parts = math.ceil(amount * self._rate)
        for _ in range(parts):
            # Without its least value, an even field stays even to the last bit.
            values -= amount / parts * (self._back @ (self._slope @ (values - values.min())))
