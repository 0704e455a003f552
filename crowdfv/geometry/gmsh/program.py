"""Do a job of `gmsh.child` with the `gmsh` program, for systems that have it without its Python module.

The job becomes a script that ends by saving the mesh. The program cannot be asked about the model on the way,
so it takes longer: it runs once for each question.
"""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crowdfv.geometry.gmsh.child import (
    Refusal,
    commands_reached,
    count_by_trials,
    idle_warning,
    lost_members,
    refuse_bare_surfaces,
)
from crowdfv.geometry.gmsh.msh import read_with_meshio, with_empty_groups

_SAVE = """SetOrder 1; Mesh.MshFileVersion = 4.1; Mesh.Binary = 1; Mesh.SaveParametric = 0;
crowdfvGroups() = Physical Surface{{:}};
If (#crowdfvGroups() == 0)
  Mesh.SaveAll = 1;
EndIf
Save "{}";
"""
_CELLS = {
    "triangles": "Mesh 2;",
    "mixed": "Mesh.RecombineAll = 1; Mesh.RecombinationAlgorithm = 0; Mesh 2;",
    "quads": "Mesh.RecombineAll = 1; Mesh.MeshSizeFactor *= 2; Mesh.SubdivisionAlgorithm = 1; Mesh 2;",
    "outline": "Mesh.MeshSizeMax *= 10; Mesh.MinimumCirclePoints = 200; "
    "Mesh.MinimumCurvePoints = 200; Mesh 2;",
}
Run = Callable[[str], list[str]]


def ask_program(
    origin: str, job: dict[str, Any], scratch: Path, folder: Path | None
) -> dict[str, Any] | None:
    """The answer to a job, with the mesh under "saved". None if no gmsh that works is on the PATH."""
    program = shutil.which("gmsh")
    if not program or subprocess.run([program, "-version"], capture_output=True).returncode:
        return None
    run, path = partial(_run, program, scratch, folder), scratch / "saved.msh"
    try:
        code, warnings = _script(job, run)
        refuse_bare_surfaces(run(code + _SAVE.format(path)))
    except Refusal as refusal:
        return refusal.args[0]
    data, shown = path.read_bytes(), Path(origin)
    raw = with_empty_groups(read_with_meshio(shown, data, scratch / "copy.msh"), data, shown)
    names = {kind: {name: [name] for name in getattr(raw, kind)} for kind in ("curves", "regions")}
    return {"saved": replace(raw, warnings=tuple(warnings)), **names}


