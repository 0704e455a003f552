"""`Building`: floors at their elevations, joined by flights."""

import os
from collections.abc import Mapping
from itertools import combinations
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, PlainValidator

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.buildings.edges import Edge, Line, edge_on
from crowdfv.geometry.plans.plan import Plan
from crowdfv.geometry.raw import names_an_exit
from crowdfv.numerics.mesh.levels import SAME_HEIGHT, STEEPEST
from crowdfv.values import Finite, Value

TWISTED = 2.0  # degrees between a flight's two edges


def _as_plan(given: Any) -> Plan:
    """A file is read at once, so that a scenario needs it no more."""
    from crowdfv.geometry.load import load_plan  # which imports this file

    if isinstance(given, Plan):
        return given
    if isinstance(given, shapely.Geometry) or (isinstance(given, str) and "((" in given):
        return Plan(given)
    if isinstance(given, str | os.PathLike):
        return load_plan(given)
    raise ValueError("be a Plan, a polygon, or the path of a .wkt or .dxf file")


AnyPlan = Annotated[Any, PlainValidator(_as_plan)]
# Floors are often numbered, and 3 is then the floor named "3".
Name = Annotated[str, BeforeValidator(lambda name: str(name) if isinstance(name, int | np.integer) else name)]


class Floor(Value):
    """A level part of a `Building`. A landing is a small floor.

    Parameters
    ----------
    plan : Plan, polygon or path
        Where people can walk, or a file that `load_plan` reads. All floors share the origin of x and y.
    elevation : float
        Its height, in m.
    """

    plan: AnyPlan
    elevation: Finite


class Flight(Value):
    """The sloping strip between a straight edge of one floor and a parallel edge of a higher one.

    Parameters
    ----------
    bottom, top : (str, line)
        A floor's name, and a line on the outline of that floor or of a hole in it. The line is two points
        `[(x, y), (x, y)]` in m, a Shapely line, WKT text, or the name of a curve in the floor's plan.
    """

    bottom: tuple[Name, Line]
    top: tuple[Name, Line]


class Building(Value):
    """Floors and the flights between them: a geometry for `Scenario` and `load_mesh`.

    Each floor and flight becomes a region of its name. The names in a floor's plan become `"floor/name"`, and
    those that start with "exit" are exits.

    Parameters
    ----------
    floors : mapping of str to Floor
        The floors and landings, by name.
    flights : mapping of str to Flight, optional
        The stairs, ramps and escalators, by name. By default none.
    """

    floors: Mapping[Name, Floor]
    flights: Mapping[Name, Flight] | None = None

    def check(self) -> None:
        object.__setattr__(self, "flights", dict(self.flights or {}))
        self._check_names()
        ends = self._edges()
        for name, (bottom, top) in ends.items():
            _check_strip(name, bottom, top)
        _check_edges_apart(ends)
        for (name, one), (other_name, other) in combinations(self.floors.items(), 2):
            if abs(one.elevation - other.elevation) <= SAME_HEIGHT:
                _check_floors_apart(name, one, other_name, other)

    def _edges(self) -> dict[str, tuple[Edge, Edge]]:
        """The bottom and the top edge of each flight."""

        def edge(what: str, floor: str, line: Any) -> Edge:
            if floor not in self.floors:
                raise unknown_name(f"floor for the {what}", floor, self.floors)
            return edge_on(f"The {what}", floor, self.floors[floor].plan, self.floors[floor].elevation, line)

        return {
            name: (
                edge(f"bottom of the flight {name!r}", *flight.bottom),
                edge(f"top of the flight {name!r}", *flight.top),
            )
            for name, flight in (self.flights or {}).items()
        }

    def _check_names(self) -> None:
        if not self.floors:
            raise CrowdError("Building: there are no floors. Give floors={name: Floor(plan, elevation)}.")
        for name in (*self.floors, *(self.flights or ())):
            if not name or "/" in name:
                raise CrowdError(f"Building: a floor or flight needs a name without a slash, not {name!r}.")
            if name in self.floors and name in (self.flights or ()):
                raise CrowdError(f"Building: {name!r} names both a floor and a flight. Rename one.")
            if name in self.floors and names_an_exit(name):
                raise CrowdError(
                    f"Building: its name would make the whole floor {name!r} an exit. Rename it."
                )

    def __hash__(self) -> int:
        return hash(tuple(self.floors.values()))

    def __repr__(self) -> str:
        return f"Building(floors={list(self.floors)}, flights={list(self.flights or ())})"


def _check_strip(name: str, bottom: Edge, top: Edge) -> None:
    rise = top.height - bottom.height
    if rise <= SAME_HEIGHT:
        raise CrowdError(
            f"The flight {name!r} does not rise: its bottom is at {bottom.height:g} m and its top at "
            f"{top.height:g} m. Swap them, or draw a level passage as part of one floor."
        )
    facing = float(bottom.outward @ -top.outward)
    twist = np.degrees(np.arccos(min(abs(facing), 1)))
    if twist > TWISTED:
        raise CrowdError(
            f"The flight {name!r} is twisted: its edges are {twist:.3g} degrees from parallel. Make them "
            "parallel, and turn on a landing between two flights."
        )
    across = (top.ends[:, None] - bottom.ends).reshape(-1, 2)
    for edge, run in ((bottom, across @ bottom.outward), (top, -across @ top.outward)):
        if run.min() < -SAME_HEIGHT:
            raise CrowdError(
                f"The flight {name!r} folds back over its floor {edge.floor!r}. A flight leads away from "
                "each floor: take the edge that faces its other end, and cut a hole for it if need be."
            )
        if rise > STEEPEST * run.min():
            raise CrowdError(
                f"The flight {name!r} is vertical, or too steep to walk: it rises {rise:.3g} m in "
                f"{abs(run.min()):.3g} m of plan. Move its edges further apart, or check the elevations' "
                "unit."
            )


def _check_edges_apart(ends: Mapping[str, tuple[Edge, Edge]]) -> None:
    on_floor: dict[str, list[tuple[str, Any]]] = {}
    for name, edges in ends.items():
        for edge in edges:
            line = shapely.LineString(edge.ends)
            for other, strip in on_floor.setdefault(edge.floor, []):
                if (shared := (line & strip).length) > 0.01:
                    raise CrowdError(
                        f"The flights {other!r} and {name!r} share {shared:.3g} m of one edge of the floor "
                        f"{edge.floor!r}. Give each a stretch of its own."
                    )
            on_floor[edge.floor].append((name, line.buffer(0.01, cap_style="flat")))


def _check_floors_apart(name: str, one: Floor, other_name: str, other: Floor) -> None:
    if (area := (one.plan.walkable & other.plan.walkable).area) > 1e-6:
        raise CrowdError(
            f"The floors {name!r} and {other_name!r} are both at {one.elevation:g} m, and overlap by "
            f"{area:.4g} m2. Give each its own elevation, or draw them as one plan."
        )
