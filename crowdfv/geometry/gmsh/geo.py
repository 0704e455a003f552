"""Mesh a .geo script. gmsh gets a checked UTF-8 copy of it, and never sees the files that lie beside it."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.files import read_text, require_file
from crowdfv.geometry.gmsh.run import GmshEnded, GmshFailed, Meshing, mesh_of, run_gmsh
from crowdfv.geometry.raw import RawMesh, outline_edges

MAX_SCRIPT_BYTES = 20_000_000
MAX_FILES = 100
_MAX_STRING_BYTES = 1000  # gmsh reads the rest of a longer string as code.
_CAD_SUFFIXES = {".brep", ".step", ".stp", ".iges", ".igs"}

_STRING = r""""[^"]*"|'[^']*'"""
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STRING_OR_FILE = re.compile(
    rf"{_STRING}|\b(?P<call>(?:Include|Merge)\s*(?=[\"'])|ShapeFromFile\s*\(\s*)(?P<name>{_STRING})"
)
# Commands that run programs, write files, or build the name of a command or of a script.
_UNSAFE = re.compile(
    r"(?<![A-Za-z_])(?:System|SystemCall|NonBlockingSystemCall|OnelabRun|ExternalProcess|CommandLine|Solver"
    r"|Plugin|CreateDir|Save|Print(?!\.)|StringToName|S2N|LogFileName|ErrorFileName|MergeWithBoundingBox"
    r"|(?:Include|Merge)(?!\s*[\"']))\b|\bPrintf\b[^;]*\)\s*>"
)
_ASSIGNMENT = re.compile(r"(?<![\w.])([A-Za-z_]\w*)\s*=(?!=)")
# Commands that write the mesh, or change nothing of its cells' corners.
_SKIPPED = re.compile(
    r"\b(?:Save|Print|SetOrder|PartitionMesh|RenumberMeshNodes|RenumberMeshElements)\b(?!\s*[.=])[^;]*;"
)
# Commands that make the mesh or change it.
_ON_MESH = re.compile(
    r"(?<![\w.])(?:Coherence\s+Mesh|(?P<meshes>Mesh)(?=\s*[\w(])|(?:Refine|Recombine|Optimize|Transform|Adapt)Mesh)"
    r"\b(?!\s*[.=])[^;]*;"
)


def mesh_script(
    path: Path, parameters: Mapping[str, float], meshing: Meshing, *, allow_shell: bool, unit: float | None
) -> RawMesh:
    origin = str(path)
    with TemporaryDirectory(prefix="crowdfv-") as scratch:
        copies = _Copies(Path(scratch), allow_shell)
        script = copies.add_script(path)
        code = "\n".join(copies.code.values())
        _check_parameters(path, code, parameters)
        counted = bool(re.search(r"\b(Transfinite|Layers)\b", code))
        graded = bool(re.search(r"\b(Background|MeshSizeFromCurvature)\b", code))
        job = {
            "path": str(script),
            "parameters": parameters,
            "meshing": {**meshing, "counted": counted, "graded": graded},
            "commands": copies.commands,
            "command_log": str(copies.command_log),
            "unit": unit,
        }
        try:
            answer = run_gmsh(origin, job, folder=path.parent if allow_shell else None)
        except GmshFailed as error:
            message = str(error)
            for copy, original in copies.originals.items():
                message = message.replace(str(copy), original.name)
            raise CrowdError(message) from None
        except GmshEnded:
            for original, text in copies.code.items():
                if found := re.search(r"\bExit\b", text):
                    raise CrowdError(
                        f"{_place(original, found)} calls Exit, which ends gmsh before it meshes. Remove it."
                    ) from None
            raise
    raw = mesh_of(origin, answer, answer["curves"], answer["regions"])
    if meshing["size"] and meshing["cells"] != "outline" and (counted or graded):
        return _with_size_checked(raw, meshing["size"])
    return raw


def _with_size_checked(raw: RawMesh, size: float) -> RawMesh:
    """The mesh, with a warning if the script's own settings have overruled `size`."""
    longest = np.linalg.norm(np.diff(raw.points[outline_edges(raw.cells)], axis=1), axis=2).max()
    if size / 3 < longest < 1.5 * size:
        return raw
    warning = (
        f"The size {size:g} does not hold: the longest edge along a wall is {longest:.3g} m. Transfinite "
        "curves and size fields keep their own sizes. Remove them, or set them through parameters."
    )
    return replace(raw, warnings=(*raw.warnings, warning))


def script_constants(path: Path) -> list[str]:
    """The names that a script declares with DefineConstant. It is only read, not run."""
    with TemporaryDirectory(prefix="crowdfv-") as scratch:
        copies = _Copies(Path(scratch), allow_shell=True)
        copies.add_script(path)
    return _declared("\n".join(copies.code.values()))


