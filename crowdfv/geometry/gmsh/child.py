"""The program that runs gmsh, in a process of its own: `python child.py JOB ANSWER`.

gmsh can end its process, and changes signals and the locale. This file imports nothing of crowdfv, so that
it starts fast. The job and the answer are pickled dictionaries.
"""

import inspect
import math
import os
import pickle
import re
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

DIRECT_CELLS = 100_000  # Above this, meshing coarsely and splitting the cells is several times as fast.
TRIAL_CELLS = 5000  # Enough to tell how many a finer mesh will have.
UNLIMITED = 1e22  # gmsh's value for a size that is not set.
TRIANGLE = 2
gmsh: Any = None
scratch = Path()


class Refusal(Exception):
    """Ends the job early with the answer that it carries."""


def run(code: str) -> None:
    """Run statements in gmsh's language, which share their variables with the script."""
    path = scratch / "statements.geo"
    path.write_text(code + "\n", encoding="utf-8")
    gmsh.merge(str(path))


def forget_errors() -> None:
    """Those of an attempt that was allowed to fail would hide a later one."""
    gmsh.logger.stop()
    gmsh.logger.start()


def read_script(path: str, parameters: dict[str, float]) -> None:
    if parameters:
        run("".join(f"{name} = {value!r};" for name, value in parameters.items()))
    gmsh.merge(path)
    for name, value in parameters.items():
        run(f'SetNumber("crowdfv/value", {name});')
        if list(gmsh.onelab.getNumber("crowdfv/value")) != [value]:
            raise Refusal({"overwritten": name})


def commands_reached(job: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The commands on the mesh that the script ran after its last `Mesh`, and those that it ran with none."""
    log = Path(job["command_log"])
    reached = [job["commands"][int(index)] for index in log.read_text().split()] if log.exists() else []
    meshings = [index for index, command in enumerate(reached) if re.match(r"Mesh\b", command)]
    return (reached[meshings[-1] + 1 :], []) if meshings else ([], reached)


def idle_warning(commands: list[str]) -> list[str]:
    return [f"`{first}` has no mesh to act on. Put `Mesh 2;` before it." for first in commands[:1]]


def lost_members(log: list[str]) -> list[str]:
    """gmsh's complaints of physical groups that list what does not exist."""
    lines = (line.partition(":")[2].strip() for line in log)
    lost = dict.fromkeys(line for line in lines if re.search("unknown .* in physical", line, re.IGNORECASE))
    return [f"A physical group lacks a member. gmsh says: {line}. Correct its tag." for line in lost]


def refuse_bare_surfaces(log: list[str]) -> None:
    """gmsh only warns of a surface that it could not mesh, and goes on without that part of the floor."""
    if found := re.search(r"No elements in surface (\d+)", "\n".join(log)):
        raise Refusal({"tangled": f"gmsh made no cells in surface {found[1]}"})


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


def declared_names() -> list[tuple[int, str]]:
    """The dimension and name of each physical group. gmsh tells of empty ones only in a file."""
    path = scratch / "names.msh"
    for option, value in {"Binary": 0, "MshFileVersion": 2.2}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(path))
    head = path.read_bytes().partition(b"$EndPhysicalNames")[0].decode(errors="replace")
    return [(int(dim), name) for dim, name in re.findall(r'(?m)^(\d) \d+ "(.*)"', head)]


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


def sample_curve(tag: int, count: int = 65) -> np.ndarray:
    low, high = gmsh.model.getParametrizationBounds(1, tag)
    count = 2 if gmsh.model.getType(1, tag) == "Line" else count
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
            forget_errors()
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


def point_sizes() -> np.ndarray:
    """The size at each point, or 0. Old releases of gmsh do not tell."""
    if not hasattr(gmsh.model.mesh, "getSizes"):
        return np.zeros(0)
    return np.asarray(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))


