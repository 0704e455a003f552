"""Hand a job to gmsh in a child process, and turn its answer into a mesh or an error."""

import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NotRequired, TypedDict

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.raw import RawMesh, assemble, check_cell_count

_DEBIAN_PACKAGES = (
    "libglu1-mesa libgl1 libx11-6 libxcursor1 libxext6 libxfixes3 libxft2 libxinerama1 libxrender1 "
    "libfontconfig1 libgomp1"
)
_SYSTEM_PREFIXES = (Path("/usr/local"), Path("/usr"))


class Meshing(TypedDict):
    """How to mesh. `cells` may be "outline": triangles that only need to trace the room for a grid."""

    size: float | None
    cells: str
    max_cells: int
    grading: NotRequired[np.ndarray]  # Triangles (count, 3, 3), with the x, y and size of each corner.


class GmshFailed(CrowdError):
    """gmsh reported an error."""


class GmshEnded(CrowdError):
    """gmsh ended its process, with no error, before it answered."""


def run_gmsh(origin: str, job: dict[str, Any], *, folder: Path | None = None) -> dict[str, Any]:
    """Run `job`, as `gmsh.child.work` reads it, in `folder`. Errors speak of `origin`."""
    with TemporaryDirectory(prefix="crowdfv-") as scratch:
        answer = _ask_module(origin, job, Path(scratch), folder)
        if "missing" in answer:
            from crowdfv.geometry.gmsh.program import ask_program  # It needs meshio, which is slow to import.

            answer = ask_program(origin, job, Path(scratch), folder) or answer

    if "missing" in answer:
        raise CrowdError(
            f"{origin} needs gmsh, which does not load: {answer['missing']}. Run `pip install gmsh` and, "
            f"on Debian or Ubuntu, `sudo apt-get install {_DEBIAN_PACKAGES}`. Where pip has no gmsh, as on "
            "ARM Linux, install the system's: `sudo apt-get install python3-gmsh`, or "
            "`conda install -c conda-forge python-gmsh`. Or mesh the room elsewhere, and load its .msh file."
        )
    if "error" in answer:
        raise GmshFailed(f"gmsh cannot use {origin}: {answer['error']}. Correct the file or the drawing.")
    if "tangled" in answer:
        raise CrowdError(
            f"In {origin}, {answer['tangled']}. Look for a loop that meets itself or another. Let the "
            "outline go round a pillar that stands in a wall, or cut that out with BooleanDifference."
        )
    if "folded" in answer:
        raise CrowdError(
            f"In {origin}, the cells of surface {answer['folded']} fold over one another. Cut it into convex "
            "surfaces, or take out its Transfinite."
        )
    if "solid" in answer:
        raise CrowdError(f"{origin} is 3D: it has volumes. Give the floor alone, as a surface.")
    if "overwritten" in answer:
        name = answer["overwritten"]
        raise CrowdError(
            f"{origin} sets {name} itself, which would undo your value. "
            f"Declare it there as DefineConstant[ {name} = ... ];"
        )
    if "too_many" in answer:
        check_cell_count(origin, answer["too_many"], job["meshing"]["max_cells"])
    return answer


def _ask_module(origin: str, job: dict[str, Any], scratch: Path, folder: Path | None) -> dict[str, Any]:
    job_path, answer_path = scratch / "job", scratch / "answer"
    job_path.write_bytes(pickle.dumps({**job, "module_folders": _system_module_folders()}))
    child = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("child.py"), job_path, answer_path],
        cwd=folder or scratch,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip()[-300:]
        raise GmshFailed(
            f"gmsh crashed on {origin} with status {child.returncode}. "
            f"Look for curves that cross, or use a larger size. {last_words}".strip()
        )
    if not answer_path.exists():
        raise GmshEnded(f"gmsh stopped before it had meshed {origin}.")
    return pickle.loads(answer_path.read_bytes())


def _system_module_folders() -> list[str]:
    """Where gmsh's module lies when it came with the program on the PATH, or with the system."""
    program = shutil.which("gmsh")
    prefixes = [Path(program).resolve().parent.parent] if program else []
    places = ("lib*/gmsh.py", "lib*/python3*/*-packages/gmsh.py")
    return [
        str(module.parent)
        for prefix in (*prefixes, *_SYSTEM_PREFIXES)
        for place in places
        for module in sorted(prefix.glob(place))
    ]


def mesh_of(
    origin: str,
    answer: dict[str, Any],
    curves: Mapping[str, Any],
    regions: Mapping[str, Any],
) -> RawMesh:
    """The mesh in gmsh's answer, with names for groups of its curves and surfaces, given by their tags."""
    if "saved" in answer:  # By the gmsh program, with a group for each tag.
        saved = answer["saved"]
        return replace(
            saved,
            curves={name: np.vstack([saved.curves[str(t)] for t in tags]) for name, tags in curves.items()},
            regions={
                name: np.hstack([saved.regions[str(t)] for t in tags]) for name, tags in regions.items()
            },
        )
    owned = [(tag, block) for tag, blocks in answer["cells"].items() for block in blocks]
    surface_of_cell = np.repeat([tag for tag, _ in owned], [len(block) for _, block in owned] or 0)
    edges = {name: [b for tag in tags for b in answer["edges"].get(tag, ())] for name, tags in curves.items()}
    raw = assemble(
        origin,
        answer["points"],
        [block for _, block in owned],
        {name: np.vstack([np.empty((0, 2), int), *blocks]) for name, blocks in edges.items()},
        {name: np.flatnonzero(np.isin(surface_of_cell, tags)) for name, tags in regions.items()},
        answer["links"],
    )
    return replace(raw, notes=tuple(answer["notes"]), warnings=tuple(answer["warnings"]))
