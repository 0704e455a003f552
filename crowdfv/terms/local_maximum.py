"""The walking operator with a maximal density for each cell."""

from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.walking.foresight import worst_of
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.routes import Route
from crowdfv.terms.walking import SendingReceiving


class LocalMaximum(SendingReceiving):
    """The operator with a maximal density for each cell, which it reads anew in every `prepare`.

    The diagram's own maximum is the lowest allowed. It has the fastest waves, so the step limit stands. A
    stair's diagram has no such maximum, so a stair scales this one to its own free speed.
    """

    slope_rules = ("Stair",)

    def __init__(self, site: Site, diagram: Diagram, route: Route, order: int, max_density: Any) -> None:
        super().__init__(site, diagram, route, order)
        self._given, self._diagrams = max_density, [diagram]
        if self._stairs:  # a stair may be quicker than the level
            quickest = self._stairs.slowing(self._stairs.kinds).max()
            self._wave_speeds, self._capacity = (
                quickest * np.array(diagram.wave_speeds),
                quickest * diagram.capacity,
            )

    def use_local_steps(self, cfl: float | None, *, coupled: bool = False) -> None:
        super().use_local_steps(cfl, coupled=coupled)
        if self._local:  # the diagram differs from cell to cell, so the worst is foreseen
            self._envelope = worst_of(self._envelope)

    def prepare(self, t: float, values: Array) -> float:
        jam = np.asarray(self._given, float)
        jam = jam if jam.ndim else np.full(values.shape[1], jam)
        if jam.shape != values.shape[1:] or not jam.min() >= self.diagram.max_density:
            raise CrowdError(
                f"max_density needs a value for each of the {values.shape[1]} cells, none below the "
                f"diagram's {self.diagram.max_density}. Give the diagram the lowest maximum that can occur."
            )
        self._law = self._law._replace(jam=jam, per_jam=1 / jam, side_jams=jam[None])
        limit = super().prepare(t, values)
        if self.order == 2:
            sides = self.navigators[0].stencil.side_values(jam).reshape(-1, len(jam))
            self._law = self._law._replace(side_jams=sides)
        return limit

    def walking_speed(self, total: Array) -> Array:
        diagram, critical = self.diagram, self.diagram.peak_density
        squeezed = critical + (total - critical) * (diagram.max_density - critical) / (
            self._law.jam - critical
        )
        congested = diagram.flux(squeezed) / np.maximum(total, critical)
        return np.where(total > critical, congested, diagram.speed_at(total)) * self._slowing()

    def _slowing(self) -> Array | float:
        return self._pace * self._stairs.slowing(self._kinds) if self._stairs else self._pace

    def _take_kinds(self) -> None:
        self._law = self._law._replace(factor=self._slowing() * self._fixed_factor)
