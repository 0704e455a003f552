"""Walls and doors in, floor out. The expected areas and widths follow from the drawn measures."""

from contextlib import nullcontext

import ezdxf
import pytest
import shapely
from ezdxf.xclip import XClip
from support.drawing import corners, lines, on, rectangle

import crowdfv as cf
from crowdfv import CrowdError, CrowdWarning, load_plan
from crowdfv.geometry.plans.drawings.roles import usual_role

pytestmark = pytest.mark.filterwarnings("error::crowdfv.CrowdWarning")


def widths(plan):
    return {name: round(curve.length, 2) for name, curve in plan.curves.items()}


def about(area):
    """A wall that is drawn as a line takes 1 mm from the floor on each side."""
    return pytest.approx(area, abs=0.08)


def shell(space, layer="A-WALL", gaps=((10, 2.5, 10.2, 3.5),)):
    """The outline of a wall 0.2 m thick round 10 x 6 m, less some boxes."""
    wall = shapely.box(-0.2, -0.2, 10.2, 6.2) - shapely.box(0, 0, 10, 6)
    wall -= shapely.union_all([shapely.box(*gap) for gap in gaps])
    for ring in shapely.get_rings(shapely.get_parts(wall)):
        lines(space, layer, *ring.coords)


def swing(space, layer, hinge, radius=1):
    """A door that shuts northwards, and stands open to the east."""
    lines(space, layer, hinge, (hinge[0] + radius, hinge[1]))
    space.add_arc(hinge, radius, 0, 90, **on(layer))


def partition(space, layer="A-WALL", start=2.5, end=3.5):
    lines(space, layer, (5, 0), (5, start))
    lines(space, layer, (5, end), (5, 6))


def test_a_gap_in_the_outer_wall_is_an_exit(space, save):
    shell(space)
    rectangle(space, "0", -8, -8, 30, 20)  # The sheet's frame.
    plan = load_plan(save())
    assert plan.walkable.area == pytest.approx(60.2, abs=1e-3)
    assert widths(plan) == {"exit_1": 1}
    assert "Read 'A-WALL' as walls" in plan.notes[0]
    assert any("cavities and sealed pockets: 6.36" in note for note in plan.notes)


def test_a_gap_wider_than_a_door_is_an_exit_only_with_a_point_behind_it(space, save):
    shell(space, gaps=[(10, 1, 10.2, 5)])
    with pytest.raises(CrowdError, match=r"gap of 4 m at \(10\.\d+, 3\.00\).*inside="):
        load_plan(save())
    with pytest.warns(CrowdWarning, match="wider than a door"):
        assert widths(load_plan(save(), inside=(2, 2))) == {"exit_1": 4}


def test_a_point_inside_a_hall_that_is_open_between_columns(space, save):
    lines(space, "Walls", (12, 0), (0, 0), (0, 12), (12, 12))
    for south in (1.4, 3.2, 5, 9.8):
        rectangle(space, "Columns", 11.6, south, 12, south + 0.4)
    with pytest.warns(CrowdWarning, match="wider than a door"):
        plan = load_plan(save(), inside=(2, 2))
    assert sorted(widths(plan).values()) == [1.4, 1.4, 1.4, 1.8, 4.4]


def test_a_hall_that_the_outside_leaks_into_is_warned_of(space, save):
    shell(space, gaps=[(10, 1, 10.2, 5)])
    partition(space)
    with pytest.warns(CrowdWarning, match="gap of 4 m.*count as outside"):
        assert load_plan(save()).walkable.area == about(30)


def test_niches_porches_and_columns_outside_are_no_floor(space, save):
    shell(space)
    for bounds in [(10.2, 1.8, 11.4, 2), (10.2, 4, 11.4, 4.2), (2, 6.2, 2.4, 7), (4, 6.2, 4.4, 7)]:
        rectangle(space, "A-WALL", *bounds)
    for x in (1, 3.5, 6, 8.5):
        rectangle(space, "S-COLS", x, -2.4, x + 0.4, -2)
    plan = load_plan(save())
    assert plan.walkable.area == about(60.2)
    assert widths(plan) == {"exit_1": 1}


