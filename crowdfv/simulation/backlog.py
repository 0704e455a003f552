"""Who was still outside each inflow with a number of `people`, as a run's head count tells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfv.domain.site import DEFAULT_GROUP
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import Inflow
from crowdfv.simulation.ending import empty_below
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.scenario import Scenario

ROUNDING = 1e-12  # of an inflow's people, in the sum of those who entered


class Outside(NamedTuple):
    """An inflow's people: their group's row, when they arrive and should be in, and how many are not yet."""

    name: str
    row: int
    arrival: float
    closing: float
    to_come: Array  # at each step


def outside(count: HeadCount, scenario: Scenario, groups: tuple[str, ...]) -> Iterator[Outside]:
    """For each inflow with `people`."""
    for name, rule in (scenario.boundaries or {}).items():
        if isinstance(rule, Inflow) and rule.people:
            row, times = groups.index(rule.group or DEFAULT_GROUP), np.array(rule.open or (0, np.inf))
            to_come = rule.people - count.passed(name)[:, row]
            yield Outside(name, row, times.min(), times.max(), to_come * (to_come > ROUNDING * rule.people))


def overruns(count: HeadCount, scenario: Scenario, groups: tuple[str, ...]) -> Iterator[str]:
    """A message for each inflow that had to stay open for its backlog."""
    for name, _, _, closing, to_come in outside(count, scenario, groups):
        late = np.interp(closing, count.times, to_come)
        if closing < count.times[-1] and late > empty_below(to_come[0]):
            yield (
                f"The inflow {name!r} stayed open after t = {closing:g}, for the {late:.4g} of its "
                f"{to_come[0]:.4g} people who were still outside. If that is as meant, give open=(from, "
                "None)."
            )
