"""How good a mesh is."""

from dataclasses import dataclass

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh


@dataclass(frozen=True)
class MeshQuality:
    """A summary of a 2D mesh. Angles are in degrees.

    A cell's width is its area over its perimeter. `narrowest` is the least width as a share of the median
    one, and `narrowest_at` that cell's place: it sets the time step.
    """

    triangles: int
    quads: int
    area: float
    size: float
    shortest_edge: float
    longest_edge: float
    smallest_angle: float
    largest_angle: float
    narrowest: float
    narrowest_at: tuple[float, float]
    curve_lengths: dict[str, float]
    region_areas: dict[str, float]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        counts = {"triangles": self.triangles, "quads": self.quads}
        x, y = self.narrowest_at
        rows = [
            ("cells", " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)),
            ("area", f"{self.area:.6g} m2"),
            ("size", f"{self.size:.3g} m, edges from {self.shortest_edge:.3g} to {self.longest_edge:.3g}"),
            ("angles", f"{self.smallest_angle:.0f} to {self.largest_angle:.0f} degrees"),
            ("narrowest", f"{self.narrowest:.0%} of the median cell's width, at ({x:.2f}, {y:.2f})"),
            *(("curve", f"{name}: {length:.6g} m") for name, length in self.curve_lengths.items()),
            *(("region", f"{name}: {area:.6g} m2") for name, area in self.region_areas.items()),
            *(("note", note) for note in self.notes),
        ]
        return "\n".join(f"{label:<10} {text}" for label, text in rows)


def mesh_quality(mesh: Mesh) -> MeshQuality:
    """Count and measure the cells, curves and regions of a mesh.

    Parameters
    ----------
    mesh : Mesh
        A 2D mesh, from `load_mesh`.

    Returns
    -------
    MeshQuality
        It prints as a table. It has the numbers of `triangles` and `quads`; the `area` (m²); `size`,
        `shortest_edge` and `longest_edge` (m); `smallest_angle` and `largest_angle` (degrees); `narrowest`,
        the least width of a cell as a share of the median, which sets the time step, and its place
        `narrowest_at` (m); `curve_lengths` (m) and `region_areas` (m²) by name; and the mesh's `notes`.
    """
    if not isinstance(mesh, Mesh) or mesh.dim != 2:
        raise CrowdError("mesh_quality measures 2D meshes. Give it a mesh from load_mesh.")
    points = mesh.points[:, 0] + 1j * mesh.points[:, 1]
    real = mesh.cells >= 0
    count, slot = real.sum(axis=1, keepdims=True), np.arange(real.shape[1])
    corners = points[mesh.cells]
    forward, backward = (np.take_along_axis(corners, (slot + s) % count, axis=1) - corners for s in (1, -1))
    edges = np.abs(forward)
    angles = np.abs(np.angle(backward[real] / forward[real], deg=True))
    areas = mesh.arrays.volumes
    widths = areas / edges.sum(axis=1, where=real)
    worst = corners[widths.argmin()][real[widths.argmin()]].mean()
    return MeshQuality(
        triangles=int((count == 3).sum()),
        quads=int((count == 4).sum()),
        area=float(areas.sum()),
        size=mesh.size,
        shortest_edge=float(edges[real].min()),
        longest_edge=float(edges[real].max()),
        smallest_angle=float(angles.min()),
        largest_angle=float(angles.max()),
        narrowest=float(widths.min() / np.median(widths)),
        narrowest_at=(float(worst.real), float(worst.imag)),
        curve_lengths={
            name: float(np.abs(np.diff(points[ends])).sum()) for name, ends in mesh.curves.items()
        },
        region_areas={name: float(areas[cells].sum()) for name, cells in mesh.regions.items()},
        notes=mesh.notes,
    )