def test_a_deep_slot_between_two_wings_is_no_floor(space, save):
    lines(
        space,
        "Walls",
        (20, 2),
        (20, 0),
        (0, 0),
        (0, 10),
        (9, 10),
        (9, 4),
        (10, 4),
        (10, 10),
        (20, 10),
        (20, 3),
    )
    plan = load_plan(save())
    assert (plan.walkable.area, widths(plan)) == (about(194), {"exit_1": 1})


def test_a_corridor_that_is_open_at_its_end_stays_whole(space, save):
    lines(space, "Walls", (20, 2), (6, 2), (6, 0), (0, 0), (0, 6), (6, 6), (6, 3.5), (20, 3.5))
    plan = load_plan(save())
    assert plan.walkable.area == about(36 + 21)
    assert widths(plan) == {"exit_1": 1.5}


@pytest.mark.parametrize(
    "inner",
    [[[(0, 1.1), (9, 1.1)]], [[(4, 0), (4, 2), (4.5, 2)], [(6.4, 0), (6.4, 2), (5.9, 2)]]],
    ids=["narrow corridor", "lobby"],
)
def test_a_wide_gap_is_the_exit_though_the_way_narrows_behind_it(space, save, inner):
    for points in [[(4, 0), (0, 0), (0, 8), (12, 8), (12, 0), (6.4, 0)], *inner]:
        lines(space, "Walls", *points)
    plan = load_plan(save())
    assert (plan.walkable.area, widths(plan)) == (about(96), {"exit_1": 2.4})


def test_a_gap_that_ends_at_a_door_and_not_at_a_wall(space, save):
    lines(space, "Walls", (10, 1), (10, 0), (0, 0), (0, 6), (14, 6), (14, 3), (11, 3))
    lines(space, "Walls", (9, 3), (7, 3), (7, 5))
    lines(space, "Doors", (9, 3), (11, 3))
    assert load_plan(save()).walkable.area == pytest.approx(72, abs=1.1)


def test_very_thick_walls(space, save):
    def face(layer, out):
        east, north = 10 + out, 6 + out
        lines(space, layer, (east, 2), (east, -out), (-out, -out), (-out, north), (east, north), (east, 3))

    for out in (0, 0.6, 0.8):
        face(f"{out}", out)
    assert load_plan(save(), layers={"0": "walls", "0.6": "walls"}).walkable.area == about(60.6)
    with pytest.warns(CrowdWarning, match="0.8 m apart.*draw its end"):
        load_plan(save(), layers={"0": "walls", "0.8": "walls"})
    rectangle(space, "Walls", 20, 0, 30, 6)
    rectangle(space, "Walls", 19.1, -0.9, 30.9, 6.9)
    swing(space, "Doors", (30.9, 2))
    assert load_plan(save()).walkable.area == about(60.9)


def test_windows_close_their_gaps(space, save):
    shell(space, gaps=[(10, 2.5, 10.2, 3.5), (3, 6, 5, 6.2)])
    lines(space, "A-17", (3, 6.1), (5, 6.1))
    with pytest.warns(CrowdWarning, match=r"hold lines of 'A-17', as at \(4.00, 6"):
        assert len(load_plan(save()).curves) == 2
    assert widths(load_plan(save(), layers={"A-17": "walls"})) == {"exit_1": 1}


def test_windows_on_a_layer_of_openings_stay_shut(space, save):
    shell(space, gaps=[(10, 2.5, 10.2, 3.5), (3, 6, 5, 6.2)])
    swing(space, "A-OPENING", (10.2, 2.5))
    rectangle(space, "A-OPENING", 3, 6.08, 5, 6.12)
    with pytest.warns(CrowdWarning, match="read as windows"):
        assert widths(load_plan(save())) == {"exit_1": 1}


