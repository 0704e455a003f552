"""The march without its heap, for a front that passes the nodes in about the order of an earlier one."""

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.jit.compiled import compiled_loop, in_body, span
from crowdfv.numerics.jit.lanes import prefetch
from crowdfv.numerics.routing.marching import ONE

AHEAD = 16  # nodes or links: the front jumps about, so their data are asked for so long before


@in_body
def _link(ends: tuple, p: tuple, q: tuple, links: Array, shape: Array) -> None:
    """From where two nodes lie: their distances, one over their edge, and the foot and height on that."""
    ex, ey = q[0] - p[0], q[1] - p[1]
    per_edge = 1 / np.sqrt(max(ex * ex + ey * ey, 1e-60))
    links[0], links[1], links[2], links[3] = ends
    shape[0], shape[1] = np.sqrt(p[0] * p[0] + p[1] * p[1]), np.sqrt(q[0] * q[0] + q[1] * q[1])
    shape[2], shape[3] = per_edge, -(p[0] * ex + p[1] * ey) * per_edge
    shape[4] = abs(p[0] * ey - p[1] * ex) * per_edge if ends[1] != ends[2] else shape[0]


@compiled_loop
def plan_sweep(tables: tuple, order: Array) -> tuple[Array, Array]:
    """In that order of the nodes, each way to reach one across a cell from two before it, or from one twice.

    Returns rows of the node, those two and the cell; and of the shape of their triangle.
    """
    others, first, cells, nodes, places = tables
    room = len(cells) * (len(others) - 1 or 1)
    links, shapes = np.empty((room + AHEAD, 4), INDEX), np.empty((room, 5), np.float32)
    # For a node that has been passed, the last one to use it.
    user, count = np.empty(len(first), np.int32), 0
    user.fill(-1)
    for turn in span(0, len(order)):
        node, coming = order[turn], first[order[min(turn + np.uint64(AHEAD), np.uint64(len(order) - 1))]]
        prefetch(cells, coming)
        for step in range(0, 8, 2):
            prefetch(nodes, coming + step)
            prefetch(places, coming + step)
        for pairs in (True, False):  # a node that is one of a pair needs no link of its own
            for entry in span(first[node], first[node + ONE]):
                for p in range(len(others)):
                    for q in range(p + 1, len(others)) if pairs else range(p, p + 1):
                        a, b = nodes[entry, p], nodes[entry, q]
                        if (min(user[a], user[b]) >= 0) & (pairs | (user[a] != node)):
                            at_a, at_b = (
                                (places[entry, p, 0], places[entry, p, 1]),
                                (places[entry, q, 0], places[entry, q, 1]),
                            )
                            _link((node, a, b, cells[entry]), at_a, at_b, links[count], shapes[count])
                            count += 1
                            if pairs:
                                user[a] = user[b] = node
        user[node] = node
    links[count : count + AHEAD].fill(0)
    return links[: count + AHEAD], shapes[:count]


@compiled_loop
def sweep(links: Array, shapes: Array, cost: Array, time: Array) -> None:
    """Lower each node's `time` to that of a plane front from between two before it, or else of a ray."""
    for link in span(0, len(shapes)):
        prefetch(cost, links[link + np.uint64(AHEAD), 3])
        time_p, time_q, price = time[links[link, 1]], time[links[link, 2]], cost[links[link, 3]]
        per_edge, foot, height = shapes[link, 2], shapes[link, 3], shapes[link, 4]
        slope = (time_q - time_p) * per_edge
        root = np.sqrt(max(0.0, price * price - slope * slope))
        crossing = (foot * root - slope * height) * per_edge
        plane = time_p + slope * foot + height * root
        ray = min(time_p + price * shapes[link, 0], time_q + price * shapes[link, 1])
        best = plane if (crossing > 0) & (crossing < root) else ray
        time[links[link, 0]] = min(time[links[link, 0]], best)
