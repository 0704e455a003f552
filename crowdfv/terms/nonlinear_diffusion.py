"""`NonlinearDiffusionTerm`: `div(D(value) grad(value))`, implicit, and convergent on unstructured meshes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from crowdfv.errors import CrowdError
from crowdfv.fipy_access import CellVariable, FaceVariable
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.diffusion import Diffusion, conductances, differences
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.functions import evaluate
from crowdfv.terms.base import CrowdTerm
from crowdfv.terms.site import Site


class NonlinearDiffusionTerm(CrowdTerm):
    """Diffusion whose `coefficient` is a number, a FiPy variable, or a plain function of the value.

    Use it like FiPy's `DiffusionTerm`, and `sweep` if the coefficient depends on the value. It obeys
    `constrain` on the outline, for the value and for `faceGrad`; an open `Inflow` holds its density, and
    nothing diffuses through walls, exits or closed gates. It is of second order, but may overshoot a little
    beside a jump. `monotone=True` never does, but converges only on triangles that are Delaunay, as gmsh's
    are, and on rectangles.
    """

    def __init__(
        self,
        coefficient: Any = 1.0,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        monotone: bool = False,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        self.coefficient, self.monotone = coefficient, monotone

    def operator(self, site: Site) -> "NonlinearDiffusion":
        """This term on plain arrays."""
        return NonlinearDiffusion(site, self.coefficient, self.monotone)

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Array]:
        operator, t = self.bind(var, dt)
        return operator.linearise(t, var)


class NonlinearDiffusion:
    """The operator. For explicit steps, `numerics.diffusion.Diffusion` gives the same flux, limited."""

    def __init__(self, site: Site, coefficient: Any, monotone: bool) -> None:
        self.site, self._coefficient, self._monotone = site, coefficient, monotone
        self._differences = differences(site.arrays)
        self._period = -1
        self._fipy_faces: Array | None = None

    def linearise(self, t: float, var: Any) -> tuple[Any, Array]:
        """`(L, b)` for the term `L @ var - b`, with the coefficient frozen at the present value."""
        arrays, values = self.site.arrays, np.asarray(var.value)
        if self.site.period(t) != self._period:
            self._set_doors(t)
        held, on_faces = self._constraint(var.arithmeticFaceValue)
        on_faces = np.where(held, on_faces, (values[arrays.left] + values[arrays.right]) / 2)
        for door in self.site.open_inflows(t, 0):
            if door.rule.density is not None:
                held[door.faces], on_faces[door.faces] = True, door.rule.density
        coefficient = self._face_coefficient(on_faces)
        known = held * self._conductance * on_faces
        sloped, slope = self._constraint(var.faceGrad)
        if sloped.any():
            known += (sloped & ~held) * arrays.areas * (slope.T * arrays.normals[:, : len(slope)]).sum(axis=1)
        flux = diags_array(coefficient * (self._passable | held)) @ self._flux
        return -self._differences.T @ flux, -self._differences.T @ (coefficient * known)

    def _set_doors(self, t: float) -> None:
        self._period, self._passable = self.site.period(t), self.site.passable(t)
        if self._monotone:
            self._conductance = conductances(self.site.arrays)
            self._flux = diags_array(self._conductance) @ self._differences
        else:
            self._flux, self._conductance = Diffusion(self.site.arrays, self._passable).matrix()

    def _constraint(self, variable: Any) -> tuple[Array, Any]:
        """The boundary faces on which a FiPy face variable is constrained, and its values."""
        arrays = self.site.arrays
        if not variable.constraints:
            return np.zeros(arrays.face_count, bool), 0.0
        mask = np.atleast_2d(self._on_faces(variable.constraintMask)).sum(axis=0) > 0
        if mask[: arrays.inner].any():
            raise CrowdError(
                "NonlinearDiffusionTerm obeys constraints on the outline only, not on inner faces."
            )
        return mask, self._on_faces(variable)

    def _on_faces(self, variable: Any) -> Array:
        if self._fipy_faces is None:
            self._fipy_faces = self.site.fipy_faces(variable.mesh)
        return np.asarray(variable.value)[..., self._fipy_faces]

    def _face_coefficient(self, on_faces: Array) -> Array:
        given, arrays = self._coefficient, self.site.arrays
        if isinstance(given, CellVariable):
            values = (given.value[..., arrays.left] + given.value[..., arrays.right]) / 2
        elif isinstance(given, FaceVariable):
            values = self._on_faces(given)
        elif callable(given) and not hasattr(given, "value"):
            values = evaluate(given, "the diffusion coefficient", on_faces)
        else:
            values = np.asarray(getattr(given, "value", given))
        scalar = values.shape in ((), on_faces.shape) and values.dtype.kind in "fiub"
        if not (scalar and np.all(np.isfinite(values) & (values >= 0))):
            raise CrowdError(
                "NonlinearDiffusionTerm: the coefficient is negative somewhere, or no finite scalar. Give a "
                "number, a scalar FiPy variable or a function of the value, that is zero or more."
            )
        return values * np.ones_like(on_faces)
