"""One figure for a whole run."""

import os
from typing import Any

from matplotlib.figure import Figure

from crowdfv.output.maps import map_size
from crowdfv.output.saving import save_figure
from crowdfv.simulation.result import Result


def overview(result: Result, path: str | os.PathLike[str] | None = None, t: float | None = None) -> Any:
    """Density with the route, and speed, at time `t`; below them, the people inside and the flows.

    By default `t` is when a quarter of the people have left, or the end if the room did not empty.
    """
    if t is None and result.status == "empty":
        t = result.time_to_clear(0.25)
    height = min(map_size(result.mesh, 5.5)[1], 4.5)
    layout: dict[str, Any] = {"figsize": (11, height + 2.8), "layout": "constrained"}
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(**layout)
    else:
        figure = Figure(**layout)
    (density, speed), (inside, flow) = figure.subplots(2, 2, height_ratios=[height - 0.9, 2.2])
    moving = "velocity" in result.field_names
    result.plot("density", t, ax=density, arrows=moving)
    result.plot("speed" if moving else "density", t if moving else 0, ax=speed)
    result.plot_inside(ax=inside)
    result.plot_flow(ax=flow)
    if path is not None:
        save_figure(figure, path, dpi=110)
    return figure
