"""Random buildings in each style of wall and door, against the Shapely shapes from which they were drawn."""

import itertools
import math
import warnings
from typing import NamedTuple

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.math import Matrix44

import crowdfv as cf

WALL_STYLES = ["lines", "pairs", "outline", "pieces", "hatch", "wide", "mline"]
DOOR_STYLES = ["gap", "line", "swing", "double", "block"]
ON_WALLS, ON_DOORS = {"layer": "A-WALL"}, {"layer": "A-DOOR"}


class Strip(NamedTuple):
    """A wall or a doorway by its centre line, in complex numbers."""

    start: complex
    end: complex
    thickness: float

    @property
    def way(self):
        return (self.end - self.start) / abs(self.end - self.start)

    def area(self):
        return line(self.start, self.end).buffer(self.thickness / 2, cap_style="flat")


def xy(point):
    return point.real, point.imag


def line(*points):
    return shapely.LineString(map(xy, points))


def building(random, is_thin):
    """A grid of rooms, less one corner at times. Each inner wall has a door, and so have two outer ones."""
    xs, ys = (np.cumsum(np.append(0, random.uniform(3.5, 7, random.integers(2, 4)))) for _ in "xy")
    rooms = list(itertools.product(range(len(xs) - 1), range(len(ys) - 1)))[
        : -1 if random.random() < 0.5 else None
    ]
    outer, inner = (0.002, 0.002) if is_thin else (random.uniform(0.2, 0.5), random.uniform(0.1, 0.25))
    sides = []
    for i, j in rooms:
        corners = [complex(xs[i + a], ys[j + b]) for a, b in ((0, 0), (1, 0), (0, 1), (1, 1))]
        sides += [(corners[a], corners[b]) for a, b in ((0, 1), (0, 2), (1, 3), (2, 3))]
    walls = [Strip(*side, inner if sides.count(side) == 2 else outer) for side in dict.fromkeys(sides)]
    is_outer = np.array([sides.count(wall[:2]) == 1 for wall in walls])
    exits = random.choice(np.flatnonzero(is_outer), 2, replace=False)
    doors = {}
    for number in [*exits, *np.flatnonzero(~is_outer)]:
        wall, width = walls[number], random.uniform(0.75, 1.4)
        start = wall.start + wall.way * random.uniform(0.35, abs(wall.end - wall.start) - width - 0.35)
        doors[number] = Strip(start, start + wall.way * width, wall.thickness)
    whole = shapely.union_all([shapely.box(xs[i], ys[j], xs[i + 1], ys[j + 1]) for i, j in rooms])
    # Outer walls run on to fill the corners.
    walls = [
        Strip(wall.start - wall.way * outer / 2, wall.end + wall.way * outer / 2, outer) if out else wall
        for wall, out in zip(walls, is_outer, strict=True)
    ]
    return whole, walls, doors


def draw_walls(space, style, walls, slip):
    """`slip` gives how far the next end overshoots."""
    solid = shapely.union_all([wall.area() for wall in walls]).simplify(1e-9)
    rings = [np.array(ring.coords) @ [1, 1j] for ring in shapely.get_rings(shapely.get_parts(solid))]
    if style == "outline":
        for ring in rings:
            space.add_lwpolyline(map(xy, ring[:-1]), close=True, dxfattribs=ON_WALLS)
    elif style == "hatch":
        hatch = space.add_hatch(dxfattribs=ON_WALLS)
        for ring in rings:
            hatch.paths.add_polyline_path(map(xy, ring[:-1]))
    for wall in walls:
        start, end = wall.start - wall.way * slip(wall.start), wall.end + wall.way * slip(wall.end)
        if style == "lines":
            space.add_line(xy(start), xy(end), dxfattribs=ON_WALLS)
        elif style == "pairs":
            for aside in 0.5j * wall.way * wall.thickness * np.array([1, -1]):
                start, end = wall.start - wall.way * slip(wall.start), wall.end + wall.way * slip(wall.end)
                space.add_line(xy(start + aside), xy(end + aside), dxfattribs=ON_WALLS)
        elif style == "pieces":
            corners = Strip(start, end, wall.thickness).area().exterior.coords[:-1]
            space.add_lwpolyline(corners, close=True, dxfattribs=ON_WALLS)
        elif style == "wide":
            space.add_lwpolyline([xy(start), xy(end)], dxfattribs=ON_WALLS | {"const_width": wall.thickness})
        elif style == "mline":
            own = {"scale_factor": wall.thickness, "justification": 1}
            space.add_mline([xy(start), xy(end)], dxfattribs=ON_WALLS | own)


