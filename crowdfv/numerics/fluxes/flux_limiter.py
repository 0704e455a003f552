"""Zalesak's limiter: as much of an accurate flux as keeps the bounds that a plain one keeps."""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.sending_receiving import VACUUM_TOLERANCE
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.threads import run


class FluxLimiter:
    """Keeps each row of values at or above zero, and their total at or below `ceiling`."""

    def __init__(self, arrays: MeshArrays, rows: int, ceiling: float) -> None:
        self._arrays, self._ceiling = arrays, float(ceiling)
        self._may_give, self._may_take = np.zeros((rows, arrays.cell_count)), np.zeros(arrays.cell_count)

    def limit(self, values: Array, dt: float, extra: Array, flux: Array) -> None:
        """Add to `flux` as much of `extra` as a step of up to `dt` allows. Both are (rows, faces)."""
        arrays, give, take = self._arrays, self._may_give, self._may_take
        cells = (0,) * arrays.slots, arrays.cell_faces, arrays.cell_signs, arrays.volumes
        run(_allow, len(take), *cells, self._ceiling, dt, values, flux, extra, give, take)
        for row in range(len(values)):
            run(_add, arrays.inner, arrays.left, arrays.right, give[row], take, extra[row], flux[row])


@compiled_loop
def _allow(
    start: int,
    stop: int,
    slots: tuple[int, ...],
    faces: Array,
    signs: Array,
    volumes: Array,
    ceiling: float,
    dt: float,
    values: Array,
    flux: Array,
    extra: Array,
    may_give: Array,
    may_take: Array,
) -> None:
    """The shares of the extra flux out of each cell, and into it, for which the plain flux leaves room."""
    most = 1 - 1e-9  # so that rounding does not cross a bound
    for cell in span(start, stop):
        pace = volumes[cell] / dt
        room, arriving = ceiling * pace, VACUUM_TOLERANCE
        for row in range(len(values)):
            held, leaving = values[row, cell] * pace, VACUUM_TOLERANCE
            for slot in range(len(slots)):
                held -= signs[cell, slot] * flux[row, faces[cell, slot]]
                outward = signs[cell, slot] * extra[row, faces[cell, slot]]
                leaving += max(outward, 0.0)
                arriving += max(-outward, 0.0)
            may_give[row, cell] = min(1.0, max(most * held - VACUUM_TOLERANCE, 0.0) / leaving)
            room -= held
        may_take[cell] = min(1.0, max(most * room, 0.0) / arriving)


@compiled_loop
def _add(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    may_give: Array,
    may_take: Array,
    extra: Array,
    out: Array,
) -> None:
    for face in span(start, stop):
        a, b = left[face], right[face]
        forward, backward = min(may_give[a], may_take[b]), min(may_give[b], may_take[a])
        out[face] += max(extra[face], 0.0) * forward + min(extra[face], 0.0) * backward
