"""The explicit flux `-(g(v) grad(u) + (c1 - c2) f(u) grad(v))` of each of two groups: (4.10) and (A.7)."""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.central_upwind import Speeds, f, g, within_reach
from crowdfv.numerics.fluxes.diffusion import Diffusion
from crowdfv.numerics.jit.compiled import in_lanes
from crowdfv.numerics.jit.threads import run


@in_lanes
def _add_flux(
    face: Any,
    left: Array,
    right: Array,
    conductance: Array,
    u: Array,
    v: Array,
    u_plain: Array,
    v_plain: Array,
    speeds: Speeds,
    scale: Array,
    u_out: Array,
    v_out: Array,
) -> None:
    fastest, cross = max(speeds), speeds[1] - speeds[2]
    a, b, reach = left[face], right[face], fastest * conductance[face]
    ua, ub, va, vb = u[a], u[b], v[a], v[b]
    mean_u, mean_v = (ua + ub) / 2, (va + vb) / 2
    pu = g(mean_v, speeds) * u_plain[face] + cross * f(mean_u) * v_plain[face]
    pv = g(mean_u, speeds) * v_plain[face] + cross * f(mean_v) * u_plain[face]
    u_out[face] += scale[face] * within_reach(pu, reach, ua, ub)
    v_out[face] += scale[face] * within_reach(pv, reach, va, vb)


class CrossDiffusion:
    """That flux times `scale`, on the faces that are `passable`.

    For a scale of 1, a step of `1 / rate` keeps a cell's values within [0, 1].
    """

    def __init__(self, arrays: MeshArrays, passable: Array, speeds: Speeds, scale: Array) -> None:
        self._diffusion, self._speeds, self._scale = Diffusion(arrays, passable), speeds, scale
        self._plain = np.zeros((2, arrays.face_count))
        # `within_reach` holds the whole flux to the two-point part's most, so the correction costs no step.
        self.rate = max(speeds) * arrays.sum_over_faces(self._diffusion.conductance) / arrays.volumes

    def add_flux(self, values: Array, out: Array) -> None:
        """Add it to `out`, (2, faces), for `values`, (2, cells)."""
        arrays = self._diffusion.arrays
        for own, plain in zip(values, self._plain, strict=True):
            self._diffusion.flux(own, plain)
        faces = arrays.left, arrays.right, self._diffusion.conductance
        run(_add_flux, arrays.inner, *faces, *values, *self._plain, self._speeds, self._scale, *out)
