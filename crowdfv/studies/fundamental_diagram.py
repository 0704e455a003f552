"""`fundamental_diagram`: the flux that a model gives at each density, counted as in an experiment."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.interval import interval
from crowdfv.models.base import Model
from crowdfv.physics.boundaries import Inflow
from crowdfv.physics.crowds import Crowd
from crowdfv.physics.routes import Direction, Quickest, Shortest
from crowdfv.simulation.result import Result
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.setup import set_up
from crowdfv.studies.measures import flow
from crowdfv.studies.meshing import on_mesh
from crowdfv.studies.sweep import Sweep, sweep


def fundamental_diagram(
    scenario: Scenario | Model,
    densities: Iterable[float],
    executor: Any = None,
    *,
    line: str | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Measure the flux that a model gives at each density, as an experiment does.

    Parameters
    ----------
    scenario : Scenario or Model
        A scenario that ends at a time or when steady. The density of its inflows is varied or, if it has
        none, that of its crowds. A model runs for 20 s on a 1D ring of 20 m.
    densities : iterable of float
        The densities, in people/m².
    executor : int, concurrent.futures.Executor or dask.distributed.Client, optional
        What does the runs. A number stands for so many local processes; by default, one for each core.
    line : str, optional
        The curve at which people are counted. By default the exits or, if there are none, `"left"`.
    store : str or path, optional
        A file to which each finished case is added. A case in it is not run again while it and the measures
        stay the same. By default, nothing is kept.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    Sweep
        The columns are the given `density`; the `flux` through `line` in the last tenth of the run, in
        people/(m s); the `mean_density` at the end; and the ratio of those two, the `speed` in m/s.
    """
    base = _ring(scenario) if isinstance(scenario, Model) else scenario
    if not isinstance(base, Scenario) or base.until == "empty":
        raise CrowdError("fundamental_diagram takes a model, or a Scenario with until= a time or 'steady'.")
    base = on_mesh(base, base.mesh)
    lines = [line] if line else [door.name for door in set_up(base).site.exits] or ["left"]
    mesh = base.mesh
    faces = mesh.arrays.cell_faces.ravel()[np.concatenate([mesh.sides_of(name) for name in lines])]
    flux = partial(_flux, lines, mesh.arrays.areas[np.unique(faces)].sum())
    measures = {"flux": flux, "mean_density": _mean_density, "speed": partial(_speed, flux)}
    family = partial(_at_density, base)
    return sweep(family, {"density": densities}, executor, measure=measures, store=store, progress=progress)


def _ring(model: Model) -> Scenario:
    if isinstance(getattr(model, "route", None), Quickest | Shortest):
        model = model.replace(route=Direction(1))
    return Scenario(interval(0, 20, 100, periodic=True), model, until=20)


def _at_density(scenario: Scenario, density: float) -> Scenario:
    rules = dict(scenario.boundaries or {})
    if inflows := {name: rule for name, rule in rules.items() if isinstance(rule, Inflow)}:
        rules |= {name: rule.replace(density=density, rate=None) for name, rule in inflows.items()}
        return scenario.replace(boundaries=rules)
    crowds = [crowd.replace(density=density, people=None, positions=None) for crowd in scenario.crowds]
    return scenario.replace(crowds=crowds or [Crowd(density=density)])


def _flux(lines: list[str], width: float, result: Result) -> float:
    return sum(flow(name, result) for name in lines) / width


def _mean_density(result: Result) -> float:
    return float(np.average(result.field(), weights=result.mesh.arrays.volumes))


def _speed(flux: Any, result: Result) -> float | None:
    density = _mean_density(result)
    return flux(result) / density if density > 0 else None
