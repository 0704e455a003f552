"""The report's curves. Their legends are HTML, so that users' names stay text in any script."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from crowdfv.numerics.arrays import Array
from crowdfv.output.curves import MOST_NAMES, waiting_curves
from crowdfv.output.page.markup import Html, embedded, key, tag
from crowdfv.simulation.result import Result

Curve = tuple[str, Array, Array]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#555555", "#8c510a")
POINTS, SPARK_POINTS = 400, 60


def people_inside(results: Mapping[str, Result]) -> Html:
    """Of one result, each group and those who wait; of several, everyone in each."""
    curves = [(name, *_inside(result, None)) for name, result in results.items()]
    if len(results) == 1:
        (result,) = results.values()
        groups = [(group, *_inside(result, group)) for group in result.groups if len(result.groups) > 1]
        curves = [("everyone", *curves[0][1:]), *groups, *waiting_curves(result)]
    return _chart("People inside", "people", curves)


def flows(results: Mapping[str, Result]) -> Html:
    """Of one result, the busiest doors; of several, all the exits of each together."""
    if len(results) > 1:
        curves = [(name, *_flow(result, _exits(result))) for name, result in results.items()]
        return _chart("Flow out of all exits", "people/s", curves)
    (result,) = results.values()
    names, title = (
        [name for name in result._doors if name in result.used_lines],
        "Flow through doors and lines",
    )
    if len(names) > MOST_NAMES:
        names = sorted(_exits(result) or names, key=result.passed, reverse=True)[:MOST_NAMES]
        title = "Flow through the busiest " + ("exits" if _exits(result) else "doors")
    return _chart(title, "people/s", [(name, *_flow(result, [name])) for name in names]) if names else Html()


def sparkline(result: Result, door: str, end: float) -> Html:
    """A door's flow up to a time, as a small shape on a scale of its own."""
    times, flow = _flow(result, [door], SPARK_POINTS)
    x, y = 100 * times / end, 20 - 19 * np.abs(flow) / max(np.abs(flow).max(), 1e-300)
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in [(0, 20), *zip(x, y, strict=True), (x[-1], 20)])
    return tag("svg", tag("polygon", points=points), viewBox="0 0 100 20", preserveAspectRatio="none")


def _exits(result: Result) -> list[str]:
    return [name for name, use in result.exit_use().items() if name in result._doors and any(use.values())]


def _inside(result: Result, group: str | None) -> tuple[Array, Array]:
    times = np.linspace(0, result.times[-1], POINTS)
    return times, result.inside(times, group=group)


def _flow(result: Result, names: Sequence[str], points: int = POINTS) -> tuple[Array, Array]:
    times = np.linspace(0, result.times[-1], points)
    window = max(times[1], result._peak_window / 2, 1e-300)
    return times, sum((result.flow(name, times, window=window) for name in names), 0 * times)


def _chart(title: str, unit: str, curves: Sequence[Curve]) -> Html:
    figure = Figure(figsize=(4.6, 2.9), dpi=200, layout="constrained")
    canvas, ax = FigureCanvasAgg(figure), figure.subplots()
    entries = list(zip((label for label, _, _ in curves), cycle(COLOURS)))
    for (_, times, values), (_, colour) in zip(curves, entries, strict=True):
        ax.plot(times, values, color=colour, linewidth=1.4)
    ax.set(xlabel="time (s)", ylabel=unit, xlim=(0, None))
    ax.set_ylim(bottom=min(ax.dataLim.y0, 0))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    return tag("figure", tag("figcaption", title), tag("img", src=embedded(picture), alt=title), key(entries))