def _run(program: str, scratch: Path, folder: Path | None, code: str) -> list[str]:
    """The lines that gmsh prints as it runs `code`."""
    script = scratch / "job.geo"
    script.write_text(code + '\nGeneral.Verbosity = 5; Printf("crowdfv done");\n', encoding="utf-8")
    ended = subprocess.run(
        [program, script, "-"],
        cwd=folder or scratch,
        env={**os.environ, "GMSH_HOME": str(scratch)},  # Away from the user's own options.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    lines = ended.stdout.decode(errors="replace").splitlines()
    errors = [line.partition(":")[2].strip() for line in lines if line.startswith("Error")]
    if errors and errors[0].startswith("crowdfv "):
        raise Refusal(dict([errors[0].split()[1:]]))
    if errors or not any("crowdfv done" in line for line in lines):
        raise Refusal({"error": errors[0] if errors else "it stopped early, as after Exit or a crash"})
    return lines


def _script(job: dict[str, Any], run: Run) -> tuple[str, list[str]]:
    """The statements that make the mesh, and warnings."""
    if "drawing" in job:
        return _drawing(**job["drawing"]) + _sizes(job["meshing"], 0) + _cells(job["meshing"], []), []
    parameters = job.get("parameters", {}).items()
    code = "".join(f"{name} = {value!r};\n" for name, value in parameters) + f'Merge "{job["path"]}";\n'
    if "meshing" not in job:
        return code, []
    for name, value in parameters:
        code += f'If ({name} != {value!r})\n Error("crowdfv overwritten {name}");\nEndIf\n'
    code += 'crowdfvSolids() = Volume{:};\nIf (#crowdfvSolids())\n Error("crowdfv solid yes");\nEndIf\n'
    if job["unit"]:
        code += f"Mesh.ScalingFactor = {job['unit']!r};\n"
    warnings = lost_members(run(code))
    (commands, idle), meshing = commands_reached(job), job["meshing"]
    if meshing["cells"] == "outline":
        commands = [command for command in commands if not command.startswith("Re")]
    refinements = sum(command.startswith("RefineMesh") for command in commands)
    code += _sizes(meshing, refinements)
    count = max(count_by_trials(partial(_trial_count, run, code)), 2) * 4**refinements
    if count > meshing["max_cells"]:
        raise Refusal({"too_many": count})
    return code + _cells(meshing, commands), warnings + idle_warning(idle)


def _sizes(meshing: dict[str, Any], refinements: int) -> str:
    code = "Mesh.ElementOrder = 1; General.Verbosity = 5;\n"
    if meshing["size"]:
        code += "Mesh.MeshSizeFromPoints = 0; Mesh.MeshSizeMin = 0; Mesh.MeshSizeFactor = 1;\n"
        code += f"Mesh.MeshSizeMax = {float(meshing['size']) * 2**refinements!r} / Mesh.ScalingFactor;\n"
        code += "" if meshing.get("counted") else "Mesh.MeshSizeExtendFromBoundary = 0;\n"
    if (grading := meshing.get("grading")) is not None:
        corners = np.dstack([grading[..., :2], 0 * grading[..., 0]]).reshape(-1, 9).tolist()
        rows = zip(corners, grading[..., 2].tolist(), strict=True)
        view = "".join(f"ST({_listed(xyz)}){{{_listed(sizes)}}};\n" for xyz, sizes in rows)
        code += f'View "sizes" {{\n{view}}};\nBackground Mesh View[0];\n'
        code += f"Mesh.MeshSizeMax = {grading[..., 2].max()};\n"
    return code


def _cells(meshing: dict[str, Any], commands: list[str]) -> str:
    return "\n".join([_CELLS[meshing["cells"]], *commands, ""])


def _trial_count(run: Run, code: str, factor: float) -> int:
    code += f"Mesh.FlexibleTransfinite = 1; Mesh.MeshSizeFactor *= {factor}; Mesh 2; General.Verbosity = 5;\n"
    try:
        lines = run(code + 'Printf("crowdfv cells %.0f", Mesh.NbTriangles + Mesh.NbQuadrangles);')
    except Refusal:  # So coarse an outline may cross itself.
        return 0
    return int(re.findall(r"crowdfv cells (\d+)", "\n".join(lines))[-1])


def _drawing(
    points: np.ndarray, lines: np.ndarray, loops: list[list[list[int]]], embedded: list[list[int]]
) -> str:
    """What `gmsh.child.draw` makes, with each line and face in a physical group of its own tag."""
    code = [f"Point({tag}) = {{{_listed(xy)}, 0}};" for tag, xy in enumerate(points.tolist(), 1)]
    for tag, ends in enumerate((lines + 1).tolist(), 1):
        code.append(f"Line({tag}) = {{{_listed(ends)}}}; Physical Curve({tag}) = {{{tag}}};")
    last = 0
    for tag, (face, within) in enumerate(zip(loops, embedded, strict=True), 1):
        code += [f"Curve Loop({last + i}) = {{{_listed(loop)}}};" for i, loop in enumerate(face, 1)]
        code.append(f"Plane Surface({tag}) = {{{last + 1}:{last + len(face)}}};")
        code.append(f"Physical Surface({tag}) = {{{tag}}};")
        code += [f"Curve{{{_listed(within)}}} In Surface{{{tag}}};"] if within else []
        last += len(face)
    return "\n".join([*code, ""])


def _listed(numbers: list[Any]) -> str:
    return ", ".join(map(str, numbers))
