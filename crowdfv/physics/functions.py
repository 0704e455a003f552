"""Calling a user's plain Python function on arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.values import VectorField


def evaluate(function: Callable[..., Any], what: str, *arguments: Array, components: int = 0) -> Array:
    """Finite values, one for each entry of the arguments, whether `function` takes arrays or only numbers.

    With `components`, it returns that many values, and the result has them in its last axis.
    """

    def stacked(*values: Any) -> Array:
        result, shape = function(*values), np.shape(values[0])
        is_single = not components or (components == 1 and not isinstance(result, tuple | list))
        parts = [result] if is_single else result
        if not components:
            return np.broadcast_to(np.asarray(result, float), shape).copy()
        if len(parts) != components:
            raise ValueError(f"it should return {components} components")
        return np.stack([np.broadcast_to(np.asarray(part, float), shape) for part in parts], axis=-1)

    with np.errstate(all="ignore"):
        try:
            values = stacked(*arguments)
            if _mixes_points(stacked, arguments, values):
                raise ValueError("its value at one point depends on the others")
        except (TypeError, ValueError):
            try:  # written with `if` or `math`
                signature = ",".join(["()"] * len(arguments)) + ("->(n)" if components else "->()")
                values = np.vectorize(stacked, signature=signature)(*arguments)
            except (TypeError, ValueError, ArithmeticError) as error:
                raise CrowdError(
                    f"The function for {what} failed on {len(arguments)} argument(s): {error}. Mend it."
                ) from error
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        place = ", ".join(f"{argument[bad[0, 0]]:.6g}" for argument in arguments)
        raise CrowdError(
            f"The function for {what} is NaN or infinite at ({place}). Make it finite everywhere."
        )
    return values


def _mixes_points(stacked: Callable[..., Array], arguments: tuple[Array, ...], values: Array) -> bool:
    """Whether points give other values alone, as with `np.linalg.norm([x, y])`, which takes arrays too."""
    try:
        alone = [stacked(*(argument[end] for argument in arguments)) for end in (0, -1)]
    except Exception:  # written for arrays only
        return False
    return not np.allclose(alone, values[[0, -1]], rtol=1e-9, atol=1e-12, equal_nan=True)


def vectors_at(given: Any, what: str, places: Array, dimension: int) -> Array:
    """(places, 2) vectors from a constant, or from a function of `x` or of `x, y`.

    The `places` may have their heights too, by which a FiPy variable tells the floors of a building apart.
    """
    if callable(given):
        coordinates = places.T if isinstance(given, VectorField) else places.T[:dimension]
        vectors = evaluate(given, what, *coordinates, components=dimension)
    else:
        vector = np.atleast_1d(np.asarray(given, float))
        if len(vector) < dimension or np.any(vector[dimension:]):
            shape = "one number" if dimension == 1 else "two components, such as (1, 0)"
            raise CrowdError(f"On a {dimension}D mesh, {what} needs {shape}, not {given!r}.")
        vectors = np.tile(vector[:dimension], (len(places), 1))
    return np.pad(vectors, ((0, 0), (0, 2 - dimension)))
