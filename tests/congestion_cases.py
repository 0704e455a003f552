"""Problems that the tests, validation and benchmarks of diffusion and congestion share."""

import fipy
import numpy as np
from support import box, fitted_order

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh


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
