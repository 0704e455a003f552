"""Where it was crowded, and for how long, from the saved frames."""

from functools import reduce
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.measures import series
from crowdfv.simulation.measures.clearance import Clearance
from crowdfv.simulation.observed_diagram import ObservedDiagram, floor_areas, observe

LEVELS = "ABCDEF"
FRUIN_AREAS = (3.25, 2.32, 1.39, 0.93, 0.46)  # m² a person on a walkway, at least, for the levels A to E
IMO_DENSITY, IMO_SHARE = 4.0, 0.1  # congestion by MSC.1/Circ.1533: people/m², and the share of the time


class Crowding(Clearance):
    """The methods of `Result` that tell how dense the crowd was."""

    def in_region(
        self, region: Any, *, group: str | None = None, floor: str | int | None = None
    ) -> series.RegionCurves:
        """The people in a region, and their density and speed, at each frame.

        Parameters
        ----------
        region : str, shapely.Geometry or (float, float)
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m.
        group : str, optional
            Only this group. By default, everyone.
        floor : str, optional
            In a building, the floor or flight that is meant. A shape that lies on several needs it.

        Returns
        -------
        RegionCurves
            A named tuple of arrays: `times` (s), `people`, `density` (people/m²) and `speed` (m/s). The speed
            is NaN while the region is empty, and for a model that saves no velocity.
        """
        areas, moving = self._areas_within(region, floor), "speed" in self.field_names
        frames = (
            (density, self.field("speed", t, group) if moving else density * np.nan)
            for t, density in self._densities(group)
        )
        return series.region_curves(self.times, areas, frames)

    def peak_density(self, *, group: str | None = None) -> Array:
        """Each cell's greatest density in any frame.

        Parameters
        ----------
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in people/m².
        """
        return reduce(np.maximum, (density for _, density in self._densities(group)))

    def time_above(self, threshold: float, *, group: str | None = None) -> Array:
        """How long each cell was crowded.

        Parameters
        ----------
        threshold : float
            The density above which a cell is crowded, in people/m².
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in s.
        """
        return series.time_above(self._densities(group), threshold, len(self.mesh.cells))

    def clear_time(self, threshold: float = 0.1, *, group: str | None = None) -> Array:
        """When each cell was clear for good, or the room was empty.

        Parameters
        ----------
        threshold : float, default 0.1
            The density up to which a cell is clear, in people/m².
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in s. It is 0 where a cell was always clear, and NaN where it was not clear at the end
            of a run that did not empty the room.
        """
        last = series.last_above(self._densities(group), threshold, len(self.mesh.cells))
        return last if self.status == "empty" else np.where(self.field(group=group) > threshold, np.nan, last)

    def level_of_service(self, t: float | None = None) -> Array:
        """Each cell's level of service, by Fruin's figures for walkways. `plot_cells` draws it.

        The levels A to E leave at least 3.25, 2.32, 1.39, 0.93 and 0.46 m² a person, and F leaves less.

        Parameters
        ----------
        t : float, optional
            The time, in s. By default, each cell's worst level in any frame.

        Returns
        -------
        ndarray of str
            (cells,), each a letter from "A" to "F".
        """
        density = self.peak_density() if t is None else self.field("density", t)
        return np.array(list(LEVELS))[np.searchsorted((1 + 1e-12) / np.array(FRUIN_AREAS), density)]

    def congested(self, threshold: float = IMO_DENSITY, share: float = IMO_SHARE) -> Array:
        """Which cells were crowded for long. The defaults are the IMO's criterion, in MSC.1/Circ.1533.

        Parameters
        ----------
        threshold : float, default 4
            The density above which a cell is crowded, in people/m².
        share : float, default 0.1
            For more than what share of the `evacuation_time` or, if there is none, of the run.

        Returns
        -------
        ndarray of bool
            (cells,).
        """
        if not (threshold > 0 and 0 <= share < 1):
            raise CrowdError(
                f"congested: threshold={threshold} must be above 0, and share={share} in [0, 1), such as 0.1."
            )
        return self.time_above(threshold) > share * (self.evacuation_time or self.times[-1])

    def _is_deserted(self, t: float | None, group: str | None) -> Array:
        """The cells with under 0.01 people/m², and under 1% of what all would make if evenly spread."""
        evenly = self.count.everyone[-1, self._rows(group)].sum() / self.mesh.arrays.volumes.sum()
        return self.field("density", t, group) <= 0.01 * min(evenly, 1)

    def observed_diagram(
        self, region: Any = None, *, average: bool = False, floor: str | int | None = None
    ) -> ObservedDiagram:
        """The fundamental diagram that the run shows: a pair for every occupied cell in every frame.

        Parameters
        ----------
        region : str, shapely.Geometry or (float, float), optional
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m. By default, the whole floor.
        average : bool, default False
            Give one pair a frame, the mean over the region, as an experiment's measurement area does.
        floor : str, optional
            In a building, the floor or flight that is meant. A shape that lies on several needs it.

        Returns
        -------
        ObservedDiagram
            A named tuple of flat arrays: `density` (people/m²), `flux` (people/(m s)) and `times` (s). The
            flux is density times speed, summed over groups.
        """
        if "velocity" not in self.field_names:
            raise CrowdError(
                f"{type(self.scenario.model).__name__} saved no velocity, so it shows no flux. "
                "Return one from its solver's fields()."
            )
        return observe(self.times, self.frames, floor_areas(self.mesh, self.roles, region, floor), average)