def draw_door(space, style, door, random):
    side, width = random.choice([-1, 1]), abs(door.end - door.start)
    face = 0.5j * side * door.way * door.thickness * random.choice([0, 1])
    hinges = [(door.start + face, door.way, side), (door.end + face, -door.way, -side)]
    if style == "line":
        space.add_line(xy(door.start + face), xy(door.end + face), dxfattribs=ON_DOORS)
    elif style == "block":
        hinge, way, turn = hinges[random.integers(2)]
        placing = {"rotation": np.angle(way, deg=True), "xscale": width, "yscale": turn * width}
        space.add_blockref("door", xy(hinge), dxfattribs=ON_DOORS | placing)
    elif style != "gap":
        radius, chosen = (width / 2, hinges) if style == "double" else (width, [hinges[random.integers(2)]])
        for hinge, way, turn in chosen:
            space.add_line(xy(hinge), xy(hinge + 1j * turn * way * radius), dxfattribs=ON_DOORS)
            first = np.angle(way, deg=True) - 90 * (turn < 0)
            space.add_arc(xy(hinge), radius, first, first + 90, dxfattribs=ON_DOORS)


def check(path, wall_style, door_style, seed):
    random = np.random.default_rng([seed, WALL_STYLES.index(wall_style), DOOR_STYLES.index(door_style)])
    whole, walls, doors = building(random, wall_style == "lines")
    solid = shapely.union_all([wall.area() for wall in walls])
    floor = whole - (solid - shapely.union_all([door.area() for door in doors.values()]))
    if door_style == "gap":  # Such an exit lies in the outer face of its wall.
        floor = shapely.union_all([floor, *(door.area() for door in doors.values())])
    if door_style == "gap" or seed % 2:  # Otherwise the walls run through the doors.
        walls = [
            piece
            for number, wall in enumerate(walls)
            for piece in (
                [wall._replace(end=doors[number].start), wall._replace(start=doors[number].end)]
                if number in doors
                else [wall]
            )
        ]
    jambs = {end for door in doors.values() for end in door[:2]}
    document = ezdxf.new(units=ezdxf.units.M)
    space, symbol = document.modelspace(), document.blocks.new("door")
    symbol.add_lwpolyline([(0, 0), (0.04, 0), (0.04, 1), (0, 1)], close=True)
    symbol.add_arc((0, 0), 1, 0, 90)
    is_sloppy = random.random() < 0.7
    draw_walls(
        space, wall_style, walls, lambda end: is_sloppy * (end not in jambs) * random.uniform(-0.04, 0.04)
    )
    for door in doors.values():
        draw_door(space, door_style, door, random)

    # The whole building is a block, turned, perhaps mirrored, and far from the origin.
    angle, mirror = random.choice([0, random.uniform(0, 360)]), random.choice([-1, 1])
    origin = random.uniform(-1, 1, 2) * random.choice([0, 100, 1e6])
    block = document.blocks.new("building")
    for entity in list(space):
        space.move_to_layout(entity, block)
    document.units = ezdxf.units.MM
    placing = {"rotation": angle, "xscale": 1000 * mirror, "yscale": 1000}
    space.add_blockref("building", 1000 * origin, dxfattribs=placing)
    document.saveas(path)
    turn = np.array(list((Matrix44.scale(mirror, 1, 1) @ Matrix44.z_rotate(math.radians(angle))).rows()))[
        :2, :2
    ]

    with warnings.catch_warnings(action="error", category=cf.CrowdWarning):
        plan = cf.load_plan(path)
    found, *curves = shapely.transform(
        [plan.walkable, *plan.curves.values()], lambda p: (p - origin) @ turn.T
    )
    assert found.geom_type == "Polygon"
    assert (found ^ floor).area < 0.01 * floor.area
    assert len(curves) == (2 if door_style == "gap" else len(doors))
    for index, door in enumerate(doors.values()):
        middle = shapely.Point(xy((door.start + door.end) / 2))
        if index < 2 or door_style != "gap":
            nearest = shapely.distance(curves, middle).argmin()
            assert list(plan.curves)[nearest].startswith("exit" if index < 2 else "door")
            assert curves[nearest].length == pytest.approx(abs(door.end - door.start), abs=0.02)
        if index >= 2:
            assert found.contains(middle)
            assert 2 * found.boundary.distance(middle) == pytest.approx(abs(door.end - door.start), abs=0.02)
    return plan


@pytest.mark.parametrize("door_style", DOOR_STYLES)
@pytest.mark.parametrize("wall_style", WALL_STYLES)
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_area_and_each_door_s_width_are_recovered(tmp_path, wall_style, door_style, seeds):
    for seed in seeds:
        check(tmp_path / "building.dxf", wall_style, door_style, seed)
