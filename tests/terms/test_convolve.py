"""`convolve` on both engines, against quadrature and exact integrals."""

import math
import tracemalloc
from functools import cache

import numpy as np
import pytest
import shapely
from support import box, fitted_order, random_room
from support.nonlocal_cases import (
    QUARTER,
    engine_gaps,
    fipy,
    graded_torus,
    grid_torus,
    quadrature_errors,
    ripple,
    room,
    variable,
)

import crowdfv as cf

engines = pytest.mark.parametrize("engine", ["neighbours", "fft"])


def uniform(mesh, value=0.7):
    return fipy.CellVariable(mesh=mesh, value=value)


def nearest(mesh, *place):
    return np.linalg.norm(mesh.arrays.centroids - place, axis=1).argmin()


@pytest.mark.parametrize("kernel", [cf.Bump(0.35), cf.Cone(0.35, QUARTER, (1, 0), smoothing=0.5)])
def test_second_order_on_a_graded_periodic_mesh(kernel):
    counts = np.array([14, 20, 28])
    errors = [quadrature_errors(graded_torus(count, 1.2), kernel, "neighbours") for count in counts]
    assert fitted_order(1 / counts, errors) == pytest.approx([2, 2], abs=0.2)


@pytest.mark.parametrize("wall_density", [None, 1.5])
@pytest.mark.parametrize("kernel", [cf.Bump(0.9), cf.Cone(0.9, QUARTER, (1, 1)), cf.Cone(0.9, QUARTER)])
def test_the_engines_agree(kernel, wall_density):
    density = variable(room("columns", 0.25), lambda x, y: ripple(x / 2, y / 3))
    assert max(engine_gaps(density, kernel, wall_density=wall_density, route=cf.Shortest())) < 0.01


@pytest.mark.parametrize("radius", [0.4, 1.3])
def test_the_engines_agree_across_periodic_seams(radius):
    density = variable(graded_torus(12, 1.2), ripple)
    assert max(engine_gaps(density, cf.Cone(radius, QUARTER, (1, 1)))) < 0.01


@engines
@pytest.mark.parametrize(
    "kernel", [cf.Bump(1.0), cf.Cone(1.0, QUARTER), cf.Kernel.from_function(lambda r: 1, 1)]
)
def test_a_uniform_crowd_feels_no_force_far_from_walls(kernel, engine):
    mesh = box(6, 5, 0.4, "mixed")
    far = (np.abs(mesh.arrays.centroids - [3, 2.5]) < [1.7, 1.2]).all(axis=1)
    swirl = cf.Direction(lambda x, y: (2.5 - y, x - 3))
    average = cf.convolve(kernel, uniform(mesh), wall_density=1.5, route=swirl, engine=engine)
    assert np.abs(average.value[far] - 0.7).max() < 1e-10
    assert np.abs(average.grad.value[:, far]).max() < 1e-10
    assert np.abs(average.grad.value).max() > 0.1


@engines
def test_the_renormalised_average_of_a_uniform_crowd_is_uniform_up_to_the_walls(engine):
    average = cf.convolve(cf.Cone(1.6, 0.5, (0, 1)), uniform(random_room(3)), engine=engine)
    assert np.abs(average.value - 0.7).max() < 1e-10
    assert np.abs(average.grad.value).max() < 1e-10


@engines
@pytest.mark.parametrize("mesh", [lambda: box(4, 3, 0.25), lambda: cf.interval(0, 4, 40)], ids=["2D", "1D"])
def test_a_forward_cone_reacts_to_people_ahead_and_not_behind(mesh, engine):
    mesh = mesh()
    viewer = nearest(mesh, 2, 1.5)
    ahead = mesh.arrays.centroids[:, 0] - mesh.arrays.centroids[viewer, 0]
    density = uniform(mesh, 1.0 * (ahead > 0.5))
    average = cf.convolve(cf.Cone(1, QUARTER), density, route=cf.Direction((1, 0)), engine=engine)
    assert average.value[viewer] > 0.1
    assert average.grad.value[0, viewer] > 0.5
    density.value = 1.0 * (ahead < -0.5)
    assert abs(average.value[viewer]) < 1e-12
    assert np.abs(average.grad.value[:, viewer]).max() < 1e-12


@engines
@pytest.mark.parametrize("cells", ["triangles", "grid"])
@pytest.mark.parametrize(("rule", "behind"), [(cf.Exit(), 0), (cf.Wall(), 2), (cf.Inflow(density=0.5), 0.5)])
def test_walls_and_doors_have_their_exact_share(rule, behind, cells, engine):
    """The reference is the kernel's sum over a fine lattice of the density that (1.6) describes."""
    mesh, kernel = door_room(cells), cf.Bump(0.9)
    average = cf.convolve(kernel, uniform(mesh), wall_density=2, boundaries={"exit": rule}, engine=engine)
    x, y = np.meshgrid(*[np.arange(-0.9, 0.9, 0.002) + 0.001] * 2, indexing="ij")
    weights = kernel.weight(x, y) / kernel.weight(x, y).sum()
    for cell in (nearest(mesh, 2.9, 1.9), nearest(mesh, 0.2, 0.2)):
        u, v = mesh.arrays.centroids[cell, :, None, None] + [x, y]
        inside = (u > 0) & (u < 3) & (v > 0) & (v < 3)
        seen = np.where(inside, 0.7, np.where((u > 3) & (np.abs(v - 1.5) < 0.5), behind, 2))
        slopes = [-(seen * slope).sum() for slope in np.gradient(weights, 0.002)]
        assert average.value[cell] == pytest.approx((seen * weights).sum(), abs=0.005)
        assert average.grad.value[:, cell] == pytest.approx(slopes, abs=0.015)


