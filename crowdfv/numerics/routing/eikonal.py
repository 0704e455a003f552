"""The eikonal equation `|grad(time)| = cost`, by fast marching on the cells' corners, and its directions.

At a gate that is one way, or has a toll, the nodes of its two sides are kept apart and joined by *links*. A
link is a cell of length 1 whose cost is the toll, and a front crosses it only against the way that people do.
"""

import heapq
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, inlined, span
from crowdfv.numerics.jit.lanes import prefetch
from crowdfv.numerics.mesh.corners import corner_nodes

# A face is a way out of a cell if at least this much of the direction points across it.
WAY_OUT = 0.05
LEAST_TOLL = 1e-6  # so that the nodes of a link are in a definite order
ONE = np.uint64(1)  # unsigned numbers index arrays without a test for negative ones


@inlined
def _from_edge(
    px: float, py: float, qx: float, qy: float, time_p: float, time_q: float, cost: float
) -> float:
    """The arrival at the origin of a plane front that passed `p` and `q`; infinite unless from between."""
    ex, ey = qx - px, qy - py
    squared, rise = ex * ex + ey * ey, time_q - time_p
    slack = cost * cost * squared - rise * rise
    root, height, foot = np.sqrt(max(slack, 0.0)), abs(px * ey - py * ex), -(px * ex + py * ey)
    crossing, arrival = foot * root - rise * height, time_p + (rise * foot + height * root) / squared
    return arrival if (slack > 0) & (crossing >= 0) & (crossing <= squared * root) else np.inf


@inlined
def _rise(heap: Array, keys: Array, place: Array, hole: Any, node: Any, key: float) -> None:
    """Put a node in a binary heap at `hole` or above. `place` is where each node is in it."""
    while keys[hole >> ONE] > key:  # the unused first key is lower than any
        heap[hole], keys[hole] = heap[hole >> ONE], keys[hole >> ONE]
        place[heap[hole]], hole = hole, hole >> ONE
    heap[hole], keys[hole], place[node] = node, key, hole


@inlined
def _pop(heap: Array, keys: Array, place: Array, size: Any) -> Any:
    node, hole, last, key = heap[1], ONE, heap[size], keys[size]
    keys[size] = np.inf
    while hole + hole < size:
        child = hole + hole + np.uint64(keys[hole + hole + ONE] < keys[hole + hole])
        heap[hole], keys[hole] = heap[child], keys[child]
        place[heap[hole]], hole = hole, child
    _rise(heap, keys, place, hole, last, key)
    place[node] = 0
    return node


@inlined
def _slot_for(node: Any, exit_: int, ranks: tuple, exits: Array, time: Array) -> Any:
    """The entry that holds a node's time to an exit, or else the one that such a time would replace."""
    if len(ranks) == 1:
        return np.uint64(node)
    first = np.uint64(node) + np.uint64(node)
    second = (exits[first] != exit_) & ((exits[first + ONE] == exit_) | (time[first + ONE] > time[first]))
    return first + np.uint64(second)


@compiled_loop
def _march(tables: tuple, ranks: tuple, cost: Array, exits: Array, time: Array) -> None:
    """Find each node's time to as many of its nearest `exits` as `ranks` is long: one or two.

    `time` has that many entries for each node, and is finite where a front starts. In the tables, entries
    `first[node] : first[node + 1]` are the node's `cells`, with their other `nodes` and where those lie from
    it. `others` is as long as these are many; the last node stands for an unused corner.
    """
    others, first, cells, nodes, places = tables
    heap, place = np.empty(len(time) + 2, np.uint32), np.zeros(len(time), np.uint32)
    keys, settled, size = np.full(len(heap), -1.0), np.zeros(len(time), np.bool_), np.uint64(0)
    for start in span(0, len(time)):
        if 0 <= time[start] < np.inf:
            size += ONE
            _rise(heap, keys, place, size, start, time[start])
    while size:
        own, size = _pop(heap, keys, place, size), size - ONE
        node, exit_, now, settled[own] = own // np.uint64(len(ranks)), exits[own], time[own], True
        coming = first[
            heap[1] // np.uint64(len(ranks))
        ]  # the front jumps about, so no processor foresees this
        prefetch(cells, coming)
        for step in range(0, 8, 2):
            prefetch(nodes, coming + step)
            prefetch(places, coming + step)
        for entry in span(first[node], first[node + ONE]):
            price = cost[cells[entry]]
            for slot in range(len(others)):
                target = _slot_for(nodes[entry, slot], exit_, ranks, exits, time)
                px, py, ahead = -places[entry, slot, 0], -places[entry, slot, 1], time[target] > now
                best = now + price * np.sqrt(px * px + py * py) if ahead else np.inf
                for third in range(len(others)):
                    other = _slot_for(nodes[entry, third], exit_, ranks, exits, time)
                    qx, qy = places[entry, third, 0] + px, places[entry, third, 1] + py
                    known = (third != slot) & settled[other] & (exits[other] == exit_)
                    # Only at an obtuse corner can a node be improved after it has settled.
                    if known & (ahead | (px * qx + py * qy < 0)):
                        best = min(best, _from_edge(px, py, qx, qy, now, time[other], price))
                if best < time[target] * (1 - 1e-12):
                    settled[target] &= exits[target] == exit_
                    time[target], exits[target] = best, exit_
                    size += np.uint64(place[target] == 0)
                    _rise(heap, keys, place, np.uint64(place[target]) or size, target, best)


