"""The numbers that a study takes from each run, and the job that makes one run and takes them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, unknown_name
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.result import Result
from crowdfv.simulation.run import Run
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.setup import set_up
from crowdfv.simulation.simulate import simulate

Measure = Callable[[Result], Any]
Wanted = str | Measure | Iterable[str | Measure] | Mapping[str, str | Measure] | None


@dataclass(frozen=True)
class Reading:
    """What comes back from a run: its status, its measures and, if asked for, an array."""

    status: str
    message: str
    steps: int
    end: float
    numbers: dict[str, float]
    array: Array


def read_run(scenario: Scenario, measures: Mapping[str, Measure], array: Measure | None = None) -> Reading:
    """Run a scenario and measure it."""
    result = simulate(scenario, progress=False)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return read_result(result, measures, array)


def read_result(result: Result, measures: Mapping[str, Measure], array: Measure | None = None) -> Reading:
    """Measure a finished run."""
    numbers = {name: _number(name, measure(result)) for name, measure in measures.items()}
    values = np.asarray(array(result) if array else ())
    return Reading(result.status, result.message, result.steps, float(result.times[-1]), numbers, values)


def choose_measures(wanted: Wanted, scenario: Scenario) -> dict[str, Measure]:
    """The measures by name, checked against a meshed scenario, as is all else that can be before a run."""
    site = set_up(scenario).site
    known: dict[str, Measure] = {"evacuation_time": _evacuation_time, "inside": _inside}
    for line in [*site.mesh.curves, *site.faces]:
        known |= {f"passed.{line}": partial(_passed, line), f"flow.{line}": partial(flow, line)}
    if wanted is None:
        wanted = _usual(scenario, site)
    if not isinstance(wanted, Mapping):
        given = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        wanted = {_name(each, place): each for place, each in enumerate(given)}
    for each in wanted.values():
        if not callable(each) and str(each) not in known:
            raise unknown_name("measure", each, known)
    return {str(name): each if callable(each) else known[each] for name, each in wanted.items()}


def first_frame(scenario: Scenario) -> Result:
    """A run that has not begun, on which the names of fields and groups can be checked."""
    return Run(scenario).finish()


def flow(line: str, result: Result) -> float:
    """People a second: from 10% to 90% of the crossings if the room emptied, else in the run's last tenth."""
    if result.status != "empty":
        end = result.times[-1]
        return (result.passed(line) - result.passed(line, 0.9 * end)) / (0.1 * end)
    times = result.count.times
    passed = np.maximum.accumulate(result.passed(line, times))
    if not passed[-1] > 0:
        return 0.0
    first, last = np.interp([0.1 * passed[-1], 0.9 * passed[-1]], passed, times)
    return 0.8 * passed[-1] / (last - first)


def _evacuation_time(result: Result) -> float | None:
    return result.evacuation_time


def _inside(result: Result) -> float:
    return result.inside()


def _passed(line: str, result: Result) -> float:
    return result.passed(line)


def _usual(scenario: Scenario, site: Site) -> list[str]:
    if scenario.until == "empty":
        return ["evacuation_time"]
    kind = "flow" if scenario.until == "steady" else "passed"
    return ["inside", *(f"{kind}.{door.name}" for door in site.exits)]


def _name(measure: Any, place: int) -> str:
    name = measure if isinstance(measure, str) else getattr(measure, "__name__", "<")
    if not name.startswith("<"):  # as in "<lambda>"
        return name
    return f"value_{place + 1}" if place else "value"


def _number(name: str, value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise CrowdError(f"The measure {name!r} gave {value!r:.60}. Make it return one number.") from None
