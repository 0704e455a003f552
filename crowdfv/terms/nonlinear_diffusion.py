"""`NonlinearDiffusionTerm`: `div(D(value) grad(value))`, implicit, and convergent on unstructured meshes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.fipy_access import Variable
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.diffusion import Diffusion, conductances, differences
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.functions import evaluate
from crowdfv.terms.base import CrowdTerm
from crowdfv.terms.coefficients import Outline, on_faces
from crowdfv.terms.protocols import ImplicitOperator, LinearSystem


class NonlinearDiffusionTerm(CrowdTerm["NonlinearDiffusion"]):
    """Implicit diffusion, of second order on unstructured meshes.

    Use it like FiPy's `DiffusionTerm`, and `sweep` if the coefficient depends on the value. It obeys
    `constrain` on the outline, for the value and for `faceGrad`, and `boundaryConditions`; an open `Inflow`
    holds its density, and nothing diffuses through walls, exits or closed gates.

    Parameters
    ----------
    coefficient : float, array_like, fipy.Variable or callable, default 1
        In m²/s: a plain function of the value, or a scalar or tensor as FiPy takes it.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    monotone : bool, default False
        If false, the value may overshoot a little beside a jump. If true it never does, but converges only
        for a scalar coefficient, on rectangles and on triangles that are Delaunay, as gmsh's are.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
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
        return NonlinearDiffusion(site, self.coefficient, self.monotone)

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Array]:
        operator, t = self.bind(var, dt)
        operator.constrain(self._binding(var).outline(operator.site, self._fixed_values))
        operator.set_time(t)
        return operator.linear_system(np.asarray(var.old.value), np.asarray(var.value), dt or 0.0)

    @property
    def _diffusionVars(self) -> list[Any]:
        return self._vars  # by which FiPy orders coupled equations

    def _diffusivity(self, var: Any) -> Array:
        operator, _ = self._binding(var).operator(self)
        site, diffusivity = operator.site, np.zeros(var.mesh.numberOfFaces)
        faces = site.fipy_faces(var.mesh)
        diffusivity[faces] = operator.split_coefficient(np.asarray(var.arithmeticFaceValue)[faces])[0]
        return diffusivity


class NonlinearDiffusion(ImplicitOperator):
    """The operator. For explicit steps, `Diffusion` of the numerics gives the same flux, limited."""

    def __init__(self, site: Site, coefficient: Any, monotone: bool) -> None:
        self.site, self._monotone = site, monotone
        if isinstance(coefficient, tuple | list):  # FiPy's list, with an entry for each two orders
            if len(coefficient) != 1:
                raise CrowdError(
                    f"NonlinearDiffusionTerm: FiPy reads a coefficient of {len(coefficient)} entries as a "
                    f"term of order {2 * len(coefficient)}, and this one is of order 2. Wrap a tensor in a "
                    "list, as in [((1, 0), (0, 2))]; for a higher order, couple two equations."
                )
            coefficient = coefficient[0]
        self._coefficient, self._differences, self._period = coefficient, differences(site.arrays), -1
        self._outline: Outline | None = None

    def constrain(self, outline: Outline | None) -> None:
        if outline is not None and (outline.held | outline.sloped)[: self.site.arrays.inner].any():
            raise CrowdError(
                "NonlinearDiffusionTerm obeys constraints on the outline only, not on inner faces."
            )
        self._outline = outline

    def set_time(self, t: float) -> None:
        if self.site.period(t) != self._period:
            self._set_doors(t)

    def memory(self) -> dict[str, Array]:
        return {}

    def linear_system(
        self, old: Array, latest: Array, dt: float, previous: LinearSystem | None = None
    ) -> LinearSystem:
        """The coefficient is frozen at the `latest` values."""
        arrays, outline = self.site.arrays, self._outline
        held = np.zeros(arrays.face_count, bool)
        face_values = (latest[arrays.left] + latest[arrays.right]) / 2
        if outline is not None:
            held, face_values = outline.held.copy(), np.where(outline.held, outline.values, face_values)
        for door in self._open_inflows:
            if door.rule.density is not None:
                held[door.faces], face_values[door.faces] = True, door.rule.density
        across, sideways = self.split_coefficient(face_values)
        flux = diags_array(across * (self._passable | held)) @ self._flux
        if sideways.any():
            flux -= self._diffusion.derivative(sideways * (arrays.areas * (self._passable | held))[:, None])
        inflow = held * across * self._conductance * face_values
        if outline is not None:
            conormals = across[:, None] * arrays.normals + sideways
            inflow += (outline.sloped & ~held) * arrays.areas * (outline.gradients * conormals).sum(axis=1)
        return -self._differences.T @ flux, -self._differences.T @ inflow

    def split_coefficient(self, face_values: Array) -> tuple[Array, Array]:
        """`n . D` on each face, as its component along the normal `n` and the (faces, 2) rest."""
        given, arrays = self._coefficient, self.site.arrays
        if callable(given) and not isinstance(given, Variable):
            values = evaluate(given, "the diffusion coefficient", face_values)
        else:
            values = on_faces(given, self.site, "NonlinearDiffusionTerm: the coefficient")
        normals, sideways = arrays.normals.T[: arrays.dimension], np.zeros_like(arrays.normals)
        if values.shape[:-1] not in ((), (len(normals),), (len(normals),) * 2):
            raise CrowdError(
                f"NonlinearDiffusionTerm: the coefficient has the shape {values.shape[:-1]}. On a "
                f"{arrays.dimension}D mesh, give a scalar, the diagonal of a tensor, or a whole tensor."
            )
        across = lowest = values
        if values.ndim > 1:
            tensors = values if values.ndim == 3 else np.eye(len(normals))[..., None] * values
            lowest = np.linalg.eigvalsh(tensors.T + np.moveaxis(tensors, 2, 0)) / 2
            conormals = np.einsum("if,ijf->jf", normals, tensors)
            across = (conormals * normals).sum(axis=0)
            sideways[:, : len(normals)] = (conormals - across * normals).T
        rounding = 1e-9 * np.abs(values).max()
        if lowest.min() < -rounding:
            raise CrowdError(
                "NonlinearDiffusionTerm: the coefficient is negative somewhere. Make it zero or more; to "
                "subtract the term, put the sign before it."
            )
        if self._monotone and np.abs(sideways).max() > rounding:
            raise CrowdError("NonlinearDiffusionTerm: this tensor coefficient needs monotone=False.")
        return np.maximum(across, 0), sideways

    def _set_doors(self, t: float) -> None:
        self._period, self._passable = self.site.period(t), self.site.passable(t)
        self._open_inflows = self.site.open_inflows(t, 0)
        self._diffusion = Diffusion(self.site.arrays, self._passable)
        if self._monotone:
            self._conductance = conductances(self.site.arrays)
            self._flux = diags_array(self._conductance) @ self._differences
        else:
            self._flux, self._conductance = self._diffusion.matrix()
