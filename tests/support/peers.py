"""Other programs, set up through their public interfaces, for the validation and the benchmarks."""

import contextlib
import io

import numpy as np


def hughes2d_mesh(mesh, outline, exits, requirements=("all",)):
    """Our triangles, in the same order, as a mesh of hughes2d."""
    import hughes2d

    domain, theirs = hughes2d.NonConvexDomain([list(corner) for corner in outline]), hughes2d.Mesh()
    for ends in exits:
        domain.add_exit([list(end) for end in ends])
    with contextlib.redirect_stdout(io.StringIO()):
        theirs.import_from_lists(mesh.points.tolist(), mesh.cells.tolist(), domain, list(requirements))
    return theirs


def hughes2d_rightward(mesh, density, dt):
    """A function that takes one hughes2d step for the flux `rho (1 - rho) (1, 0)` and returns the density.

    The mesh is a rectangle whose right wall is open.
    """
    import hughes2d

    (x0, y0), (x1, y1) = mesh.points.min(axis=0).tolist(), mesh.points.max(axis=0).tolist()
    outline = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
    theirs = hughes2d_mesh(mesh, outline, [outline[1:3]], ["LWRSolver"])
    right = np.tile([1.0, 0.0], (len(mesh.cells), 1))
    with contextlib.redirect_stdout(io.StringIO()):
        solver = hughes2d.LWRSolver(theirs, dt, previous_density=list(density), direction_map=right)

    def step():
        solver.compute_next_step()
        solver.update(right)
        return np.array(solver.densityt0)

    return step
