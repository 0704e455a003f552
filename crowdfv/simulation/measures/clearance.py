"""When the room, a group or a part of the floor was clear."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from crowdfv.errors import CrowdError, CrowdWarning, unknown_name
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.backlog import outside
from crowdfv.simulation.ending import empty_below
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.measures import series
from crowdfv.simulation.record import Record


class Cleared(NamedTuple):
    """The people in a place at the start and at most; and when it was clear, in s, or None if never."""

    at_start: float
    most: float
    time: float | None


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

    def clearance(self, *regions: str) -> dict[tuple[str | None, str | None], Cleared]:
        """When the room and its parts were clear, of everyone and of each group.

        A place is clear once it holds less than half a person, and less than 1% of all of that group, for
        good. For a region, that time and the most that it held are found from the saved frames.

        Parameters
        ----------
        *regions : str
            Names of regions. By default a building's floors and flights, or a flat room's regions that are
            no exit, wall or held region.

        Returns
        -------
        dict of (str, str) to Cleared
            For each `(region, group)`, where None stands for all, a named tuple: the people `at_start`, the
            `most` at once, and the `time` in s, which is None if it never came.
        """
        mesh, groups = self.mesh, (None, *self.groups)
        rooms = [
            name for name in mesh.regions if self.roles.get(name) not in ("Exit", "Wall", "FixedDensity")
        ]
        regions = regions or (*mesh.floors, *mesh.flights) or tuple(rooms)
        for name in regions:
            if not isinstance(name, str) or name not in mesh.regions:
                raise unknown_name("region", name, mesh.regions)
        held = [mesh.regions[name] for name, role in self.roles.items() if role == "FixedDensity"]
        areas = mesh.arrays.volumes * ~np.isin(np.arange(len(mesh.cells)), np.concatenate([[], *held]))
        within = np.zeros((len(regions), len(self.times), len(self.groups)))
        for index, frame in enumerate(self.frames if regions else ()):
            people = frame["density"] * areas
            within[:, index] = [people[:, mesh.regions[name]].sum(axis=1) for name in regions]

        table: dict[tuple[str | None, str | None], Cleared] = {}
        for group in groups:
            rows, (remaining, everyone) = self._rows(group), self._remaining(group)
            few, inside = empty_below(everyone), self.count.inside[:, rows].sum(axis=1)
            latest = series.time_below(self.count.times, remaining, few)
            if latest is None and self.status == "empty":
                latest = float(self.times[-1])
            table[None, group] = Cleared(float(inside[0]), float(inside.max()), latest)
            for name, curve in zip(regions, within[..., rows].sum(axis=2), strict=True):
                known = [
                    time for time in (series.time_below(self.times, curve, few), latest) if time is not None
                ]
                table[name, group] = Cleared(float(curve[0]), float(curve.max()), min(known, default=None))
        return table

    def _remaining(self, group: str | None) -> tuple[Array, float]:
        """At each step, the people who are inside or still to come; and all that there ever were."""
        rows, count = self._rows(group), self.count
        to_come = np.zeros_like(count.inside)
        for each in outside(count, self.scenario, self.groups):
            to_come[:, each.row] += each.to_come
        own = count if group is None else HeadCount(count.times, count.table[:, rows], count.lines)
        return (count.inside + to_come)[:, rows].sum(axis=1), own.people + to_come[-1, rows].sum()
