"""Whether the inflows of given rate let in all who were sent."""

import warnings

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdWarning
from crowdfv.numerics.arrays import Array


class Admissions:
    """Counts those sent to each inflow and those who came in, and warns once of each that fell short."""

    def __init__(self) -> None:
        self._sent_and_came: dict[str, Array] = {}
        self._warned: set[str] = set()

    def record(self, site: Site, t: float, dt: float, flux: Array) -> None:
        """Count a step from `t`, with its (groups, faces) flux."""
        for door in site.inflows:
            if door.rule.rate and door.rule.is_open(t):
                rates = np.array([door.rule.rate, -flux[door.rows[0], door.faces].sum()])
                self._sent_and_came[door.name] = self._sent_and_came.get(door.name, 0) + dt * rates

    def warn(self) -> None:
        """Of each inflow that has so far turned away half a person, or 1% of those sent."""
        for name, (sent, came) in self._sent_and_came.items():
            if sent - came > min(0.5, 0.01 * sent) and name not in self._warned:
                self._warned.add(name)
                warnings.warn(
                    f"The inflow {name!r} turned people away: {came:.4g} of {sent:.4g} came in, since the "
                    "room took no more. Lower its rate, or widen it or the way on.",
                    CrowdWarning,
                    stacklevel=5,
                )
