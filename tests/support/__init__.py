"""What tests, validation and benchmarks share."""

from functools import cache

import numpy as np
import shapely

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh
from crowdfv.geometry.plans.linework import segments
from crowdfv.numerics.mesh.quadrature import cell_averages

UNIT = cf.Greenshields(1, 1)  # the flux rho (1 - rho)


def fitted_order(sizes, errors):
    """The slope of the least-squares line through the errors, on log-log axes."""
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def l1_error(mesh, values, exact):
    """The L1 distance to the cell averages of `exact(x)` or `exact(x, y)`."""
    averages = cell_averages(mesh.arrays, lambda places: exact(*places.T[: mesh.dim]))
    return np.abs(values - averages) @ mesh.arrays.volumes


@cache
def box(length, width, size, cells="triangles"):
    """A rectangle whose whole left and right walls are named "left" and "exit"."""
    ends = {"left": [(0, 0), (0, width)], "exit": [(length, 0), (length, width)]}
    curves = {name: shapely.LineString(points) for name, points in ends.items()}
    return cf.load_mesh(cf.Plan(shapely.box(0, 0, length, width), curves), size, cells=cells)


def random_room(seed, nx=14, ny=9):
    """A jittered grid of triangles and quads with pillars, an "exit" on the right and "left" opposite.

    It needs no gmsh, so that property tests can afford many.
    """
    rng = np.random.default_rng(seed)
    spacing = rng.uniform(0.3, 0.7)
    points = np.mgrid[: nx + 1, : ny + 1].reshape(2, -1).T.astype(float)
    inner = np.all((points > 0) & (points < [nx, ny]), axis=1)
    points[inner] += rng.uniform(-0.22, 0.22, (inner.sum(), 2))
    i, j = np.mgrid[:nx, :ny].reshape(2, -1)
    pillars = (i % 3 == 1) & (j % 3 == 1) & (i < nx - 1) & (j < ny - 1) & (rng.random(len(i)) < 0.5)
    first = (i * (ny + 1) + j)[~pillars]
    quads = first[:, None] + [0, ny + 1, ny + 2, 1]
    split = rng.random(len(quads)) < rng.choice([0.0, 0.5, 1.0])
    halves = np.vstack([quads[split][:, [0, 1, 2]], quads[split][:, [0, 2, 3]]])
    cells = np.vstack([quads[~split], np.pad(halves, ((0, 0), (0, 1)), constant_values=-1)])
    door = nx * (ny + 1) + rng.integers(ny - 2) + np.arange(3)
    curves = {"exit": np.column_stack([door[:-1], door[1:]]), "left": np.arange(ny)[:, None] + [0, 1]}
    return build_mesh(points * spacing, cells, curves=curves)


def random_density(seed, maximum):
    """A function of `x, y` with patches of vacuum, patches at `maximum`, and everything between."""
    a, b, c = np.random.default_rng(seed).uniform(0.5, 3, 3)
    return lambda x, y: maximum * np.clip(0.4 + np.sin(a * x + c) * np.cos(b * y), 0, 1)


def emptying_block(x, t):
    """The exact density for the flux rho (1 - rho) from 0.7 on 0 < x < 5: a fan ahead, a shock behind."""
    shock = 0.3 * t if t < 5 / 0.7 else 5 + t - 2 * np.sqrt(3.5 * t)
    return np.where(x > shock, np.clip(0.5 + (5 - x) / (2 * t), 0, 0.7), 0)


def emptying_block_clears(fraction):
    """When so much has passed x = 10. The fan arrives at t = 5, and has then carried (t - 5)^2 / 4t."""
    half = 5 + 7 * fraction
    return half + np.sqrt(half**2 - 25)


def emptying_block_scenario(mesh, **options):
    """That block in a 10 x 5 room with its whole right wall open."""
    crowd = cf.Crowd(density=0.7, region=shapely.box(0, 0, 5, 5))
    return cf.Scenario(mesh, cf.Hughes(UNIT, cf.Direction((1, 0))), [crowd], **options)


def smooth_wave_order(dimension, order):
    """The fitted L1 order on a bump that has not yet broken, against its solution by characteristics."""

    def bump(x, y=0):
        return 0.25 * np.exp(-(((x - 4) / 1.2) ** 2))

    def at_time_one(x, y=0):
        density = bump(x)
        for _ in range(60):
            density = bump(x - (1 - 2 * density))
        return density

    meshes = [
        box(10, 2, h) if dimension == 2 else cf.interval(0, 10, round(10 / h)) for h in (0.2, 0.1, 0.05)
    ]
    model, crowd = cf.Hughes(UNIT, cf.Direction((1, 0))), cf.Crowd(density=bump)
    results = [cf.simulate(cf.Scenario(mesh, model, [crowd], until=1, order=order)) for mesh in meshes]
    errors = [l1_error(result.mesh, result.field(), at_time_one) for result in results]
    return fitted_order([mesh.size for mesh in meshes], errors)


def four_door_hall():
    """RiMEA's test 9: 30 x 20 m, with two doors of 1 m in each long wall."""
    doors = {
        name: shapely.MultiLineString([[(4, y), (5, y)], [(25, y), (26, y)]])
        for name, y in (("exit_south", 0), ("exit_north", 20))
    }
    return cf.Plan(shapely.box(0, 0, 30, 20), doors)


def with_exit(plan):
    """The plan, with its five longest outer walls opened if it has no exit."""
    if "exit_1" in plan.regions:
        return plan
    walls = shapely.linestrings(segments(plan.walkable.exterior))
    return plan.add(curves={"exit": shapely.multilinestrings(walls[np.argsort(shapely.length(walls))[-5:]])})


def crowd_that_can_leave(mesh):
    """Half a person per square metre in the largest part of the floor, exits aside."""
    corners = mesh.points[mesh.cells]
    floor = max(shapely.get_parts(shapely.coverage_union_all(shapely.polygons(corners))), key=shapely.area)
    exits = [shapely.polygons(corners[cells]) for name, cells in mesh.regions.items() if "exit" in name]
    return cf.Crowd(density=0.5, region=floor - shapely.union_all(np.concatenate([[], *exits])))
