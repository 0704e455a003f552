"""What the walking loops let through a site's exits, inflows, gates and throats."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.walking.doors import EXIT, GATE, THROAT, doors_of
from crowdfv.numerics.walking.tables import Law, Work


class Openings:
    """Keeps the table of `doors` of limited capacity, and the states outside the room in the `work` space."""

    def __init__(self, site: Site, work: Work) -> None:
        self._site, self._work = site, work
        self._rates: dict[str, float] | None = None
        doors = [(EXIT, door) for door in site.exits] + [(GATE, gate) for gate in site.gates]
        limited = [(kind, door.faces, door.rule.capacity) for kind, door in doors if door.rule.capacity]
        self.doors = doors_of(limited, site.layer.cuts if site.layer else None)

    def offer(self, paces: Array, offered: Callable[[Any, float], list[float]]) -> None:
        """Let each inflow send what its rule and the site's present `rates` say, for rows of these `paces`.

        `offered(inflow, width)` is what a crowd outside sends through a metre, for each hump.
        """
        site, work = self._site, self._work
        if site.rates == self._rates:
            return
        self._rates = dict(site.rates)
        for door in site.inflows:
            outside, mix, rate = work.right[door.faces], site.cohorts.mixes[door.name], None
            if door.name in site.rates:  # the slow must stand denser, to come in their share of the rate
                slowness = float((mix / paces).sum())
                mix, rate = mix / paces / slowness, site.rates[door.name] * slowness
            inflow = SimpleNamespace(rate=rate, density=door.rule.density)
            sent = offered(inflow, site.arrays.areas[door.faces].sum())
            work.supply[:, outside, 0], work.shares[:, outside] = np.array(sent)[:, None], mix[:, None]

    def cap_narrows(self, law: Law) -> None:
        """Let each throat and exit pass what the diagram there does through the width that is left of it."""
        arrays, layer = self._site.arrays, self._site.layer
        if layer is None:
            return
        capacity = law.factor * np.max([hump.capacity for hump in law.humps], axis=0)
        capacity, cuts = np.minimum(capacity[arrays.left], capacity[arrays.right]), abs(layer.cuts)
        mean = cuts @ (capacity * arrays.areas) / (cuts @ arrays.areas)
        self.doors.capacities[self.doors.kinds == THROAT] = layer.usable * mean
        exits = np.flatnonzero(layer.shares < 1)
        self._work.supply[:, self._work.right[exits], 1] = (layer.shares * capacity)[exits]
