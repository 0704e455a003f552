"""`Queues`: the exits that a site's streams choose between, and the wait to be expected at each."""

from functools import cached_property

import numpy as np

from crowdfv.domain.necks import find_necks
from crowdfv.domain.site import Site
from crowdfv.domain.throttles import Throttles
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.numerics.routing.tolls import Choices, find_tolls, within_reach

RANKINGS = 4  # of the exits, at most, in one search for the tolls


class Queues:
    """Shared by the navigators of one crowd, whose (cohorts, cells) `density` its owner keeps up to date.

    The owner also says if there are `more_to_come`. Then the last arrival is unknown, and so is overtime.

    Each of the site's `exit_pieces` has a queue of its own, and `labels` gives their number on their faces.
    `capacity` and `free_speed` are the diagram's.
    """

    density: Array
    more_to_come = False

    def __init__(self, site: Site, capacity: float, free_speed: float) -> None:
        self._site, arrays, pace = site, site.arrays, site.cohorts.mean_pace(free_speed)
        self._turns = pace / site.cohorts.paces(free_speed)  # the slow take longer over a door
        self._followers = [
            np.flatnonzero(site.cohorts.followed == row) for row in range(len(site.cohorts.streams))
        ]
        self.pieces = site.exit_pieces
        self.labels = np.zeros(arrays.face_count, np.int32)
        factor = np.ones(arrays.cell_count) if site.speed_factor is None else site.speed_factor
        widths = arrays.areas * (site.layer.shares if site.layer else 1)
        self._capacities = np.zeros(len(self.pieces))
        for number, (door, faces) in enumerate(self.pieces):
            self.labels[faces] = number
            passes = pace * capacity * door.rule.factor * (widths[faces] @ factor[arrays.left[faces]])
            self._capacities[number] = max(min(passes, door.rule.capacity or np.inf), 1e-9)
        self.capacity = float(self._capacities.sum()) or np.inf
        self._pace, self._per_metre = pace, pace * capacity * factor
        self._widths = arrays.volumes ** (1 / arrays.dimension)
        self._plans: dict[int, tuple[Eikonal, Array, Array, Array, Array]] = {}
        self._parts: dict[int, tuple[Eikonal, Array]] = {}

    @cached_property
    def throttles(self) -> Throttles | None:
        """What holds people up before the exits, if anything does."""
        site = self._site
        has_choice = len(self.pieces) > 1 and site.arrays.dimension == 2
        necks = find_necks(site, self._per_metre, self._capacities) if has_choice else []
        return Throttles(site, self._pace, necks) if site.slopes or site.limited_gates or necks else None

    def people(self, row: int) -> Array:
        """The people of a stream who walk in each cell, by how long they hold up an exit."""
        first, *others = self._followers[row]
        people = self._turns[first] * self.density[first]
        for cohort in others:
            people += self._turns[cohort] * self.density[cohort]
        people *= self._site.arrays.volumes
        return people

    def parts(self, row: int, eikonal: Eikonal) -> Array:
        """A number for each piece, which those share that a stream can choose between on this route."""
        if len(self.pieces) == 1:
            return np.zeros(1, int)
        if row not in self._parts or self._parts[row][0] is not eikonal:
            self._parts[row] = eikonal, eikonal.parts_of(self.labels[eikonal.targets], len(self.pieces))
        return self._parts[row][1]

    def times(
        self, row: int, eikonal: Eikonal, cost: Array, tolls: Array, new_tolls: bool, grace: float
    ) -> Array:
        """At each node, the least walk plus toll. `tolls[0]` picks two exits there, and `tolls[1]` decides.

        With `new_tolls`, the second row becomes the first, and is found anew; `grace` is as in `find_tolls`.
        """
        waited, throttles = np.zeros(len(self.pieces)), self.throttles
        if throttles and new_tolls and (len(self.pieces) > 1 or throttles.tolls.size):
            at_targets = tolls[1][self.labels[eikonal.targets]]
            in_cells = throttles.reconsider(row, eikonal, cost, at_targets, self.people(row))
            np.maximum.at(
                waited, self.labels[eikonal.targets], in_cells[self._site.arrays.left[eikonal.targets]]
            )
        elif throttles:
            eikonal.charge(throttles.tolls[row])
        if len(self.pieces) == 1:
            return eikonal.march(cost)
        if new_tolls:
            self._renew_tolls(row, eikonal, cost, tolls, waited, np.inf if self.more_to_come else grace)
        else:
            self._rank_exits(row, eikonal, cost, tolls)
        _, exits, times, _, _ = self._plans[row]
        totals = times + tolls[1][exits]
        return np.minimum(totals[:, 0], totals[:, 1])

    def _renew_tolls(
        self, row: int, eikonal: Eikonal, cost: Array, tolls: Array, waited: Array, grace: float
    ) -> None:
        """The exits are ranked again when the first tolls arise, or move further than the ranking holds."""
        tolls[0] = tolls[1]
        ranked = self._rank_exits(row, eikonal, cost, tolls)
        others = [(self._choices(other), plan[-1]) for other, plan in self._plans.items() if other != row]
        for turn in range(RANKINGS):
            choices = self._choices(row)
            found = find_tolls(choices, others, self._capacities, tolls[0], waited, grace)
            tolls[1] = within_reach(choices, self.parts(row, eikonal), tolls[0], found, 0.5**turn)
            if not np.array_equal(tolls[1], found):
                tolls[0] = tolls[1]
            elif ranked == 1 + tolls.any():
                return
            ranked = self._rank_exits(row, eikonal, cost, tolls)

    def _rank_exits(self, row: int, eikonal: Eikonal, cost: Array, tolls: Array) -> int:
        """Find each node's two best exits, or one while none has a toll, and say how many."""
        count = 2 if tolls.any() else 1
        exits, times = eikonal.best_exits(cost, self.labels[eikonal.targets], tolls[0], count)
        self._plans[row] = eikonal, exits, times, cost, tolls[1]
        return count

    def _choices(self, row: int) -> Choices:
        eikonal, exits, times, cost, _ = self._plans[row]
        in_cells = self.people(row)
        people, crossing = eikonal.onto_nodes(in_cells), eikonal.onto_nodes(in_cells * cost * self._widths)
        nodes = np.flatnonzero((people > 1e-6 * people.max()) & (exits[:, 0] >= 0))
        return Choices(people[nodes], exits[nodes], times[nodes], crossing[nodes] / people[nodes])