@pytest.mark.parametrize(
    "symbol",
    [
        [[(5, 2.5), (6, 2.5)]],
        [[(5, 2.5), (6, 2.5), (5, 3.5)]],
        [[(5, 2.5), (5.4, 2.75), (5, 3)], [(5, 3), (5.4, 3.25), (5, 3.5)]],
        [[*corners(5.02, 2, 5.06, 3), (5.02, 2)]],
        [[(5.1, 2.3), (5.1, 3.7)]],
        [[*corners(4.9, 2.5, 5.1, 3.5), (4.9, 2.5)]],
    ],
    ids=["bare leaf", "triangle", "folding", "sliding", "long line", "box"],
)
def test_symbols_without_an_arc(space, save, symbol):
    shell(space)
    partition(space)
    for points in symbol:
        lines(space, "Doors", *points)
    plan = load_plan(save())
    assert widths(plan) == {"exit_1": 1, "door_1": 1}
    assert shapely.box(4.99, 2.49, 5.01, 3.51).covers(plan.curves["door_1"])
    assert [room.area for room in plan.regions.values()] == [about(30), about(30.2)]


def test_a_leaf_that_opens_against_a_wall_does_not_cut_it(space, save):
    shell(space)
    lines(space, "A-WALL", (5, 0), (5, 6))
    swing(space, "A-DOOR", (5, 0.05))
    plan = load_plan(save())
    assert widths(plan) == {"exit_1": 1, "door_1": 1}
    assert plan.curves["door_1"].bounds == pytest.approx((5, 0.05, 5, 1.05), abs=0.005)


def test_a_fixed_panel_beside_a_door_is_no_way_out(space, save):
    shell(space, gaps=[(10, 2.5, 10.2, 4.5)])
    swing(space, "A-DOOR", (10.2, 2.5))
    rectangle(space, "A-DOOR", 10.15, 3.5, 10.2, 4.5)
    assert widths(load_plan(save())) == {"exit_1": 1}


def test_a_door_in_no_wall_is_warned_of(space, save):
    shell(space)
    swing(space, "A-DOOR", (4, 2))
    with pytest.warns(CrowdWarning, match="door symbols that stand in no wall"):
        assert widths(load_plan(save())) == {"exit_1": 1}


def test_a_sealed_room_is_dropped_with_a_warning_and_a_pillar_without(space, save):
    shell(space)
    rectangle(space, "A-WALL", 7, 1, 8, 2)
    assert load_plan(save()).walkable.area == about(59.2)
    lines(space, "A-WALL", (3, 0), (3, 6))
    with pytest.warns(CrowdWarning, match="Sealed rooms were left out: 17.99 m2"):
        assert load_plan(save()).walkable.area == about(41.2)


def test_a_point_inside_chooses_among_storeys_side_by_side(document, space, save):
    shell(document.blocks.new("storey"))
    for x in (0, 30):
        space.add_blockref("storey", (x, 0))
    with pytest.warns(CrowdWarning, match="falls into parts.*inside="):
        assert len(load_plan(save()).curves) == 2
    plan = load_plan(save(), inside=(35, 3))
    assert plan.walkable.bounds == pytest.approx((30, 0, 40.2, 6), abs=1e-3)
    assert widths(plan) == {"exit_1": 1}
    with pytest.raises(CrowdError, match=r"inside=\(12, 3\) is 1.8 m off the floor"):
        load_plan(save(), inside=(12, 3))
    with pytest.raises(CrowdError, match="inside"):
        load_plan(save(), inside=(1, 2, 3))


def test_a_point_inside_a_wkt_plan(write):
    path = write(
        "two.wkt", shapely.MultiPolygon([shapely.box(0, 0, 400, 300), shapely.box(500, 0, 700, 300)]).wkt
    )
    assert load_plan(path, unit="cm", inside=(6, 1)).walkable.area == pytest.approx(6)
    with pytest.raises(CrowdError, match=r"In metres, that point of the drawing is \(6, 1\)"):
        load_plan(path, unit="cm", inside=(600, 100))


