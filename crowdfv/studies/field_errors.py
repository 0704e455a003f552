"""How far a field lies from the exact one, or from the same field on the next finer mesh."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.quadrature import cell_averages
from crowdfv.numerics.mesh.transfer import transfer
from crowdfv.physics.functions import evaluate

NORMS = ("L1", "L2", "max")


def norms(difference: Array, volumes: Array) -> dict[str, float]:
    """The integral norms, and the greatest value, of a scalar's or a vector's length."""
    length = np.linalg.norm(np.atleast_2d(difference), axis=0)
    return {
        "L1": float(length @ volumes),
        "L2": float(np.sqrt(length**2 @ volumes)),
        "max": float(length.max()),
    }


def between_meshes(coarse: Mesh, values: Array, fine: Mesh, fine_values: Array) -> dict[str, float]:
    """The norms of the difference, on the coarser mesh and where both meshes lie."""
    averages, covered = transfer(fine_values, fine.arrays, coarse.arrays)
    return norms((averages - values) * (covered > 1e-6 * coarse.arrays.volumes), covered)


def exact_averages(exact: Callable[..., Any], mesh: Mesh, t: float, vector: bool) -> Array:
    """The cell averages of a function of the coordinates and, if it takes one more argument, the time."""
    timed = _takes_time(exact, mesh.dim)

    def at_time(*place: Array) -> Any:
        return exact(*place, t) if timed else exact(*place)

    def at(places: Array) -> Array:
        return evaluate(at_time, "the exact solution", *places.T[: mesh.dim], components=2 * vector)

    return cell_averages(mesh.arrays, at).T


def _takes_time(exact: Callable[..., Any], dimension: int) -> bool:
    if not callable(exact):
        place = "x" if dimension == 1 else "x, y"
        raise CrowdError(f"exact={exact!r:.60} is not allowed. Give a function of {place} or of {place}, t.")
    if isinstance(exact, np.ufunc):
        return exact.nin > dimension
    try:
        after = list(inspect.signature(exact).parameters.values())[dimension]
    except (IndexError, ValueError):
        return False
    positional = after.kind in (after.POSITIONAL_ONLY, after.POSITIONAL_OR_KEYWORD)
    return positional and (after.default is after.empty or after.name == "t")
