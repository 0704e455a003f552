"""Rules for named curves and regions. A boundary without one is a wall, unless it is named "exit..."."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from crowdfv.errors import CrowdError
from crowdfv.physics.routes import Vector
from crowdfv.values import NonNegative, Positive, Value

Time = Annotated[float, Field(ge=0)]
Window = tuple[Time, Time | None]


def _windows(given: Any) -> tuple[tuple[float, float], ...]:
    pairs = [given] if given and not isinstance(given[0], tuple) else given
    windows = tuple((start, np.inf if end is None else end) for start, end in pairs)
    if any(start >= end for start, end in windows):
        raise ValueError("be (from, to) with from < to, or a list of such")
    return windows


Schedule = Annotated[tuple[Window, ...] | Window, AfterValidator(_windows)]


class Boundary(Value):
    """The base of the rules in a scenario's `boundaries`."""


class Wall(Boundary):
    """Nobody crosses. On an inner curve, a thin wall."""


class Opening(Boundary, kw_only=True):
    """A rule that holds while `open`: `(from, to)` in seconds, or a list of such. Otherwise, a wall.

    `to` may be None or infinite. The default is always.
    """

    open: Schedule | None = None

    @property
    def windows(self) -> Any:
        """Every `(from, to)` in which it is open, in s."""
        return ((0.0, np.inf),) if self.open is None else self.open

    def is_open(self, t: float) -> bool:
        """Whether it is open from a time on.

        Parameters
        ----------
        t : float
            The time, in s.

        Returns
        -------
        bool
            True if `from <= t < to` for one of its windows.
        """
        return any(start <= t < end for start, end in self.windows)


class Gate(Opening):
    """An inner curve that people cross only while it is `open`. With no other way out, they queue at it.

    Parameters
    ----------
    open : (float, float) or list of such, optional
        The times `(from, to)` in which it is open, in s; `to` may be None or infinite. Otherwise it is a
        wall. By default it is always open.
    """


class Exit(Opening, kw_only=True):
    """People who reach this curve or region leave.

    Parameters
    ----------
    open : (float, float) or list of such, optional
        The times `(from, to)` in which it is open, in s; `to` may be None or infinite. Otherwise it is a
        wall. By default it is always open.
    capacity : float, optional
        The most that leave, in people/s. By default only the width and the diagram limit them.
    factor : float, default 1
        Scales the outflow; no unit.
    group : str, optional
        The only group that may use it. By default all may.
    """

    capacity: Positive | None = None
    factor: NonNegative = 1.0
    group: str | None = None


class Inflow(Opening, kw_only=True):
    """People enter through this curve. Give either `density` or `rate`.

    Only as many enter as the room takes in; `Result.passed` tells how many did.

    Parameters
    ----------
    open : (float, float) or list of such, optional
        The times `(from, to)` in which it is open, in s; `to` may be None or infinite. Otherwise it is a
        wall. By default it is always open.
    density : float, optional
        That of the crowd outside, in people/m².
    rate : float, optional
        How many come, in people/s.
    velocity : float, (float, float) or callable, optional
        Their desired velocity in m/s, or a function of `x` or of `x, y`, in models that have one. By default
        they follow the model's route.
    group : str, optional
        The group that they join. By default the unnamed one.
    """

    density: NonNegative | None = None
    rate: NonNegative | None = None
    velocity: Vector | Callable[..., Any] | None = None
    group: str | None = None

    def check(self) -> None:
        if (self.density is None) == (self.rate is None):
            raise CrowdError("Inflow: give either density= or rate=, and not both.")


class SpeedFactor(Boundary):
    """A region, such as a stair, in which every speed, and so the capacity, is `factor` times the usual.

    Parameters
    ----------
    factor : float
        Above 0; no unit.
    """

    factor: Positive


class FixedDensity(Boundary):
    """A region that is put back to `density` after every step, as if it were part of the world outside.

    It takes in and sends out what a crowd of that density would. Those in it are not `Result.inside`; the
    head count lists the people that it adds and removes.

    Parameters
    ----------
    density : float
        In people/m².
    group : str, optional
        With several groups, the one that it holds. By default the unnamed one.
    """

    density: NonNegative
    _: KW_ONLY
    group: str | None = None
