"""When the room, a group or a part of the floor was clear."""

import warnings
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.backlog import outside
from crowdfv.simulation.ending import empty_below
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.measures import series
from crowdfv.simulation.record import Record


class Clearance(Record):
    """The methods of `Result` that tell when people had left."""

    def time_to_clear(
        self, fraction: float, *, group: str | None = None, region: Any = None, floor: str | int | None = None
    ) -> float | None:
        """When a share of all who were ever inside, or were still to come by an `Inflow`, had left for good.

        A group or a region counts as clear, at the latest, when a run that empties the room ends.

        Parameters
        ----------
        fraction : float
            The share, above 0 and at most 1, such as 0.99.
        group : str, optional
            Only this group. By default, everyone.
        region : str, shapely.Geometry or (float, float), optional
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m. The share is then of the most that
            it ever held, and the time is found between saved frames. By default, the whole room.
        floor : str, optional
            In a building, only this floor or flight. A shape that lies on several needs it.

        Returns
        -------
        float or None
            The time in s, or None if it never came.
        """
        if not 0 < fraction <= 1:
            raise CrowdError(f"time_to_clear: fraction={fraction} must lie in (0, 1], such as 0.99.")
        if "FixedDensity" in self.roles.values() and self.count.added.any() and not self.count.books_held:
            warnings.warn(
                "This result, from an older crowdfv, counts all whom a held region added among the crowd, so "
                "time_to_clear may be too early. Run the scenario again.",
                CrowdWarning,
                stacklevel=2,
            )
        is_region = region is not None or floor is not None
        if is_region:
            areas = self._areas_within(region, floor)
            times, people = self.times, np.array([density @ areas for _, density in self._densities(group)])
            everyone = people.max()
        else:
            times, (people, everyone) = self.count.times, self._remaining(group)
        time = series.time_below(times, people, (1 - fraction) * everyone)
        is_part = is_region or group is not None
        return float(self.times[-1]) if time is None and is_part and self.status == "empty" else time

    @property
    def evacuation_time(self) -> float | None:
        """When less than half a person and less than 1% remained, in s, or None if that never came."""
        people, everyone = self._remaining(None)
        return series.time_below(self.count.times, people, empty_below(everyone))

    def _remaining(self, group: str | None) -> tuple[Array, float]:
        """At each step, the people who are inside or still to come; and all that there ever were."""
        rows, count = self._rows(group), self.count
        to_come = np.zeros_like(count.inside)
        for each in outside(count, self.scenario, self.groups):
            to_come[:, each.row] += each.to_come
        own = count if group is None else HeadCount(count.times, count.table[:, rows], count.lines)
        return (count.inside + to_come)[:, rows].sum(axis=1), own.people + to_come[-1, rows].sum()
