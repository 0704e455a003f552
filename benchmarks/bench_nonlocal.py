"""The cost of a kernel of radius 0.9 in an 8 x 4 room, and a nonlocal step against hughes2d's."""

import contextlib
import io
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from support.peers import hughes2d_mesh
from timing import Row, flux_step_time, median_time, room, step_time, wavy

import crowdfv as cf

KERNELS = {
    "a bump": cf.Bump(0.9),
    "a cone with a fixed facing": cf.Cone(0.9, np.pi / 4, (1, 0)),
    "a cone that turns through 180 degrees": cf.Cone(0.9, np.pi / 4, lambda x, y: (8 - x, 2 - y)),
}


def scenario(mesh: cf.Mesh, kernel: cf.Kernel, order: int = 2) -> cf.Scenario:
    model = cf.Nonlocal(cf.Greenshields(1, 1), cf.Shortest(sidestep=0), kernel, 0.6, wall_density=1.5)
    return cf.Scenario(mesh, model, [cf.Crowd(density=wavy)], order=order)


def kernel_cost(mesh: cf.Mesh, kernel: cf.Kernel) -> tuple[float, float]:
    """The seconds for the gradient that a stage needs, and the peak bytes of arrays from set-up to a step."""
    tracemalloc.start()
    run = cf.Run(scenario(mesh, kernel))
    run.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median_time(partial(run.solver.operator.views[0].gradient, run.solver.density[0]), 12), peak


def hughes2d_step(mesh: cf.Mesh) -> float:
    """One step of its Colombo-Garavello model."""
    import hughes2d

    outline = [(0, 0), (8, 0), (8, 4), (0, 4)]
    theirs = hughes2d_mesh(mesh, outline, [outline[1:3]])
    density = hughes2d.CellValueMap(theirs)
    density.values = wavy(*mesh.arrays.centroids.T).tolist()
    options = {"model": "colombo-garavello", "save": False, "verbose": False}
    options["CGparameters"] = {"radius": 0.9, "epsilon": 0.6}
    with contextlib.redirect_stdout(io.StringIO()):
        solver = hughes2d.PedestrianSolver(theirs, 1e-3, initial_density=density, options=options)
        start = time.perf_counter()
        solver.compute_step()
        return time.perf_counter() - start


def rows() -> Iterator[Row]:
    small, large = room(20_000), room(200_000)
    for name, kernel in KERNELS.items():
        (few, _), (many, peak) = kernel_cost(small, kernel), kernel_cost(large, kernel)
        what, ratio = f"Nonlocal with {name}, {len(large.cells):,} triangles", many / flux_step_time(large)
        yield Row(f"{what}: the kernel", "at most 10 flux steps", f"{ratio:.1f} flux steps", ratio <= 10)
        coarse = f"Nonlocal with {name}, {len(small.cells):,} triangles: the kernel"
        yield Row(coarse, "", f"{few / flux_step_time(small):.1f} flux steps", None)
        growth = f"{what}: its growth from {len(small.cells):,}"
        yield Row(growth, "at most 15-fold", f"{many / few:.1f}-fold", many <= 15 * few)
        yield Row(f"{what}: peak memory of arrays", "under 1 GB", f"{peak / 1e9:.2f} GB", peak < 1e9)
    mesh = room(1_500)
    theirs = hughes2d_step(mesh)
    what = f"A nonlocal step against hughes2d's ({theirs / len(mesh.cells) * 1e3:.1f} ms a cell)"
    ratio = theirs / step_time(scenario(mesh, cf.Bump(0.9), order=1), calls=5)
    what = f"{what}, both first order on {len(mesh.cells):,} triangles"
    yield Row(what, "at least 5,000 times as fast", f"{ratio:,.0f} times", ratio >= 5000)
