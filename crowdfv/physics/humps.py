"""A flux with any number of humps, as the greatest of fluxes with one.

For the peak at `p`, take the least flux between each density and `p`. That function has one hump, and
Godunov's flux for the whole is the greatest of `min(sending, receiving)` over the peaks.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import HumpTable, fill_supply
from crowdfv.numerics.solvers.search import place_of_maximum
from crowdfv.physics.diagrams import Diagram, hump_table

STANDSTILL = 1e-7  # of the capacity: a valley this low is a zero of the flux


def turning_points(diagram: Diagram) -> Array:
    """The densities of the flux's peaks and valleys, which alternate, from a peak to a peak."""
    densities = np.linspace(0, diagram.max_density, 4097)
    rises = np.diff(diagram.flux(densities))
    sloping = np.flatnonzero(np.abs(rises) > 1e-12 * diagram.capacity)
    signs = np.sign(rises[sloping])
    turns = np.flatnonzero(np.diff(signs))
    places = place_of_maximum(
        lambda density: signs[turns] * diagram.flux(density),
        densities[sloping[turns]],
        densities[sloping[turns + 1] + 1],
    )
    # The search is good to about nine digits, so a round number comes back round.
    return np.array([float(f"{place:.9g}") for place in places])


class Hump(Diagram):
    """One peak's part of `whole`. Its densities count from `foot`, the last standstill below the peak."""

    internal = True  # not for scenario files
    whole: Diagram
    foot: float
    peak: float
    max_density: float
    valleys: tuple[float, ...]

    def flux(self, density: ArrayLike) -> Array:
        total = self.foot + np.clip(density, 0, self.max_density)
        flux = self.whole.flux(total)
        for valley in self.valleys:
            beyond = (total - valley) * (valley - self.peak) >= 0
            flux = np.where(beyond, np.minimum(flux, self.whole.flux(valley)), flux)
        return flux

    @cached_property
    def peak_density(self) -> float:
        return self.peak - self.foot

    def supply(self, density: float) -> tuple[float, float]:
        """What a density of the whole sends and receives, to the last digit as the compiled loops have it."""
        found = np.zeros((2, 1))
        fill_supply(0, 1, self.table, np.array([density], float), float(self.whole.max_density), found)
        return float(found[0, 0]), float(found[1, 0])

    @cached_property
    def table(self) -> HumpTable:
        """This hump, as the compiled loops take it."""
        return hump_table(self)._replace(
            foot=self.foot, gap=self.whole.max_density - self.foot - self.max_density
        )


class Humps(Diagram):
    """The diagram `whole`, with its `parts` and with wave speeds that hold for all of them."""

    internal = True  # not for scenario files
    whole: Diagram

    @property
    def max_density(self) -> float:
        return self.whole.max_density

    def speed_at(self, density: ArrayLike) -> Array:
        return self.whole.speed_at(density)

    @cached_property
    def parts(self) -> tuple[Hump, ...]:
        """A diagram with one hump for each peak, by rising density."""
        turns = turning_points(self.whole)
        valleys = turns[1::2]
        stops = np.array([0, *valleys[self.flux(valleys) < STANDSTILL * self.capacity], self.max_density])
        parts = []
        for peak in turns[::2]:
            foot, end = stops[stops < peak].max(), stops[stops > peak].min()
            inner = valleys[(foot < valleys) & (valleys < end)]
            parts.append(Hump(self.whole, foot, peak, end - foot, tuple(inner)))
        return tuple(parts)

    def tabulated_flux(self, density: float) -> float:
        """The flux, to the last digit as the compiled loops have it."""
        return max(min(part.supply(density)) for part in self.parts)

    @cached_property
    def ramps(self) -> Array:
        return self.parts[0].ramps

    @cached_property
    def wave_speeds(self) -> tuple[float, float]:
        forward, backward = np.max([part.wave_speeds for part in self.parts], axis=0)
        return float(forward), float(backward)