def own_size() -> float:
    """The largest size that the script allows."""
    at_points = point_sizes()
    largest = at_points.max() if len(at_points) and at_points.all() else UNLIMITED
    limit = min(largest, gmsh.option.getNumber("Mesh.MeshSizeMax"))
    return limit * gmsh.option.getNumber("Mesh.MeshSizeFactor")


def coarsen(factor: float) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeFactor", gmsh.option.getNumber("Mesh.MeshSizeFactor") * factor)


def trial_count(factor: float) -> int:
    """The cells of a mesh that is `factor` times as coarse, transfinite parts too; 0 if there is none."""
    flexible = gmsh.option.getNumber("Mesh.FlexibleTransfinite")
    gmsh.option.setNumber("Mesh.FlexibleTransfinite", 1)
    coarsen(factor)
    try:
        gmsh.model.mesh.generate(2)
        return sum(map(len, gmsh.model.mesh.getElements(2)[1]))
    except Exception:  # So coarse an outline may cross itself.
        return 0
    finally:
        gmsh.model.mesh.clear()
        forget_errors()
        coarsen(1 / factor)
        gmsh.option.setNumber("Mesh.FlexibleTransfinite", flexible)


def count_by_trials(trial_count: Callable[[float], int]) -> float:
    """The cells that size fields and the like ask for, from ever finer trials; 0 if they ask for few."""
    factor = 8.0**5
    count = fewest = trial_count(factor)
    while factor > 8:
        step = 2 if count > 2 * fewest + 100 else 8
        factor, before = factor / step, count
        count = trial_count(factor)
        # Only where half the size gives about four times the cells will it go on doing so.
        if step == 2 and count > max(3 * before, TRIAL_CELLS):
            return count * factor**2
    return 0


def grade(triangles: np.ndarray) -> None:
    """Take the sizes from triangles, which have the x, y and size of each corner."""
    x, y, size = np.moveaxis(triangles, -1, 0)
    view, field = gmsh.view.add("sizes"), gmsh.model.mesh.field
    gmsh.view.addListData(view, "ST", len(x), np.hstack([x, y, 0 * x, size]).ravel())
    tag = field.add("PostView")
    field.setNumber(tag, "ViewIndex", 0)
    field.setAsBackgroundMesh(tag)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size.max())


def generate(
    size: float | None,
    cells: str,
    max_cells: int,
    *,
    counted: bool = False,
    graded: bool = False,
    commands: tuple[str, ...] = (),
    grading: np.ndarray | None = None,
) -> None:
    """Mesh the model, and run the script's `commands` on the mesh.

    If `counted`, the script fixes the number of cells along some curves. If `graded`, it has size fields.
    """
    option = gmsh.option.setNumber
    has_point_sizes = point_sizes().any()
    if cells == "outline":
        commands = tuple(command for command in commands if not command.startswith("Re"))
    refinements = sum(command.startswith("RefineMesh") for command in commands)
    is_uneven = counted or graded or (size is None and (has_point_sizes or own_size() >= UNLIMITED))
    if not counted and (size is not None or (own_size() < UNLIMITED and not has_point_sizes)):
        # Otherwise one short curve fills its surroundings with small cells, and shortens the time step.
        option("Mesh.MeshSizeExtendFromBoundary", 0)
    if size is not None:
        option("Mesh.MeshSizeFromPoints", 0)
        option("Mesh.MeshSizeMin", 0)
        option("Mesh.MeshSizeFactor", 1)
        option("Mesh.MeshSizeMax", size * 2**refinements)
    if grading is not None:
        grade(grading)
    option("Mesh.ElementOrder", 1)
    option("General.Verbosity", 5)  # a script may have turned the log off
    size = own_size()
    area, shortest = measure()
    count = area / size / size / (math.sqrt(3) / 4 if cells == "triangles" else 1)
    most = count * 4**refinements
    # The trials would wipe out a mesh that the script has merged.
    can_try = not len(gmsh.model.mesh.getElementTypes(2))
    if most <= max_cells and is_uneven and can_try:
        most = count_by_trials(trial_count) * 4**refinements
    if most > max_cells:
        raise Refusal({"too_many": most})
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
    gmsh.model.mesh.generate(2)
    if cells == "quads" and TRIANGLE in gmsh.model.mesh.getElementTypes(2):
        # Some triangles found no partner. Cutting every cell of a coarser mesh into quads leaves none.
        gmsh.model.mesh.clear()
        coarsen(2)
        option("Mesh.SubdivisionAlgorithm", 1)
        gmsh.model.mesh.generate(2)
    refuse_bare_surfaces(gmsh.logger.get())
    if splits + refinements:
        most = sum(map(len, gmsh.model.mesh.getElements(2)[1])) * 4 ** (splits + refinements)
        if most > max_cells:
            raise Refusal({"too_many": most})
    for command in commands:
        run(command)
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