@pytest.mark.parametrize("edge", [(0, 0, 10, 6), (-0.2, -0.2, 10.2, 6.2)], ids=["inner face", "outer face"])
@pytest.mark.parametrize("x", [10, 10.2])
def test_walls_and_doors_within_an_outline(space, save, edge, x):
    shell(space)
    rectangle(space, "Floor", *edge)
    swing(space, "A-DOOR", (x, 2.5))
    plan = load_plan(save(), layers={"Floor": "walkable", "A-WALL": "walls"})
    assert plan.walkable.area == about(60 + edge[2] - 10)
    assert widths(plan) == {"exit_1": 1}


def test_an_outline_on_layer_0_with_partitions_on_a_layer_of_walls(space, save):
    rectangle(space, "0", 0, 0, 10, 6)
    rectangle(space, "Walls", 5, 0, 5.2, 5)
    assert load_plan(save()).walkable.area == about(59)


def test_a_traced_floor_is_read_as_before_beside_the_architect_s_layers(space, save):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    partition(space)
    with pytest.warns(CrowdWarning, match="'A-WALL' were ignored"):
        assert load_plan(save()).walkable.area == 60


def test_a_floor_that_looks_like_walls(space, save):
    shell(space, "0", gaps=[])
    lines(space, "exits", (10, 2.5), (10, 3.5))
    with pytest.warns(CrowdWarning, match="looks like walls, so it was read as walls"):
        plan = load_plan(save())
    assert (plan.walkable.area, widths(plan)) == (about(60), {"exit_1": 1})
    with pytest.warns(CrowdWarning, match="looks like walls. If so"):
        assert load_plan(save(), layers={"0": "walkable"}).walkable.area == about(6.56)


@pytest.mark.parametrize("role", ["walls", "walkable"])
@pytest.mark.parametrize("kind", ["lwpolyline", "polyline2d"])
def test_a_wide_polyline_is_a_wall_of_that_width(space, save, role, kind):
    width = (
        {"const_width": 0.3}
        if kind == "lwpolyline"
        else {"default_start_width": 0.3, "default_end_width": 0.3}
    )
    getattr(space, f"add_{kind}")(corners(0, 0, 10, 1.5), close=True, dxfattribs={"layer": "A"} | width)
    lines(space, "exits", (10, 0), (10, 1.5))
    plan = load_plan(save(), layers={"A": role})
    assert (plan.walkable.area, widths(plan)) == (about(9.85 * 1.2), {"exit_1": 1.2})


def test_the_cavity_of_an_obstacle_drawn_as_two_lines_is_no_floor(space, save):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    lines(space, "obstacles", (5, 0), (5, 5), (5.2, 5), (5.2, 0))
    assert load_plan(save()).walkable.area == about(59)


def test_a_swing_among_the_walls_does_not_seal_its_room(space, save):
    rectangle(space, "walkablearea", 0, 0, 12, 10)
    lines(space, "obstacles", (5, 2.5), (5, 1), (1, 1), (1, 9), (5, 9), (5, 3.5))
    swing(space, "obstacles", (5, 2.5))
    plan = load_plan(save())
    assert (plan.walkable.area, widths(plan)) == (about(120), {"door_1": 1})


def test_a_quarter_round_obstacle_is_no_door(space, save):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    swing(space, "obstacles", (5, 2.5))
    lines(space, "obstacles", (5, 2.5), (5, 3.5))
    assert load_plan(save()).walkable.area == pytest.approx(60 - 0.785, abs=0.005)


def test_an_exit_with_floor_on_both_sides(space, save):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    partition(space, "obstacles")
    for x in (10, 5):
        lines(space, "exits", (x, 2.5), (x, 3.5))
    with pytest.warns(CrowdWarning, match="floor on both sides of 'exit_2'"):
        load_plan(save())
    assert widths(load_plan(save(), layers={"exits": "doors"})) == {"exit_1": 1, "door_1": 1}


@pytest.mark.parametrize(("is_inverted", "area"), [(False, 56), (True, 52)])
def test_a_clipped_block_shows_only_a_part(document, space, save, is_inverted, area):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    for x in (0, 1.5, 3):
        rectangle(document.blocks.get("row") or document.blocks.new("row"), "0", x, 0, x + 1, 1)
    row = space.add_blockref("row", (1, 1), dxfattribs={"layer": "obstacles", "xscale": 2, "yscale": 2})
    clip = XClip(row)
    clip.set_block_clipping_path([(-0.1, -0.1), (1.1, 1.1)])
    if is_inverted:
        clip.invert_clipping_path(ignore_acad_compatibility=True)
    assert load_plan(save()).walkable.area == pytest.approx(area)


