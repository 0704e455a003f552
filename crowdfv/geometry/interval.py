"""1D meshes."""

from collections.abc import Mapping

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh, build_mesh


def interval(
    a: float, b: float, cells: int, periodic: bool = False, points: Mapping[str, float] | None = None
) -> Mesh:
    """A 1D mesh of equal cells. It is a corridor 1 m wide, so densities are in people/m², as in 2D.

    Parameters
    ----------
    a, b : float
        The ends, in m, with `a < b`. They are named `"left"` and `"right"`.
    cells : int
        The number of cells.
    periodic : bool, default False
        Whether the ends are joined into a ring.
    points : mapping of str to float, optional
        Names for inner faces, by their places in m, such as `{"gate": 66}`. The nearest face moves to a point
        that lies between two. By default, none.

    Returns
    -------
    Mesh
        The mesh, with its cells in order from `a` to `b`.
    """
    if not (np.isfinite(a) and np.isfinite(b) and a < b):
        raise CrowdError(f"interval: the ends {a} and {b} must be finite, with the smaller one first.")
    if not (1 <= cells < 2**30 and cells == int(cells)):
        raise CrowdError(f"interval: cells={cells} is not allowed. Give a whole number from 1 to 2**30.")
    cells = int(cells)
    x = np.linspace(a, b, cells + 1)
    named = {"left": 0, "right": cells}
    for name, place in (points or {}).items():
        if not a <= place <= b:
            raise CrowdError(f"interval: the point {name!r} at {place} must lie between {a} and {b}.")
        nearest = round((place - a) / (b - a) * cells)
        if abs(x[nearest] - place) > 1e-9 * (b - a) / cells:
            if nearest in named.values():
                raise CrowdError(f"interval: {name!r} at {place} is too near another point. Use more cells.")
            x[nearest] = place
        named[name] = nearest
    return build_mesh(
        x[:, None],
        np.column_stack([np.arange(cells), np.arange(1, cells + 1)]),
        curves={name: [point, point] for name, point in named.items()},
        periodic=[[0, 0], [cells, cells]] if periodic else None,
        renumber=False,
    )
