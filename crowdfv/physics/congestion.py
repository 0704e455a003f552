"""The congestion function `phi`: zero in vacuum, rising, and infinite at the maximum density."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.physics.functions import evaluate
from crowdfv.values import Positive, Value

Exponent = Annotated[float, Field(ge=1, le=20)]  # below 1, phi has an infinite slope at vacuum


class Congestion(Value):
    """`phi(rho) = (1 / rho - 1 / max_density) ** -gamma`, or a user's `function`, and its strength."""

    epsilon: Positive
    gamma: Exponent
    max_density: Positive
    function: Callable[..., Any] | None = None

    def check(self) -> None:
        if self.function is not None:
            phi = self.at(self.max_density * np.append(np.arange(100) / 100, [1 - 1e-6, 1 - 1e-12]))
            if np.any(np.diff(phi) < 0) or not phi[-1] > 1.5 * phi[-2] > 0:
                raise CrowdError(
                    "The congestion function must never fall, and must grow without bound toward max_density="
                    f"{self.max_density:g}. Try one like: lambda rho: rho**2 / ({self.max_density:g} - rho)."
                )

    def at(self, density: Array) -> Array:
        """`phi`, less its value in vacuum, of which only differences matter."""
        if self.function is None:
            return (density / (1 - density / self.max_density)) ** self.gamma
        phi = evaluate(self.function, "the congestion", np.append(density, 0.0))
        return phi[:-1] - phi[-1]

    def slope(self, density: Array) -> Array:
        """The derivative of `phi`, below the maximum density."""
        room = self.max_density - density
        return self.potential(density / room)[1] * self.max_density / room**2

    def potential(self, packing: Array) -> tuple[Array, Array]:
        """`phi` and its derivative, as functions of the packing `rho / (max_density - rho)`."""
        if self.function is None:
            scaled = self.max_density * packing
            power = scaled ** (self.gamma - 1)
            return power * scaled, power * (self.gamma * self.max_density)
        step = 1e-6 * (1 + packing) * (1 + 1e-8 * packing)  # wider where the density has few digits left
        phi, above = (self.at(self.max_density * (1 - 1 / (1 + z))) for z in (packing, packing + step))
        return phi, np.maximum(above - phi, 0) / step
