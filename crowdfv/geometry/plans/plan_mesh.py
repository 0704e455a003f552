"""Clean a `Plan` for a mesh size, and mesh it. gmsh gets numbers only; the names stay on this side."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.geometry.gmsh.run import Meshing, mesh_of, run_gmsh
from crowdfv.geometry.plans.collapse import THIN, collapse_short_lines
from crowdfv.geometry.plans.cracks import (
    dispensable,
    filled,
    find_cracks,
    find_crumbs,
    find_hairs,
    find_pinches,
    find_specks,
)
from crowdfv.geometry.plans.linework import Linework
from crowdfv.geometry.plans.plan import Plan, parts, valid_area
from crowdfv.geometry.plans.snap import Snapper
from crowdfv.geometry.raw import WARNED, RawMesh, check_cell_count

# Each tolerance is a share of the mesh size, up to a limit in metres.
_TOLERANCES = [
    (0.1, 0.01),  # A crack: always filled.
    (0.1, 0.05),  # An obstacle that stands alone: left out.
    (0.2, 0.1),  # A sliver: filled unless it is the only way through.
    (0.25, 0.05),  # How far a curve is pulled onto a wall.
    (0.25, 0.25),  # The shortest edge, and how far a region is pulled.
]
_NOTICEABLE = 0.05  # The share of the floor that cleaning may change without a warning.


def mesh_plan(origin: str, plan: Plan, meshing: Meshing) -> RawMesh:
    size = meshing["size"]
    assert size is not None
    size = min(size, plan.walkable.length)
    check_cell_count(origin, plan.walkable.area / size / size, meshing["max_cells"])
    # Map coordinates leave too few digits for gmsh, so every plan is meshed near the origin.
    anchor = np.round(plan.walkable.bounds[:2])
    notes = list(plan.notes)
    # A grid has no tiny cells to avoid, so it follows the plan as drawn.
    work = _clean(plan, anchor, size, meshing["cells"] == "outline", notes)

    faces = parts(shapely.polygonize(shapely.linestrings(work.ends)), 2)
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    is_floor = work.encloses(0, inner)
    faces, inner = faces[is_floor], inner[is_floor]
    curves = {name: np.flatnonzero(work.labels[:, i]) + 1 for i, name in enumerate(plan.curves, 1)}
    regions = {
        name: np.flatnonzero(work.encloses(i, inner)) + 1
        for i, name in enumerate(plan.regions, 1 + len(curves))
    }
    for name, tags in (*curves.items(), *regions.items()):
        if not len(tags):
            raise CrowdError(
                f"{origin}: {name!r} lies outside the walkable area. Move it inside, or onto the outline."
            )

    lengths, areas = work.lengths, shapely.area(faces)
    _note_change(notes, "The walkable area", areas.sum(), plan.walkable.area, "m2")
    if abs(areas.sum() / plan.walkable.area - 1) > _NOTICEABLE:
        doubt = f"{notes.pop()} Give a smaller size, or check the units."
        notes.append(WARNED + doubt)
        warnings.warn(f"{origin}: {doubt}", CrowdWarning, stacklevel=2)
    for name, tags in curves.items():
        _note_change(notes, f"The curve {name!r}", lengths[tags - 1].sum(), plan.curves[name].length, "m")
    for name, tags in regions.items():
        _note_change(notes, f"The region {name!r}", areas[tags - 1].sum(), plan.regions[name].area, "m2")

    answer = run_gmsh(origin, {"drawing": _drawing(work, faces), "meshing": meshing})
    raw = mesh_of(origin, answer, curves, regions)
    lost = [
        doubt for name, tags in curves.items() for doubt in _lost(name, plan, work.ends[tags - 1] + anchor)
    ]
    return replace(
        raw, points=raw.points + anchor, notes=(*notes, *raw.notes), warnings=(*lost, *raw.warnings)
    )


def _lost(name: str, plan: Plan, kept: np.ndarray) -> list[str]:
    """A warning if nothing is left of one of a curve's separate pieces. `kept` are the ends of its lines."""
    pieces = shapely.get_parts(shapely.line_merge(plan.curves[name]))
    lost = pieces[shapely.distance(pieces, shapely.multilinestrings(kept)) > _TOLERANCES[-1][1]]
    return [
        f"The piece of {name!r} at ({x:.2f}, {y:.2f}) lies outside the walkable area, and is left out. "
        "Move it inside, or onto the outline."
        for x, y in shapely.get_coordinates(lost)[:1]
    ]


