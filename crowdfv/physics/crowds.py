"""Crowds: who is where at the start."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator

from crowdfv.errors import CrowdError
from crowdfv.geometry.buildings.building import Name
from crowdfv.geometry.locate import coverage
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.quadrature import cell_averages
from crowdfv.physics.boundaries import ExitNames
from crowdfv.physics.distributions import Delay, Speed
from crowdfv.physics.functions import evaluate
from crowdfv.physics.positions import Positions
from crowdfv.physics.routes import Vector
from crowdfv.values import Finite, NonNegative, Value


def _one_region(region: object) -> object:
    parts = region if isinstance(region, tuple | list) else ()
    if any(isinstance(part, str | shapely.Geometry) and str(part)[:1].isalpha() for part in parts):
        raise ValueError("be one name or shape: give each region a Crowd of its own")
    if len(parts) > 2:
        raise ValueError("be a name, a shape such as shapely.box(x0, y0, x1, y1) or, in 1D, (a, b)")
    return region


def _no_cell_values(density: object) -> object:
    if isinstance(density, list | np.ndarray) and np.size(density) > 1:
        raise ValueError("be a number or a function: for a CellVariable, lambda x, y: variable((x, y))")
    return density


class Crowd(Value, kw_only=True):
    """Who is where at the start. Give exactly one of `people`, `density` and `positions`.

    Parameters
    ----------
    people : float, optional
        A number of people, spread evenly over the region.
    density : float or callable, optional
        In people/m² (people/m in 1D), or a function of `x` or of `x, y`.
    positions : array_like or path, optional
        Each person's place in m: an array with a row for each, or a CSV file with columns `x` and `y`.
    region : str, shapely.Geometry or (float, float), optional
        A name in the mesh, a shape or, in 1D, `(a, b)` in m. By default everywhere but in exits.
    velocity : float, (float, float) or callable, optional
        Their desired velocity in m/s, or a function of `x` or of `x, y`, in models that have one. By default
        they follow the model's route.
    group : str, optional
        Each group is counted apart, and may have its own exits. By default the unnamed one.
    floor : str, optional
        In a building, the floor or flight that they are on. It is needed for a shape or for positions that
        would otherwise lie on several. By default, any.
    delay : float, (float, float) or distribution, optional
        The time before they set off, in s: a number, `(from, to)` for an even spread, or a frozen
        `scipy.stats` distribution. Until then they stand where they are, take up room, and count as inside.
        By default they set off at once.
    speed : float, (float, float), distribution or "IMO passengers", optional
        Their free speed on the level in m/s, in the same forms. It scales the diagram for them. By default
        the diagram's.
    exits : list of str, optional
        The only exits that they use. By default all that are open to their group.
    """

    people: NonNegative | None = None
    density: Annotated[NonNegative | Callable[..., Any] | None, BeforeValidator(_no_cell_values)] = None
    positions: Positions = None
    region: Annotated[str | tuple[Finite, Finite] | shapely.Geometry | None, BeforeValidator(_one_region)] = (
        None
    )
    velocity: Vector | Callable[..., Any] | None = None
    group: str | None = None
    floor: Name | None = None
    delay: Delay = None
    speed: Speed = None
    exits: ExitNames = None

    def check(self) -> None:
        if sum(given is not None for given in (self.people, self.density, self.positions)) != 1:
            raise CrowdError("Crowd: give exactly one of people=, density= and positions=.")
        if self.positions is not None and self.region is not None:
            raise CrowdError("Crowd: positions= say where everyone is. Leave region= out.")


def spread(crowd: Crowd, mesh: Mesh, floor: Array) -> Array:
    """The density of a crowd without positions. `floor` marks the cells to cover if it has no region."""
    arrays = mesh.arrays
    share: Any = coverage(crowd.region, mesh, crowd.floor) * (floor if crowd.region is None else 1)
    if not share.any():
        where = "the room" if crowd.floor is None else f"the floor {crowd.floor!r}"
        raise CrowdError(f"The crowd's region {crowd.region!s:.80} lies outside {where}. Move it inside.")
    if crowd.people is not None:
        return share * (crowd.people / (share @ arrays.volumes))
    if not callable(crowd.density):
        return share * crowd.density
    function = crowd.density
    density = share * cell_averages(
        arrays, lambda places: evaluate(function, "the crowd's density", *places.T[: mesh.dim])
    )
    if density.min() < -1e-14 * density.max():
        place = arrays.centroids[density.argmin(), : mesh.dim].round(3).tolist()
        raise CrowdError(f"The crowd's density is negative at {place}. Make it zero or more everywhere.")
    return np.maximum(density, 0)  # the quadrature's rounding
