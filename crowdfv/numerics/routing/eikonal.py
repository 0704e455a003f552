"""The eikonal equation `|grad(time)| = cost`, by fast marching on the cells' corners, and its directions.

At a gate that is one way, or has a toll, the nodes of its two sides are kept apart and joined by *links*. A
link is a cell of length 1 whose cost is the toll, and a front crosses it only against the way that people do.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays, filled_corners
from crowdfv.numerics.graphs import joined_parts
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, span
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.corners import corner_nodes
from crowdfv.numerics.routing.descent import WAY_OUT, down_the_gradient, find_lead, onto_faces, open_traps
from crowdfv.numerics.routing.marching import march, start_fronts
from crowdfv.numerics.routing.sweeping import plan_sweep, sweep

LEAST_TOLL = 1e-6  # so that the nodes of a link are in a definite order


@in_lanes
def relax_cost(
    cell: Any, effort: Array, speed: Array, slowest: float, creep: float, share: float, cost: Array
) -> None:
    """Move the cost by a `share` of the way toward `effort / hypot(speed, creep)`."""
    own = max(speed[cell], slowest)
    cost[cell] += share * (effort[cell] / math.sqrt(own * own + creep * creep) - cost[cell])


@compiled_loop
def _onto_nodes(nodes: Array, amounts: Array, count: int) -> Array:
    """Each cell's amount, shared evenly among its corners."""
    out = np.zeros(count)
    for cell in span(0, len(nodes)):
        corners = nodes.shape[1] - (nodes[cell, -1] < 0)
        for slot in range(corners):
            out[nodes[cell, slot]] += amounts[cell] / corners
    return out


@compiled_loop
def _accumulate(
    order: Array, faces: Array, signs: Array, neighbours: Array, projection: Array, out: Array, crossed: Array
) -> None:
    """Each cell in turn hands all that it has got on to those later in `order` that the route leads to."""
    done, shares = np.zeros(len(out), np.bool_), np.zeros(faces.shape[1])
    for cell in order:
        done[cell], leaving = True, 1e-300
        for slot in range(len(shares)):
            onward = max(signs[cell, slot] * projection[faces[cell, slot]], 1e-9)
            shares[slot] = 0.0 if done[neighbours[cell, slot]] or not signs[cell, slot] else onward
            leaving += shares[slot]
        for slot in range(len(shares)):
            out[neighbours[cell, slot]] += shares[slot] / leaving * out[cell]
            crossed[faces[cell, slot]] += shares[slot] / leaving * out[cell]


def _with_links(tables: tuple, owners: Array, others: Array, cells: Array) -> tuple:
    """The march's tables, with an entry in which each of the `owners` has another node a metre away."""
    slots, first, own_cells, nodes, places = tables
    order = np.argsort(owners, kind="stable")
    at, count = first[owners[order]], len(first) - 1
    ends, offsets = np.full((len(at), len(slots)), count), np.zeros((len(at), len(slots), 2))
    ends[:, 0], offsets[:, 0, 0] = others[order], 1
    first = (first + np.searchsorted(owners[order], np.arange(count + 1))).astype(INDEX)
    at = at.astype(int)
    added = (
        np.insert(old, at, new, 0)
        for old, new in [(own_cells, cells[order]), (nodes, ends), (places, offsets)]
    )
    return slots, first, *added


