"""Rules for named curves and regions. A boundary without one is a wall, unless it is named "exit..."."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from crowdfv.errors import CrowdError
from crowdfv.physics.distributions import Speed
from crowdfv.physics.routes import Vector
from crowdfv.values import NonNegative, Positive, Value

Time = Annotated[float, Field(ge=0)]
Window = tuple[Time, Time | None]


def _no_single_time(given: Any) -> Any:
    if np.isscalar(given):
        raise ValueError("be (from, to) or a list of such: (30, None) is from 30 s on, and [] is never")
    return given


def _windows(given: Any) -> tuple[tuple[float, float], ...]:
    pairs = [given] if given and not isinstance(given[0], tuple) else given
    windows = tuple((start, np.inf if end is None else end) for start, end in pairs)
    if any(start >= end for start, end in windows):
        raise ValueError("be (from, to) with from < to, or a list of such")
    return windows


Schedule = Annotated[tuple[Window, ...] | Window, BeforeValidator(_no_single_time), AfterValidator(_windows)]


def _some_names(given: Any) -> Any:
    if isinstance(given, tuple | list | set) and not given:
        raise ValueError("name at least one exit, or be left out for all of them")
    return (given,) if isinstance(given, str) else sorted(given) if isinstance(given, set) else given


ExitNames = Annotated[tuple[str, ...] | str | None, BeforeValidator(_some_names)]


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


class Gate(Opening, kw_only=True):
    """An inner door or turnstile. With no other way out, people queue at one that is closed.

    Parameters
    ----------
    open : (float, float) or list of such, optional
        The times `(from, to)` in which it is open, in s; `to` may be None or infinite. Otherwise it is a
        wall. By default it is always open.
    capacity : float, optional
        The most that cross it, both ways together, in people/s. By default only the width and the diagram
        limit them.
    direction : float or (float, float), optional
        People cross it only along this vector, whose length does not matter. By default, both ways.
    """

    capacity: Positive | None = None
    direction: Vector | None = None

    def check(self) -> None:
        if self.direction is not None and not np.any(self.direction):
            raise CrowdError("Gate: the direction is zero. Give a vector such as (1, 0).")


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
    """People enter through this curve. Give `density` or `rate`; or `people`, with or without a `rate`.

    Only as many enter as the room takes in; `Result.passed` tells how many did. With `people`, the rest wait
    outside, as `Result.backlog` tells, and the room is not empty until they too have left it.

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
    people : float, optional
        How many there are in all, as in a train. They arrive when it first opens, and enter at most at
        `rate`. It does not close for the last time until they are in. By default there is no end to them.
    speed : float, (float, float), distribution or "IMO passengers", optional
        Their free speed in m/s, as in `Crowd`. By default the diagram's.
    exits : list of str, optional
        The only exits that they use. By default all that are open to their group.
    """

    density: NonNegative | None = None
    rate: NonNegative | None = None
    velocity: Vector | Callable[..., Any] | None = None
    group: str | None = None
    people: NonNegative | None = None
    speed: Speed = None
    exits: ExitNames = None

    def check(self) -> None:
        if self.density is not None and self.rate is not None:
            raise CrowdError("Inflow: give either density= or rate=, and not both.")
        if self.density is None and self.rate is None and self.people is None:
            raise CrowdError("Inflow: give either density= or rate=, or a number of people=.")
        if self.people is not None and self.density is not None:
            raise CrowdError("Inflow: density= is a crowd without end. With people=, give rate= or neither.")
        if self.people and (self.rate == 0 or self.open == ()):
            raise CrowdError("Inflow: its people= would never enter. Let it open, at a rate above 0.")

    @property
    def windows(self) -> Any:
        """Every `(from, to)` in which it is open, in s. With `people`, the last has no end."""
        windows = super().windows
        if self.people is None:
            return windows
        last = max((end for _, end in windows), default=0)
        return tuple((start, np.inf if end == last else end) for start, end in windows)


class SpeedFactor(Boundary):
    """A region, such as a ramp, in which every speed, and so the capacity, is `factor` times the usual.

    Parameters
    ----------
    factor : float
        Above 0; no unit.
    during : (float, float) or list of such, optional
        The times `(from, to)` in which it holds, as for smoke, in s; `to` may be None or infinite. By
        default it always does.
    """

    factor: Positive
    _: KW_ONLY
    during: Schedule | None = None

    @property
    def windows(self) -> Any:
        """Every `(from, to)` in which it holds, in s."""
        return ((0.0, np.inf),) if self.during is None else self.during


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
