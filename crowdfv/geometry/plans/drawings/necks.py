"""The narrowest places between walls, and the cells into which lines across them cut the free space."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts

_SQUARE = 0.02  # The cosine of an angle that still counts as right.
_BATCH = 500  # Corners at a time, which bounds the memory.


def knot_size(shapes: Geometry | np.ndarray | list[Geometry]) -> float:
    """A length that nobody would draw, but that is well above the rounding of some shapes' coordinates."""
    return max(1e-8, 1e-12 * float(np.abs(shapely.get_coordinates(shapes)).max(initial=0)))


def find_necks(solid: Geometry, widest: float, *, in_line: bool = False) -> np.ndarray:
    """The lines, up to `widest` long, from a corner to a wall, where the way is narrower than on either side.

    Such a line is the diameter of a circle that holds no wall. With `in_line`, it may instead continue a wall
    across a gap. They come as (necks, 2 ends, 2 coordinates), and no two cross.
    """
    rings = [segments(ring) for ring in shapely.get_rings(shapely.orient_polygons(parts(solid, 2)))]
    if not rings:
        return np.empty((0, 2, 2))
    sides, knot = np.vstack(rings), knot_size(solid)
    ahead = _unit(sides[:, 1] - sides[:, 0])
    back = _unit(np.vstack([np.roll(ring[:, 0] - ring[:, 1], 1, axis=0) for ring in rings]))
    corners = np.flatnonzero(ahead[:, 0] * back[:, 1] - ahead[:, 1] * back[:, 0] > 1e-9)
    tree = shapely.STRtree(shapely.linestrings(sides))
    shapely.prepare(solid)

    roomy, cramped = [], []
    for batch in np.array_split(corners, len(corners) // _BATCH + 1):
        corner, side = tree.query(shapely.box(*(sides[batch, 0] - widest).T, *(sides[batch, 0] + widest).T))
        corner = batch[corner]
        start, first, span = sides[corner, 0], sides[side, 0], sides[side, 1] - sides[side, 0]
        along = _dot(start - first, span) / _dot(span, span)
        foot = first + along.clip(0, 1)[:, None] * span
        length, way = np.hypot(*(foot - start).T), _unit(foot - start)
        # No wall at either end may lean into the circle. A side's last point is the next side's first.
        is_neck = (length > knot) & (length <= widest) & (along < 1 + 1e-9)
        is_neck &= (_dot(way, ahead[corner]) < _SQUARE) & (_dot(way, back[corner]) < _SQUARE)
        is_neck &= (along > 0) | (_dot(way, back[side]) > -_SQUARE)
        ends, length = np.stack([start, foot], axis=1)[is_neck], length[is_neck]
        _, room = tree.query_nearest(
            shapely.points(ends.mean(axis=1)), all_matches=False, return_distance=True
        )
        is_roomy = room > 0.499 * length
        roomy.append(ends[is_roomy])
        cramped.append(ends[~is_roomy & in_line])
    necks, others = (
        lines[np.argsort(widths(lines), kind="stable")] for lines in map(np.vstack, (roomy, cramped))
    )
    others = others[continue_walls(others, solid)]
    others = others[~shapely.dwithin(solid, _middles(others, 0.2), 0.1 * widths(others))]
    necks = np.vstack([necks[~shapely.contains_xy(solid, *necks.mean(axis=1).T)], others])

    # Of two that nearly coincide or that cross, the earlier stays.
    twins = KDTree(necks.mean(axis=1)).query_pairs(0.005, output_type="ndarray")
    necks = np.delete(necks, twins[:, 1], axis=0)
    middles = _middles(necks, 0.01)
    first, second = shapely.STRtree(middles).query(middles, "intersects")
    return np.delete(necks, second[first < second], axis=0)


def continue_walls(lines: np.ndarray, solid: Geometry) -> np.ndarray:
    """Which lines are in line with a wall at both ends, one of which is longer than a column is wide."""
    outward = _unit(lines[:, 1] - lines[:, 0])[:, None] * [[-1], [1]]
    probes = lines[:, :, None] + outward[:, :, None] * np.array([[0.15], [0.3], [0.65], [1.0]])
    is_wall = shapely.dwithin(solid, shapely.points(probes), 0.01)
    return is_wall[:, :, :2].all(axis=(1, 2)) & is_wall.all(axis=2).any(axis=1)


def tied(lines: np.ndarray, solid: Geometry, *others: np.ndarray) -> np.ndarray:
    """The lines, with their ends exactly on a solid or on other lines, so that nothing leaks past them."""
    barrier = shapely.GeometryCollection(
        [solid, *(line for own in others for line in shapely.linestrings(own))]
    )
    steps = shapely.shortest_line(shapely.points(lines).ravel(), barrier)
    return shapely.get_coordinates(steps)[1::2].reshape(-1, 2, 2)


def split(solid: Geometry, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells between a solid and lines that end on it, and the two cells beside each line.

    Cell 0 is the one round everything, and -1 stands for the solid.
    """
    knot = knot_size(solid)
    frame = shapely.box(*solid.bounds).buffer(10, join_style="mitre").exterior
    # A tiny ring ties each end to the solid, which it may miss by rounding.
    rings = shapely.boundary(shapely.buffer(shapely.points(lines.reshape(-1, 2)), knot, quad_segs=1))
    noded = shapely.union_all([frame, solid.boundary, *shapely.linestrings(lines), *rings])
    cells = parts(shapely.polygonize(parts(noded, 1)), 2)
    cells = cells[shapely.area(cells) > 10 * knot**2]
    shapely.prepare(solid)
    cells = cells[~shapely.intersects(solid, shapely.point_on_surface(cells))]
    cells = cells[np.argsort(shapely.bounds(cells)[:, 0], kind="stable")]

    aside = 10 * knot * _unit(lines[:, 1] - lines[:, 0])[:, ::-1] * [1, -1]
    probes = shapely.points(lines.mean(axis=1)[:, None] + aside[:, None] * [[1], [-1]]).ravel()
    cell, probe = shapely.STRtree(probes).query(cells, "contains")
    beside = np.full(len(probes), -1)
    beside[probe] = cell
    return cells, beside.reshape(-1, 2)


def united(areas: np.ndarray | list[Geometry]) -> Geometry:
    """The union of cells and solids, without the traces of `split`'s rings."""
    whole, knot = shapely.union_all(areas).buffer(0), knot_size(areas)
    pieces = [
        shapely.Polygon(piece.exterior, [ring for ring in piece.interiors if ring.length > 100 * knot])
        for piece in parts(whole, 2)
    ]
    return shapely.MultiPolygon(pieces).simplify(3 * knot).buffer(0)


def widths(lines: np.ndarray) -> np.ndarray:
    return np.linalg.norm(lines[..., 1, :] - lines[..., 0, :], axis=-1)


def _middles(lines: np.ndarray, share: float) -> np.ndarray:
    """The lines, less a share at each end."""
    return shapely.linestrings((1 - share) * lines + share * lines[:, ::-1])


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]
