"""When a run is over: at its time, empty, steady or stalled.

The head count tells at every step whether the room is empty. Whether the crowd is steady or stalled shows
only over a longer time. So there is a check once in each crossing time, which a free walker takes to cross
the room, and it compares the density with that at the check before.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.models.base import Solver
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.levels import extent
from crowdfv.simulation.head_count import LEFT, Counter
from crowdfv.simulation.setup import describe_place

STEADY = 1e-5  # the share of the crowd that may move between two checks, in a steady state
PROGRESS = 1e-3  # the people who must leave between two checks; a share of the crowd, if that is under one
PATIENCE = {"empty": 100, "steady": 1000}  # checks without progress, before a run is given up
LOCKED = 0.01  # the same two, for a run to a fixed time that ends in a lock, which may still creep
BUSY = 0.5  # the share of its capacity from which a door, and no lock, is what holds people up
OUT_OF_REACH = 1e6  # crossing times; a later `until` stands for ever, and the run ends once it is steady
# Crossing times between checks on a ring. A wave can lap it in exactly one, and would then look steady.
GOLDEN_RATIO = (1 + 5**0.5) / 2
NEXT_CHECK, IDLE_CHECKS = range(2)  # the entries of `Ending._schedule`


def empty_below(everyone: float) -> float:
    """The head count under which a room is empty: half a person, and 1% of all who were in it."""
    return min(0.5, 0.01 * everyone)


class Ending:
    """Decides after each step whether the run is over. `to_come` is the live backlog of the inflows."""

    def __init__(self, until: float | str, solver: Solver, counter: Counter, to_come: Array) -> None:
        self._solver, self._counter, self._to_come = solver, counter, to_come
        site = solver.site
        self.crossing_time = extent(site.mesh.arrays) / (solver.speed * site.cohorts.mean_pace(solver.speed))
        is_endless = not isinstance(until, str) and until > OUT_OF_REACH * self.crossing_time
        self.until = "steady" if is_endless else until
        is_ring = len(site.mesh.periodic) > 0
        self._check_interval = self.crossing_time * (GOLDEN_RATIO if is_ring else 1)
        if not all(0 <= time < math.inf for time in solver.events):
            raise CrowdError(
                f"{type(solver).__name__}.events is {solver.events!r:.80}. List finite times from 0 on."
            )
        self.events = sorted({*site.events, *map(float, solver.events)})
        self._last_event = max(self.events, default=0.0)
        endless = [door.rule for door in site.inflows if door.rule.people is None]
        self._last_inflow = max((end for rule in endless for _, end in rule.windows), default=0.0)

        # What changes during a run is kept in arrays, which resuming fills in place.
        self._empty_below = np.array([empty_below(math.inf)])
        self._last_density = solver.density.copy()
        self._last_to_come = to_come.copy()
        # Checks begin after the last event. The first has nothing to compare with: hence -1.
        self._schedule = np.array([self._last_event, -1.0])

    @property
    def duration(self) -> float:
        """How long the run lasts, in s. Unless it ends at a time, this is a guess on the low side."""
        if not isinstance(self.until, str):
            return self.until
        if self.until == "steady":
            return self._last_event + self.crossing_time
        openings = [start for door in self._solver.site.exits for start, _ in door.rule.windows]
        setting_off = max(self._solver.events, default=0.0)
        return max(self._last_inflow, setting_off, min(openings, default=0.0)) + self.crossing_time

    def memory(self) -> dict[str, Array]:
        """The live arrays that a resumed run needs. Their names and shapes are part of result files."""
        return {
            "ending_seen": self._last_density,
            "ending_watch": self._schedule,
            "ending_empty": self._empty_below,
        } | ({"ending_to_come": self._last_to_come} if self._to_come.size else {})

    def status(self, t: float) -> str | None:
        """Why the run ends at `t`, or None if it goes on."""
        if not isinstance(self.until, str):
            return "time" if t >= self.until else None
        if self.until == "empty" and t >= self._last_inflow and not self._to_come.any() and self._is_empty():
            return "empty"
        return self._check(t) if t >= self._schedule[NEXT_CHECK] else None

    def stall_message(self, t: float) -> str:
        """What is wrong with a stalled run, and where."""
        if self.until == "steady":
            return f"The crowd still changed at t = {t:.6g}, and may never settle. Give until= a time."
        outside = f" and {self._to_come.sum():.4g} outside" if self._to_come.any() else ""
        return (
            f"The run stalled at t = {t:.6g} with {self._counter.inside:.4g} people inside{outside}, densest "
            f"around {self._densest_place()}. Check that the route leads on from there, to a door that is "
            "open."
        )

    def lock_message(self, times: Sequence[float], frames: Sequence[Mapping[str, Array]]) -> str:
        """For a run that has reached its time: what is wrong if people with a way out no longer get on."""
        site, density, count, end = self._solver.site, self._solver.density, self._counter.count, times[-1]
        before = int(np.searchsorted(times, end - self.crossing_time, side="right")) - 1
        if before < 0 or not site.exits or any(time > times[before] for time in self._solver.events):
            return ""
        if any(times[before] < time < end for time in site.events):
            return ""
        volumes, stuck = site.arrays.volumes * site.counted, 0.0
        changes = np.abs(density - frames[before]["density"]) @ volumes
        step = int(np.searchsorted(count.times, times[before]))
        left = count.table[step + 1 :, :, LEFT].sum(axis=0) + count.removed[-1] - count.removed[step]
        little, queueing = LOCKED * self._slowest_factor(), self._rows_at_a_full_door(step)
        for row, inside in enumerate(count.inside[-1]):
            if changes[row] < little * inside and left[row] < little * min(inside, 1) and row not in queueing:
                streams = [stream for stream in site.cohorts.streams if stream.group == row]
                ways = [site.reaches_exit(row, only=stream.exits, t=times[before]) for stream in streams]
                stuck += (density[row] * np.all(ways, axis=0)) @ volumes
        if stuck <= empty_below(count.people):
            return ""
        return (
            f"The run ended locked: since t = {times[before]:.4g}, {stuck:.4g} people with a way to an open "
            f"exit have hardly moved, densest around {self._densest_place()}. Check that the route leads on "
            "from there."
        )

    def _slowest_factor(self) -> float:
        """By how much the scenario itself slows people, at an exit or in a region."""
        site = self._solver.site
        at_exits = min((door.rule.factor for door in site.exits if door.rule.factor), default=1.0)
        return min(at_exits, 1.0) * (1.0 if site.speed_factor is None else min(site.speed_factor.min(), 1.0))

    def _rows_at_a_full_door(self, step: int) -> set[int]:
        """The groups of each door that has passed about its `capacity` since a step. They only queue."""
        site, count, rows = self._solver.site, self._counter.count, set[int]()
        for door in site.exits + site.gates:
            flow = np.abs(np.diff(count.passed(door.name)[[step, -1]], axis=0)).sum()
            if flow >= BUSY * (door.rule.capacity or math.inf) * (count.times[-1] - count.times[step]):
                rows.update(door.rows)
        return rows

    def _densest_place(self) -> str:
        site, density = self._solver.site, self._solver.density.sum(axis=0)
        jammed = np.flatnonzero(density >= 0.9 * density.max())
        places = site.arrays.cell_places[jammed]
        from_middle = np.linalg.norm(places - np.median(places, axis=0), axis=1)
        return describe_place(site, jammed[from_middle.argmin()])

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
        """Since the last call: the people gained or lost, summed over cells and inflows, and the net loss."""
        density, volumes = self._solver.density, self._solver.site.arrays.volumes
        change = density - self._last_density
        self._last_density[:] = density
        admitted = (self._last_to_come - self._to_come).sum()
        self._last_to_come[:] = self._to_come
        return (np.abs(change) @ volumes).sum() + admitted, admitted - change.sum(axis=0) @ volumes
