"""When a run is over: at its time, empty, steady or stalled.

The head count tells at every step whether the room is empty. Whether the crowd is steady or stalled shows
only over a longer time. So there is a check once in each crossing time, which a free walker takes to cross
the room, and it compares the density with that at the check before.
"""

import math

import numpy as np

from crowdfv.models.base import Solver
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.levels import extent
from crowdfv.simulation.head_count import Counter
from crowdfv.simulation.setup import describe_place

STEADY = 1e-5  # the share of the crowd that may move between two checks, in a steady state
PROGRESS = 1e-3  # the people who must leave between two checks; a share of the crowd, if that is under one
PATIENCE = {"empty": 100, "steady": 1000}  # checks without progress, before a run is given up
OUT_OF_REACH = 1e6  # crossing times; a later `until` stands for ever, and the run ends once it is steady
# Crossing times between checks on a ring. A wave can lap it in exactly one, and would then look steady.
GOLDEN_RATIO = (1 + 5**0.5) / 2
NEXT_CHECK, IDLE_CHECKS = range(2)  # the entries of `Ending._schedule`


def empty_below(everyone: float) -> float:
    """The head count under which a room is empty: half a person, and 1% of all who were in it."""
    return min(0.5, 0.01 * everyone)


class Ending:
    """Decides after each step whether the run is over."""

    def __init__(self, until: float | str, solver: Solver, counter: Counter) -> None:
        self._solver, self._counter = solver, counter
        site = solver.site
        self.crossing_time = extent(site.mesh.arrays) / solver.speed
        is_endless = not isinstance(until, str) and until > OUT_OF_REACH * self.crossing_time
        self.until = "steady" if is_endless else until
        is_ring = len(site.mesh.periodic) > 0
        self._check_interval = self.crossing_time * (GOLDEN_RATIO if is_ring else 1)
        self._last_event = max(site.events, default=0.0)
        self._last_inflow = max((end for door in site.inflows for _, end in door.rule.windows), default=0.0)

        # What changes during a run is kept in arrays, which resuming fills in place.
        self._empty_below = np.array([empty_below(math.inf)])
        self._last_density = solver.density.copy()
        # Checks begin once no door will open or close again. The first has nothing to compare with: hence -1.
        self._schedule = np.array([self._last_event, -1.0])

    @property
    def duration(self) -> float:
        """How long the run lasts, in s. Unless it ends at a time, this is a guess on the low side."""
        if not isinstance(self.until, str):
            return self.until
        if self.until == "steady":
            return self._last_event + self.crossing_time
        openings = [start for door in self._solver.site.exits for start, _ in door.rule.windows]
        return max(self._last_inflow, min(openings, default=0.0)) + self.crossing_time

    def memory(self) -> dict[str, Array]:
        """The live arrays that a resumed run needs. Their names and shapes are part of result files."""
        return {
            "ending_seen": self._last_density,
            "ending_watch": self._schedule,
            "ending_empty": self._empty_below,
        }

    def status(self, t: float) -> str | None:
        """Why the run ends at `t`, or None if it goes on."""
        if not isinstance(self.until, str):
            return "time" if t >= self.until else None
        if self.until == "empty" and t >= self._last_inflow and self._is_empty():
            return "empty"
        return self._check(t) if t >= self._schedule[NEXT_CHECK] else None

    def stall_message(self, t: float) -> str:
        """What is wrong with a stalled run, and where."""
        if self.until == "steady":
            return f"The crowd still changed at t = {t:.6g}, and may never settle. Give until= a time."
        site, density = self._solver.site, self._solver.density.sum(axis=0)
        jammed = np.flatnonzero(density >= 0.9 * density.max())
        places = site.arrays.cell_places[jammed]
        from_middle = np.linalg.norm(places - np.median(places, axis=0), axis=1)
        cell = jammed[from_middle.argmin()]
        return (
            f"The run stalled at t = {t:.6g} with {self._counter.inside:.4g} people inside, densest around "
            f"{describe_place(site, cell)}. Check that the route leads on from there, to a door that is open."
        )

    def _is_empty(self) -> bool:
        inside = self._counter.inside
        if inside > self._empty_below[0]:
            return False
        # Counting all who were ever inside is slow, so it waits until the last threshold is reached.
        self._empty_below[0] = empty_below(self._counter.count.people)
        return bool(inside < self._empty_below[0] or inside == 0)

    def _check(self, t: float) -> str | None:
        """Whether the crowd is steady or stalled, by what has changed since the last check."""
        is_first = self._schedule[IDLE_CHECKS] < 0
        postponement = t + self._check_interval - self._schedule[NEXT_CHECK]
        self._schedule[NEXT_CHECK] += postponement
        self._schedule[IDLE_CHECKS] += 1
        moved, gone = self._take_changes()
        if is_first:
            return None

        inside = self._counter.inside
        if self.until == "steady":
            # A crowd that dwindles to nothing never stops changing by a share of itself.
            crowd = max(inside, 1e-6 * self._counter.count.inside.max())
            if moved <= STEADY * crowd:
                return "steady"
        else:
            negligible = PROGRESS * min(inside, 1)
            if gone > negligible:
                self._schedule[IDLE_CHECKS] = 0
            elif moved < negligible:
                return "stalled"
        return "stalled" if self._schedule[IDLE_CHECKS] > PATIENCE[str(self.until)] else None

    def _take_changes(self) -> tuple[float, float]:
        """Since the last call: the people gained or lost, summed over cells, and the net loss of the room."""
        density, volumes = self._solver.density, self._solver.site.arrays.volumes
        change = density - self._last_density
        self._last_density[:] = density
        return (np.abs(change) @ volumes).sum(), -change.sum(axis=0) @ volumes
