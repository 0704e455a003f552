"""`Stairways`: which diagram holds in each cell of a site with stairs and escalators."""

import warnings

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdWarning
from crowdfv.numerics.arrays import Array
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.stairs import Escalator, riding_diagram


class Stairways:
    """`diagrams` starts with that of the `level`. A cell's *kind* is the place of its own in that list.

    `cells` are those that slope, `riding` marks those of escalators, and `kinds` is (2, cells): each one's
    kind for going down, and for going up. It obeys only the `rules` that are named.
    """

    def __init__(self, site: Site, level: Diagram, rules: tuple[str, ...] = ("Stair", "Escalator")) -> None:
        arrays, self.diagrams = site.arrays, [level]
        self.kinds, self.riding = np.zeros((2, arrays.cell_count), int), np.zeros(arrays.cell_count, bool)
        uphill = np.zeros((arrays.cell_count, 2))
        site.obey(*rules)
        for slope in (slope for slope in site.slopes if type(slope.rule).__name__ in rules):
            rule, uphill[slope.cells] = slope.rule, slope.uphill
            if isinstance(rule, Escalator):
                width, self.riding[slope.cells] = slope.width(arrays), True
                both = [riding_diagram(rule, slope.name, width, level.max_density)] * 2
                _warn_if_underfed(slope.name, rule, width, level)
            else:
                both = [rule.down, rule.up]
            for way, diagram in enumerate(both):
                if diagram not in self.diagrams:
                    self.diagrams.append(diagram)
                self.kinds[way, slope.cells] = self.diagrams.index(diagram)
        self.cells = np.flatnonzero(uphill.any(axis=1))
        self._uphill = uphill[self.cells]

    def climb(self, direction: Array) -> Array:
        """In each of the `cells`, how much of a direction, (all cells, 2), goes uphill."""
        return np.einsum("cd,cd->c", direction[self.cells], self._uphill)

    def kinds_for(self, climb: Array) -> Array:
        """Each cell's kind, for people who `climb` so."""
        kinds = np.zeros(self.kinds.shape[1], int)
        kinds[self.cells] = self.kinds[(climb > 0).astype(int), self.cells]
        return kinds

    def of_each(self, attribute: str) -> Array:
        """An attribute of each diagram, to be indexed by kinds."""
        return np.array([getattr(diagram, attribute) for diagram in self.diagrams], float)

    def speeds(self, kinds: Array, density: Array) -> Array:
        """The walking speed in each cell."""
        speeds, own = self.diagrams[0].speed_at(density), kinds[self.cells]
        for kind, diagram in enumerate(self.diagrams[1:], 1):
            cells = self.cells[own == kind]
            speeds[cells] = diagram.speed_at(density[cells]) if len(cells) else 0
        return speeds

    def slowing(self, kinds: Array) -> Array:
        """For a model that can take no other diagram: each cell's free speed, over that on the level."""
        speeds = self.of_each("free_speed")
        return (speeds / speeds[0])[kinds]


def _warn_if_underfed(name: str, rule: Escalator, width: float, level: Diagram) -> None:
    if rule.capacity > 1.01 * width * level.capacity:
        warnings.warn(
            f"The escalator {name!r} could carry {rule.capacity:g} people/s, but the floor's diagram brings "
            f"only {width * level.capacity:.3g} through its {width:.3g} m. Draw it "
            f"{rule.capacity / level.capacity:.2f} m wide, or use a diagram with a greater capacity.",
            CrowdWarning,
            stacklevel=2,
        )