class Eikonal:
    """Directions to the `targets` (boundary faces), over the inner faces that are `passable`.

    `ways` is 1 or -1 on the faces that are crossed only along or against their normal. `gates` are sets of
    faces for which `charge` sets a toll. With `ways`, `descend` also sets `allowed`, (2, faces): whether
    people on this route may go along each normal, and against it. They take no one-way face that would lead
    them further from their exit, since they could not turn back.
    """

    def __init__(
        self,
        arrays: MeshArrays,
        passable: Array,
        targets: Array,
        ways: Array | None = None,
        gates: Sequence[Array] = (),
    ) -> None:
        self._arrays, tolled = arrays, np.zeros(arrays.face_count, int)
        for number, faces in enumerate(gates, 1):
            tolled[faces] = number
        ways = np.zeros(arrays.face_count, np.int8) if ways is None else ways
        linked = passable & ((ways != 0) | (tolled > 0))
        used, own = arrays.corners >= 0, np.arange(arrays.corners.size).reshape(arrays.corners.shape)
        count, labels, following = corner_nodes(arrays, passable & ~linked)
        self._nodes = np.where(used, labels.reshape(used.shape), -1).astype(np.int32)
        by_node = own[used][np.argsort(labels[used.ravel()], kind="stable")]
        first = np.searchsorted(labels[by_node], np.arange(count + 1)).astype(INDEX)
        cells, slots = np.divmod(by_node[:, None], arrays.slots)
        others = cells, (slots + np.arange(1, arrays.slots)) % arrays.slots
        places = arrays.points[arrays.corners[others]] - arrays.points[arrays.corners[cells, slots]]
        nodes = np.where(used[others], self._nodes[others], count).astype(INDEX)
        self._tables = (0,) * (arrays.slots - 1), first, cells.ravel().astype(INDEX), nodes, places
        self._pulling, self._tolls = self._tables, np.full(len(gates) + 1 if linked.any() else 0, LEAST_TOLL)
        self._count, self.targets = count, targets

        forward, backward = np.flatnonzero(linked & (ways >= 0)), np.flatnonzero(linked & (ways <= 0))
        crossed = np.append(forward, backward)
        near = np.append(arrays.left_side[forward], arrays.right_side[backward]).astype(int)
        far = np.append(arrays.right_side[forward], arrays.left_side[backward]).astype(int)
        before, beyond = labels[np.array([near, following[near]])], labels[np.array([following[far], far])]
        if len(crossed):  # the march pushes times along its table, and the sweep pulls them
            links = np.tile(arrays.cell_count + tolled[crossed], 2)
            self._pulling = _with_links(self._tables, before.ravel(), beyond.ravel(), links)
            self._tables = _with_links(self._tables, beyond.ravel(), before.ravel(), links)
        one_way = ways[crossed] != 0
        self._one_way = crossed[one_way], near[one_way], before[:, one_way], beyond[:, one_way]
        self.allowed = np.array([ways >= 0, ways <= 0], np.float32)
        sides = arrays.left_side[targets]
        self._starts = labels[np.append(sides, following[sides])]

        # Green and Gauss: the gradient is along the sum of the corners' values times their sides' normals.
        weights = (arrays.normals * arrays.areas[:, None])[arrays.cell_faces] * arrays.cell_signs[..., None]
        weights.reshape(-1, 2)[following[used.ravel()]] += weights[used]
        per_cell, faces, _ = arrays.faces_by_slot
        self._corners = per_cell, filled_corners(self._nodes).T.astype(INDEX, "C"), weights[:, 1:].T.copy()
        self._signs = arrays.cell_signs * passable[arrays.cell_faces]
        self._sides = faces, self._signs.T.copy(), arrays.neighbours.T.copy()
        self._may_leave = self._signs != 0
        self._may_leave.ravel()[far[one_way]] = False

    def charge(self, tolls: Array) -> None:
        """From now on, crossing each of the gates takes so many seconds."""
        if len(self._tolls):
            self._tolls[1:] = np.maximum(tolls, LEAST_TOLL)

    def solve(self, cost: Array, chosen: Array | None = None) -> tuple[Array, Array, Array, Array]:
        """For each cell the time to a target and the direction; for each face that across and along it.

        Where no target can be reached, the time is infinite and the direction zero. `chosen` marks the
        targets to use, if not all.
        """
        return self.descend(self.march(cost, chosen), chosen)

    def march(self, cost: Array, chosen: Array | None = None, tolls: Array | None = None) -> Array:
        """The time from each node to the nearest target, with the `tolls` of those if they have any."""
        time = np.append(np.full(self._count, np.inf), -1)
        starts = self._starts if chosen is None else self._starts[np.tile(chosen, 2)]
        np.minimum.at(time, starts, 0 if tolls is None else np.tile(tolls, 2))
        march(self._tables, (0,), self._with_tolls(cost), np.zeros(len(time), np.int32), time)
        return time[:-1]

    def plan_sweeps(self, time: Array) -> None:
        """Let `sweep` take the nodes in the order of these times."""
        self._plan = plan_sweep(self._pulling, np.argsort(time)[: np.isfinite(time).sum()].astype(INDEX))

    def sweep(self, cost: Array, tolls: Array) -> Array:
        """Like `march`, with a toll at each target, and far quicker; for a cost near to that of the plan."""
        time = np.full(self._count, np.inf)
        np.minimum.at(time, self._starts, np.concatenate([tolls, tolls]))
        sweep(*self._plan, self._with_tolls(cost), time)
        return time

    def best_exits(self, cost: Array, labels: Array, tolls: Array, count: int) -> tuple[Array, Array]:
        """(nodes, 2): the one or two exits that take least time plus toll, and the times to them, toll aside.

        `labels` gives the exit of each target. Where only one is wanted or can be reached, it stands twice.
        """
        shape, ranks = (self._count + 1, count), (0,) * count
        time, exits = np.full(shape, np.inf), np.full(shape, -1, np.int32)
        time[-1] = -1
        start_fronts(self._starts, np.tile(labels, 2), tolls, ranks, exits.ravel(), time.ravel())
        march(self._tables, ranks, self._with_tolls(cost), exits.ravel(), time.ravel())
        alone = exits[:-1, -1] < 0
        exits, time = (
            np.column_stack([each[:-1, 0], np.where(alone, each[:-1, 0], each[:-1, -1])])
            for each in (exits, time)
        )
        return exits, time - tolls[exits]

    def parts_of(self, labels: Array, count: int) -> Array:
        """For so many exits, the part of the floor that each serves. One without targets has its own."""
        arrays, cells = self._arrays, self._arrays.cell_count
        joined = np.flatnonzero(self._signs.ravel()[arrays.left_side[: arrays.inner]])
        starts = np.append(arrays.left[joined], arrays.left[self.targets])
        parts = joined_parts(cells + count, starts, np.append(arrays.right[joined], cells + labels))
        return np.unique(parts[cells:], return_inverse=True)[1]

    def passing(self, people: Array, chosen: Array | None = None) -> Array:
        """How many of the `people` in the cells pass through each, on the shortest way to a target."""
        time, _, across, _ = self.solve(np.ones(len(people)), chosen)
        return self.follower(time, across)(people)[0]

    def follower(self, time: Array, across: Array) -> Callable[[Array], tuple[Array, Array]]:
        """A function of amounts in the cells: how much of them a route takes through each cell and face."""
        arrays, order = self._arrays, np.argsort(-time).astype(INDEX)
        route = arrays.cell_faces, self._signs * self._may_leave, arrays.neighbours, across * arrays.areas

        def follow(amounts: Array) -> tuple[Array, Array]:
            through, crossed = amounts * np.isfinite(time), np.zeros(arrays.face_count)
            _accumulate(order, *route, through, crossed)
            return through, crossed

        return follow

    def onto_nodes(self, amounts: Array) -> Array:
        """Each cell's amount, shared among its nodes."""
        return _onto_nodes(self._nodes, amounts, self._count)

    def descend(self, time: Array, chosen: Array | None = None) -> tuple[Array, Array, Array, Array]:
        """What `solve` returns, from the time at each node."""
        arrays, (faces, near, before, beyond) = self._arrays, self._one_way
        (mean, lead), direction = np.empty((2, arrays.cell_count)), np.empty((arrays.cell_count, 2))
        across, along = np.empty((2, arrays.face_count))
        run(down_the_gradient, len(mean), *self._corners, time, mean, direction, cost=3)
        run(onto_faces, len(across), arrays.left, arrays.right, arrays.normals, direction, across, along)
        if len(faces):
            leads_on = ((time[beyond] <= time[before] + LEAST_TOLL) & np.isfinite(time[beyond])).any(axis=0)
            way, self._may_leave.ravel()[near] = arrays.cell_signs.ravel()[near], leads_on
            self.allowed[(way < 0).astype(int), faces] = leads_on
            across[faces] *= leads_on & (way * across[faces] > 0)
        run(find_lead, len(mean), self._corners[0], self._sides, mean, across, lead, cost=2)
        outlets = arrays.left[self.targets if chosen is None else self.targets[chosen]]
        drained = np.zeros(len(mean), bool)
        drained[outlets], lead[outlets] = True, 1
        if len(doubtful := np.flatnonzero(lead < WAY_OUT)):
            doubtful = doubtful[np.argsort(mean[doubtful], kind="stable")]
            open_traps(doubtful, drained, self._sides, self._may_leave, mean, across, along)
        return mean, direction, across, along

    def _with_tolls(self, cost: Array) -> Array:
        return np.append(cost, self._tolls) if len(self._tolls) else cost
