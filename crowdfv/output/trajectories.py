"""The tracers' paths: as dots on a map, and as a file for PedPy."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from crowdfv.errors import CrowdWarning
from crowdfv.files import replacing
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.levels import is_stacked
from crowdfv.output.panels import cells_shown, lay_out
from crowdfv.simulation.result import Result
from crowdfv.simulation.tracers.tracks import required

GROUP_COLOURS = ("#1a1a40", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#666666")
FRAMES_OUTSIDE = 2  # PedPy counts a crossing only between frames on both sides of a line, and not the last


class Dots:
    """The tracers on a map that `plot_field` drew, in a colour for each group. In 1D they are on the axis."""

    def __init__(self, result: Result, ax: Any, group: str | None, floor: str | int | None) -> None:
        self._tracks, mesh, self._in_space = required(result.tracks), result.mesh, ax.name == "3d"
        cells, shifts = self._tracks.paths["cell"], np.full((len(mesh.cells), 3), np.nan)  # which hides a dot
        if self._in_space:
            shifts[cells_shown(mesh, floor)] = 0
        else:
            layout = lay_out(mesh, floor)
            shifts[layout.cells] = np.pad(
                layout.mesh.arrays.centroids - mesh.arrays.centroids[layout.cells], ((0, 0), (0, 1))
            )
        self._places, self._shifts = _places(result.trajectories), shifts[cells]
        self._groups = self._tracks.groups[self._tracks.paths["id"]]
        self._seam = np.ptp(mesh.arrays.points, axis=0) / 2 if len(mesh.periodic) else np.inf
        size = float(np.clip(90 / np.sqrt(len(self._tracks.groups)), 2, 5))
        style = {"ls": "", "marker": "o", "ms": size, "mec": "white", "mew": size / 10, "scalex": False}
        self._lines = {
            row: ax.plot([], [], color=GROUP_COLOURS[row % len(GROUP_COLOURS)], scaley=False, **style)[0]
            for row, name in enumerate(result.groups)
            if group in (None, name)
        }

    def move_to(self, t: float) -> None:
        """Show those who are inside at `t`."""
        before, after, share = self._tracks.around(t)
        moves = self._places[after] - self._places[before]
        moves[(np.abs(moves[:, :2]) > self._seam + 1e-9).any(axis=1)] = 0  # they cross a periodic edge
        places = self._places[before] + share[:, None] * moves + self._shifts[before]
        for row, line in self._lines.items():
            x, y, z = places[self._groups[before] == row].T
            line.set_data_3d(x, y, z) if self._in_space else line.set_data(x, y)


def write_for_pedpy(result: Result, path: Path, floor: str | int | None) -> Path:
    """Write the text format of the Pedestrian Dynamics Data Archive, with a frame at each regular mark."""
    tracks, rows = required(result.tracks), result.trajectories
    is_shown = np.isin(tracks.paths["cell"], cells_shown(result.mesh, floor))
    if floor is None and is_stacked(result.mesh.arrays):
        warnings.warn(
            f"PedPy reads no heights, so it will see all the floors in {path.name!r} as one. For PedPy, "
            "export each by itself, with floor=.",
            CrowdWarning,
            stacklevel=4,
        )
    table = np.column_stack([rows["id"], rows["time"] / tracks.interval, _places(rows)])
    is_first, is_last = (np.diff(rows["id"], **{end: -1}) != 0 for end in ("prepend", "append"))
    is_frame = np.abs(table[:, 1] - np.round(table[:, 1])) < 1e-6
    enters, leaves = is_first & (rows["time"] > 0), is_last & np.isfinite(tracks.left[rows["id"]])
    kept, parts = np.flatnonzero(is_frame | is_first | is_last), [table[is_frame & is_shown]]
    for at_door, way in ((enters & ~is_last, -1), (leaves & ~is_first, 1)):
        ends = np.flatnonzero((at_door & is_shown)[kept])
        parts += _straight_on(table[kept[ends - way]], table[kept[ends]], way)
    table = np.vstack(parts)
    table[:, 1] = np.round(table[:, 1])
    table = table[table[:, 1] >= 0]
    header = (
        f"description: tracers of crowdfv, each of which stands for {tracks.people:.6g} people\n"
        f"framerate: {1 / tracks.interval!r}\nid frame x/m y/m z/m"
    )
    with replacing(path) as draft:
        ordered = table[np.lexsort([table[:, 1], table[:, 0]])]
        np.savetxt(draft, ordered, ["%d", "%d", "%.5f", "%.5f", "%.5f"], "\t", header=header)
    return path


def _places(rows: Array) -> Array:
    return np.column_stack([rows["x"], rows["y"], rows["z"]])


def _straight_on(inside: Array, door: Array, way: int) -> list[Array]:
    """Rows for the frames beyond the doors: later ones if the `way` is 1, and earlier if it is -1."""
    pace = (door - inside) / (door - inside)[:, 1:2]
    latest = way * np.floor(way * door[:, 1:2] + 1e-6)
    return [door + pace * (latest + way * step - door[:, 1:2]) for step in range(1, FRAMES_OUTSIDE + 1)]
