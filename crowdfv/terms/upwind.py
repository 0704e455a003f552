"""`UpwindTerm`: `div(value * velocity)`, for a velocity that is given."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from scipy.sparse import coo_array, sparray

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.fipy_access import Variable
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.conservation import swept_rates
from crowdfv.numerics.fluxes.diffusion import differences
from crowdfv.numerics.fluxes.upwind import face_states, upwind_flux
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.functions import vectors_at
from crowdfv.terms.base import FluxTerm, check_order
from crowdfv.terms.coefficients import Outline, on_faces
from crowdfv.terms.flux_operator import FluxOperator
from crowdfv.values import variables_in


class UpwindTerm(FluxTerm):
    """Transport at a given velocity. Explicit, or with no `TransientTerm` implicit.

    The value leaves through an exit, and enters through an inflow of given density, only where the velocity
    points that way. An inflow of given rate brings that much regardless. Faces without a rule obey
    `constrain` and `FixedValue`.

    Parameters
    ----------
    velocity : array_like, fipy.Variable or callable
        In m/s: a function of `x` or of `x, y`, or whatever FiPy's convection terms take.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    order : {1, 2}, default 1
        The order of accuracy.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    _sense = 1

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
        return Upwind(site, self.velocity, self.order, self._sense)

    def _reversed(self) -> "UpwindTerm":
        twin = self.copy()
        twin._sense = -self._sense
        return twin

    def _steady_matrix(self, operator: FluxOperator) -> sparray:
        linear = self.order == 1 and all(door.rule.capacity is None for door in operator.site.exits)
        if not (linear or (self._solving and self._solving.sweeping)):
            raise CrowdError(
                "With order=2 or an exit's capacity, UpwindTerm is not linear, and one solve does not find "
                "its steady state. Call sweep until the residual is small."
            )
        return cast(Upwind, operator).matrix()


class Upwind(FluxOperator):
    """The operator. A model whose velocity changes calls `set_velocity` before `prepare`."""

    def __init__(self, site: Site, velocity: Any, order: int, sense: int = 1) -> None:
        super().__init__(site, order)
        arrays = site.arrays
        self._left, self._right, self._inside = face_states(arrays, order)
        self._states = np.zeros(self._inside + arrays.face_count - arrays.inner)
        for door in site.inflows:
            self._states[self._right[door.faces]] = door.rule.density or 0
        self._period = -1
        self._constrained = self._sloped = np.empty(0, int)
        self._rises = np.empty(0)  # from the cell to each sloped face
        self._velocity, self._sense = velocity, sense
        self._varies = next(variables_in(velocity), None) is not None
        self._read_velocity()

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
    def open_crossing(self) -> Array:
        """(groups, faces), after `prepare`: the crossing that walls and doors let through."""
        return self._open_crossing

    def constrain(self, outline: Outline | None) -> None:
        if outline is None and not len(self._constrained):
            return
        arrays, self._limit = self.site.arrays, 0.0
        self._constrained = self._sloped = np.empty(0, int)
        if outline is not None:
            faces = self._constrained = np.flatnonzero(outline.without_rule(self.site))
            self._states[self._right[faces]] = outline.values[faces]
            self._sloped = faces[outline.sloped[faces]]
            self._rises = (outline.gradients * arrays.spans)[self._sloped].sum(axis=1)

    def matrix(self) -> sparray:
        """After `prepare`: the first-order outflow of each cell, as far as the cells' values set it."""
        arrays, passing = self.site.arrays, self._open_crossing[0]
        faces = np.arange(arrays.face_count)
        from_inside = (passing > 0) | (faces < arrays.inner) | np.isin(faces, self._sloped)
        upwind = np.where(passing > 0, arrays.left, arrays.right)
        flux = coo_array((passing * from_inside, (faces, upwind)), (len(faces), arrays.cell_count))
        return differences(arrays).T @ flux

    def prepare(self, t: float, values: Array) -> float:
        site = self.site
        if self._varies:
            self._read_velocity()
        if site.period(t) != self._period:
            self._period, self._passable, self._limit = site.period(t), site.passable(t), 0.0
            self._stencil = site.stencil(self._passable) if self.order == 2 else None
        if not self._limit:
            self._inflows = [site.open_inflows(t, row) for row in range(len(values))]
            crossings = np.broadcast_to(self._crossing, (len(values), site.arrays.face_count))
            self._open_crossing = crossings * self._passable
            for row, (passing, crossing) in enumerate(zip(self._open_crossing, crossings, strict=True)):
                passing[self._constrained] = crossing[self._constrained]
                for door in site.open_exits(t, row):
                    passing[door.faces] = door.rule.factor * np.maximum(crossing[door.faces], 0)
                for door in self._inflows[row]:
                    passing[door.faces] = np.minimum(crossing[door.faces], 0)
            leaving = max(
                swept_rates(site.arrays, passing, passing)[0].max() for passing in self._open_crossing
            )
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
            if len(self._sloped):
                cells = self.site.arrays.left[self._sloped]
                self._states[self._right[self._sloped]] = values[row, cells] + self._rises
            run(
                upwind_flux,
                out.shape[1],
                self._left,
                self._right,
                self._open_crossing[row],
                self._states,
                out[row],
            )
            for door in self._inflows[row]:
                if door.rule.rate is not None:
                    out[row, door.faces] = -door.rule.rate * areas[door.faces] / areas[door.faces].sum()
        self.site.hold_to_capacity(out)

    def _set_face_velocity(self, velocity: Array) -> None:
        arrays = self.site.arrays
        self.set_crossing(arrays.areas * np.einsum("fd,fd->f", velocity, arrays.normals))

    def _read_velocity(self) -> None:
        given, arrays = self._velocity, self.site.arrays
        if callable(given) and not isinstance(given, Variable):
            vectors = vectors_at(given, "the velocity", arrays.face_centres, arrays.dimension)
        else:
            vectors = np.atleast_2d(on_faces(given, self.site, "The velocity"))
            if vectors.ndim != 2 or len(vectors) < arrays.dimension or vectors[arrays.dimension :].any():
                shape = "one number" if arrays.dimension == 1 else "two components, such as (1, 0)"
                raise CrowdError(
                    f"On a {arrays.dimension}D mesh, the velocity needs {shape}, not {given!r:.80}."
                )
            vectors = np.pad(vectors[: arrays.dimension].T, ((0, 0), (0, 2 - arrays.dimension)))
        self._set_face_velocity(self._sense * vectors)
