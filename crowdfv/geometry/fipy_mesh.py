"""FiPy's own meshes, such as `Grid2D`, as a `Mesh` with the same cells in the same order."""

from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.fipy_access import cell_corners, periodic_faces
from crowdfv.geometry.mesh import Mesh, build_mesh


def as_mesh(mesh: Any) -> Mesh:
    """A stock mesh keeps its physical names, and gains `"left"`, `"right"`, `"bottom"` and `"top"`."""
    if isinstance(mesh, Mesh):
        return mesh
    if mesh.dim > 2:
        raise CrowdError("The mesh is 3D, but crowds walk on a floor. Use a 1D or 2D mesh.")
    # FiPy's uniform 1D grid has no table of its faces' points: each face is the point of the same number.
    ends = np.ma.filled(getattr(mesh, "faceVertexIDs", np.arange(mesh.numberOfFaces)[None]))[[0, -1]].T
    sides = ("left", "right", "bottom", "top")[: 2 * mesh.dim]
    faces = {side: getattr(mesh, f"faces{side.title()}") for side in sides}
    faces |= getattr(mesh, "physicalFaces", {})
    converted = build_mesh(
        np.asarray(mesh.vertexCoords).T,
        cell_corners(mesh),
        curves={name: ends[np.asarray(mask, bool)] for name, mask in faces.items()},
        regions={name: np.flatnonzero(mask) for name, mask in getattr(mesh, "physicalCells", {}).items()},
        periodic=np.stack([ends[faces] for faces in periodic_faces(mesh)], axis=1),
        renumber=False,
    )
    if not np.allclose(converted.arrays.volumes, mesh.cellVolumes):
        raise CrowdError(f"FiPy's {type(mesh).__name__} is not flat. Use `interval` or `load_mesh` instead.")
    return converted
