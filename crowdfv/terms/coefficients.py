"""FiPy's forms of a coefficient and of a boundary condition, as arrays on a site's faces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.fipy_access import CellVariable, FaceVariable, face_constraints
from crowdfv.numerics.arrays import Array
from crowdfv.values import variables_in


def on_faces(given: Any, site: Site, what: str) -> Array:
    """(..., faces): a scalar, vector or tensor for each face.

    It may be given as a constant, a column, an array over FiPy's faces or cells, a FiPy variable of any kind,
    or a list of such components.
    """
    arrays = site.arrays
    if isinstance(given, tuple | list) and next(variables_in(given), None) is not None:
        return np.array([on_faces(component, site, what) for component in given])
    if isinstance(given, CellVariable):
        given = given.arithmeticFaceValue
    try:
        values = np.asarray(getattr(given, "value", given), float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise CrowdError(f"{what} is not made of finite numbers: {given!r:.80}. Check its values.")
    if isinstance(given, FaceVariable):
        return values[..., site.fipy_faces(given.mesh)]
    if values.ndim > 1 and values.shape[-1] == 1:
        values = values[..., 0]
    elif values.ndim and values.shape[-1] > 2:
        if values.shape[-1] == arrays.cell_count:
            return (values[..., arrays.left] + values[..., arrays.right]) / 2
        if values.shape[-1] == site.fipy_mesh.numberOfFaces:
            return values[..., site.fipy_faces(site.fipy_mesh)]
    return np.broadcast_to(values[..., None], (*values.shape, arrays.face_count))


@dataclass(frozen=True, eq=False)
class Outline:
    """The faces on which a variable is `held` at `values`, and those where it is `sloped` by `gradients`."""

    held: Array
    values: Array
    sloped: Array
    gradients: Array  # (faces, 2)

    def without_rule(self, site: Site) -> Array:
        """The constrained faces on the outline that no exit, inflow or wall of the site speaks for."""
        free = (self.held | self.sloped) & (np.arange(len(self.held)) >= site.arrays.inner)
        for faces in site.faces.values():
            free[faces] = False
        return free


def read_outline(var: Any, site: Site, fixed_values: tuple[Any, ...]) -> Outline | None:
    """From `constrain` and `FixedValue`; None if there is neither."""
    if not (fixed_values or var.arithmeticFaceValue.constraints or var.faceGrad.constraints):
        return None
    faces = site.fipy_faces(var.mesh)
    held, values = face_constraints(var.arithmeticFaceValue, fixed_values)
    sloped, gradients = face_constraints(var.faceGrad)
    gradients = np.pad(gradients.T, ((0, 0), (0, 2 - len(gradients))))
    return Outline(held[faces], values[faces], (sloped & ~held)[faces], gradients[faces])
