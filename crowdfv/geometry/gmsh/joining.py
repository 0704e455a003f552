"""Make one floor of what gmsh has meshed apart.

gmsh meshes each surface and curve by itself, unless they share their edges. So a stair drawn on the floor is
a second sheet, and a door drawn along a wall is no part of the room.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdfv.errors import CrowdError
from crowdfv.geometry.gmsh.heights import check_walkable, with_levels_named
from crowdfv.geometry.gmsh.run import Meshing
from crowdfv.geometry.gmsh.sheets import Coverage
from crowdfv.geometry.plans.plan import Plan
from crowdfv.geometry.plans.plan_mesh import mesh_plan
from crowdfv.geometry.raw import RawMesh, without_repeats
from crowdfv.numerics.arrays import filled_corners

_REMEDY = 'Join them in gmsh: SetFactory("OpenCASCADE"), and `Coherence;` before the physical groups.'


def joined(origin: str, raw: RawMesh, meshing: Meshing | None = None) -> RawMesh:
    """The mesh as one sheet with its names on it. With `meshing`, it may be meshed again to that end."""
    empty = [name for name, members in (*raw.curves.items(), *raw.regions.items()) if not len(members)]
    told = [
        f"The physical group {name!r} is empty. Check the tags or the bounding box that select it, and "
        "define it after any Boolean operation."
        for name in empty
    ]
    curves = {name: ends for name, ends in raw.curves.items() if len(ends)}
    regions = {name: cells for name, cells in raw.regions.items() if len(cells)}
    # If no curve is left the names stay, so that a run blames the empty exit and not the lack of one.
    raw = replace(raw, curves=curves or raw.curves, regions=regions, warnings=(*raw.warnings, *told))
    if raw.heights is None:
        return _one_sheet(origin, raw, meshing)
    check_walkable(origin, raw)
    raw = _one_sheet(origin, raw, None)  # a plan has no heights
    check_walkable(origin, raw)  # with the edges that have just been joined
    return with_levels_named(raw)


def _one_sheet(origin: str, raw: RawMesh, meshing: Meshing | None) -> RawMesh:
    cover = Coverage(raw.points, raw.cells, raw.heights)
    # A seam within one piece is a wall of no thickness. One between two pieces was meant to join them.
    is_wall = cover.pieces[cover.seams[:, 0, 0]] == cover.pieces[cover.seams[:, 1, 0]]
    told = _what_joining_does(raw, cover, cover.seams[~is_wall])
    if (welded := _welded(raw, cover)) is not raw:
        after = Coverage(welded.points, welded.cells, welded.heights)
        # Where only some points meet, welding does not do.
        if not len(after.overlaps) and len(after.seams) <= is_wall.sum():
            raw, cover = replace(welded, warnings=(*raw.warnings, *told)), after
            told = []
    # A plan can hold neither periodic sides nor walls of no thickness.
    can_mesh_again = not len(raw.periodic) and not is_wall.any()
    if (
        meshing
        and can_mesh_again
        and (len(cover.overlaps) or len(cover.seams) or _has_loose_curve(raw, cover))
    ):
        return _meshed_again(origin, replace(raw, warnings=(*raw.warnings, *told)), cover, meshing)
    if len(cover.overlaps):
        raise CrowdError(
            f"Cells of {origin} overlap: {shapely.area(cover.overlaps).sum():.4g} m2 are covered twice, as "
            f"at {_place_in(cover.overlaps[0])}, so surfaces lie on one another. {_REMEDY}"
        )
    seams = [
        f"Cells touch at {raw.place(seam[0])} but are not joined, so that is a wall. If people "
        f"should pass there, the surfaces must share their edge. {_REMEDY}"
        for seam in cover.seams[:1]
    ]
    on_mesh = {name: cover.has_edges(ends) for name, ends in raw.curves.items()}
    return replace(
        raw,
        curves={name: ends[on_mesh[name]] for name, ends in raw.curves.items()},
        warnings=(*raw.warnings, *seams, *_off_the_mesh(raw, on_mesh)),
    )


def _what_joining_does(raw: RawMesh, cover: Coverage, seams: np.ndarray) -> list[str]:
    """Warnings of what may have been meant as a wall or as a hole."""
    told = [
        f"Joined surfaces that touch but share no edge, as at {raw.place(seam[0])}. If a wall "
        f"belongs there, name its curve and give it the rule Wall(). Otherwise: {_REMEDY}"
        for seam in seams[:1]
    ]
    if len(cover.overlaps) and raw.heights is None:
        regions = [_shape_of(raw, cells) for cells in raw.regions.values()]
        edges = shapely.union_all(shapely.boundary(regions)).buffer(10 * cover.tolerance)
        is_island = shapely.contains_properly(cover.floor.buffer(-10 * cover.tolerance), cover.overlaps)
        told += [
            f"A surface with no name of its own lies on the floor at {_place_in(island)}, and counts as "
            "floor. If it is an obstacle, cut it out with BooleanDifference or a second Curve Loop."
            for island in cover.overlaps[is_island & ~shapely.intersects(edges, cover.overlaps)][:1]
        ]
    return told


def _welded(raw: RawMesh, cover: Coverage) -> RawMesh:
    """The mesh with one point for those of different pieces that coincide; `raw` itself if none do."""
    is_used = np.bincount(raw.cells[raw.cells >= 0], minlength=len(raw.points)) > 0
    loose = [ends[~is_used[ends]] for ends in raw.curves.values()]
    meeting = np.flatnonzero(is_used) if len(cover.overlaps) else cover.seams.ravel()
    if any(map(len, loose)):
        meeting = np.append(meeting, cover.outline)
    # Points of cells come first, and so are the ones that stay.
    ids = np.concatenate([np.unique(meeting), *map(np.unique, loose)])
    pairs = KDTree(raw.places[ids]).query_pairs(cover.tolerance, output_type="ndarray")
    pairs = pairs[cover.pieces[ids[pairs[:, 0]]] != cover.pieces[ids[pairs[:, 1]]]]
    if not len(pairs):
        return raw
    first = np.arange(len(ids))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    new = np.append(np.arange(len(raw.points)), -1)  # the spare entry maps the padding to itself
    new[ids] = ids[first]
    curves = {name: new[ends] for name, ends in raw.curves.items()}
    return without_repeats(replace(raw, cells=new[raw.cells], curves=curves, periodic=new[raw.periodic]))


def _has_loose_curve(raw: RawMesh, cover: Coverage) -> bool:
    """Whether a named curve runs over the floor, or along a wall, without being part of the mesh."""
    return any(_on_floor(cover, ends[~cover.has_edges(ends)]).any() for ends in raw.curves.values())


def _on_floor(cover: Coverage, ends: np.ndarray) -> np.ndarray:
    if not len(ends):
        return np.zeros(0, bool)
    # The mesh cuts the corners of a curved wall, on which the curve's points may lie.
    lines = cover.points[ends]
    reach = 0.05 * np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    return shapely.dwithin(cover.floor, shapely.points(lines.mean(axis=1)), reach)


def _meshed_again(origin: str, raw: RawMesh, cover: Coverage, meshing: Meshing) -> RawMesh:
    """A mesh of the plan that all the surfaces and curves make together."""
    on_floor = {name: _on_floor(cover, ends) for name, ends in raw.curves.items()}
    curves = {
        name: shapely.line_merge(shapely.multilinestrings(raw.points[ends])).simplify(cover.tolerance)
        for name, ends in raw.curves.items()
        if on_floor[name].any()
    }
    regions = {name: _shape_of(raw, cells) for name, cells in raw.regions.items()}
    plan = Plan(cover.floor, curves, regions)
    again = mesh_plan(origin, plan, _like(raw, cover, meshing, np.round(plan.walkable.bounds[:2])))
    note = "Joined surfaces and curves that were drawn on or beside one another, and meshed them as one plan."
    return replace(
        again,
        curves={name: again.curves.get(name, ends[:0]) for name, ends in raw.curves.items()},
        notes=(*raw.notes, note, *again.notes),
        warnings=(*raw.warnings, *again.warnings, *_off_the_mesh(raw, on_floor)),
    )


def _like(raw: RawMesh, cover: Coverage, meshing: Meshing, anchor: np.ndarray) -> Meshing:
    """How to get cells of the kinds and sizes that `raw` has, for a plan that is meshed about `anchor`."""
    is_quad = (raw.cells >= 0).sum(axis=1) == 4
    # gmsh's cells come out a little under their size. Any less would halve each edge of a curved wall.
    sizes = 1.07 * np.sqrt(cover.areas / np.where(is_quad, 1, np.sqrt(3) / 4))
    like = meshing.copy()
    like["size"] = meshing["size"] or float(np.median(sizes))
    if meshing["cells"] == "triangles" and is_quad.any():
        like["cells"] = "quads" if is_quad.all() else "mixed"
    small, large = np.quantile(sizes, [0.05, 1])
    if meshing["cells"] != "outline" and large > 2.5 * small:
        corners = filled_corners(raw.cells)
        totals = np.bincount(corners.ravel(), np.repeat(sizes, corners.shape[1]), len(raw.points))
        at_points = totals / np.maximum(np.bincount(corners.ravel(), minlength=len(raw.points)), 1)
        triangles = np.vstack([corners[:, :3], corners[is_quad][:, [0, 2, -1]]])
        like["grading"] = np.column_stack([raw.points - anchor, at_points])[triangles]
    return like


def _off_the_mesh(raw: RawMesh, on_mesh: dict[str, np.ndarray]) -> list[str]:
    """Warnings of named curves that lie off the mesh, wholly or partly."""
    lost = []
    for name, kept in on_mesh.items():
        if not kept.all():
            lines = raw.points[raw.curves[name]]
            lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
            lost.append(
                f"{lengths[~kept].sum():.4g} m of the {lengths.sum():.4g} m of {name!r} are not on the mesh, "
                f"as at {_place(lines[~kept][0])}, and are left out. Make the curve part of a physical "
                "surface's Curve Loop, or embed it with `Curve{...} In Surface{...};`."
            )
    return lost


def _shape_of(raw: RawMesh, cells: np.ndarray) -> shapely.Geometry:
    return Coverage(raw.points, raw.cells[cells]).floor


def _place_in(polygon: shapely.Geometry) -> str:
    return _place(shapely.get_coordinates(polygon.point_on_surface()))


def _place(points: np.ndarray) -> str:
    x, y = points.mean(axis=0)
    return f"({x:.6g}, {y:.6g})"
