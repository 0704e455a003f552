"""A mesh as plain arrays: what every reader returns, and what `build_mesh` takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import filled_corners

WARNED = "Warning: "  # marks a note of a plan or a mesh that was also given as a warning


@dataclass(frozen=True)
class RawMesh:
    points: np.ndarray
    cells: np.ndarray
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    periodic: np.ndarray = field(default_factory=lambda: np.empty((0, 2, 2), int))
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # Notes that may mean a mistake.
    heights: np.ndarray | None = None  # Of each point, unless the mesh is flat.

    @property
    def places(self) -> np.ndarray:
        """The points, with their heights if they have any."""
        return self.points if self.heights is None else np.column_stack([self.points, self.heights])

    def place(self, points: np.ndarray) -> str:
        """The middle of some points, given by their numbers, for a message."""
        return "(" + ", ".join(f"{x:.6g}" for x in self.places[points].mean(axis=0)) + ")"


def assemble(
    origin: str,
    points: np.ndarray,
    blocks: Sequence[np.ndarray],
    curves: Mapping[str, np.ndarray],
    regions: Mapping[str, np.ndarray],
    links: Sequence[np.ndarray] = (),
) -> RawMesh:
    """Join gmsh's blocks of triangles and quads, given by their corners, into one mesh.

    `regions` index the blocks laid end to end. Each of `links` pairs the nodes of two periodic entities.
    """
    if not sum(map(len, blocks)):
        raise CrowdError(
            f"{origin} has no triangles or quads. Give the room a Plane Surface, mesh it in 2D and, "
            "if any curve is physical, put the surface in a Physical Surface too."
        )
    width = max(block.shape[1] for block in blocks)
    cells = np.vstack([np.pad(b, ((0, 0), (0, width - b.shape[1])), constant_values=-1) for b in blocks])
    used = points[cells[cells >= 0]]
    if not np.isfinite(used).all():
        raise CrowdError(f"{origin} has coordinates that are not finite numbers. Export it again.")
    extent = np.ptp(used, axis=0)
    is_flat = extent[2] <= 1e-6 * extent.max()
    raw = RawMesh(
        points[:, :2], cells, dict(curves), dict(regions), heights=None if is_flat else points[:, 2]
    )
    raw = without_repeats(raw)  # MSH 2.2 repeats a cell for each physical group that it is in.
    return replace(raw, periodic=_periodic_edges(points, raw.cells, links))


def without_repeats(raw: RawMesh) -> RawMesh:
    """The mesh with each cell once, in every region that any of its copies was in."""
    first, kept_as = _distinct_rows(np.sort(raw.cells, axis=1))
    regions = {name: np.flatnonzero(np.bincount(kept_as[members])) for name, members in raw.regions.items()}
    return replace(raw, cells=raw.cells[first], regions=regions)


def outline_edges(cells: np.ndarray) -> np.ndarray:
    """The edges, as vertex pairs, that belong to exactly one of `cells`."""
    closed = filled_corners(cells)
    edges = np.sort(np.stack([closed, np.roll(closed, -1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    edges = edges[edges[:, 0] != edges[:, 1]]
    first, group = _distinct_rows(edges)
    return edges[first[np.bincount(group) == 1]]


def check_cell_count(origin: str, count: float, max_cells: int) -> None:
    if count > max_cells:
        raise CrowdError(
            f"{origin} would need about {count:,.0f} cells, and the limit is {max_cells:,}. "
            "Use a larger size, give unit= if its lengths are not in metres, or raise load_mesh's max_cells."
        )


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of each distinct row, and each row's place among those; far faster than `np.unique`."""
    order = np.lexsort(rows.T)
    is_new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)][: len(rows)]
    group = np.empty(len(rows), int)
    group[order] = np.cumsum(is_new) - 1
    return order[is_new], group


def _periodic_edges(points: np.ndarray, cells: np.ndarray, links: Sequence[np.ndarray]) -> np.ndarray:
    links = [link for link in links if len(link)]
    if not links:
        return np.empty((0, 2, 2), int)
    outline, pairs = outline_edges(cells), np.vstack(links)
    shifts = points[pairs[:, 1]] - points[pairs[:, 0]]
    tolerance = 1e-6 * np.ptp(points, axis=0).max()
    paired = []
    for link in links:
        own = points[link[:, 1]] - points[link[:, 0]]
        if np.ptp(own, axis=0).max() > tolerance:
            raise CrowdError("Periodic sides must be shifted copies of each other. Remove the rotation.")
        # A curve's end points may be listed in links of their own.
        alike = pairs[np.abs(shifts - own[0]).max(axis=1) <= tolerance]
        image = np.full(len(points), -1)
        image[alike[:, 0]] = alike[:, 1]
        edges = outline[(image[outline] >= 0).all(axis=1)]
        paired.append(np.stack([edges, image[edges]], axis=1))
    return np.unique(np.vstack(paired), axis=0)


def names_an_exit(name: str) -> bool:
    """Whether a name, without that of its floor, makes an exit."""
    return name.lower().startswith("exit")
