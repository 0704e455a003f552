"""`UpwindTerm`: `div(value * velocity)`, for a velocity that is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crowdfv.fipy_access import CellVariable, FaceVariable, Variable
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.conservation import swept_rates
from crowdfv.numerics.threads import run
from crowdfv.numerics.upwind import face_states, upwind_flux
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.functions import vectors_at
from crowdfv.terms.base import FluxOperator, FluxTerm, check_order
from crowdfv.terms.site import Site


class UpwindTerm(FluxTerm):
    """Transport at `velocity`: a vector, a function of `x` or of `x, y`, or a FiPy variable of rank 1.

    Explicit, of `order` 1 or 2. The value leaves through an exit, and enters through an inflow of given
    density, only where the velocity points that way. An inflow of given rate brings that much regardless.
    """

    def __init__(
        self,
        velocity: Any,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        order: int = 1,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        self.velocity, self.order = velocity, check_order(self, order)

    def operator(self, site: Site) -> "Upwind":
        """This term on plain arrays."""
        return Upwind(site, self.velocity, self.order)


class Upwind(FluxOperator):
    """The operator. A model whose velocity changes calls `set_velocity` before `prepare`."""

    def __init__(self, site: Site, velocity: Any, order: int) -> None:
        super().__init__(site, order)
        arrays = site.arrays
        self._left, self._right, self._inside = face_states(arrays, order)
        self._states = np.zeros(self._inside + arrays.face_count - arrays.inner)
        for door in site.inflows:
            self._states[self._right[door.faces]] = door.rule.density or 0
        self._period = -1
        self._variable = velocity if isinstance(velocity, Variable) else None
        if isinstance(velocity, FaceVariable):
            self._fipy_faces = site.fipy_faces(velocity.mesh)
        if self._variable is None:
            self._set_face_velocity(
                vectors_at(velocity, "the velocity", arrays.face_centres, arrays.dimension)
            )

    def set_velocity(self, velocity: Array) -> None:
        """Take a velocity for each cell: (cells, 2)."""
        self._set_face_velocity((velocity[self.site.arrays.left] + velocity[self.site.arrays.right]) / 2)

    def set_crossing(self, crossing: Array) -> None:
        """Take `area * velocity.n` on each face, in one row for all groups or in a row for each."""
        arrays, factor = self.site.arrays, self.site.speed_factor
        if factor is not None:
            crossing = crossing * np.where(crossing > 0, factor[arrays.left], factor[arrays.right])
        self._crossing = crossing
        self._limit = 0.0  # to be worked out again

    @property
    def speed(self) -> Array:
        """(groups, faces), after `prepare`: the crossing that walls and doors let through."""
        return self._speed

    def prepare(self, t: float, values: Array) -> float:
        site = self.site
        if self._variable is not None:
            self._read_variable(self._variable)
        if site.period(t) != self._period:
            self._period, self._passable, self._limit = site.period(t), site.passable(t), 0.0
            self._stencil = site.stencil(self._passable) if self.order == 2 else None
        if not self._limit:
            self._inflows = [site.open_inflows(t, row) for row in range(len(values))]
            crossings = np.broadcast_to(self._crossing, (len(values), site.arrays.face_count))
            self._speed = crossings * self._passable
            for row, (speed, crossing) in enumerate(zip(self._speed, crossings, strict=True)):
                for door in site.open_exits(t, row):
                    speed[door.faces] = door.rule.factor * np.maximum(crossing[door.faces], 0)
                for door in self._inflows[row]:
                    speed[door.faces] = np.minimum(crossing[door.faces], 0)
            leaving = max(swept_rates(site.arrays, speed, speed)[0].max() for speed in self._speed)
            self._limit = float(1 / max(self.order * leaving, 1e-300))
        return self._limit

    def fill_flux(self, values: Array, out: Array) -> None:
        inside, areas = self._states[: self._inside], self.site.arrays.areas
        for row in range(len(values)):
            if self._stencil is None:
                inside[:] = values[row]
            else:  # a quantity of both signs has no floor to keep
                self._stencil.side_values(
                    values[row], 0 if values[row].min() >= -1e-12 else -np.inf, out=inside
                )
            run(upwind_flux, out.shape[1], self._left, self._right, self._speed[row], self._states, out[row])
            for door in self._inflows[row]:
                if door.rule.rate is not None:
                    out[row, door.faces] = -door.rule.rate * areas[door.faces] / areas[door.faces].sum()
        self.site.hold_to_capacity(out)

    def _set_face_velocity(self, velocity: Array) -> None:
        arrays = self.site.arrays
        self.set_crossing(arrays.areas * np.einsum("fd,fd->f", velocity, arrays.normals))

    def _read_variable(self, variable: Any) -> None:
        dimension = self.site.arrays.dimension
        vectors = np.pad(
            np.reshape(variable.value, (dimension, -1)).T.astype(float), ((0, 0), (0, 2 - dimension))
        )
        if isinstance(variable, CellVariable):
            self.set_velocity(vectors)
        else:
            faces = self._fipy_faces if isinstance(variable, FaceVariable) else np.zeros(len(self._left), int)
            self._set_face_velocity(vectors[faces])
