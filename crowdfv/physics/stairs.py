"""Rules for regions that slope: stairs and escalators. All lengths and speeds are those of the plan view."""

from dataclasses import KW_ONLY
from typing import Literal

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.diagrams import Diagram, Triangular, Weidmann
from crowdfv.physics.routes import Vector
from crowdfv.values import Positive

DENSEST_RIDE = 8.0  # people/m²: an escalator that would carry more was given in another unit
HEADROOM = 1.25  # times its density at capacity: the least at which an escalator's crowd stands still


class Stair(Boundary):
    """A region in which people follow one diagram on their way down, and another on their way up.

    Every flight of a building has one, unless it is given another rule. Where streams go both ways, the
    greater one sets the diagram. The defaults are Weidmann's (1993) for stairs.

    Parameters
    ----------
    down : Diagram, default Weidmann(0.694, 5.4, 3.802)
        The speed in plan at each density, going down. The default passes 0.98 people/(m s).
    up : Diagram, default Weidmann(0.610, 5.4, 3.722)
        The same going up. The default passes 0.85 people/(m s).
    uphill : float or (float, float), optional
        A vector that points up the stair, for one that is drawn flat. By default, the mesh's slope.
    """

    down: Diagram = Weidmann(0.694, 5.4, 3.802)
    up: Diagram = Weidmann(0.610, 5.4, 3.722)
    uphill: Vector | None = None

    def check(self) -> None:
        _check_uphill(self)


class Escalator(Boundary):
    """A region that carries people one way, at its own speed. They get on and off only at its ends.

    Parameters
    ----------
    speed : float
        In plan, in m/s: 0.87 times that along a slope of 30 degrees. It holds for everyone.
    capacity : float
        The most that it carries, in people/s.
    direction : {"up", "down"}, default "up"
        The way that it runs.
    uphill : float or (float, float), optional
        A vector that points up it, for one that is drawn flat. By default, the mesh's slope.
    """

    speed: Positive
    capacity: Positive
    direction: Literal["up", "down"] = "up"
    _: KW_ONLY
    uphill: Vector | None = None

    def check(self) -> None:
        _check_uphill(self)


def riding_diagram(rule: Escalator, name: str, width: float, max_density: float) -> Triangular:
    """An escalator's diagram. Its crowd stands still at `max_density`, if that leaves room for it."""
    critical = rule.capacity / (width * rule.speed)
    if critical > DENSEST_RIDE:
        raise CrowdError(
            f"To carry {rule.capacity:g} people/s at {rule.speed:g} m/s, the {width:.3g} m wide escalator "
            f"{name!r} would hold {critical:.3g} people/m². Give its capacity in people a second, and its "
            "speed in m/s."
        )
    return Triangular(rule.capacity / width, critical, max(max_density, HEADROOM * critical))


def _check_uphill(rule: Stair | Escalator) -> None:
    if rule.uphill is not None and not np.any(rule.uphill):
        raise CrowdError(f"{type(rule).__name__}: uphill is zero. Give a vector such as (1, 0).")
