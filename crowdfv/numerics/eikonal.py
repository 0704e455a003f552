"""The eikonal equation `|grad(time)| = cost`, by fast marching on the cells' corners, and its directions."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.compiled import inlined, kernel

# A face is a way out of a cell if at least this much of the direction points across it.
WAY_OUT = 0.05


@inlined
def _from_edge(
    px: float, py: float, qx: float, qy: float, time_p: float, time_q: float, cost: float
) -> float:
    """The arrival at the origin of a plane front that passed `p` and `q`; infinite unless from between."""
    ex, ey = qx - px, qy - py
    squared, rise = ex * ex + ey * ey, time_q - time_p
    slack = cost * cost * squared - rise * rise
    if slack <= 0:
        return np.inf
    root, height, foot = np.sqrt(slack), abs(px * ey - py * ex), -(px * ex + py * ey)
    crossing = foot * root - rise * height
    if crossing < 0 or crossing > squared * root:
        return np.inf
    return time_p + (rise * foot + height * root) / squared


@inlined
def _rise(heap: Array, keys: Array, place: Array, hole: int, node: int, key: float) -> None:
    """Put a node in a binary heap at `hole` or above. `place` is where each node is in it."""
    while hole > 1 and keys[hole >> 1] > key:
        heap[hole], keys[hole] = heap[hole >> 1], keys[hole >> 1]
        place[heap[hole]], hole = hole, hole >> 1
    heap[hole], keys[hole], place[node] = node, key, hole


@inlined
def _pop(heap: Array, keys: Array, place: Array, size: int) -> int:
    node, hole, last, key = heap[1], 1, heap[size], keys[size]
    keys[size] = np.inf
    while 2 * hole < size:
        child = 2 * hole + (keys[2 * hole + 1] < keys[2 * hole])
        heap[hole], keys[hole] = heap[child], keys[child]
        place[heap[hole]], hole = hole, child
    _rise(heap, keys, place, hole, last, key)
    place[node] = 0
    return node


@kernel
def _march(
    nodes: Array, places: Array, first: Array, cells: Array, slots: Array, cost: Array, time: Array
) -> None:
    heap, place = np.empty(len(time) + 2, np.uint32), np.zeros(len(time), np.uint32)
    keys, settled, size = np.empty(len(heap)), np.zeros(len(time), np.bool_), 0
    for node in range(len(time)):
        if time[node] == 0:
            size += 1
            _rise(heap, keys, place, size, node, 0.0)
    while size:
        node, size = _pop(heap, keys, place, size), size - 1
        now = time[node]
        settled[node] = True
        for entry in range(first[node], first[node + 1]):
            cell, own = cells[entry], np.int64(slots[entry])
            for slot in range(nodes.shape[1]):
                target = nodes[cell, slot]
                if slot == own or target < 0:
                    continue
                px, py = (
                    places[cell, own, 0] - places[cell, slot, 0],
                    places[cell, own, 1] - places[cell, slot, 1],
                )
                ahead = time[target] > now
                best = now + cost[cell] * np.sqrt(px * px + py * py) if ahead else np.inf
                for third in range(nodes.shape[1]):
                    other = nodes[cell, third]
                    if third in (own, slot) or other < 0 or not settled[other]:
                        continue
                    qx = places[cell, third, 0] - places[cell, slot, 0]
                    qy = places[cell, third, 1] - places[cell, slot, 1]
                    # Only at an obtuse corner can a node be improved after it has settled.
                    if ahead or px * qx + py * qy < 0:
                        best = min(best, _from_edge(px, py, qx, qy, now, time[other], cost[cell]))
                if best < time[target] * (1 - 1e-12):
                    time[target] = best
                    size += place[target] == 0
                    _rise(heap, keys, place, int(np.int64(place[target])) or size, target, best)


@kernel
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


@kernel
def _onto_faces(left: Array, right: Array, normals: Array, direction: Array) -> tuple[Array, Array]:
    across, along = np.empty(len(left)), np.empty(len(left))
    for face in range(len(left)):
        x = (direction[left[face], 0] + direction[right[face], 0]) / 2
        y = (direction[left[face], 1] + direction[right[face], 1]) / 2
        across[face] = x * normals[face, 0] + y * normals[face, 1]
        along[face] = y * normals[face, 0] - x * normals[face, 1]
    return across, along


@kernel
def _drain(
    seeds: Array, faces: Array, signs: Array, neighbours: Array, across: Array, drained: Array, stack: Array
) -> None:
    """Mark every cell from which the face directions lead to one of `seeds`."""
    height = 0
    for seed in seeds:
        drained[seed], stack[height], height = True, seed, height + 1
    while height:
        height -= 1
        cell = stack[height]
        for slot in range(faces.shape[1]):
            other = neighbours[cell, slot]
            if not drained[other] and signs[cell, slot] * across[faces[cell, slot]] <= -WAY_OUT:
                drained[other], stack[height], height = True, other, height + 1


class Eikonal:
    """Directions to the `targets` (boundary faces), over the inner faces that are `passable`."""

    def __init__(self, arrays: MeshArrays, passable: Array, targets: Array) -> None:
        self._arrays = arrays
        used, own = arrays.corners >= 0, np.arange(arrays.corners.size).reshape(arrays.corners.shape)
        following = (
            own if arrays.dimension == 1 else np.where(np.roll(used, -1, 1), np.roll(own, -1, 1), own[:, :1])
        )
        following = following.ravel()

        # Corners are one node only where a passable face joins their cells. So the front stops at gates
        # and thin walls, and wraps round periodic sides.
        a, b = arrays.left_side[passable], arrays.right_side[passable]
        links = np.append(a, following[a]), np.append(following[b], b)
        count, labels = connected_components(
            coo_array((np.ones(2 * len(a), bool), links), (own.size,) * 2), False
        )
        self._nodes = np.where(used, labels.reshape(used.shape), -1).astype(np.int32)
        by_node = own[used][np.argsort(labels[used.ravel()], kind="stable")]
        first = np.searchsorted(labels[by_node], np.arange(count + 1)).astype(INDEX)
        places = arrays.points[arrays.corners] - arrays.centroids[:, None]
        self._tables = (
            places,
            first,
            (by_node // arrays.slots).astype(INDEX),
            (by_node % arrays.slots).astype(np.uint8),
        )
        self._start = np.full(count, np.inf)
        sides = arrays.left_side[targets]
        self._start[labels[np.append(sides, following[sides])]] = 0

        # Green and Gauss: the gradient is along the sum of the corners' values times their sides' normals.
        self._weights = (arrays.normals * arrays.areas[:, None])[arrays.cell_faces] * arrays.cell_signs[
            ..., None
        ]
        self._weights.reshape(-1, 2)[following[used.ravel()]] += self._weights[used]
        self._signs = arrays.cell_signs * passable[arrays.cell_faces]
        self._outlets = np.unique(arrays.left[targets])

    def solve(self, cost: Array) -> tuple[Array, Array, Array, Array]:
        """For each cell the time to a target and the direction; for each face that across and along it.

        Where no target can be reached, the time is infinite and the direction zero.
        """
        arrays, time = self._arrays, self._start.copy()
        _march(self._nodes, *self._tables, cost, time)
        time, direction = _descend(self._nodes, self._weights, time)
        across, along = _onto_faces(arrays.left, arrays.right, arrays.normals, direction)
        self._open_traps(time, across, along)
        return time, direction, across, along

    def _open_traps(self, time: Array, across: Array, along: Array) -> None:
        """The mean of two cells' directions can leave a pocket with no way out. Turn one face of each."""
        arrays = self._arrays
        drained, stack = np.zeros(len(time), bool), np.empty(len(time), INDEX)
        tables = arrays.cell_faces, self._signs, arrays.neighbours, across, drained, stack
        _drain(self._outlets, *tables)
        trapped = np.flatnonzero(~drained & np.isfinite(time))
        while len(trapped):
            beside = arrays.neighbours[trapped]
            escape = np.where(drained[beside] & (self._signs[trapped] != 0), time[beside], np.inf)
            row, slot = np.unravel_index(escape.argmin(), escape.shape)
            face = arrays.cell_faces[trapped[row], slot]
            across[face], along[face] = self._signs[trapped[row], slot], 0
            _drain(trapped[row : row + 1].astype(INDEX), *tables)
            trapped = trapped[~drained[trapped]]
