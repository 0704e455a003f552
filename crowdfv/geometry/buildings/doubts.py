"""What a building may be, but seldom is on purpose."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import shapely

from crowdfv.geometry.buildings.building import Building
from crowdfv.geometry.buildings.edges import Edge
from crowdfv.geometry.raw import names_an_exit
from crowdfv.numerics.mesh.levels import SAME_HEIGHT

HEADROOM = 1.5  # metres: nobody walks under anything lower
HIGHEST = 70.0  # metres: about the rise of the longest escalators

Flights = Mapping[str, tuple[Edge, Edge]]


def doubts_about(building: Building, flights: Flights) -> list[str]:
    """A warning for the first case of each kind."""
    kinds = [
        _apart(building, flights),
        _touching(building),
        _low(building, flights),
        _cut(building, flights),
        _high(flights),
    ]
    return [first for kind in kinds if (first := next(kind, None))]


def _high(flights: Flights) -> Iterator[str]:
    for name, (bottom, top) in flights.items():
        if (rise := top.height - bottom.height) > HIGHEST:
            yield f"The flight {name!r} rises {rise:g} m. Check that heights are given in metres."


def _apart(building: Building, flights: Flights) -> Iterator[str]:
    reached = {edge.floor for edges in flights.values() for edge in edges}
    for name, floor in building.floors.items():
        if flights and name not in reached and not floor.plan.curves and not floor.plan.regions:
            yield f"The floor {name!r} has no way out. Give it a flight or an exit."


def _touching(building: Building) -> Iterator[str]:
    for (name, one), (other_name, other) in combinations(building.floors.items(), 2):
        is_level = abs(one.elevation - other.elevation) <= SAME_HEIGHT
        if is_level and (one.plan.walkable & other.plan.walkable).length:
            yield (
                f"The floors {name!r} and {other_name!r} touch, but only flights join floors, so that is a "
                "wall. If people should pass there, draw them as one plan."
            )


def _low(building: Building, flights: Flights) -> Iterator[str]:
    for name, (bottom, top) in flights.items():
        start, end = (
            bottom.ends,
            top.ends[:: 1 if np.vdot(*np.diff([bottom.ends, top.ends], axis=1)) > 0 else -1],
        )
        for floor_name, floor in building.floors.items():
            if not bottom.height - HEADROOM < floor.elevation < top.height + HEADROOM:
                continue
            within = floor.elevation - bottom.height + np.array([-HEADROOM, HEADROOM])
            low, high = (
                start + share * (end - start)
                for share in np.clip(within / (top.height - bottom.height), 0, 1)
            )
            strip = shapely.Polygon([*low, *high[::-1]]).buffer(-0.05)
            if area := (strip & floor.plan.walkable).area:
                yield (
                    f"The flight {name!r} passes within {HEADROOM:g} m above or below {area:.3g} m2 of the "
                    f"floor {floor_name!r}, and people will walk on both. Cut that part out of the floor's "
                    "plan."
                )


def _cut(building: Building, flights: Flights) -> Iterator[str]:
    for name, edges in flights.items():
        for edge in edges:
            strip = shapely.LineString(edge.ends).buffer(0.05, cap_style="flat")
            for own, curve in building.floors[edge.floor].plan.curves.items():
                if names_an_exit(own) and (curve & strip).length > 0.1:
                    yield (
                        f"The exit '{edge.floor}/{own}' lies on the edge of the flight {name!r}, so people "
                        "leave there and do not take the flight. If they should, rename that curve."
                    )
