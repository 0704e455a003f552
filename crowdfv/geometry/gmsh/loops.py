"""Faults in the loops of a script's surfaces. A *path* is an array of (points, 2) along a curve.

`child` runs this file before it meshes, so it imports nothing of crowdfv.
"""

import numpy as np
import shapely

SLACK = 3e-5  # of a surface's extent: more than the chords of its paths are off by


def tangle(paths: list[np.ndarray]) -> str | None:
    """Where the curves of one surface cross. gmsh may never finish meshing it."""
    loops, slack = _loops(paths), SLACK * np.ptp(np.vstack(paths), axis=0).max()
    shapes = np.array([shapely.Polygon(loop) for loop in loops], object)
    lost = np.abs(shapely.area(shapes) - shapely.area(shapely.make_valid(shapes)))
    for twisted in loops[lost > slack * shapely.length(loops)]:
        return f"cross in the loop through {_place(twisted)}"
    # Loops that only touch do not each reach into the other.
    inner_rims = shapely.boundary(shapely.buffer(shapes, -slack))
    pairs = set(zip(*shapely.STRtree(loops).query(inner_rims, "intersects"), strict=True))
    for a, b in sorted(pairs):
        if a < b and (b, a) in pairs:
            return f"cross at {_place(loops[a] & loops[b])}"
    return None


def forgotten(loose: list[np.ndarray], surfaces: list[list[np.ndarray]]) -> list[str]:
    """A warning if some `loose` paths form a loop on one of the surfaces."""
    loops = _loops(loose)
    for paths in surfaces if len(loops) else ():
        floor = shapely.build_area(shapely.multilinestrings(_loops(paths)))
        inside = floor.buffer(-SLACK * np.ptp(np.vstack(paths), axis=0).max())
        for loop in loops[shapely.intersects(inside, loops)]:
            return [
                f"The loop through {_place(loop)} lies on the floor but bounds no surface, so people walk "
                "through it. For a hole, list it in the Plane Surface; otherwise delete it."
            ]
    return []


def _loops(paths: list[np.ndarray]) -> np.ndarray:
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([path.round(6) for path in paths])))
    return lines[shapely.is_closed(lines) & (shapely.get_num_points(lines) > 3)]


def _place(shape: shapely.Geometry) -> str:
    return "({:.7g}, {:.7g})".format(*shapely.get_coordinates(shape)[0].round(3) + 0)
