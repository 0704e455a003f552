"""The fundamental diagram that a run shows: pairs of density and flux, and their plot."""

from typing import Any, NamedTuple

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.locate import coverage
from crowdfv.numerics.arrays import Array
from crowdfv.output.axes import axes_or_new, field_label
from crowdfv.physics.diagrams import Diagram
from crowdfv.simulation.result import Result

EMPTY = 1e-9  # people a square metre, below which a pair says nothing
MOST_DOTS = 40_000


class ObservedDiagram(NamedTuple):
    """Flat arrays with one entry for each observation."""

    density: Array
    flux: Array
    times: Array


def observe(result: Result, region: Any = None, average: bool = False) -> ObservedDiagram:
    """See `Result.observed_diagram`."""
    if "velocity" not in result.field_names:
        raise CrowdError(
            f"{type(result.scenario.model).__name__} saved no velocity, so it shows no flux. "
            "Return one from its solver's fields()."
        )
    areas = result.mesh.arrays.volumes * (1 if region is None else coverage(region, result.mesh))
    for name, role in result.roles.items():
        if role in ("Exit", "Wall", "FixedDensity") and name in result.mesh.regions:
            areas[result.mesh.regions[name]] = 0
    cells = np.flatnonzero(areas)
    if not len(cells):
        raise CrowdError(f"The region {region!s:.80} covers no floor of the room. Move it inside.")
    observations = []
    for t, frame in zip(result.times, result.frames, strict=True):
        groups, speeds = frame["density"][:, cells], np.linalg.norm(frame["velocity"][:, cells], axis=2)
        pairs = np.array([groups.sum(axis=0), (groups * speeds).sum(axis=0), np.full(len(cells), t)])
        if average:
            pairs = np.average(pairs, axis=1, weights=areas[cells], keepdims=True)
        observations.append(pairs[:, pairs[0] > EMPTY])
    return ObservedDiagram(*np.hstack(observations))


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
