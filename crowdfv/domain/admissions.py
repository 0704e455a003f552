"""Those whom an inflow has no room for: they wait if it has a number of `people`, or are turned away."""

import warnings

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdWarning
from crowdfv.numerics.arrays import Array

ROUNDING = 1e-14  # of an inflow's people: so few are not waited for


class Backlog:
    """The people who are still `to_come` through each inflow that has a number of them."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._doors = [door for door in site.inflows if door.rule.people is not None]
        self.to_come = np.array([door.rule.people for door in self._doors], float)

    def offer(self, dt: float) -> None:
        """Set the site's `rates`, so that no more enter in a step than there are."""
        for door, people in zip(self._doors, self.to_come, strict=True):
            self._site.rates[door.name] = min(door.rule.rate or np.inf, people / dt)

    def record(self, dt: float, flux: Array) -> None:
        """Count a step, with its (groups, faces) flux."""
        for number, door in enumerate(self._doors):
            rest = self.to_come[number] + dt * flux[door.rows[0], door.faces].sum()
            self.to_come[number] = rest if rest > ROUNDING * door.rule.people else 0.0


class Admissions:
    """Counts those sent to each inflow and those who came in, and warns once of each that fell short."""

    def __init__(self) -> None:
        self._sent_and_came: dict[str, Array] = {}
        self._warned: set[str] = set()

    def record(self, site: Site, t: float, dt: float, flux: Array) -> None:
        """Count a step from `t`, with its (groups, faces) flux."""
        for door in site.inflows:
            if door.rule.rate and door.rule.people is None and door.rule.is_open(t):
                rates = np.array([door.rule.rate, -flux[door.rows[0], door.faces].sum()])
                self._sent_and_came[door.name] = self._sent_and_came.get(door.name, 0) + dt * rates

    def warn(self) -> None:
        """Of each inflow that has so far turned away half a person, or 1% of those sent."""
        for name, (sent, came) in self._sent_and_came.items():
            if sent - came > min(0.5, 0.01 * sent) and name not in self._warned:
                self._warned.add(name)
                warnings.warn(
                    f"The inflow {name!r} turned people away: {came:.4g} of {sent:.4g} came in, since the "
                    "room took no more. Lower its rate, or widen it or the way on; with people=, they wait.",
                    CrowdWarning,
                    stacklevel=5,
                )
