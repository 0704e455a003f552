"""Problems that the tests, validation and benchmarks of diffusion and congestion share."""

from itertools import pairwise

import fipy
import numpy as np
import shapely

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh
from support import box, fitted_order


def unit_square(kind, n):
    """gmsh's "triangles" or "quads", those triangles "warped", or "right" triangles, of size 1 / n."""
    if kind == "right":
        first = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).reshape(-1, 1)
        cells = np.vstack([first + np.array([0, n + 1, n + 2]), first + np.array([0, n + 2, 1])])
        return build_mesh(np.mgrid[: n + 1, : n + 1].reshape(2, -1).T / n, cells)
    if kind == "warped":
        mesh = box(1, 1, 1 / n)
        shift = 0.08 * np.sin(2 * np.pi * mesh.points).prod(axis=1, keepdims=True)
        return build_mesh(mesh.points + shift, mesh.cells)
    return box(1, 1, 1 / n) if kind == "triangles" else box(1, 1, 1 / n, kind)


def manufactured_error(mesh, term):
    """The L2 error at the centroids for -div((1 + u^2) grad u) = f, with u = sin(pi x) sin(pi y) + x."""

    def exact(x, y):
        return np.sin(np.pi * x) * np.sin(np.pi * y) + x

    x, y = mesh.arrays.centroids.T
    u, (sx, sy), (cx, cy) = exact(x, y), np.sin(np.pi * np.array([x, y])), np.cos(np.pi * np.array([x, y]))
    source = 2 * np.pi**2 * (1 + u**2) * sx * sy - 2 * u * (
        (np.pi * cx * sy + 1) ** 2 + (np.pi * sx * cy) ** 2
    )
    var = fipy.CellVariable(mesh=mesh, value=0.5)
    var.constrain(exact(*mesh.faceCenters.value), mesh.exteriorFaces)
    equation = term(var) + fipy.CellVariable(mesh=mesh, value=source) == 0
    for _ in range(8):
        equation.sweep(var, solver=fipy.LinearLUSolver(criterion="initial"))
    return np.sqrt((var.value - u) ** 2 @ mesh.arrays.volumes)


def diffusion_order(kind, counts, term=lambda var: cf.NonlinearDiffusionTerm(lambda u: 1 + u**2)):
    """The fitted order on that problem, and the errors."""
    meshes = [unit_square(kind, n) for n in counts]
    errors = [manufactured_error(mesh, term) for mesh in meshes]
    return fitted_order([mesh.size for mesh in meshes], errors), errors


def ring(cells, epsilon, **options):
    """Section 4.1.1 of Aceves-Sanchez et al. (2024): a crowd whose fast part runs into its slow one."""
    crowd = cf.Crowd(density=0.7, velocity=lambda x: 0.5 - 0.4 * np.sin(2 * np.pi * x))
    mesh = cf.interval(0, 1, cells, periodic=True)
    return cf.Scenario(mesh, cf.DissipativeAwRascle(epsilon), [crowd], **{"until": 1} | options)


def ring_errors(counts, epsilon, order, dt):
    """The relative L1 distances between the densities on successive meshes. `dt` is a function of dx."""
    runs = [cf.simulate(ring(n, epsilon, order=order, dt=dt(1 / n), save_every=1)).field() for n in counts]
    return [np.abs(a - b.reshape(-1, 2).mean(axis=1)).mean() / b.mean() for a, b in pairwise(runs)]


def corridor(room, density, size, epsilon=0.1, **options):
    """Section 4.2: an empty corridor, fed from the left until it is steady."""
    rules = {"left": cf.Inflow(density=density, velocity=(0.5, 0))}
    model = cf.DissipativeAwRascle(epsilon)
    return cf.Scenario(f"corridor_{room}", model, [], rules, size, **{"until": "steady"} | options)


def outflow(result):
    """The last flow through the exit, per unit width."""
    end = result.times[-1]
    return (result.passed("exit") - result.passed("exit", end - 0.1)) / 0.1 / 0.5


def collision(size, epsilon, fluids, **options):
    """Section 4.3: two blocks meet head on in a periodic corridor."""
    blocks = {0.5: shapely.box(0, 0.1, 0.45, 0.5), -0.5: shapely.box(0.55, 0, 1, 0.4)}
    crowds = [
        cf.Crowd(density=0.7, region=block, velocity=(w, 0), group=f"{w:+}" if fluids == 2 else None)
        for w, block in blocks.items()
    ]
    shape = {"length": 1, "width": 0.5, "periodic": 1}
    model = cf.DissipativeAwRascle(epsilon)
    return cf.Scenario("corridor", model, crowds, None, size, shape, **{"until": 0.5, "order": 2} | options)


def extremes(scenario):
    """The result, and over every step the least and most of the density and of each desired velocity."""
    densities, wishes = [], []

    def watch(run):
        densities.extend([run.solver.density.min(), run.solver.density.sum(axis=0).max()])
        wishes.extend([run.solver.desired.min(axis=2), run.solver.desired.max(axis=2)])

    result = cf.simulate(scenario, callbacks=[watch])
    return result, (min(densities), max(densities)), (np.min(wishes, axis=0), np.max(wishes, axis=0))
