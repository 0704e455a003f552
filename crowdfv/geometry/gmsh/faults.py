"""Faults in a script's surfaces, over which gmsh hangs or makes a wrong floor without an error.

`child` runs this file in its own process, and hands itself over. A *path* is (points, 2) along a curve.
"""

from typing import Any

import numpy as np
import shapely

child: Any = globals().get("child")

SLACK = 3e-5  # of a surface's extent: more than the chords of its paths are off by


def unused_curves() -> set[int]:
    """Those that are in no surface and have no name. Old releases of gmsh do not tell which are embedded."""
    model, surfaces = child.gmsh.model, child.surfaces()
    if not hasattr(model.mesh, "getEmbedded"):
        return set()
    used = _curves_of(surfaces).union(*child.groups(1).values())
    used |= {tag for surface in surfaces for dim, tag in model.mesh.getEmbedded(2, surface) if dim == 1}
    return {tag for _, tag in model.getEntities(1) if model.getType(1, tag) != "Discrete curve"} - used


def check_loops(unused: set[int]) -> list[str]:
    """Refuse loops that cross, and warn of one among the `unused` curves."""
    surfaces = {tag: _paths(_curves_of([tag])) for tag in _flat_surfaces()}
    for surface, paths in surfaces.items():
        if fault := _tangle(paths):
            raise child.Refusal({"tangled": f"the curves of surface {surface} {fault}"})
    return _forgotten(_paths(unused), list(surfaces.values()))


def refuse_folds(points: np.ndarray, cells: dict[int, list[np.ndarray]]) -> None:
    """A transfinite mesh of a surface that is not convex can fold over, and spill beyond the walls."""
    for surface in _flat_surfaces():
        corners = [(points[block, :2] - points[block[:, :1], :2]) @ [1, 1j] for block in cells[surface]]
        areas = np.concatenate([[0], *((z.conj() * np.roll(z, -1, 1)).imag.sum(axis=1) for z in corners)])
        if min(areas.max(), -areas.min()) > 1e-6 * max((abs(z).max() for z in corners), default=1) ** 2:
            raise child.Refusal({"folded": surface})


def _flat_surfaces() -> list[int]:
    """Those that are drawn plane or level. Any other may wind over itself, as a spiral ramp does."""
    model = child.gmsh.model
    kinds = {tag: kind for tag in child.surfaces() if (kind := model.getType(2, tag)) != "Discrete surface"}
    return [
        tag for tag in kinds if kinds[tag] == "Plane" or np.ptp(model.getBoundingBox(2, tag)[2::3]) < 1e-6
    ]


def _curves_of(surfaces: list[int]) -> set[int]:
    return {abs(tag) for _, tag in child.gmsh.model.getBoundary([(2, tag) for tag in surfaces], False, False)}


def _paths(curves: set[int]) -> list[np.ndarray]:
    return [child.sample_curve(tag, 513)[:, :2] for tag in sorted(curves)]


def _tangle(paths: list[np.ndarray]) -> str | None:
    """Where the curves of one surface cross. gmsh may never finish meshing it."""
    middles = np.array([(path[(len(path) - 1) // 2] + path[len(path) // 2]) / 2 for path in paths])
    firsts = np.unique(middles.round(6), axis=0, return_index=True)[1]
    for twice in _loops([paths[index] for index in np.setdiff1d(range(len(paths)), firsts)]):
        return f"run twice round the loop through {_place(twice)}"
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


def _forgotten(loose: list[np.ndarray], surfaces: list[list[np.ndarray]]) -> list[str]:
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
