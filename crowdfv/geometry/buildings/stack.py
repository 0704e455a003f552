"""`Stack`: a typical floor and its dog-leg stairs, so many times."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field

from crowdfv.errors import CrowdError
from crowdfv.geometry.buildings.building import AnyPlan, Building, Flight, Floor, Name
from crowdfv.geometry.buildings.edges import Line, edge_on
from crowdfv.geometry.plans.plan import Plan
from crowdfv.geometry.raw import names_an_exit
from crowdfv.values import NonNegative, Positive, Value

RUN_PER_RISE = 11 / 7  # the stair of the SFPE Handbook's hand calculation: treads of 11 inches, risers of 7


class Stack(Value):
    """A building of like floors, joined by dog-leg stairs: a geometry for `Scenario` and `load_mesh`.

    The floors are named `"0"` (the ground), `"1"` and so on. From floor 3, the stair `"west"` leads down by
    the flight `"west_3_upper"`, the landing `"west_3_landing"` and the flight `"west_3_lower"`.

    Parameters
    ----------
    plan : Plan, polygon or path
        The typical floor, without its stairs. Its exits are on the ground floor alone.
    storeys : int
        The number of floors, the ground floor included.
    stairs : mapping of str to line
        For each stair, the stretch of the floor's outline, or of a hole in it, where both its flights meet
        the floor, in any form that `Flight` takes. The half where the line starts leads up, the other down.
    height : float, default 3.0
        From one floor to the next, in m.
    run : float, optional
        The length of each flight in plan, in m. By default 11/7 of its rise, which is half the `height`.
    landing : float, optional
        The depth of each landing, in m. By default the width of a flight.
    well : float, default 0
        The gap between the two flights, in m. They share the rest of the line equally.
    ground : Plan, polygon or path, optional
        The ground floor. By default the typical one.

    Attributes
    ----------
    building : Building
        The same as floors and flights, to which more can be added.
    """

    plan: AnyPlan
    storeys: Annotated[int, Field(ge=1, le=1000)]
    stairs: Mapping[Name, Line]
    _: KW_ONLY
    height: Positive = 3.0
    run: Positive | None = None
    landing: Positive | None = None
    well: NonNegative = 0.0
    ground: AnyPlan | None = None

    def check(self) -> None:
        self.building  # noqa: B018  (it checks itself)

    @cached_property
    def building(self) -> Building:
        """The same as floors and flights, to which more can be added."""
        upstairs = _without_exits(self.plan)
        plans = [self.ground or self.plan] + [upstairs] * (self.storeys - 1)
        floors = {str(number): Floor(plan, number * self.height) for number, plan in enumerate(plans)}
        flights = {}
        for stair, line in self.stairs.items():
            up, down, shift, landing = self._dog_leg(stair, line)
            for number in range(1, self.storeys):
                name, half = f"{stair}_{number}", f"{stair}_{number}_landing"
                floors[half] = Floor(landing, (number - 0.5) * self.height)
                flights[f"{name}_lower"] = Flight((str(number - 1), up), (half, up + shift))
                flights[f"{name}_upper"] = Flight((half, down + shift), (str(number), down))
        return Building(floors, flights)

    def _dog_leg(self, stair: str, line: Any) -> tuple[Any, Any, Any, Plan]:
        """The edges of the flights up and down, the shift from them to the landing, and its plan."""
        edge = edge_on(f"The stair {stair!r}", "typical", self.plan, 0.0, line)
        first, last = edge.ends
        length = float(np.hypot(*(last - first)))
        width = (length - self.well) / 2
        if width <= 0:
            raise CrowdError(
                f"Stack: a well of {self.well:g} m leaves no flights on the {length:.3g} m of {stair!r}. "
                "Give a longer line, which spans both flights."
            )
        up, down = first + np.outer([0, width, length - width, length], (last - first) / length).reshape(
            2, 2, 2
        )
        shift = edge.outward * (self.run or RUN_PER_RISE * self.height / 2)
        depth = edge.outward * (self.landing or width)
        landing = shapely.Polygon(np.array([first, last, last + depth, first + depth]) + shift)
        whole = shapely.Polygon([first, last, last + shift + depth, first + shift + depth])
        if (whole.buffer(-0.01) & self.plan.walkable).area:
            raise CrowdError(
                f"Stack: the stair {stair!r} needs {length:.3g} x {np.hypot(*(shift + depth)):.3g} m beyond "
                "its line, and runs into the floor. Enlarge its hole, or give a shorter run= or landing=."
            )
        return up, down, shift, Plan(landing)

    def __hash__(self) -> int:
        return hash((self.plan, self.storeys))


def _without_exits(plan: Plan) -> Plan:
    curves, regions = (
        {name: shape for name, shape in named.items() if not names_an_exit(name)}
        for named in (plan.curves, plan.regions)
    )
    return Plan(plan.walkable, curves, regions, notes=plan.notes)
