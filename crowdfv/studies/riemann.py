"""Exact solutions of `d(rho)/dt + d(q(rho))/dx = 0` from one jump.

The classical solution follows the lower convex hull of the flux `q` between the two densities if the density
rises, and the upper concave hull if it falls: a chord is a shock, and an arc a fan. The nonclassical one is
Theorem 3.1 of Chalons (2007), which is due to Colombo and Rosini.
"""

from dataclasses import KW_ONLY
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from crowdfv.errors import CrowdError
from crowdfv.geometry.interval import interval
from crowdfv.models.colombo_rosini import ColomboRosini
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import Exit, Inflow, Wall
from crowdfv.physics.crowds import Crowd
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.humps import Humps, turning_points
from crowdfv.simulation.scenario import Scenario
from crowdfv.values import Finite, NonNegative, Value

STEPS = 2**16  # the hull is that of the flux at so many densities, up to the maximum


class Wave(NamedTuple):
    """A `"shock"`, `"nonclassical shock"` or `"fan"`, with the densities and speeds at its two edges."""

    kind: str
    left: float
    right: float
    left_speed: float
    right_speed: float


class RiemannSolution(Value):
    """The exact density that follows from one jump, as a function of `x, t`. People walk towards greater `x`.

    Parameters
    ----------
    law : Diagram or ColomboRosini
        For a diagram, with any number of humps, the solution is the classical one; for a `ColomboRosini`,
        that model's.
    left : float
        The density at the start where `x < at`, in people/m².
    right : float
        The density at the start beyond it, in people/m².
    at : float, default 0.0
        The place of the jump, in m.
    """

    law: Diagram | ColomboRosini
    left: NonNegative
    right: NonNegative
    _: KW_ONLY
    at: Finite = 0.0

    def check(self) -> None:
        if max(self.left, self.right) > (top := self._model.diagram.max_density):
            raise CrowdError(
                f"RiemannSolution: the density {max(self.left, self.right):.6g} is above the diagram's "
                f"maximum. Give densities from 0 to {top:.6g}."
            )

    def __call__(self, x: ArrayLike, t: ArrayLike) -> Any:
        """The density at given places and times.

        Parameters
        ----------
        x : array_like
            The places, in m.
        t : array_like
            The times, in s from 0 on. They are broadcast with `x`.

        Returns
        -------
        float or ndarray
            People/m².
        """
        if not np.all(np.greater_equal(t, 0)):
            raise CrowdError(f"RiemannSolution: t={t!r} is not allowed. The solution starts at t=0.")
        speeds, densities = np.hstack([line for _, line in self._profiles] or [np.array([[0], [self.left]])])
        return np.interp(np.subtract(x, self.at) / np.maximum(t, 1e-100), speeds, densities)

    @property
    def waves(self) -> tuple[Wave, ...]:
        """The shocks and fans, from left to right.

        Each has its `kind`, the densities `left` and `right` (people/m²), and its edges' `left_speed` and
        `right_speed` (m/s).
        """
        return tuple(Wave(kind, *line[::-1, [0, -1]].ravel().tolist()) for kind, line in self._profiles)

    def scenario(self, cells: int, until: float, *, reach: float = 0.5) -> Scenario:
        """The same problem for `simulate`.

        Parameters
        ----------
        cells : int
            The number of cells.
        until : float
            The end of the run, in s. The interval's ends pass the flux of the two densities, so no wave may
            reach them earlier.
        reach : float, default 0.5
            How far the interval extends on each side of the jump, in m.

        Returns
        -------
        Scenario
            A 1D scenario with an inflow on the left and an exit on the right.
        """
        a, b = self.at - reach, self.at + reach
        mesh = interval(a, b, cells)
        fastest = max((np.abs(speeds).max() for _, (speeds, _) in self._profiles), default=0)
        outflow = Humps(self._model.diagram).tabulated_flux(self.right)
        scenario = Scenario(
            mesh,
            self._model.replace(route=None),
            [Crowd(density=self.left, region=(a, self.at)), Crowd(density=self.right, region=(self.at, b))],
            {"left": Inflow(density=self.left), "right": Exit(capacity=outflow) if outflow > 0 else Wall()},
            until=until,
        )
        if fastest * until > reach * (1 + 1e-9):
            raise CrowdError(
                f"A wave leaves the interval at t = {reach / fastest:.4g}. Give an earlier until=, "
                f"or a reach= above {fastest * until:.4g}."
            )
        return scenario

    @cached_property
    def _model(self) -> ColomboRosini:
        return self.law if isinstance(self.law, ColomboRosini) else ColomboRosini(False, diagram=self.law)

    @cached_property
    def _profiles(self) -> list[tuple[str, Array]]:
        """Each wave's kind, and its line of speeds over densities: (2, points)."""
        model, diagram = self._model, self._model.diagram
        if (panic := model.panic_set(self.left, self.right)) is None:
            return _classical(diagram, self.left, self.right)
        reached = self.right if panic == "C" else float(model.psi(self.left))
        # Some jumps in C obey Oleinik's condition after all.
        usual = [kind for kind, _ in _classical(diagram, self.left, reached)] == ["shock"]
        first = "shock" if usual else "nonclassical shock", _shock(diagram, self.left, reached)
        return _in_order([first, *_classical(diagram, reached, self.right)])


def _classical(diagram: Diagram, left: float, right: float) -> list[tuple[str, Array]]:
    if left == right:
        return []
    densities = _densities(diagram, left, right)
    flux = diagram.flux(densities)
    slopes = np.diff(flux) / np.diff(densities)
    # The hull's slopes are the nearest ones that rise. The tilt joins a straight stretch into one chord.
    tilt = np.linspace(0, 1e-7 * np.abs(slopes).max(), len(slopes))
    corners = isotonic_regression(slopes - tilt, weights=np.abs(np.diff(densities))).blocks
    profiles = []
    for curved, group in groupby(pairwise(corners), key=lambda edge: edge[1] - edge[0] == 1):
        edges = list(group)
        if curved and len(edges) > 1:
            arc = slice(edges[0][0], edges[-1][1] + 1)
            speeds = np.gradient(flux[arc], densities[arc], edge_order=2)
            profiles.append(("fan", np.array([speeds, densities[arc]])))
        else:
            profiles += [("shock", _shock(diagram, densities[a], densities[b])) for a, b in edges]
    return _in_order(profiles)


def _densities(diagram: Diagram, left: float, right: float) -> Array:
    """Close densities from `left` to `right`, with the peaks and valleys among them, which may be corners."""
    step, turns = diagram.max_density / STEPS, turning_points(diagram)
    between = turns[(turns > min(left, right) + step) & (turns < max(left, right) - step)]
    stops = [left, *(between if left < right else between[::-1]), right]
    stretches = [np.linspace(a, b, int(abs(b - a) / step) + 1, endpoint=False) for a, b in pairwise(stops)]
    return np.concatenate([*stretches, [right]])


def _shock(diagram: Diagram, left: float, right: float) -> Array:
    speed = (diagram.flux(right) - diagram.flux(left)) / (right - left)
    return np.array([[speed, speed], [left, right]])


def _in_order(profiles: list[tuple[str, Array]]) -> list[tuple[str, Array]]:
    """Where a fan touches a shock, the shock's speed is the more exact, and the fan is held to it."""
    for (kind, (speeds, _)), (_, (following, _)) in pairwise(profiles):
        if kind == "fan":
            np.minimum(speeds, following[0], out=speeds)
        np.maximum.accumulate(np.maximum(following, speeds[-1]), out=following)
    return profiles
