"""The picture of the fundamental diagram that a run shows."""

from typing import Any

import numpy as np

from crowdfv.output.axes import axes_or_new, field_label
from crowdfv.physics.diagrams import Diagram
from crowdfv.simulation.observed_diagram import ObservedDiagram
from crowdfv.simulation.result import Result

MOST_DOTS = 40_000


def plot_diagram(result: Result, observed: ObservedDiagram, ax: Any = None) -> Any:
    """The pairs coloured by time, with the diagram that the model was given, if it has one."""
    ax, count = axes_or_new(ax), len(observed.times)
    shown = np.random.default_rng(0).permutation(count)[:MOST_DOTS]  # shuffled, so no time hides the others
    density, flux, times = (values[shown] for values in observed)
    size = np.clip(2e4 / max(count, 1), 3, 16)
    dots = ax.scatter(density, flux, s=size, c=times, linewidths=0, rasterized=True)
    ax.figure.colorbar(dots, ax=ax, label="time (s)")
    given = getattr(result.scenario.model, "diagram", None)
    if isinstance(given, Diagram):
        densities = np.union1d(np.linspace(0, given.max_density, 200), given.peak_density)
        ax.plot(densities, given.flux(densities), "k--", linewidth=1, label="given diagram")
        ax.legend(loc="upper right")
    ax.set(xlabel=field_label("density"), ylabel=field_label("flux"), xlim=(0, None), ylim=(0, None))
    return ax
