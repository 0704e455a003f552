"""The program that runs gmsh, in a process of its own: `python gmsh_child.py JOB ANSWER`.

gmsh can end its process, and changes signals and the locale. This file imports nothing of crowdfv, so that
it starts fast. The job and the answer are pickled dictionaries.
"""

import math
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

DIRECT_CELLS = 100_000  # Above this, meshing coarsely and splitting the cells is several times as fast.
UNLIMITED = 1e22  # gmsh's value for a size that is not set.
TRIANGLE = 2
gmsh: Any = None


class Refusal(Exception):
    """Ends the job early with the answer that it carries."""


def read_script(path: str, parameters: dict[str, float]) -> None:
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(path)
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise Refusal({"overwritten": name})


def draw(
    points: np.ndarray, lines: np.ndarray, loops: list[list[list[int]]], embedded: list[list[int]]
) -> None:
    """Make a model in which line `i` and face `i` have the tag `i + 1`."""
    geo = gmsh.model.geo
    for tag, (x, y) in enumerate(points.tolist(), 1):
        geo.addPoint(x, y, 0, tag=tag)
    for tag, (start, end) in enumerate(lines.tolist(), 1):
        geo.addLine(start + 1, end + 1, tag)
    for tag, face in enumerate(loops, 1):
        geo.addPlaneSurface([geo.addCurveLoop(loop) for loop in face], tag)
    geo.synchronize()
    for tag, within in enumerate(embedded, 1):
        if within:
            gmsh.model.mesh.embed(1, within, 2, tag)


def groups(dim: int) -> dict[str, list[int]]:
    """The entities of each physical group. A group with no name goes by its number."""
    found: dict[str, list[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dim):
        name = gmsh.model.getPhysicalName(dim, tag) or str(tag)
        found.setdefault(name, []).extend(map(abs, gmsh.model.getEntitiesForPhysicalGroup(dim, tag).tolist()))
    return found


def surfaces() -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(2)]


def drop_unnamed_surfaces() -> list[str]:
    """Keep what gmsh itself would save, and say so."""
    named = {tag for tags in groups(2).values() for tag in tags}
    unnamed = sorted(set(surfaces()) - named)
    if not named or not unnamed or gmsh.option.getNumber("Mesh.SaveAll"):
        return []
    gmsh.model.removeEntities([(2, tag) for tag in unnamed])
    return [f"Left out the surfaces {unnamed}, which are in no Physical Surface."]


def nodes() -> tuple[np.ndarray, np.ndarray]:
    """The nodes' coordinates, and the row of each node tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    row = np.full(int(tags.max(initial=0)) + 1, -1)
    row[tags] = np.arange(len(tags))
    return coordinates.reshape(-1, 3), row


def elements(dim: int, tag: int, row: np.ndarray) -> list[np.ndarray]:
    """The corners of an entity's elements, one array for each type."""
    blocks = []
    for kind, _, tags in zip(*gmsh.model.mesh.getElements(dim, tag), strict=True):
        _, _, _, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
        blocks.append(row[tags.reshape(-1, count)[:, :corners]])
    return blocks


def sample_curve(tag: int) -> np.ndarray:
    low, high = gmsh.model.getParametrizationBounds(1, tag)
    count = 2 if gmsh.model.getType(1, tag) == "Line" else 65
    return gmsh.model.getValue(1, tag, np.linspace(low[0], high[0], count)).reshape(-1, 3)


def measure() -> tuple[float, float]:
    """The model's area and the length of its shortest curve, found without meshing."""
    paths = {tag: sample_curve(tag) for _, tag in gmsh.model.getEntities(1)}
    area = 0.0
    for surface in surfaces():
        if gmsh.model.getType(2, surface) == "Discrete surface":
            continue
        try:
            area += gmsh.model.occ.getMass(2, surface)
        except Exception:  # The surface belongs to the built-in kernel.
            sides = gmsh.model.getBoundary([(2, surface)], combined=False, oriented=True)
            area += enclosed_area([paths[abs(tag)][:: 1 if tag > 0 else -1] for _, tag in sides])
    lengths = [np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths.values()]
    return area, min(lengths, default=0.0)


