"""The time until 1% of a crowd of density 0.3 is left in a room, by first-order finite volumes on triangles.

    d(rho)/dt + div(rho (1 - rho) w) = 0,    w = (mu - l grad(rho)) / max(1, |mu - l grad(rho)|)

`mu` is the unit vector down the travel time, found by fast marching once in each unit of time, and `l` is the
sidestep. The rooms are those of `door.geo` and `neck.geo`, meshed here.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse

SIZES = (0.5, 0.25, 0.125)

# What `clearing_time` gives at those sizes, by room, route and sidestep.
CLEARING_TIMES = {
    ("door", "shortest", 0): (398, 627, 1037),
    ("door", "quickest", 1): (119.0, 118.9, 118.9),
    ("neck", "quickest", 1): (76.9, 75.5, 74.7),
}


class Room(NamedTuple):
    x: list  # of the outline's corners
    y: list
    exit_span: tuple  # in y, on the wall x = 10
    crowd_ends: float  # in x


ROOMS = {
    "door": Room([0, 10, 10, 10, 10, 0], [0, 0, 4.5, 5.5, 10, 10], (4.5, 5.5), 10),
    "neck": Room(
        [-3, 4, 4, 7, 7, 10, 10, 10, 7, 7, 4, 4, -3],
        [-4, -4, 0, 0, -2, -2, 3.5, 6.5, 6.5, 1, 1, 3, 3],
        (3.5, 6.5),
        4,
    ),
}


def triangulate(room, size):
    """The points, and the anticlockwise triangles."""
    import gmsh  # which has no wheel for some processors

    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        geo = gmsh.model.geo
        corners = [geo.addPoint(x, y, 0, size) for x, y in zip(room.x, room.y, strict=True)]
        walls = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
        geo.addPlaneSurface([geo.addCurveLoop(walls)])
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        triangles = gmsh.model.mesh.getElementsByType(2)[1]
    finally:
        gmsh.finalize()
    index = np.zeros(int(tags.max()) + 1, int)
    index[tags] = np.arange(tags.size)
    return coordinates.reshape(-1, 3)[:, :2], index[triangles].reshape(-1, 3)


class Triangles:
    """A room's mesh. A face's normal points from its `left` cell to its `right` one, which is -1 outside."""

    def __init__(self, room, size):
        self.points, self.cells = triangulate(room, size)
        corners = self.points[self.cells]
        self.areas, self.centres = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2, corners.mean(axis=1)
        opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        self.hat_gradients = opposite[..., ::-1] * [-1, 1] / (2 * self.areas)[:, None, None]

        edges = np.stack([self.cells, np.roll(self.cells, -1, axis=1)], axis=2).reshape(-1, 2)
        owners = np.arange(len(edges)) // 3
        keys = edges.min(axis=1) * len(self.points) + edges.max(axis=1)
        first = np.unique(keys, return_index=True)[1]
        last = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
        self.ends, self.left = edges[first], owners[first]
        self.right = np.where(last > first, owners[last], -1)
        spans = self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]
        self.lengths = np.hypot(*spans.T)
        self.tangents = spans / self.lengths[:, None]
        self.normals = self.tangents[:, ::-1] * [1, -1]
        x, y = self.points[self.ends].mean(axis=1).T
        self.exit = (self.right < 0) & (x > 10 - 1e-9) & (y > room.exit_span[0]) & (y < room.exit_span[1])

        # Row p holds the cells around point p, weighted to give their mean.
        points = self.cells.ravel()
        weights = self.areas[owners] / np.bincount(points, self.areas[owners])[points]
        self.around = sparse.csr_matrix((weights, (points, owners)))

    def route(self, cost):
        """The normal and tangential parts of `mu` on each face. At an exit it points straight out."""
        exit_points = np.unique(self.ends[self.exit])
        time = march(self.points, self.cells, self.around.indptr, self.around.indices, exit_points, cost)
        gradient = (self.hat_gradients * time[self.cells][..., None]).sum(axis=1)
        mu = -gradient / np.maximum(np.hypot(*gradient.T), 1e-300)[:, None]
        mu = (mu[self.left] + mu[self.right]) / 2
        normal = np.where(self.right < 0, self.exit, (mu * self.normals).sum(axis=1))
        return normal, (mu * self.tangents).sum(axis=1)


@njit
def arrival(points, time, start, other, goal, cost):
    """The least time at the corner `goal` of a triangle, from `start` or from its edge to `other`."""
    x, y = points[goal, 0] - points[start, 0], points[goal, 1] - points[start, 1]
    edge_x, edge_y = points[other, 0] - points[start, 0], points[other, 1] - points[start, 1]
    length = np.hypot(edge_x, edge_y)
    along, off = (x * edge_x + y * edge_y) / length, abs(x * edge_y - y * edge_x) / length
    slope = (time[other] - time[start]) / (length * cost)
    if abs(slope) < 1:
        crossing = along - off * slope / np.sqrt(1 - slope**2)
        if 0 < crossing < length:
            return time[start] + cost * (slope * crossing + np.hypot(along - crossing, off))
    return time[start] + cost * np.hypot(x, y)


@njit
def march(points, cells, row_starts, cells_around, exit_points, cost):
    """The travel time from each point to the exit."""
    time = np.full(len(points), np.inf)
    time[exit_points] = 0
    heap = [(0.0, point) for point in exit_points]
    while heap:
        reached, point = heapq.heappop(heap)
        if reached > time[point]:
            continue
        for cell in cells_around[row_starts[point] : row_starts[point + 1]]:
            for goal in cells[cell]:
                if time[goal] > reached:
                    other = cells[cell].sum() - point - goal
                    sooner = arrival(points, time, point, other, goal, cost[cell])
                    if sooner < time[goal] - 1e-12:
                        time[goal] = sooner
                        heapq.heappush(heap, (sooner, goal))
    return time


@njit
def gains(rho, at_points, left, right, ends, lengths, route, sidestep, distances):
    """The people who enter each cell in unit time, with the lesser of sending and receiving as the flux."""
    gain = np.zeros(len(rho))
    for face in range(len(left)):
        i, j, normal, tangential = left[face], right[face], route[0][face], route[1][face]
        if j < 0:
            sending = min(rho[i], 0.5)
            gain[i] -= lengths[face] * normal * sending * (1 - sending)
            continue
        normal += sidestep * (rho[i] - rho[j]) / distances[face]
        tangential += sidestep * (at_points[ends[face, 0]] - at_points[ends[face, 1]]) / lengths[face]
        normal /= max(1.0, np.sqrt(normal**2 + tangential**2))
        upwind, downwind = (rho[i], rho[j]) if normal > 0 else (rho[j], rho[i])
        sending, receiving = min(upwind, 0.5), max(downwind, 0.5)
        flux = lengths[face] * normal * min(sending * (1 - sending), receiving * (1 - receiving))
        gain[i] -= flux
        gain[j] += flux
    return gain


def clearing_time(room, route, sidestep, size):
    """For a room of `ROOMS`, and the "shortest" or "quickest" route."""
    mesh = Triangles(ROOMS[room], size)
    inner = mesh.right >= 0
    distances = ((mesh.centres[mesh.right] - mesh.centres[mesh.left]) * mesh.normals).sum(axis=1)
    distances[~inner] = np.inf
    # The scheme is monotone if the step obeys the limits of both walking and the sidestep's diffusion.
    rates = mesh.lengths * (0.5 + 0.25 * sidestep / distances)
    cell_rates = np.bincount(np.r_[mesh.left, mesh.right[inner]], np.r_[rates, rates[inner]]) / mesh.areas
    steps = int(np.ceil(cell_rates.max()))
    faces = mesh.left, mesh.right, mesh.ends, mesh.lengths

    rho = np.where(mesh.centres[:, 0] < ROOMS[room].crowd_ends, 0.3, 0.0)
    goal, mu = 0.01 * rho @ mesh.areas, mesh.route(np.ones(len(rho)))
    for t in range(3000):
        if route == "quickest":
            mu = mesh.route(1 / np.maximum(1 - rho, 0.02))
        before = rho @ mesh.areas
        for _ in range(steps):
            rho += gains(rho, mesh.around @ rho, *faces, mu, float(sidestep), distances) / (
                steps * mesh.areas
            )
            rho[rho < 1e-100] = 0  # denormal numbers are slow
        if (after := rho @ mesh.areas) <= goal:
            return t + (before - goal) / (before - after)
    raise RuntimeError(f"People are trapped in the {room} at size {size}")
