"""`Throttles`: the waits to be expected on the way to the exits, at gates of limited capacity and on stairs.

The last of the `N` people who are bound for such a place passes after `N / capacity`, and would otherwise
have got there after about twice their mean walk. The difference is the wait. A queue that stands already is
part of the walk, so it is not counted twice.

A gate's toll follows its wait. A stair has none, since people see its queue. Both let people through only so
fast, so whoever has waited there will wait that much less at an exit.
"""

import numpy as np
from scipy.sparse import csr_array

from crowdfv.domain.site import Site
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.physics.stairs import Escalator

STRIDE = 2.0  # seconds: the most that a toll moves at once, since so little can turn a whole crowd
ROUNDS, FIRST_ROUNDS = 3, 24  # of such moves, each time that people think again, and before they set off


class Throttles:
    """Shared by the navigators of one crowd. `tolls` and `loads` are live, with a row for each stream.

    The site's `limited_gates` come first. `pace` is the crowd's mean speed, over that of its diagram.
    """

    def __init__(self, site: Site, pace: float) -> None:
        arrays, gates, streams = site.arrays, site.limited_gates, len(site.cohorts.streams)
        faces = [gate.faces for gate in gates] + [slope.border(arrays)[0] for slope in site.slopes]
        lost = 2 * site.boundary_layer if arrays.dimension == 2 else 0
        capacities = [gate.rule.capacity for gate in gates] + [
            slope.rule.capacity
            if isinstance(slope.rule, Escalator)
            else pace * slope.rule.down.capacity * max(slope.width(arrays) - lost, 1e-3)
            for slope in site.slopes
        ]
        counts = [len(own) for own in faces]
        # People cross a stair's border twice.
        weights = np.repeat([1.0] * len(gates) + [0.5] * len(site.slopes), counts)
        self._places = csr_array(
            (weights, np.concatenate(faces), np.cumsum([0, *counts])), (len(faces), arrays.face_count)
        )
        self._arrays, self._capacities = arrays, np.array(capacities, float)
        self.tolls, self.loads = np.zeros((streams, len(gates))), np.zeros((streams, 2, len(faces)))

    def reconsider(self, row: int, eikonal: Eikonal, cost: Array, exit_tolls: Array, people: Array) -> Array:
        """Move a stream's tolls toward the waits. Returns the mean wait so far of those who pass each cell.

        `exit_tolls` has one for each of the eikonal's targets.
        """
        tolls, arrays = self.tolls[row], self._arrays
        rounds = (ROUNDS if self.loads[row].any() else FIRST_ROUNDS) if len(tolls) else 1
        for _ in range(rounds):
            eikonal.charge(tolls)
            time, _, across, _ = eikonal.descend(eikonal.march(cost, tolls=exit_tolls))
            follow = eikonal.follower(time, across)
            time = np.where(np.isfinite(time), time, 0)
            crossed = follow(people)[1]
            walked = follow(people * time)[1] - crossed * np.maximum(time[arrays.left], time[arrays.right])
            self.loads[row] = self._places @ crossed, self._places @ walked
            bound, walks = self.loads.sum(axis=0)
            waits = np.maximum(bound / self._capacities - 2 * walks / np.maximum(bound, 1e-9), 0)
            # Gates side by side must keep their differences, so all move by one share of their way.
            change = waits[: len(tolls)] - tolls
            tolls += change / (2 + np.abs(change).max(initial=0) / STRIDE)
        eikonal.charge(tolls)
        waited = crossed * (waits @ self._places)
        beyond = np.where(time[arrays.left] < time[arrays.right], arrays.left, arrays.right)
        return follow(np.bincount(beyond, waited, len(time)))[0] / np.maximum(follow(people)[0], 1e-9)