@compiled_loop
def _plan_sweep(tables: tuple, order: Array) -> tuple[Array, Array]:
    """In that order of the nodes, each way to reach one across a cell from two before it, or from one twice.

    Returns rows of the node, those two and the cell; and of where the two lie from the node.
    """
    others, first, cells, nodes, places = tables
    links, offsets = (
        np.empty((len(cells) * len(others), 4), INDEX),
        np.empty((len(cells) * len(others), 4), np.float32),
    )
    earlier, count = np.zeros(len(first), np.bool_), 0
    for node in order:
        for entry in span(first[node], first[node + ONE]):
            behind = 0
            for slot in range(len(others)):
                behind += earlier[nodes[entry, slot]]
            for pair in range(len(others) ** 2 if behind else 0):
                p, q = divmod(pair, len(others))
                if earlier[nodes[entry, p]] and earlier[nodes[entry, q]] and (p < q or behind == 1):
                    links[count, 0], links[count, 3] = node, cells[entry]
                    for end, slot in enumerate((p, q)):
                        links[count, 1 + end] = nodes[entry, slot]
                        offsets[count, 2 * end] = places[entry, slot, 0]
                        offsets[count, 2 * end + 1] = places[entry, slot, 1]
                    count += 1
        earlier[node] = True
    return links[:count], offsets[:count]


@compiled_loop
def _sweep(links: Array, offsets: Array, cost: Array, time: Array) -> None:
    """The march without its heap, for a front that passes the nodes in about the planned order."""
    for link in span(0, len(links)):
        time_p, time_q, price = time[links[link, 1]], time[links[link, 2]], cost[links[link, 3]]
        px, py = np.float64(offsets[link, 0]), np.float64(offsets[link, 1])
        qx, qy = np.float64(offsets[link, 2]), np.float64(offsets[link, 3])
        best = min(time_p + price * np.sqrt(px * px + py * py), time_q + price * np.sqrt(qx * qx + qy * qy))
        best = min(best, _from_edge(px, py, qx, qy, time_p, time_q, price))
        time[links[link, 0]] = min(time[links[link, 0]], best)


@compiled_loop
def _start_fronts(nodes: Array, labels: Array, tolls: Array, exits: Array, time: Array) -> None:
    for entry in range(len(nodes)):
        target = _slot_for(nodes[entry], labels[entry], (0, 0), exits, time)
        if tolls[labels[entry]] < time[target]:
            time[target], exits[target] = tolls[labels[entry]], labels[entry]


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
def _descend(nodes: Array, weights: Array, time: Array) -> tuple[Array, Array]:
    """Each cell's mean time, and the unit vector down its gradient."""
    mean, direction = np.empty(len(nodes)), np.zeros((len(nodes), 2))
    for cell in range(len(nodes)):
        x = y = total = count = 0.0
        for slot in range(nodes.shape[1]):
            if nodes[cell, slot] >= 0:
                value = time[nodes[cell, slot]]
                x -= weights[cell, slot, 0] * (value - time[nodes[cell, 0]])
                y -= weights[cell, slot, 1] * (value - time[nodes[cell, 0]])
                total, count = total + value, count + 1
        mean[cell], norm = total / count, np.sqrt(x * x + y * y)
        if 0 < norm < np.inf:
            direction[cell, 0], direction[cell, 1] = x / norm, y / norm
    return mean, direction


@compiled_loop
def _onto_faces(left: Array, right: Array, normals: Array, direction: Array) -> tuple[Array, Array]:
    across, along = np.empty(len(left)), np.empty(len(left))
    for face in range(len(left)):
        x = (direction[left[face], 0] + direction[right[face], 0]) / 2
        y = (direction[left[face], 1] + direction[right[face], 1]) / 2
        across[face] = x * normals[face, 0] + y * normals[face, 1]
        along[face] = y * normals[face, 0] - x * normals[face, 1]
    return across, along


