"""The walking loops' `Law` for a site whose cells differ in their diagrams."""

from typing import Any

import numpy as np

from crowdfv.domain.stairways import Stairways
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import HumpTable
from crowdfv.numerics.walking.tables import PIECES, Law, law_of
from crowdfv.physics.diagrams import stacked_ramps


class StairLaw:
    """The tables of all the stairways' diagrams, one after another. A cell has so many `sides`."""

    def __init__(self, stairways: Stairways, sides: int) -> None:
        diagrams, self._sides = stairways.diagrams, sides
        self._ramps = stacked_ramps(diagrams)
        self._speeds = np.vstack(
            [law_of((), one.speed_at, one.max_density, np.empty(0)).speeds for one in diagrams]
        )
        self._numbers = np.array(
            [stairways.of_each(name) for name in ("peak_density", "capacity", "max_density")]
        )

    def for_kinds(self, kinds: Array, factor: Array) -> Law:
        """The law in which each cell has the diagram of its kind, and its speeds scaled by `factor`."""
        critical, capacity = self._numbers[0][kinds], self._numbers[1][kinds]
        hump = HumpTable(self._ramps, critical, capacity, first=(2 * kinds).astype(np.float32))
        jam: Any
        if np.ptp(self._numbers[2]):
            jam = self._numbers[2][kinds]
            sides: Any = np.tile(jam, (self._sides, 1))
        else:  # as with Weidmann's diagrams; the loops then have less to read
            jam = sides = float(self._numbers[2][0])
        return Law((hump,), jam, 1 / jam, sides, factor, self._speeds, PIECES / jam)
