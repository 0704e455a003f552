"""Curves against time: the people inside, and the flow through doors."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.output.axes import axes_or_new, literal
from crowdfv.simulation.result import Result

MOST_NAMES = 8  # lines that can be told apart by their colour


def plot_inside(result: Result, ax: Any = None) -> Any:
    """The people inside, for each group if there are several; those who wait; and the evacuation time."""
    ax, count = axes_or_new(ax), result.count
    lines = ax.plot(count.times, count.inside)
    handles, labels = (lines, list(map(literal, result.groups))) if len(result.groups) > 1 else ([], [])
    for label, times, people in waiting_curves(result):
        handles += ax.plot(times, people, color="0.3", linestyle="--" if "outside" in label else "-.")
        labels.append(label)
    if (time := result.evacuation_time) is not None:
        handles.append(ax.axvline(time, color="0.4", linestyle=":"))
        labels.append(f"evacuated at {time:.4g} s")
    if handles:
        ax.legend(handles, labels)
    ax.set(xlabel="time (s)", ylabel="people inside", xlim=(0, None), ylim=(0, None))
    return ax


def waiting_curves(result: Result) -> Iterator[tuple[str, Array, Array]]:
    """A label, times and people for those who have not set off, and those outside, if there are any."""
    if "waiting" in result.field_names:
        waiting = [result.field("waiting", t) @ result.mesh.arrays.volumes for t in result.times]
        yield "not yet set off", result.times, np.array(waiting)
    just_before = np.nextafter(result.count.times, 0)  # a train arrives all at once
    if (backlog := result.backlog(times := np.union1d(result.count.times, just_before))).any():
        yield "waiting outside", times, backlog


def plot_flow(curves: Sequence[tuple[str, Array, Array]], ax: Any = None) -> Any:
    """A line for each name, times and flows. Of many, only the busiest have a colour and a name."""
    ax = axes_or_new(ax)
    busiest = np.argsort([-np.abs(flows).sum() for _, _, flows in curves], kind="stable")[:MOST_NAMES]
    named, others = {}, []
    for index, (name, times, flows) in enumerate(curves):
        if index in busiest:
            named[ax.plot(times, flows)[0]] = literal(name)
        else:
            others += ax.plot(times, flows, color="0.75", linewidth=0.7, zorder=1)
    if others:
        named[others[0]] = f"{len(others)} more"
    if named:
        ax.legend(named.keys(), named.values(), fontsize="small" if len(named) > 4 else None)
    ax.set(xlabel="time (s)", ylabel="flow (people/s)", xlim=(0, None))
    ax.set_ylim(bottom=min(ax.dataLim.y0, 0))  # from zero, or a steady flow's ripples would fill the axes
    return ax