@dataclass
class _Copies:
    """Copies, in one folder, of a script and of the files that it names."""

    folder: Path
    allow_shell: bool
    originals: dict[Path, Path] = field(default_factory=dict)
    code: dict[Path, str] = field(default_factory=dict)  # Each script without comments and strings.
    commands: list[str] = field(default_factory=list)  # Those that make the mesh or change it.

    @property
    def command_log(self) -> Path:
        """The file in which the scripts note the number of each of `commands` as they reach it."""
        return self.folder / "commands.txt"

    def add_script(self, path: Path) -> Path:
        copy = self._reserve(path)
        text = read_text(path, max_bytes=MAX_SCRIPT_BYTES).replace("\xa0", " ")
        text = _STRING_OR_COMMENT.sub(lambda found: found[1] or _blank(found[0]), text)
        for command in _SKIPPED.finditer(re.sub(_STRING, _hide_string, text)):
            text = text[: command.start()] + _blank(command[0]) + text[command.end() :]
        self.code[path] = re.sub(_STRING, _hide_string, text)
        if not self.allow_shell and (found := _UNSAFE.search(self.code[path])):
            raise CrowdError(
                f"{_place(path, found)} uses {found[0].split('(')[0].strip()}, with which a script can run "
                "shell commands or write files. Remove it or, if you trust the file, pass allow_shell=True."
            )
        text = self._note_commands(text, self.code[path])
        text = _STRING_OR_FILE.sub(lambda found: self._redirect(path, found), text)
        copy.write_text(text + "\n", encoding="utf-8")  # gmsh drops a last statement that ends the file.
        return copy

    def _note_commands(self, text: str, code: str) -> str:
        """Meshing is ours to do, at the caller's size. So the script notes what to do to the mesh then."""
        for found in reversed(list(_ON_MESH.finditer(code))):
            command = text[found.start() : found.end()]
            note = f'Printf("{len(self.commands)}") >> "{self.command_log}";'
            self.commands.append(command)
            # The others stay, for a mesh that the script has merged.
            kept = _blank(command) if found["meshes"] else command
            text = text[: found.start()] + note + kept + text[found.end() :]
        return text

    def _redirect(self, script: Path, found: re.Match[str]) -> str:
        if not found["call"]:
            return found[0]
        target = script.parent / found["name"][1:-1].replace("\\", "/")
        if self.allow_shell and not (target.suffix.lower() == ".geo" and target.exists()):
            # The script may not reach this line, or may make the file first.
            copy = (require_file(target, max_bytes=2**63) if target.is_file() else target).absolute()
        elif found["call"].startswith("Include") or target.suffix.lower() == ".geo":
            copy = self.add_script(target)
        elif target.suffix.lower() in _CAD_SUFFIXES:
            copy = shutil.copyfile(
                require_file(target, max_bytes=10**9), self._reserve(target, target.suffix)
            )
        else:
            raise CrowdError(
                f"{_place(script, found)} merges {target.name}, which gmsh could run as a script. "
                "Load a .msh directly or, if you trust the files, pass allow_shell=True."
            )
        return f'{found["call"]}"{copy}"'

    def _reserve(self, original: Path, suffix: str = ".geo") -> Path:
        if len(self.originals) >= MAX_FILES:
            raise CrowdError(
                f"{original} is one of more than {MAX_FILES} included files. Does a script include itself?"
            )
        copy = self.folder / f"{len(self.originals)}{suffix}"
        self.originals[copy] = original
        return copy


def _blank(text: str) -> str:
    """Spaces in place of `text`, so that what follows keeps its line number."""
    return re.sub(r"[^\n]", " ", text)


def _hide_string(found: re.Match[str]) -> str:
    # gmsh skips a block by looking for its closing word, even inside a string, and runs what follows.
    string = found[0]
    if len(string.encode()) > _MAX_STRING_BYTES or re.search("EndIf|Else|EndFor|Return", string):
        return re.sub("[\"']", "?", string)
    return string[0] + _blank(string[1:-1]) + string[-1]


def _place(path: Path, found: re.Match[str]) -> str:
    line = found.string.count("\n", 0, found.start()) + 1
    return f"{path}, line {line},"


def _check_parameters(path: Path, code: str, parameters: Mapping[str, float]) -> None:
    assigned = _ASSIGNMENT.findall(code)
    for name in parameters.keys() - set(assigned):
        raise unknown_name(f"parameter of {path.name}", name, _declared(code) or assigned)


def _declared(code: str) -> list[str]:
    return _ASSIGNMENT.findall(" ".join(re.findall(r"\bDefineConstant\b[^;]*", code)))
