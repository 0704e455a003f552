"""One first-order step for the flux `rho (1 - rho) (1, 0)`, by other means, in seconds a cell."""

import numpy as np
from support import box
from support.peers import hughes2d_rightward
from timing import median_time, wavy

import crowdfv as cf
from crowdfv.fipy_access import CellVariable, FaceVariable

import fipy  # isort: skip

DT = 1e-4


def start(mesh: cf.Mesh) -> np.ndarray:
    return wavy(*mesh.arrays.centroids.T)


def numpy_step(mesh: cf.Mesh) -> float:
    """Vectorised over the faces, with everything that is constant worked out beforehand."""
    arrays, density = mesh.arrays, start(mesh)
    inner, count = slice(arrays.inner), arrays.cell_count
    speed, left, right = (arrays.areas * arrays.normals[:, 0])[inner], arrays.left[inner], arrays.right[inner]
    upwind, downwind = np.where(speed > 0, [left, right], [right, left]).astype(np.intp)
    speed, scale = np.abs(speed), DT / arrays.volumes

    def step() -> None:
        free, congested = np.minimum(density, 0.5), np.maximum(density, 0.5)
        flux = speed * np.minimum((free * (1 - free))[upwind], (congested * (1 - congested))[downwind])
        density[:] -= scale * (np.bincount(upwind, flux, count) - np.bincount(downwind, flux, count))

    return median_time(step, 7, 10) / count


def fipy_upwind_step(mesh: cf.Mesh) -> float:
    """FiPy's own explicit upwind term, for a linear flux."""
    density = CellVariable(mesh=mesh, value=start(mesh), hasOld=True)
    equation = fipy.TransientTerm() + fipy.ExplicitUpwindConvectionTerm((1.0, 0.0))

    def step() -> None:
        density.updateOld()
        equation.solve(density, dt=DT)

    return median_time(step, 3) / len(mesh.cells)


def fipy_godunov_step(mesh: cf.Mesh) -> float:
    """Stock FiPy with our flux, which it takes as the divergence of a face variable."""
    density, flux = CellVariable(mesh=mesh, value=start(mesh)), FaceVariable(mesh=mesh, rank=1)
    equation = fipy.TransientTerm() + flux.divergence
    left, right = np.ma.filled(mesh.faceCellIDs, 0)
    upwind, downwind = np.where(mesh.faceNormals[0] > 0, [left, right], [right, left])
    inner = mesh.interiorFaces.value

    def step() -> None:
        free, congested = np.minimum(density.value[upwind], 0.5), np.maximum(density.value[downwind], 0.5)
        flux.value = np.outer([1, 0], inner * np.minimum(free * (1 - free), congested * (1 - congested)))
        equation.solve(density, dt=DT)

    return median_time(step, 3) / len(mesh.cells)


def hughes2d_step() -> float:
    """On 750 triangles, since its set-up is quadratic. Its time for each cell is the same on 3,000."""
    mesh = box(10, 5, 0.4)
    return median_time(hughes2d_rightward(mesh, start(mesh), DT)) / len(mesh.cells)


def copy_step(mesh: cf.Mesh) -> float:
    """Reading and writing the 48 bytes a cell that any step must touch."""
    source, target = np.ones((2, 3 * len(mesh.cells)))
    return median_time(lambda: np.copyto(target, source), 7, 10) / len(mesh.cells)
