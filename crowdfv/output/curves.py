"""Curves against time: the people inside, and the flow through doors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.output.axes import axes_or_new, literal
from crowdfv.simulation.result import Result


def plot_inside(result: Result, ax: Any = None) -> Any:
    """The people inside, for each group if there are several; those who wait; and the evacuation time."""
    ax, count = axes_or_new(ax), result.count
    lines = ax.plot(count.times, count.inside)
    handles, labels = (lines, list(map(literal, result.groups))) if len(result.groups) > 1 else ([], [])
    if "waiting" in result.field_names:
        waiting = [result.field("waiting", t) @ result.mesh.arrays.volumes for t in result.times]
        handles += ax.plot(result.times, waiting, color="0.3", linestyle="-.")
        labels.append("not yet set off")
    just_before = np.nextafter(count.times, 0)  # a train arrives all at once
    if (backlog := result.backlog(times := np.union1d(count.times, just_before))).any():
        handles += ax.plot(times, backlog, color="0.3", linestyle="--")
        labels.append("waiting outside")
    if (time := result.evacuation_time) is not None:
        handles.append(ax.axvline(time, color="0.4", linestyle=":"))
        labels.append(f"evacuated at {time:.4g} s")
    if handles:
        ax.legend(handles, labels)
    ax.set(xlabel="time (s)", ylabel="people inside", xlim=(0, None), ylim=(0, None))
    return ax


def plot_flow(curves: Sequence[tuple[str, Array, Array]], ax: Any = None) -> Any:
    """A line for each name, times and flows."""
    ax = axes_or_new(ax)
    lines = [ax.plot(times, flows)[0] for _, times, flows in curves]
    if lines:
        ax.legend(lines, [literal(name) for name, _, _ in curves])
    ax.set(xlabel="time (s)", ylabel="flow (people/s)", xlim=(0, None))
    ax.set_ylim(bottom=min(ax.dataLim.y0, 0))  # from zero, or a steady flow's ripples would fill the axes
    return ax
