"""What the benchmarks share. Each topic is a module whose `rows()` yields `Row`s."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np

import crowdfv as cf

ROUNDS = 7  # of a ratio near its target, since a shared machine changes pace from one second to the next


class Row(NamedTuple):
    """One line of the table. `met` must be worked out from the measurement; None where there is no target."""

    what: str
    target: str
    measured: str
    met: bool | None


def at_least(what: str, measured: float, target: float) -> Row:
    return Row(what, f"at least {target:,}", _rounded(measured), bool(measured >= target))


def at_most(what: str, measured: float, target: float) -> Row:
    return Row(what, f"at most {target:,}", _rounded(measured), bool(measured <= target))


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def with_threads(count: int) -> AbstractContextManager:
    return mock.patch.dict(os.environ, CROWDFV_THREADS=str(count))


def median_time(work: Callable[[], object], repeats: int = 5, calls: int = 1) -> float:
    """The seconds that one call takes, in the median of several batches, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return float(np.median(times))


def ratio_row(what: str, ratios: Sequence[float], target: float, judge: Callable[..., Row] = at_least) -> Row:
    """The median of several rounds, each of which timed both sides within moments, and their range."""
    row = judge(what, float(np.median(ratios)), target)
    return row._replace(measured=f"{row.measured} ({_rounded(min(ratios))} to {_rounded(max(ratios))})")


@cache
def room(cells: int, length: float = 8, width: float = 4) -> cf.Mesh:
    """A rectangle of about so many gmsh triangles, with its right wall the exit."""
    size = np.sqrt(length * width / cells / (np.sqrt(3) / 4))
    return cf.load_mesh("corridor", size, {"length": length, "width": width})


def wavy(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A density from 0.1 to 0.9, both free and congested."""
    return 0.5 + 0.4 * np.sin(2 * x) * np.cos(3 * y)


def endless_run(scenario: cf.Scenario) -> cf.Run:
    """A run in which all cells take each step once. Some models need a short `dt` for that."""
    model = scenario.model
    is_local = isinstance(model, cf.Hughes) or (
        isinstance(model, cf.ColomboRosini) and not model.nonclassical
    )
    steps = {"dt": 1e-5, "until": 1} if is_local else {"until": 1e3}
    # The guard would refuse so long a run. It goes by name, since release 0.1 imports this file too.
    with mock.patch("crowdfv.simulation.workload.Workload.check"):
        return cf.Run(scenario.replace(save_every=steps["until"], **steps))


def step_time(scenario: cf.Scenario, repeats: int = 7, calls: int = 20) -> float:
    """The seconds for one whole step of the time loop, head count included."""
    return median_time(endless_run(scenario).step, repeats, calls)


def flux_step_time(mesh: cf.Mesh, order: int = 1) -> float:
    """The yardstick: a step for the flux `rho (1 - rho)` in a fixed direction, without sidestepping."""
    model = cf.Hughes(cf.Greenshields(1, 1), cf.Direction((1, 0)))
    # Batches as long as the peers', so that neither side has more chance of a quiet moment.
    return step_time(cf.Scenario(mesh, model, [cf.Crowd(density=wavy)], order=order), calls=60)
