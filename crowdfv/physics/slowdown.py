"""How two crowds that walk against each other slow each other down."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from crowdfv.physics.routes import Route
from crowdfv.values import NonNegative, Positive, Value

GROUPS = ("forward", "backward")


def _by_group(given: Any) -> Any:
    if isinstance(given, Route):
        return given, given
    if isinstance(given, Mapping) and set(given) == set(GROUPS):
        return tuple(given[group] for group in GROUPS)
    if isinstance(given, tuple | list) and len(given) == 2 and all(isinstance(r, Route) for r in given):
        return given
    raise ValueError("be a route, a pair of routes, or a dict with one for 'forward' and one for 'backward'")


Routes = Annotated[tuple[Route, Route], BeforeValidator(_by_group)]


class Slowdown(Value):
    """The parameters that the counterflow model and its term share; see `Counterflow`."""

    c0: Positive
    c1: NonNegative
    c2: NonNegative
    c3: NonNegative
    epsilon: NonNegative = 0.0
    max_density: Positive = 1.0
    _: KW_ONLY
    routes: Routes | None = None
    theta: Annotated[float, Field(ge=1, le=2)] | None = None

    @property
    def speeds(self) -> tuple[float, float, float, float]:
        """`(c0, c1, c2, c3)`, in m/s."""
        return self.c0, self.c1, self.c2, self.c3

    def hop_speed(self, here: Any, ahead: Any) -> Any:
        """The mean speed of a walker among the other group.

        Parameters
        ----------
        here, ahead : float or ndarray
            The fractions, from 0 to 1, that the other group fills of the walker's own place and of the next.

        Returns
        -------
        float or ndarray
            In m/s.
        """
        c0, c1, c2, c3 = self.speeds
        return (1 - ahead) * (c0 * (1 - here) + c1 * here) + ahead * (c2 * (1 - here) + c3 * here)
