"""A step of the dissipative Aw-Rascle model, against one of FiPy's linear diffusion."""

import fipy
import numpy as np
from timing import Row, median_time, room

import crowdfv as cf


def jam(mesh, order):
    """A crowd that converges on the right wall, stepped until its jam there is under way."""
    crowd = cf.Crowd(
        density=lambda x, y: 0.3 + 0.66 / (1 + np.exp(-40 * (x - 6.3))),
        velocity=lambda x, y: (1 - 0.02 * x, 0.1 * (2 - y)),
    )
    rules = {"exit": cf.Wall()}
    run = cf.Run(cf.Scenario(mesh, cf.DissipativeAwRascle(1e-4), crowd, rules, until="steady", order=order))
    for _ in range(4):
        run.step()
    return run


def rows():
    mesh = room(100_000)
    var = fipy.CellVariable(mesh=mesh, value=mesh.arrays.centroids[:, 0] ** 2)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(1.0)
    peer = median_time(lambda: equation.solve(var, dt=0.01), repeats=2)
    for order in (1, 2):
        run = jam(mesh, order)
        ours = median_time(run.step, repeats=2, calls=8)
        congested = np.average(run.field() > 0.9, weights=mesh.arrays.volumes)
        yield Row(
            f"Dissipative Aw-Rascle step of order {order}, {len(mesh.cells):,} triangles, {congested:.0%} of "
            "them above 0.9 of the maximum, against a `fipy.DiffusionTerm` solve",
            "at most 0.2 times",
            f"{ours / peer:.2f} times ({1e3 * ours:.0f} ms against {1e3 * peer:.0f} ms)",
            ours / peer <= 0.2,
        )
