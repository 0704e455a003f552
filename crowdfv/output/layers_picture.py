"""A picture of a drawing's layers, from which to choose their roles."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from shapely import Geometry

from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.output.axes import literal
from crowdfv.output.saving import save_figure

_ROWS = 32  # of the legend
_DASHES = ("solid", "dashed", "dotted", "dashdot")


def save_layers_picture(layers: Mapping[str, Sequence[Geometry]], path: Path, title: str) -> None:
    """Each layer in a colour of its own, named in the legend. Those with the most line come first."""
    sides = {name: strokes(shapes) for name, shapes in layers.items()}
    names = sorted(sides, key=lambda name: -shapely.length(shapely.linestrings(sides[name])).sum())
    figure = Figure(figsize=(10, 7))
    ax, drawn = figure.subplots(), []
    for index, name in enumerate(names):
        colour = colormaps["tab20"]((2 * index + index // 10) % 20)
        dashes = _DASHES[index // 20 % len(_DASHES)]
        drawn.append(ax.add_collection(LineCollection(list(sides[name]), colors=colour, lw=0.9, ls=dashes)))
    ax.autoscale()
    ax.set(aspect="equal", title=literal(title), xlabel="x (drawing units)", ylabel="y (drawing units)")
    legend = ax.legend(
        drawn,
        list(map(literal, names)),
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        ncols=1 + len(names) // _ROWS,
        fontsize=9,
        frameon=False,
    )
    for line in legend.get_lines():
        line.set_linewidth(2.5)
    save_figure(figure, path, dpi=130, bbox_inches="tight")


def strokes(shapes: Sequence[Geometry]) -> np.ndarray:
    """The straight pieces of lines and of the edges of areas."""
    whole = shapely.GeometryCollection(list(shapes))
    return segments(shapely.GeometryCollection([whole, *shapely.boundary(parts(whole, 2))]))
