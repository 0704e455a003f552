"""One floor, ready to be painted many times: which cell each pixel shows, and its walls in SVG."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from crowdfv.numerics.arrays import Array, filled_corners, side_ends
from crowdfv.output.page.markup import Html, embedded, tag
from crowdfv.physics.boundaries import Wall
from crowdfv.simulation.result import Result

UNITS = 1000  # the longer side of a picture, in its SVG
PROFILE = 0.3  # the height of a 1D picture over its width
MARGIN = 0.012  # of the longer side, for the thickness of the lines
TALLEST = 34  # rem


class FloorPicture:
    """Some `cells` that lie side by side, in the frame of the whole mesh. `name` is unique in the page."""

    def __init__(self, result: Result, title: str, cells: Array, name: str, pixels: int) -> None:
        self.result, self.title, self.cells, self.name, self._pixels = result, title, cells, name, pixels
        self._arrays = arrays = result.mesh.arrays
        self.is_line = arrays.dimension == 1
        low, size = arrays.points.min(axis=0), np.ptp(arrays.points, axis=0)
        size[1] = PROFILE * size[0] if self.is_line else size[1]
        margin = 0 if self.is_line else MARGIN * size.max()
        self.scale = UNITS / (size.max() + 2 * margin)
        self.size = (size + 2 * margin) * self.scale
        self._points = (arrays.points - low + margin) * self.scale * [1, -1] + [0, self.size[1]]
        self.holds = np.isin(np.arange(arrays.cell_count), cells)

    @cached_property
    def doors(self) -> dict[str, Any]:
        """The lines of each door on this floor."""
        found = {name: self.lines(self.result._faces(name)) for name in self.result._doors}
        return {name: lines for name, lines in found.items() if not lines.is_empty}

    def lines(self, faces: Array) -> Any:
        """Those of some faces that are on this floor, as few Shapely lines as will do, in SVG units."""
        arrays = self._arrays
        sides = arrays.left_side[faces[self.holds[arrays.left[faces]] | self.holds[arrays.right[faces]]]]
        starts, ends = (self._points[end[sides]] for end in self._side_ends)
        ends = ends * [1, 0] if self.is_line else ends
        return shapely.line_merge(shapely.multilinestrings(np.stack([starts, ends], axis=1))).simplify(0.05)

    def border(self, cells: Array) -> Any:
        """The outline of some cells, as `lines`."""
        arrays, inside = self._arrays, np.isin(np.arange(len(self.holds)), cells) & self.holds
        is_outer = np.arange(arrays.face_count) >= arrays.inner
        return self.lines(
            np.flatnonzero((inside[arrays.left] != inside[arrays.right]) | inside[arrays.left] & is_outer)
        )

    def middle(self, cells: Array) -> Array:
        """The middle of some cells, in SVG units; or, if that is not among them, the nearest one's."""
        centres = self._points[filled_corners(self._arrays.corners[cells])].mean(axis=1)
        middle = np.average(centres, axis=0, weights=self._arrays.volumes[cells])
        distances = np.linalg.norm(centres - middle, axis=1)
        is_inside = distances.min() < self.scale * np.sqrt(self._arrays.volumes[cells[distances.argmin()]])
        place = middle if is_inside else centres[distances.argmin()]
        return place * [1, 0.5] if self.is_line else place

    def symbol(self) -> Html:
        """The walls and doors, which every map of this floor uses."""
        arrays, result = self._arrays, self.result
        walls = [result._faces(name) for name in result.roles if result._kind(name) is Wall]
        faces = np.concatenate([np.arange(arrays.inner, arrays.face_count), *walls]).astype(int)
        sloping = arrays.sloping
        creases = (sloping[arrays.left] != sloping[arrays.right]) & self.holds[arrays.left]
        parts = [
            path(self.lines(np.flatnonzero(creases & self.holds[arrays.right])), "crease"),
            path(
                shapely.box(0, 0, *self.size).boundary if self.is_line else self.border(self.cells), "crease"
            ),
            path(self.lines(faces), "wall"),
            *(path(lines, self._look(name)) for name, lines in self.doors.items()),
        ]
        return tag("symbol", parts, id=self.name, viewBox=self._view, preserveAspectRatio="none")

    def overlay(self, times: Sequence[float] = ()) -> Html:
        """Walls and doors. With the `times` of slides, a door tells at which of them it is closed."""
        bars = []
        for name, lines in self.doors.items():
            closed = "".join("01"[not self.result._is_open(name, t)] for t in times)
            if "1" in closed:
                bars.append(
                    path(lines, "closed", data_closed=closed, visibility=["hidden", None][int(closed[0])])
                )
        shapes = tag("use", href=f"#{self.name}"), bars
        return tag("svg", shapes, viewBox=self._view, preserveAspectRatio="none", class_="overlay")

    def painted(self, codes: Array, colours: Array) -> str:
        """The address of a picture in which each cell has the colour of its code, and in 1D its height."""
        shown = np.append(codes[self.cells], len(colours)).astype(np.uint8)[self._cell_of_pixel]
        if self.is_line:
            heights = np.linspace(len(colours), 0, len(shown) + 1)[1:, None]
            shown = np.where(heights < shown + 1.0, shown, len(colours)).astype(np.uint8)
        picture = Image.fromarray(shown)
        picture.putpalette([*colours.ravel().tolist(), 255, 255, 255])
        return embedded(picture)

    @property
    def shape(self) -> str:
        """The CSS for a box of its proportions."""
        ratio = self.size[0] / self.size[1]
        return f"aspect-ratio:{ratio:.4f};max-width:{TALLEST * ratio:.1f}rem"

    @property
    def _view(self) -> str:
        return f"0 0 {self.size[0]:.1f} {self.size[1]:.1f}"

    def _look(self, name: str) -> str:
        if not self.result._open_times(name):
            return "closed"
        kind = self.result._kind(name)
        return kind.__name__.lower() if kind else "line"

    @cached_property
    def _side_ends(self) -> list[Array]:
        return [end.ravel() for end in side_ends(self._arrays.corners, self._arrays.dimension)]

    @cached_property
    def _cell_of_pixel(self) -> Array:
        """Places in `cells`, and one more for the outside: each cell is drawn with its place as colour."""
        width, height = np.maximum(np.rint(self.size * self._pixels / UNITS), 2).astype(int)
        corners: Any = self._points[filled_corners(self._arrays.corners[self.cells])]
        if self.is_line:
            corners = corners[:, [0, 1, 1, 0]] * [[1, 1], [1, 1], [1, 0], [1, 0]]
        figure = Figure(figsize=(width, height), dpi=1, facecolor="white")
        canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
        shifts = np.array([0, 8, 16])
        colours = (np.arange(len(self.cells))[:, None] >> shifts & 255) / 255
        ax.add_collection(PolyCollection(corners, facecolors=colours, linewidths=0, antialiased=False))
        ax.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0))
        ax.set_axis_off()
        canvas.draw()
        return np.minimum(np.asarray(canvas.buffer_rgba())[..., :3] @ (1 << shifts), len(self.cells))


def path(lines: Any, look: str, **attributes: Any) -> Html:
    """Shapely lines as an SVG path of a CSS class."""
    steps = (" ".join(f"{x:.1f},{y:.1f}" for x, y in line.coords) for line in shapely.get_parts(lines))
    return tag("path", d="".join(f"M{step}" for step in steps if step), class_=look, **attributes)