@cache
def door_room(cells):
    return cf.load_mesh("door", 0.25, {"side": 3}, cells)


@engines
def test_a_top_hat_in_1d_is_the_exact_moving_average(engine):
    mesh = cf.interval(0, 2 * np.pi, 400, periodic=True)
    average = cf.convolve(cf.Kernel.from_function(lambda x: x > 0, 1), variable(mesh, np.sin), engine=engine)
    x = mesh.arrays.centroids[:, 0]
    assert average.value == pytest.approx(np.cos(x) - np.cos(x + 1), abs=0.005)
    assert average.grad.value[0] == pytest.approx(np.sin(x + 1) - np.sin(x), abs=0.015)


@engines
def test_a_users_kernel_is_in_the_viewers_frame(engine):
    """Looking along y, what is ahead and to the left lies at greater y and smaller x."""

    def ahead_and_left(x, y):
        return math.exp(-((x - 0.3) ** 2 + (y - 0.2) ** 2) / 0.01) if x > -0.5 else 0.0

    kernel = cf.Kernel.from_function(np.vectorize(ahead_and_left), 0.7, facing=(0, 2))
    mesh = grid_torus(16)
    x, y = mesh.arrays.centroids.T
    average = cf.convolve(kernel, variable(mesh, lambda x, y: np.sin(2 * np.pi * (x - y))), engine=engine)
    blur = np.exp(-2 * (2 * np.pi) ** 2 * 0.01 / 4)
    assert average.value == pytest.approx(blur * np.sin(2 * np.pi * (x - 0.2 - y - 0.3)), abs=0.025)


@pytest.mark.parametrize("wall_density", [None, 1.5])
def test_with_line_of_sight_a_crowd_behind_a_wall_does_not_matter(wall_density):
    mesh = screened_room()
    x = mesh.arrays.centroids[:, 0]
    hidden, beside = nearest(mesh, 1.8, 0.7), nearest(mesh, 1.8, 2.8)

    def change(line_of_sight):
        density = uniform(mesh, 0.0)
        options = {"wall_density": wall_density, "line_of_sight": line_of_sight}
        average = cf.convolve(cf.Bump(1), density, boundaries={"screen": cf.Wall()}, **options)
        before = np.vstack([average.value, average.grad.value])
        density.value = 1.0 * (x > 2)
        return np.abs(np.vstack([average.value, average.grad.value]) - before).max(axis=0)

    assert change(False)[hidden] > 0.5
    assert change(True)[hidden] == 0
    assert change(True)[beside] == pytest.approx(change(False)[beside], rel=0.02)


@cache
def screened_room():
    screen = shapely.LineString([(2, 0), (2, 2)])
    return cf.load_mesh(cf.Plan(shapely.box(0, 0, 4, 3), {"screen": screen}), 0.3)


def test_the_average_is_lazy_and_joins_fipys_algebra():
    density = fipy.CellVariable(mesh=fipy.Grid2D(nx=8, ny=8, dx=0.25, dy=0.25), value=1.0)
    average = cf.convolve(cf.Bump(0.6), density)
    source = 2 * average + average.grad.mag
    assert source.value == pytest.approx(2)
    density.value = 3.0
    (fipy.TransientTerm() == -source).solve(density, dt=0.1)
    assert density.value == pytest.approx(3 - 0.6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda rho: cf.convolve(cf.Bump(0.1), rho), "cannot resolve.*size of at most 0.05"),
        (lambda rho: cf.convolve(cf.Cone(1, 1), rho), "facing"),
        (lambda rho: cf.convolve(cf.Cone(1, 45), rho), "radians"),
        (lambda rho: cf.convolve(cf.Cone(1, 1, (0, 0)), rho), "facing is zero"),
        (lambda rho: cf.convolve(cf.Bump(1), rho.value), "CellVariable"),
        (lambda rho: cf.convolve(rho, cf.Bump(1)), "kernel="),
        (lambda rho: cf.convolve(cf.Bump(1), rho, engine="fast"), "neighbours"),
        (lambda rho: cf.convolve(cf.Bump(1), rho, engine="fft", line_of_sight=True), "line_of_sight"),
        (lambda rho: cf.convolve(cf.Kernel.from_function(lambda x, y: x, 1), rho), "negative"),
        (lambda rho: cf.convolve(cf.Kernel.from_function(lambda r: r > 2, 1), rho), "zero everywhere"),
        (lambda rho: cf.convolve(cf.Kernel.from_function(lambda r: 1 / r, 1), rho), "infinite"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(cf.CrowdError, match=message):
        attempt(uniform(box(4, 3, 0.25)))


def test_too_many_neighbours_are_refused_before_anything_large_is_allocated():
    density = uniform(cf.interval(0, 1, 50_000))
    tracemalloc.start()
    with pytest.raises(cf.CrowdError, match=r'GB of memory.*engine="fft"'):
        cf.convolve(cf.Bump(0.9), density, engine="neighbours")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert cf.convolve(cf.Bump(0.9), density).value == pytest.approx(0.7)
