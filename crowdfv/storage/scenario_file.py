"""Scenario files: TOML that mirrors `Scenario`."""

import os
from pathlib import Path

from crowdfv.errors import CrowdError
from crowdfv.files import as_path, read_text, replacing, writable
from crowdfv.geometry.load import bundled_rooms, find_room
from crowdfv.simulation.scenario import Scenario
from crowdfv.storage import toml_text
from crowdfv.storage.describe import MESH, PYTHON, tables_in
from crowdfv.storage.rebuild import Builder
from crowdfv.storage.result_file import SCENARIO_VERSION, scenario_table

MAX_BYTES = 5_000_000


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file.

    Parameters
    ----------
    path : str or path
        A TOML file. The files that it names are looked for from its own folder.

    Returns
    -------
    Scenario
        The scenario, not yet meshed.
    """
    path = as_path(path)
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise CrowdError(f"{path} is a result, not a scenario file. Use load_result, or `crowdfv resume`.")
    if path.suffix.lower() in (".geo", ".msh", ".wkt", ".dxf"):
        raise CrowdError(
            f'{path} is a room, not a scenario file. Write a .toml file with geometry = "{path.name}", '
            'model = "Hughes" and, under [[crowds]], people = 100.'
        )
    text, folder = read_text(path, max_bytes=MAX_BYTES), path.absolute().parent
    try:
        table = toml_text.parse(text.replace("\xa0", " "))  # as pasted from a web page
        version = table.pop(next((key for key in table if key.lower() == "format"), ""), 1)
        if str(version) not in map(str, range(1, SCENARIO_VERSION + 1)):
            raise CrowdError(
                f"It has format = {version!r}, and this crowdfv reads those up to {SCENARIO_VERSION}. "
                "Mend the number, or upgrade crowdfv."
            )
        scenario = Builder(lambda name: _locate(name, folder)).scenario(table)
        if (scenario.mesh_options or {}).get("allow_shell"):
            raise CrowdError(
                "A scenario file may not let a geometry run commands. Set allow_shell in Python."
            )
    except CrowdError as error:
        raise CrowdError(f"{path}: {error}") from None
    return scenario


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> Path:
    """Write a scenario file with every default spelt out.

    Parameters
    ----------
    scenario : Scenario
        What to write. Functions and ready 2D meshes cannot go in a file.
    path : str or path
        The TOML file. One that exists is replaced.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    if not isinstance(scenario, Scenario):
        raise CrowdError(f"save_scenario takes a Scenario, not {scenario!r:.80}.")
    table = scenario_table(scenario)
    for place, part in tables_in(table):
        if part.get("type") in (PYTHON, MESH):
            remedy = "Give its source, such as a .geo file" if place == "geometry" else "Keep it in a script"
            raise CrowdError(f"A scenario file cannot hold {place}, which is {part['text']}. {remedy}.")
    target = writable(as_path(path))
    if isinstance(table["geometry"], str):
        table["geometry"] = _name_from(find_room(table["geometry"]), target.parent)
    with replacing(target) as draft:
        draft.write_text(toml_text.dump(table), encoding="utf-8")
    return target


def _locate(name: str, folder: Path) -> Path:
    """A file as seen from the folder, or else a bundled room. The current folder plays no part."""
    name = name.strip().replace("\\", "/")
    path = folder / os.path.expanduser(name)
    for own in (path, Path(f"{path}.geo")):
        if os.path.isfile(own):
            return own
    return bundled_rooms().get(name.lower().removesuffix(".geo"), path)


def _name_from(room: Path, folder: Path) -> str:
    """The name that `_locate` turns back into the room."""
    if _locate(room.name, folder) == room:
        return room.name
    try:
        return Path(os.path.relpath(room.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return room.resolve().as_posix()