def _clean(plan: Plan, anchor: np.ndarray, size: float, keep_detail: bool, notes: list[str]) -> Linework:
    """The plan's lines about `anchor`, freed of what is too small for cells of `size`."""
    crack, speck, sliver, reach, shortest = (min(share * size, limit) for share, limit in _TOLERANCES)
    walkable, *shapes = shapely.transform(
        [plan.walkable, *plan.curves.values(), *plan.regions.values()], lambda xy: xy - anchor
    )
    curves, regions = shapes[: len(plan.curves)], shapes[len(plan.curves) :]

    def note(places: np.ndarray, deed: str) -> None:
        if len(places):
            x, y = shapely.get_coordinates(places[shapely.area(places).argmax()].centroid)[0] + anchor
            notes.append(f"{deed}: {len(places)}, as at ({x:.2f}, {y:.2f}).")

    def fill(gaps: np.ndarray, deed: str) -> Geometry:
        note(gaps, deed)
        if (rest := filled(walkable, gaps)).is_empty:
            raise CrowdError(f"The walkable area is nowhere wider than {crack:g} m. Check its units.")
        return rest

    walkable = valid_area(walkable)
    if not keep_detail and len(specks := find_specks(walkable, crack, speck)):
        note(specks, f"Left out obstacles less than {speck:g} m across")
        walkable = valid_area(shapely.union_all([walkable, *specks]))
    walkable = fill(find_hairs(walkable, crack / 10), f"Thickened walls thinner than {crack / 10:g} m")
    walkable = fill(find_cracks(walkable, crack), f"Filled cracks narrower than {crack:g} m")
    if not keep_detail:
        slivers = dispensable(find_cracks(walkable, sliver), walkable, curves, sliver / 2)
        walkable = fill(slivers, f"Filled slivers narrower than {sliver:g} m that lead nowhere new")
        pinches = dispensable(find_pinches(walkable, sliver / 2, crack), walkable, curves, sliver / 2)
        walkable = fill(pinches, f"Closed gaps narrower than {sliver / 2:g} m that lead nowhere new")
        walkable = filled(
            walkable, dispensable(find_crumbs(walkable, sliver / 2), walkable, curves, sliver / 2)
        )
    walkable = fill(find_pinches(walkable, crack, crack), f"Joined corners to walls within {crack:g} m")
    walkable = filled(walkable, find_crumbs(walkable, crack / 2))
    if (pieces := len(parts(walkable, 2))) > len(parts(plan.walkable, 2)):
        notes.append(f"The floor has {pieces} parts, with no way between them wider than {crack:g} m.")

    grain = 2.0 ** np.floor(np.log2(1e-10 * np.abs(walkable.bounds).max()))
    snapper = Snapper(walkable, size, grain)
    lines = [snapper.curve(curve, reach) for curve in curves]
    regions = [snapper.region(valid_area(region), crack if keep_detail else shortest) for region in regions]
    drawn = Linework.of(walkable, lines, regions, grain)
    if keep_detail:
        return drawn
    slender = (
        1 + len(curves) + np.flatnonzero(shapely.area(regions) < THIN * shortest * shapely.length(regions))
    )
    work = collapse_short_lines(drawn, range(1, 1 + len(curves)), slender.tolist(), size, shortest)
    before, after = ((graph.lengths < shortest).sum() for graph in (drawn, work))
    if before > after:
        notes.append(
            f"Merged {before - after} of the {before} edges shorter than {shortest:g} m into others."
        )
    return work


def _note_change(notes: list[str], what: str, meshed: float, drawn: float, unit: str) -> None:
    if abs(meshed - drawn) > 1e-5 * drawn:
        notes.append(f"{what} measures {meshed:.6g} {unit} in the mesh, and {drawn:.6g} as drawn.")


def _drawing(work: Linework, faces: np.ndarray) -> dict[str, Any]:
    """The arguments of `gmsh.child.draw`: each face's loops of signed line tags, and the lines within it."""
    tag_of = {}
    for tag, (start, end) in enumerate(work.ends.tolist(), 1):
        tag_of[(*start, *end)], tag_of[(*end, *start)] = tag, -tag
    loops = [
        [
            [tag_of[tuple(ends)] for ends in np.hstack([ring[:-1], ring[1:]]).tolist()]
            for ring in map(shapely.get_coordinates, shapely.get_rings(face))
        ]
        for face in faces
    ]
    bounding = [abs(tag) - 1 for face in loops for loop in face for tag in loop]
    loose = np.setdiff1d(np.arange(len(work.lines)), bounding)
    line, host = shapely.STRtree(faces).query(shapely.points(work.ends[loose].mean(axis=1)), "within")
    embedded = [(loose[line[host == face]] + 1).tolist() for face in range(len(faces))]
    return {"points": work.points, "lines": work.lines, "loops": loops, "embedded": embedded}
