"""Colombo and Rosini's flux with a calm hump and a panic hump, and their rule for when panic starts.

The flux `q` is zero at 0, at `R` (a calm jam) and at `R*` (a jam in panic). Equation numbers are those of
C. Chalons, Numerical approximation of a macroscopic model of pedestrian flows (2007).
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.transport_equilibrium import Tables, Thresholds, nucleation_set
from crowdfv.numerics.solvers.search import place_of_fall, place_of_maximum
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.humps import Humps
from crowdfv.values import NonNegative, Positive, Value

# Of the maximum density. Just above R any rise starts panic, so a rounding error must not count as one.
NOISE = 1e-6


class Quartic(Diagram):
    """`speed * (1 - density / calm_density)**2 * (1 - density / max_density)`: a flux with two humps.

    The defaults give Chalons's (2007) flux `rho (rho - 2)**2 (3 - rho)`, which has no units.

    Parameters
    ----------
    speed : float, default 12
        The speed of someone alone, in m/s.
    calm_density : float, default 2
        Where a calm crowd jams, in people/m².
    max_density : float, default 3
        Where a crowd in panic jams, in people/m².
    """

    speed: Positive = 12.0
    calm_density: Positive = 2.0
    max_density: Positive = 3.0

    def check(self) -> None:
        if self.calm_density >= self.max_density:
            raise CrowdError(
                f"Quartic: calm_density={self.calm_density} must be below max_density={self.max_density}. "
                "Lower the one or raise the other."
            )

    def speed_at(self, density: ArrayLike) -> Array:
        held = np.minimum(density, self.max_density)
        return self.speed * (1 - held / self.calm_density) ** 2 * (1 - held / self.max_density)


class Kinetics(Value):
    """The functions psi and Phi of a diagram, and the sets A, B and C of jumps that are nonclassical."""

    diagram: Diagram
    s: NonNegative | None = None
    delta_s: NonNegative | None = None

    def check(self) -> None:
        if len(self.humps.parts) != 2 or not self.humps.parts[1].foot:
            raise CrowdError(
                "Panic needs a diagram whose flux has two humps and is zero between them, such as Quartic(); "
                f"this one has {len(self.humps.parts)} and no such pair. Give one, or use nonclassical=False."
            )
        calm, s, delta_s, _ = self.thresholds
        peak, slack = self.humps.parts[0].peak, 1e-8 * calm
        if s > peak + slack:
            raise CrowdError(
                f"The threshold s={s:.6g} lies above the calm crowd's critical density. "
                f"Give s from 0 to {peak:.6g}."
            )
        if delta_s > calm - s + slack:
            raise CrowdError(
                f"The thresholds s={s:.6g} and delta_s={delta_s:.6g} add up to more than the calm crowd's "
                f"maximum density {calm:.6g}. Give delta_s from 0 to {calm - s:.6g}."
            )

    @cached_property
    def humps(self) -> Humps:
        return Humps(self.diagram)

    @property
    def calm_density(self) -> float:
        """R."""
        return self.humps.parts[1].foot

    @cached_property
    def thresholds(self) -> Thresholds:
        """By default as in the paper's Section 5: `delta_s = Phi(0)` and `s = (R - delta_s) / 2`."""
        delta_s = float(self.phi(0.0)) if self.delta_s is None else self.delta_s
        middle = np.clip((self.calm_density - delta_s) / 2, 0, self.humps.parts[0].peak)
        s = float(middle) if self.s is None else self.s
        return Thresholds(self.calm_density, s, delta_s, NOISE * self.diagram.max_density)

    def psi(self, density: ArrayLike) -> Array:
        """(3.2): the chord from `density` that touches the panic hump is the steepest one to it."""
        start = self._checked(density)
        low, high = np.full_like(start, self.calm_density), np.full_like(start, self.diagram.max_density)
        return place_of_maximum(lambda end: self._chord(start, end), low, high)

    def phi(self, density: ArrayLike) -> Array:
        """(3.3): where the line through that chord cuts the calm hump again, or else zero."""
        start = self._checked(density)
        slope = self._chord(start, self.psi(start))
        low, high = np.zeros_like(start), np.full_like(start, self.calm_density)
        return place_of_fall(lambda end: self._chord(start, end) - slope, low, high)

    def set_of(self, left: float, right: float) -> str | None:
        """`"A"`, `"B"` or `"C"`, or None for a jump whose solution is the classical one."""
        psi, phi = float(self.psi(left)), float(self.phi(left))
        self._checked(right)
        return (None, "A", "B", "C")[nucleation_set(float(left), float(right), psi, phi, self.thresholds)]

    @cached_property
    def tables(self) -> Tables:
        """What the compiled loops look up."""
        top = self.diagram.max_density
        coarse, fine = np.linspace(0, top, 2049), np.linspace(0, top, 8193)
        flux = self.diagram.flux(fine)
        steepness = np.abs(np.diff(self.diagram.flux(coarse)) / np.diff(coarse))
        return Tables(1 / top, flux, steepness, self.psi(coarse), self.phi(coarse))

    def _chord(self, start: Array, end: Array) -> Array:
        """The slope of the flux between two densities; where they meet, nearly that of the tangent."""
        top = self.diagram.max_density
        nearby = start + np.where(start < top / 2, NOISE, -NOISE) * top
        end = np.where(np.abs(end - start) < NOISE * top, nearby, end)
        return (self.diagram.flux(end) - self.diagram.flux(start)) / (end - start)

    def _checked(self, density: ArrayLike) -> Array:
        values, top = np.asarray(density, float), self.diagram.max_density
        for bad in values[~((values >= 0) & (values <= top))]:
            raise CrowdError(f"The density {bad:.6g} is outside the diagram. Give one from 0 to {top:.6g}.")
        return values