def mesh_script(job: dict[str, Any]) -> dict[str, Any]:
    """Mesh the script that has been read. Sizes come, and points go back, in metres."""
    warnings, meshing = lost_members(gmsh.logger.get()), job["meshing"]
    commands, idle = commands_reached(job)
    if not len(gmsh.model.mesh.getElementTypes(2)):
        warnings += idle_warning(idle)
    own_unit = gmsh.option.getNumber("Mesh.ScalingFactor")
    unit = job["unit"] or own_unit
    if not 0 < unit < math.inf:
        raise Refusal({"error": f"Mesh.ScalingFactor is {unit:g}, and must be greater than 0"})
    faults = runpy.run_path(str(Path(__file__).with_name("faults.py")), {"child": sys.modules[__name__]})
    names, unused = declared_names(), faults["unused_curves"]()
    notes = drop_unnamed_surfaces()
    warnings += faults["check_loops"](unused)
    if unit != own_unit != 1:
        warnings.append(f"Its Mesh.ScalingFactor of {own_unit:g} gives way to the unit of {unit:g} m.")
    elif own_unit != 1:
        notes.append(f"Scaled the drawing by its Mesh.ScalingFactor of {unit:g}.")
    drawn = groups(1)  # meshing adds a `Compound Curve`, whole, to the groups of each of its parts
    generate(**meshing | {"size": meshing["size"] and meshing["size"] / unit}, commands=tuple(commands))
    answer: dict[str, Any] = extract() | {"curves": drawn}
    if meshing["counted"]:
        faults["refuse_folds"](answer["points"], answer["cells"])
    for dim, name in names:
        if dim in (1, 2):
            answer["curves" if dim == 1 else "regions"].setdefault(name, [])
        elif name.lower().startswith("exit") and name not in drawn:
            warnings.append(f"The Physical Point {name!r} has no width, and is no exit. Make it a curve.")
    return answer | {"points": answer["points"] * unit, "notes": notes, "warnings": warnings}


def work(job: dict[str, Any]) -> dict[str, Any]:
    takes_signals = "interruptible" in inspect.signature(gmsh.initialize).parameters
    gmsh.initialize([], readConfigFiles=False, **({"interruptible": False} if takes_signals else {}))
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    if "drawing" in job:
        draw(**job["drawing"])
        generate(**job["meshing"])
    else:
        read_script(job["path"], job.get("parameters", {}))
        if gmsh.model.getEntities(3):
            raise Refusal({"solid": True})
        if "meshing" in job:
            return mesh_script(job)
    return extract() | {"notes": [], "warnings": []}


def main(job_path: str, answer_path: str) -> None:
    global gmsh, scratch
    job, scratch = pickle.loads(Path(job_path).read_bytes()), Path(job_path).parent
    sys.path += job["module_folders"]
    answer: dict[str, Any]
    try:
        import gmsh
    except (ImportError, OSError) as error:
        answer = {"missing": str(error)}
    else:
        try:
            answer = work(job)
        except Refusal as refusal:
            answer = refusal.args[0]
        except Exception as error:  # gmsh raises nothing narrower, and only its last error.
            logged = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
            answer = {"error": logged[0] if logged else str(error)}
    Path(answer_path).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # To tidy up would take as long as to mesh a small room.
