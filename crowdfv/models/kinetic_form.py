"""What `Particles` and `Kinetic` share: a distribution of desired velocities, and congestion at a distance.

Section 2.4 of Aceves-Sanchez, Bailo, Degond and Mercier (2024).
"""

import warnings
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from crowdfv.domain.site import DEFAULT_GROUP
from crowdfv.errors import CrowdError, CrowdWarning, StepFailed
from crowdfv.models.base import Model, Setup
from crowdfv.models.dissipative_aw_rascle import DissipativeAwRascle, check_below_maximum
from crowdfv.numerics.arrays import Array
from crowdfv.physics.congestion import Congestion
from crowdfv.physics.crowds import Crowd
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.routes import Vector
from crowdfv.values import NonNegative

# With `wendland`, no wave decays faster than this times the diffusivity over the radius squared.
FASTEST_DECAY = 12
LEAST_STEP = 1e-7  # of the time to walk one radius
REMEDY = "Use a larger radius or epsilon, a thinner crowd, or more particles if it has them."


def wendland(distance: Array) -> Array:
    """The smoothing profile, of the distance over the radius.

    Its Fourier transform is positive. With any other, such as `Bump`'s, a dense crowd breaks into clumps.
    """
    return np.maximum(1 - np.abs(distance), 0) ** 4 * (1 + 4 * np.abs(distance))


class KineticForm(Model):
    """People who each keep one desired velocity: their crowd's, plus a deviation from `spread`."""

    fluid: DissipativeAwRascle
    _: KW_ONLY
    spread: NonNegative | Annotated[tuple[Vector, ...], Field(min_length=1)] = 0.0
    weights: tuple[NonNegative, ...] | None = None

    uses_velocity: ClassVar[bool] = True

    def check(self) -> None:
        name = type(self).__name__
        if self.fluid.route is not None:
            raise CrowdError(
                f"In {name} nobody changes their desired velocity, so it follows no route. Leave the route "
                "out and give each Crowd a velocity, or use DissipativeAwRascle."
            )
        listed = len(self.spread) if isinstance(self.spread, tuple) else 0
        if self.weights is not None and not (len(self.weights) == listed and any(self.weights)):
            raise CrowdError(
                f"{name}: weights= needs one number for each velocity that spread= lists, and not all zero. "
                f"It has {len(self.weights)}, and spread= lists {listed}."
            )

    def density_limit(self) -> float:
        return self.fluid.max_density

    def _crowds(self, setup: Setup) -> Iterator[tuple[int, Crowd, Array]]:
        """The row, the crowd and the density of each that has people. It refuses what neither form can do."""
        name = type(self).__name__
        check_below_maximum(setup, self.fluid.max_density)
        for key, why in self.fluid.ignored().items():
            if getattr(self.fluid, key) != getattr(DissipativeAwRascle, key):
                message = f"{name} ignores the fluid's {key}=, since {why}. Leave it out."
                warnings.warn(message, CrowdWarning, stacklevel=2)
        for door in setup.site.inflows:
            raise CrowdError(
                f"{name} has no inflows, such as {door.name!r}. Leave it out, or use DissipativeAwRascle."
            )
        if not setup.density.any():
            raise CrowdError(f"{name} has nobody to move. Give crowds=[Crowd(people=..., velocity=...)].")
        for crowd, density in setup.crowds:
            if crowd.velocity is None:
                example = "0.5" if setup.site.mesh.dim == 1 else "(0.5, 0)"
                raise CrowdError(f"{name} needs each Crowd's desired velocity, such as velocity={example}.")
            if density.any():
                yield setup.site.groups.index(crowd.group or DEFAULT_GROUP), crowd, density

    def _listed(self, dimension: int) -> tuple[Array, Array]:
        """The deviations, (count, 2), and their chances, if `spread` is a list."""
        listed = self.spread if isinstance(self.spread, tuple) else ()
        vectors = [vectors_at(one, "each velocity in spread=", np.zeros((1, 2)), dimension) for one in listed]
        weights = np.array(self.weights or [1.0] * len(listed))
        return np.vstack(vectors), weights / weights.sum()


class Repulsion:
    """The push `-epsilon grad(phi(average))` of (2.10) and (2.13), for people no faster than `speed`."""

    def __init__(self, law: Congestion, radius: float, speed: float) -> None:
        self._law, self._radius, self._least_step = law, radius, LEAST_STEP * radius / speed

    def at_start(self, average: Array, gradient: Array) -> tuple[Array, float]:
        """As `push`, where no shorter step can help."""
        try:
            return self.push(average, gradient)
        except StepFailed as error:
            raise CrowdError(f"The crowd cannot start. {error}") from None

    def push(self, average: Array, gradient: Array) -> tuple[Array, float]:
        """(places, 2) from the gradient, (2, places); and a rate, whose inverse is a stable step."""
        law, densest = self._law, average.max(initial=0)
        if densest < law.max_density:
            strength = law.epsilon * law.slope(np.maximum(average, 0))
            rate = FASTEST_DECAY * float((strength * average).max(initial=0)) / self._radius**2
            if rate * self._least_step < 1:
                return -(strength * gradient).T, rate
        raise StepFailed(
            f"The density within a radius of {self._radius:g} reaches {densest:.4g}, and congestion is too "
            f"stiff to follow near the maximum, {law.max_density:g}. {REMEDY}"
        )