def test_a_doubtful_unit_gets_the_size_under_each(document, space, save):
    document.units = ezdxf.units.MM
    rectangle(space, "walkablearea", 0, 0, 480, 240)
    with pytest.warns(CrowdWarning, match='4.8 x 2.4 m with unit="cm".*12.192 x 6.096 m with unit="in"'):
        load_plan(save())
    assert load_plan(save(), unit="in").walkable.area == pytest.approx(74.32, abs=0.01)


@pytest.mark.parametrize(("metres", "advice"), [(0.0254, 'read with unit="in"'), (9, "0.9 m with unit=9.")])
def test_door_swings_give_a_wrong_unit_away(document, space, save, metres, advice):
    block = document.blocks.new("house")
    shell(block, gaps=[(10, 2.5, 10.2, 3.4)])
    swing(block, "A-DOOR", (10.2, 2.5), 0.9)
    space.add_blockref("house", (0, 0)).set_scale(1 / metres)
    with pytest.warns(CrowdWarning) as caught, pytest.raises(CrowdError) if metres == 9 else nullcontext():
        assert load_plan(save()).walkable.area == about(60.18)
    assert advice in str(caught[0].message)


def test_layers_by_pattern(space, save):
    lines(space, "Raum_1", (10, 2), (10, 0), (0, 0), (0, 6))
    lines(space, "Raum_2", (0, 6), (10, 6), (10, 3))
    lines(space, "Raum_9", (5, 0), (5, 6))
    with pytest.raises(CrowdError, match=r'layers=\{"Raum\*": "walls"\}'):
        load_plan(save())
    assert load_plan(save(), layers={"Raum_9": "ignore", "raum*": "walls"}).walkable.area == about(60)


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("walls", "A-WALL A-WALL-FULL Walls Wand Außenwände MUR 01_Muros ExteriorWall site$0$A-GLAZ Стены"),
        ("doors", "A-DOOR Doors Türen Tueren Innentür PORTES Puertas A-WALL-DOOR"),
        ("obstacles", "S-COLS Stützen"),
        (
            None,
            "Outdoor Struktur A-DOOR-IDEN A-WALL-DEMO S-STEM-WALL wall.dwg|Furniture Exit_signs",
        ),
    ],
)
def test_usual_layer_names(role, names):
    assert {name: usual_role(name) for name in names.split()} == dict.fromkeys(names.split(), role)


def test_everyone_passes_the_inner_door_and_leaves_by_the_outer(space, save):
    shell(space)
    partition(space)
    swing(space, "A-DOOR", (5, 2.5))
    crowd = cf.Crowd(people=20, region="room_1")
    result = cf.simulate(cf.Scenario(save(), cf.Hughes(), [crowd], size=0.5), progress=False)
    assert result.status == "empty"
    assert abs(result.passed("door_1")) == pytest.approx(20, abs=0.1)
    assert result.passed("exit_1") == pytest.approx(20, abs=0.5)


def test_walls_as_thin_as_card_give_a_wrong_unit_away(document, space, save):
    document.units = ezdxf.units.MM
    shell(document.blocks.new("hall"), gaps=[(10, 2.5, 10.2, 3.5)])
    space.add_blockref("hall", (0, 0)).set_scale(1000)
    load_plan(save())
    space.add_lwpolyline(corners(0, 0, 8000, 5000), close=True, **on("thin"))
    space.add_lwpolyline(corners(-20, -20, 8020, 5020), close=True, **on("thin"))
    with pytest.warns(CrowdWarning, match='usual wall is 0.02 m thick.*80.4 x 50.4 m with unit="cm"'):
        load_plan(save(), layers={"thin": "walls", "A-WALL": "ignore"})