@compiled_loop
def _drain(
    seeds: Array, faces: Array, signs: Array, neighbours: Array, across: Array, drained: Array, found: Array
) -> int:
    """Mark every cell from which the face directions lead to one of `seeds`. So many are put in `found`."""
    done = count = 0
    for seed in seeds:
        drained[seed], found[count], count = True, seed, count + 1
    while done < count:
        cell, done = found[done], done + 1
        for slot in range(faces.shape[1]):
            other = neighbours[cell, slot]
            if not drained[other] and signs[cell, slot] * across[faces[cell, slot]] <= -WAY_OUT:
                drained[other], found[count], count = True, other, count + 1
    return count


@compiled_loop
def _open_traps(
    outlets: Array, faces: Array, sides: tuple, neighbours: Array, time: Array, across: Array, along: Array
) -> None:
    """The mean of two cells' directions can leave a pocket with no way out. Turn one face of each.

    `sides` are the signs of those that are passable, and whether people may leave by each.
    """
    signs, may_leave = sides
    drained, found = np.zeros(len(time), np.bool_), np.empty(len(time), INDEX)
    count = _drain(outlets, faces, signs, neighbours, across, drained, found)
    ways = [(np.inf, -1, -1)]  # a heap of the ways out of pockets: the time beyond, the cell and its slot
    while count < len(time):
        for beside in found[:count]:
            for side in range(faces.shape[1]):
                cell = neighbours[beside, side]
                for slot in range(0 if drained[cell] or time[cell] == np.inf else faces.shape[1]):
                    if neighbours[cell, slot] == beside and may_leave[cell, slot]:
                        heapq.heappush(ways, (time[beside], np.int64(cell), slot))  # type: ignore[misc]
        _, trapped, way = heapq.heappop(ways)
        while trapped >= 0 and drained[trapped]:
            _, trapped, way = heapq.heappop(ways)
        if trapped < 0:
            break
        across[faces[trapped, way]], along[faces[trapped, way]] = signs[trapped, way], 0
        count = _drain(np.full(1, trapped, INDEX), faces, signs, neighbours, across, drained, found)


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
        self._weights = (arrays.normals * arrays.areas[:, None])[arrays.cell_faces] * arrays.cell_signs[
            ..., None
        ]
        self._weights.reshape(-1, 2)[following[used.ravel()]] += self._weights[used]
        self._signs = arrays.cell_signs * passable[arrays.cell_faces]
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
        _march(self._tables, (0,), self._with_tolls(cost), np.zeros(len(time), np.int32), time)
        return time[:-1]

    def plan_sweeps(self, time: Array) -> None:
        """Let `sweep` take the nodes in the order of these times."""
        self._plan = _plan_sweep(self._pulling, np.argsort(time)[: np.isfinite(time).sum()].astype(INDEX))

    def sweep(self, cost: Array, tolls: Array) -> Array:
        """Like `march`, with a toll at each target, and far quicker; for a cost near to that of the plan."""
        time = np.full(self._count, np.inf)
        np.minimum.at(time, self._starts, np.tile(tolls, 2))
        _sweep(*self._plan, self._with_tolls(cost), time)
        return time

    def two_best(self, cost: Array, labels: Array, tolls: Array) -> tuple[Array, Array]:
        """(nodes, 2): the two exits that take least time plus toll, and the times to them, toll aside.

        `labels` gives the exit of each target. Where only one can be reached, it stands twice.
        """
        time, exits = np.full((self._count + 1, 2), np.inf), np.full((self._count + 1, 2), -1, np.int32)
        time[-1] = -1
        _start_fronts(self._starts, np.tile(labels, 2), tolls, exits.ravel(), time.ravel())
        _march(self._tables, (0, 0), self._with_tolls(cost), exits.ravel(), time.ravel())
        exits, time = exits[:-1], time[:-1]
        alone = exits[:, 1] < 0
        exits[alone, 1], time[alone, 1] = exits[alone, 0], time[alone, 0]
        return exits, time - tolls[exits]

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
        leads_on = ((time[beyond] <= time[before] + LEAST_TOLL) & np.isfinite(time[beyond])).any(axis=0)
        time, direction = _descend(self._nodes, self._weights, time)
        across, along = _onto_faces(arrays.left, arrays.right, arrays.normals, direction)
        if len(faces):
            way, self._may_leave.ravel()[near] = arrays.cell_signs.ravel()[near], leads_on
            self.allowed[(way < 0).astype(int), faces] = leads_on
            across[faces] *= leads_on & (way * across[faces] > 0)
        outlets = np.unique(arrays.left[self.targets if chosen is None else self.targets[chosen]])
        sides = self._signs, self._may_leave
        _open_traps(outlets, arrays.cell_faces, sides, arrays.neighbours, time, across, along)
        return time, direction, across, along

    def _with_tolls(self, cost: Array) -> Array:
        return np.append(cost, self._tolls) if len(self._tolls) else cost
