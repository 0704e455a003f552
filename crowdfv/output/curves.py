"""Curves against time: the people inside, and the flow through doors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdfv.output.axes import axes_or_new, literal
from crowdfv.simulation.result import Result

FLOW_INTERVALS = 200  # the flow is averaged over each of these parts of the run


def plot_inside(result: Result, ax: Any = None) -> Any:
    """The people inside, for each group if there are several, with the evacuation time marked."""
    ax, count = axes_or_new(ax), result.count
    lines = ax.plot(count.times, count.inside)
    handles, labels = (lines, list(map(literal, result.groups))) if len(result.groups) > 1 else ([], [])
    if (time := result.evacuation_time) is not None:
        handles.append(ax.axvline(time, color="0.4", linestyle=":"))
        labels.append(f"evacuated at {time:.4g} s")
    if handles:
        ax.legend(handles, labels)
    ax.set(xlabel="time (s)", ylabel="people inside", xlim=(0, None), ylim=(0, None))
    return ax


def plot_flow(result: Result, names: Sequence[str], ax: Any = None) -> Any:
    """The people a second through each named curve or exit."""
    ax = axes_or_new(ax)
    times = np.linspace(0, result.times[-1], min(FLOW_INTERVALS, result.steps) + 1)
    middles = (times[1:] + times[:-1]) / 2
    lines = [ax.plot(middles, np.diff(result.passed(name, times)) / np.diff(times))[0] for name in names]
    if lines:
        ax.legend(lines, list(map(literal, names)))
    ax.set(xlabel="time (s)", ylabel="flow (people/s)", xlim=(0, None))
    ax.set_ylim(bottom=min(ax.dataLim.y0, 0))  # from zero, or a steady flow's ripples would fill the axes
    return ax