def enclosed_area(paths: list[np.ndarray]) -> float:
    """The area inside the first loop of `paths` and outside the others, whichever way each runs."""
    loops, start, swept = [], None, 0.0
    for path in paths:
        start = path[0] if start is None else start
        x, y, _ = (path - start).T
        swept += (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        if math.hypot(x[-1], y[-1]) < 1e-7:
            loops.append(abs(swept))
            start, swept = None, 0.0
    return max(2 * max(loops, default=0.0) - sum(loops), 0.0)


def own_size() -> float:
    """The largest size that the script allows."""
    at_points = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    largest = at_points.max() if len(at_points) and at_points.all() else UNLIMITED
    limit = min(largest, gmsh.option.getNumber("Mesh.MeshSizeMax"))
    return limit * gmsh.option.getNumber("Mesh.MeshSizeFactor")


def coarsen(factor: float) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeFactor", gmsh.option.getNumber("Mesh.MeshSizeFactor") * factor)


def generate(size: float | None, cells: str, max_cells: int, counted: bool = False) -> None:
    """Mesh the model. If `counted`, its script fixes the number of cells along some curves."""
    option = gmsh.option.setNumber
    has_point_sizes = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any()
    if not counted and (size is not None or (own_size() < UNLIMITED and not has_point_sizes)):
        # Otherwise one short curve fills its surroundings with small cells, and shortens the time step.
        option("Mesh.MeshSizeExtendFromBoundary", 0)
    if size is not None:
        option("Mesh.MeshSizeFromPoints", 0)
        option("Mesh.MeshSizeMin", 0)
        option("Mesh.MeshSizeFactor", 1)
        option("Mesh.MeshSizeMax", size)
    size = own_size()
    area, shortest = measure()
    count = area / size / size / (math.sqrt(3) / 4 if cells == "triangles" else 1)
    if count > max_cells:
        raise Refusal({"too_many": count})
    if cells == "outline":
        option("Mesh.MeshSizeMax", 10 * size)
        option("Mesh.MinimumCirclePoints", 200)
        option("Mesh.MinimumCurvePoints", 200)
        count = 0
    splits = 0
    # Splitting halves short curves too, and so stops before it would make tiny cells.
    while not counted and count / 4**splits > DIRECT_CELLS and size * 2**splits <= shortest:
        splits += 1
    coarsen(2**splits)
    if cells in ("quads", "mixed"):
        option("Mesh.RecombineAll", 1)
        option("Mesh.RecombinationAlgorithm", 1 if cells == "quads" else 0)
    option("Mesh.ElementOrder", 1)
    gmsh.model.mesh.generate(2)
    if cells == "quads" and TRIANGLE in gmsh.model.mesh.getElementTypes(2):
        # Some triangles found no partner. Cutting every cell of a coarser mesh into quads leaves none.
        gmsh.model.mesh.clear()
        coarsen(2)
        option("Mesh.SubdivisionAlgorithm", 1)
        gmsh.model.mesh.generate(2)
    for _ in range(splits):
        gmsh.model.mesh.refine()


def extract() -> dict[str, Any]:
    points, row = nodes()
    curves = [tag for _, tag in gmsh.model.getEntities(1)]
    links = [gmsh.model.mesh.getPeriodicNodes(1, tag)[1:3] for tag in curves]
    return {
        "points": points,
        "edges": {tag: elements(1, tag, row) for tag in curves},
        "cells": {tag: elements(2, tag, row) for tag in surfaces()},
        "curves": groups(1),
        "regions": groups(2),
        "links": [row[np.column_stack(link).astype(int)] for link in links if len(link[0])],
    }


def work(job: dict[str, Any]) -> dict[str, Any]:
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    if "drawing" in job:
        draw(**job["drawing"])
    else:
        read_script(job["path"], job.get("parameters", {}))
    if gmsh.model.getEntities(3):
        raise Refusal({"solid": True})
    if "meshing" not in job:
        return {**extract(), "notes": []}
    notes = drop_unnamed_surfaces()
    generate(**job["meshing"])
    return {**extract(), "notes": notes}


def main(job_path: str, answer_path: str) -> None:
    global gmsh
    answer: dict[str, Any]
    try:
        import gmsh
    except (ImportError, OSError) as error:
        answer = {"missing": str(error)}
    else:
        try:
            answer = work(pickle.loads(Path(job_path).read_bytes()))
        except Refusal as refusal:
            answer = refusal.args[0]
        except Exception as error:  # gmsh raises nothing narrower, and only its last error.
            logged = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
            answer = {"error": logged[0] if logged else str(error)}
    Path(answer_path).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
