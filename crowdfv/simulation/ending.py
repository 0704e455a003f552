"""When a run is over: at its time, empty, steady or stalled."""

import numpy as np

from crowdfv.models.base import Solver
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.head_count import Counter
from crowdfv.simulation.setup import describe_place

STEADY = 1e-5  # the share of the crowd that may move in one crossing time, in a steady state
PATIENCE = {"empty": 100, "steady": 1000}  # crossing times without progress, before a run is given up
OUT_OF_REACH = 1e6  # crossing times; a later `until` stands for ever, and the run ends once it is steady
OUT_OF_STEP = (1 + 5**0.5) / 2  # crossing times between looks at a ring, which a wave can lap in exactly one


def empty_below(everyone: float) -> float:
    """The head count under which a room is empty: half a person, and 1% of all who were in it."""
    return min(0.5, 0.01 * everyone)


class Ending:
    """Looks at the crowd once in each time that it takes to cross the room, and at the head count always."""

    def __init__(self, until: float | str, solver: Solver, counter: Counter) -> None:
        self._solver, self._counter = solver, counter
        site = solver.site
        self.crossing_time = float(np.hypot(*np.ptp(site.arrays.points, axis=0))) / solver.speed
        is_endless = not isinstance(until, str) and until > OUT_OF_REACH * self.crossing_time
        self.until = "steady" if is_endless else until
        self._between_looks = self.crossing_time * (OUT_OF_STEP if len(site.mesh.periodic) else 1)
        self._last_event = max(site.events, default=0.0)
        self._last_inflow = max((end for door in site.inflows for _, end in door.rule.windows), default=0.0)
        self._empty_below = np.array([0.5])
        self._seen = solver.density.copy()
        self._watch = np.array([self._last_event, -1.0])  # the next look's time; idle looks so far

    @property
    def duration(self) -> float:
        """How long the run lasts: at a guess, and rather too short, unless it ends at a time."""
        if not isinstance(self.until, str):
            return self.until
        if self.until == "steady":
            return self._last_event + self.crossing_time
        openings = [start for door in self._solver.site.exits for start, _ in door.rule.windows]
        return max(self._last_inflow, min(openings, default=0.0)) + self.crossing_time

    def memory(self) -> dict[str, Array]:
        """The live arrays that a resumed run needs."""
        return {"ending_seen": self._seen, "ending_watch": self._watch, "ending_empty": self._empty_below}

    def status(self, t: float) -> str | None:
        """Why the run ends at `t`, or None if it goes on."""
        if not isinstance(self.until, str):
            return "time" if t >= self.until else None
        if self.until == "empty" and self._counter.inside <= self._empty_below[0] and t >= self._last_inflow:
            self._empty_below[0] = empty_below(self._counter.count.people)
            if self._counter.inside < self._empty_below[0] or self._counter.inside == 0:
                return "empty"
        return self._look(t) if t >= self._watch[0] else None

    def stall_message(self, t: float) -> str:
        """What is wrong with a stalled run, and where."""
        if self.until == "steady":
            return f"The crowd still changed at t = {t:.6g}, and may never settle. Give until= a time."
        site, total = self._solver.site, self._solver.density.sum(axis=0)
        jam = np.flatnonzero(total >= 0.9 * total.max())
        places = site.arrays.centroids[jam]
        cell = jam[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()]
        return (
            f"The run stalled at t = {t:.6g} with {self._counter.inside:.4g} people inside, densest around "
            f"{describe_place(site, cell)}. Check that the route leads on from there, to a door that is open."
        )

    def _look(self, t: float) -> str | None:
        density, volumes, inside = (
            self._solver.density,
            self._solver.site.arrays.volumes,
            self._counter.inside,
        )
        change, first = (density - self._seen).sum(axis=0), self._watch[1] < 0
        moved = (np.abs(density - self._seen) @ volumes).sum()
        self._seen[:] = density
        self._watch += [t + self._between_looks - self._watch[0], 1]
        if first:
            return None
        if self.until == "steady":
            if moved <= STEADY * max(inside, 1e-6 * self._counter.count.inside.max()):
                return "steady"
        elif -change @ volumes > (hardly := 1e-3 * min(inside, 1)):
            self._watch[1] = 0
        elif moved < hardly:
            return "stalled"
        return "stalled" if self._watch[1] > PATIENCE[str(self.until)] else None
