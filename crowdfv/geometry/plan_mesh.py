"""Mesh a `Plan`. gmsh gets numbers only; the names stay on this side."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from crowdfv.errors import CrowdError
from crowdfv.geometry.gmsh_run import mesh_of, run_gmsh
from crowdfv.geometry.plan import Plan, parts
from crowdfv.geometry.raw import RawMesh


def mesh_plan(origin: str, plan: Plan, meshing: dict[str, Any]) -> RawMesh:
    grain = 1e-7 * meshing["size"]
    outlines = [plan.walkable.boundary, *plan.curves.values(), *(r.boundary for r in plan.regions.values())]
    noded = parts(shapely.union_all(outlines, grid_size=2.0 ** np.floor(np.log2(grain))), 1)
    faces = parts(shapely.polygonize(noded), 2)
    faces = faces[shapely.contains(plan.walkable, shapely.point_on_surface(faces))]
    xy, owner = shapely.get_coordinates(noded, return_index=True)
    segments = np.stack([xy[:-1], xy[1:]], axis=1)[owner[1:] == owner[:-1]]
    middles = shapely.points(segments.mean(axis=1))
    keep = shapely.dwithin(plan.walkable, middles, 4 * grain)
    segments, middles = segments[keep], middles[keep]
    points, lines = np.unique(segments.reshape(-1, 2), axis=0, return_inverse=True)
    tag_of = {}
    for tag, (a, b) in enumerate(segments.tolist(), 1):
        tag_of[(*a, *b)], tag_of[(*b, *a)] = tag, -tag
    drawn = []
    for face in faces:
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(face)]
        loops = [[tag_of[tuple(s)] for s in np.hstack([r[:-1], r[1:]]).tolist()] for r in rings]
        inside = set((np.flatnonzero(shapely.contains(face, middles)) + 1).tolist())
        drawn.append({"loops": loops, "embedded": sorted(inside - {abs(t) for loop in loops for t in loop})})
    curves = {n: np.flatnonzero(shapely.dwithin(c, middles, 4 * grain)) + 1 for n, c in plan.curves.items()}
    inner = shapely.point_on_surface(faces)
    regions = {n: np.flatnonzero(shapely.contains(r, inner)) + 1 for n, r in plan.regions.items()}
    for name, tags in (curves | regions).items():
        if not len(tags):
            raise CrowdError(f"{name!r} lies outside the walkable area. Move it inside, or onto the outline.")
    drawing = {"points": points, "lines": lines.reshape(-1, 2), "faces": drawn}
    answer = run_gmsh(origin, {"drawing": drawing, "meshing": {**meshing, "may_split": True}})
    return replace(mesh_of(origin, answer, curves, regions), notes=plan.notes)
