"""What the walking loops read and write.

The crowd has one or more *rows*. Their total sets the flux, and each has its upwind share of it. People who
stand count toward the density and keep their share, but nobody sidesteps them: walkers squeeze past.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.fluxes.sending_receiving import HumpTable
from crowdfv.numerics.fluxes.upwind import face_states
from crowdfv.numerics.jit.compiled import in_body, span
from crowdfv.numerics.mesh.reconstruction import Stencil

PIECES = 256
NO_MEAN = np.empty((0, 0))  # stands for the mean flux where that is not wanted


class Cells(NamedTuple):
    """Tables with the cells last. `slots` is a tuple as long as a cell has sides."""

    slots: tuple
    neighbours: Array  # (slots, cells)
    weights: Array  # (2, slots, cells): from the rises to the neighbours, the gradient
    offsets: Array  # (2, slots, cells): from the centroid to each side's middle


class Law(NamedTuple):
    """The diagram. `jam` is a number or has an entry for each cell. `factor` scales each cell's speeds.

    Where cells differ in their diagrams, `speeds` holds one after another, in the order of the hump's ramps.
    """

    humps: tuple[HumpTable, ...]
    jam: Any
    per_jam: Any
    side_jams: Any  # (slots, cells)
    factor: Array
    speeds: Array  # (pieces, 4): the walking and the wave speed, and their rises, by equal pieces of density
    per_piece: Any


class Routes(NamedTuple):
    """Each row of the crowd follows one of the routes, at its own pace. Those of one route are adjacent."""

    followed: Array  # (rows,)
    paces: Array  # (rows,)
    areas: Array  # (routes, faces): zero where closed
    across: Array  # (routes, faces): the direction's component along the normal
    along: Array  # (routes, faces): and along the face
    drift: Array  # (routes, 3, cells): the mean direction in a cell, and its divergence
    extra: Array  # (routes, faces) or empty: added to the projection after the sidestep
    passing: float = 0.0  # the strength of the exchange between routes; see `domain.passing`
    allowed: Array = np.empty((0, 0, 0), np.float32)  # (routes, 2, faces): 1 if open along, and against
    riding: Array = np.empty(0, np.float32)  # (faces,): 1 where an escalator sets everyone's pace


class Caps(NamedTuple):
    """What keeps the bounds in a step: numbers, or arrays over the cells.

    No side sends more than `drain` times its cell's density, receives more than `fill` times the room that is
    left, or passes more than `most`. The step is chosen so that they seldom bite. What people have noticed of
    the crowd lags behind it by the share that is `kept` at each step; see `local_steps`. Where people stand,
    the sidestep takes walkers for no more than a `part` of the crowd, and sees only that part of the room.
    """

    drain: Any
    fill: Any
    most: Any
    kept: Any = 0.0
    part: Any = 1.0


class Crowd(NamedTuple):
    """The density of each of the `rows`, of all those who walk, of those who stand, and of everyone."""

    rows: int | None  # None for one, which has shorter loops of its own
    values: Array  # (rows, cells)
    walking: Array
    standing: Array
    total: Array


@in_body
def each(rows: int | None) -> Any:
    return span(0, 1 if rows is None else rows)


class Work:
    """Work space. A cell has one *state* at first order, and one for each side at second.

    `left` and `right` say where each face finds its two. Those outside follow those in the cells; they send
    nobody and receive everyone. The arrays named `side_` are the same, as (states in a cell, cells).
    """

    def __init__(self, arrays: MeshArrays, routes: Routes, humps: int, order: int) -> None:
        self.left, self.right, inside = face_states(arrays, order)
        count, rows = arrays.cell_count, len(routes.paces)
        sides = -(-(inside + arrays.face_count - arrays.inner) // count)
        self.side_supply = np.zeros((humps, sides, count, 2))  # sending and receiving
        self.side_shares, self.side_exchange = np.ones((rows, sides, count)), np.zeros((sides, count))
        self.supply[:, inside:, 1] = np.inf
        self.densities = np.zeros((inside // count, count))  # of everyone, in each state
        self.projections = np.zeros(routes.areas.shape)  # `area * w.n`
        self.noticed = np.zeros((count, 4))  # see `states.notice`

    # A view that was kept would be an array of its own in a copy of the run.

    @property
    def supply(self) -> Array:
        return self.side_supply.reshape(len(self.side_supply), -1, 2)

    @property
    def shares(self) -> Array:
        return self.side_shares.reshape(len(self.side_shares), -1)

    @property
    def exchange(self) -> Array:
        return self.side_exchange.reshape(-1)


def cells_of(stencil: Stencil, flat: Array) -> Cells:
    """The cells listed as `flat` stay at first order. Single precision is plenty for a slope, and quicker."""
    arrays = stencil.arrays
    weights, offsets = (table.T.astype(np.float32, order="C") for table in (stencil.weights, arrays.offsets))
    offsets[..., flat] = 0
    return Cells(*stencil.by_slot, weights, offsets)


def law_of(
    humps: tuple[HumpTable, ...], speed_at: Callable[[Array], Array], jam: float, factor: Array
) -> Law:
    densities = np.linspace(0, jam, PIECES + 1)
    walking = speed_at(densities)
    columns = []
    for speed in (walking, np.gradient(densities * walking, densities, edge_order=2)):
        columns += [speed[:-1] - np.arange(PIECES) * np.diff(speed), np.diff(speed)]
    return Law(humps, float(jam), 1 / jam, float(jam), factor, np.column_stack(columns), PIECES / jam)


def routes_for(arrays: MeshArrays, followed: Array, paces: Array) -> Routes:
    """Routes that lead nowhere yet."""
    count = followed.max() + 1
    areas, across = np.zeros((2, count, arrays.face_count))
    along, drift = np.zeros(areas.shape, np.float32), np.zeros((count, 3, arrays.cell_count), np.float32)
    return Routes(followed.astype(INDEX), paces, areas, across, along, drift, np.empty((0, 0)))
