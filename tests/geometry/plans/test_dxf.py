"""Drawings made with ezdxf, whose areas are known exactly."""

import math
import sys

import ezdxf
import pytest
import shapely
from ezdxf.render import forms
from support.drawing import corners, lines, on, rectangle

from crowdfv import CrowdError, CrowdWarning, load_mesh, load_plan, mesh_quality


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_closed_polylines_on_jupedsim_layers(document, space, save, form):
    rectangle(space, "JPS-WalkableArea", 0, 0, 10, 6)
    for bounds in [(2, 2, 4, 3), (3, 2, 5, 3), (9, 5, 12, 8), (20, 0, 21, 1)]:
        rectangle(space, "jps-obstacles", *bounds)
    space.add_circle((7, 3), 0.5, **on("jps-obstacles"))
    rectangle(space, "jps-exits", 9, 1, 10, 2)
    rectangle(space, "jps-exits", 0, 5, 2, 6)
    rectangle(space, "jps-distributions", 0, 0, 1, 3)
    rectangle(space, "0", -5, -5, 30, 30)
    document.layers.add("old obstacles").off()
    rectangle(space, "old obstacles", 0, 0, 5, 5)
    plan = load_plan(save(fmt=form))
    assert plan.walkable.area == pytest.approx(56 - math.pi / 4, abs=3e-3)
    assert {name: area.area for name, area in plan.regions.items()} == {
        "exit_1": 1,
        "exit_2": 2,
        "start_1": 3,
    }


def test_loose_lines_on_hughes2d_layers(document, space, save):
    document.units = 0
    lines(space, "domain", (10, 6), (0, 6), (0, 1e-4))
    lines(space, "0", (0, 0), (10, 0), (10, 6))
    lines(space, "innerWalls", *corners(1, 1, 2, 2), (1, 1))
    lines(space, "innerWalls", (5, 0.002), (5, 4))
    lines(space, "exits", (10 + 5e-6, 1), (10 - 5e-6, 2))
    lines(space, "exits", (0, 3), (0, 4), (0, 5))
    lines(space, "zone_Süd", *corners(6, 1, 8, 4), (6, 1))
    mesh = load_mesh(save(), 0.5)
    found = mesh_quality(mesh)
    assert found.area == pytest.approx(59, abs=0.01)
    assert found.curve_lengths == pytest.approx({"exit_1": 1, "exit_2": 2})
    assert found.region_areas == pytest.approx({"Süd": 6})
    assert found.narrowest > 0.4
    floor = shapely.coverage_union_all(shapely.polygons(mesh.points[mesh.cells]))
    assert (floor & shapely.LineString([(5, 0), (5, 6)])).length == pytest.approx(2, abs=0.002)


def test_an_outline_with_a_gap_for_its_door_a_hole_and_a_partition(space, save):
    lines(space, "0", (10, 3), (10, 6), (0, 6), (0, 0), (10, 0), (10, 2))
    lines(space, "0", *corners(1, 1, 2, 2), (1, 1))
    lines(space, "0", (4, 0), (4, 6))
    lines(space, "exits", (10, 2), (10, 3))
    with pytest.warns(CrowdWarning, match="Sealed rooms have no way out: 22.99 m2"):
        plan = load_plan(save())
    assert sorted(part.area for part in plan.walkable.geoms) == pytest.approx([23, 36], abs=0.01)
    assert plan.curves["exit_1"].length == pytest.approx(1)


def test_bulges_arcs_ellipses_and_hatches(space, save):
    space.add_lwpolyline(
        [(0, 0, 0), (10, 0, 1), (10, 6, 0), (0, 6, 0)], "xyb", close=True, **on("walkablearea")
    )
    space.add_arc((3, 3), 1, 0, 180, **on("obstacles"))
    space.add_line((2, 3), (4, 3), **on("obstacles"))
    space.add_ellipse((7, 3), (1, 0), 0.5, **on("obstacles"))
    space.add_hatch(**on("obstacles")).paths.add_polyline_path(corners(1, 1, 2, 2))
    assert load_plan(save()).walkable.area == pytest.approx(59 + math.pi * (4.5 - 0.5 - 0.5), abs=0.01)


def test_blocks_are_placed_scaled_mirrored_and_repeated(document, space, save):
    rectangle(document.blocks.new("pillar"), "0", 0, 0, 1, 1)
    document.blocks.new("row").add_blockref("pillar", (0, 0)).grid(size=(1, 3), spacing=(0, 2))
    rectangle(space, "walkablearea", 0, 0, 20, 10)
    space.add_blockref("row", (1, 1), **on("obstacles"))
    space.add_blockref("pillar", (15, 5), dxfattribs={"layer": "obstacles", "xscale": -2, "rotation": 90})
    holes = sorted(ring.bounds for ring in load_plan(save()).walkable.interiors)
    expected = [(1, 1, 2, 2), (3, 1, 4, 2), (5, 1, 6, 2), (14, 3, 15, 5)]
    assert holes == [pytest.approx(bounds) for bounds in expected]


@pytest.mark.parametrize(
    ("code", "metres"), [(4, 0.001), (5, 0.01), (1, 0.0254), (2, 0.3048), (21, 1200 / 3937), (22, 100 / 3937)]
)
def test_declared_units(document, space, save, code, metres):
    document.units = code
    rectangle(space, "walkablearea", 0, 0, 10 / metres, 6 / metres)
    assert load_plan(save()).walkable.area == pytest.approx(60)


def test_a_drawing_in_metres_that_declares_millimetres(document, space, save):
    document.units = ezdxf.units.MM
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    with pytest.warns(CrowdWarning, match="read in metres"):
        assert load_plan(save()).walkable.area == pytest.approx(60)
    assert load_plan(save(), unit="ft").walkable.area == pytest.approx(60 * 0.3048**2)


def test_own_layer_names(space, save):
    rectangle(space, "A-FLOR", 0, 0, 10, 6)
    rectangle(space, "Stützen", 1, 1, 2, 2)
    lines(space, "A-DOOR", (10, 2), (10, 3))
    lines(space, "gate", (5, 0), (5, 6))
    with pytest.raises(CrowdError, match=r"A-FLOR.*layers="):
        load_plan(save())
    with pytest.raises(CrowdError, match="Did you mean 'A-FLOR'"):
        load_plan(save(), layers={"A-FLOOR": "walkable"})
    with pytest.raises(CrowdError, match="Did you mean 'obstacles'"):
        load_plan(save(), layers={"A-FLOR": "obstacle"})
    roles = {"a-flor": "walkable", "STÜTZEN": "obstacles", "A-DOOR": "exits", "gate": "named"}
    plan = load_plan(save(), layers=roles)
    assert plan.walkable.area == 59
    assert {name: curve.length for name, curve in plan.curves.items()} == {"exit_1": 1, "gate": 6}


def test_an_open_outline_is_refused_with_the_place(space, save):
    lines(space, "0", *corners(0, 0, 10, 6), (0, 0.5))
    space.add_circle((5, 3), 0.5)
    with pytest.raises(CrowdError, match=r"not closed.*\(0.000, 0.500\)"):
        load_plan(save())


@pytest.fixture
def solid(space, save):
    """What the drawing takes out of a floor of 20 x 10 m."""
    rectangle(space, "walkablearea", 0, 0, 20, 10)
    return lambda **options: shapely.box(0, 0, 20, 10) - load_plan(save(), **options).walkable


def assert_same(found, expected, within=1e-9):
    assert (found ^ expected).area < within


def test_blocks_within_stretched_blocks(document, space, solid):
    rectangle(document.blocks.new("desk", base_point=(1, 1)), "0", 1, 1, 3, 2)
    room = document.blocks.new("room")
    room.add_blockref("desk", (0, 0), dxfattribs={"rotation": 90}).grid(size=(2, 1), spacing=(2, 0))
    space.add_blockref("room", (15, 1), dxfattribs={"layer": "obstacles", "xscale": 3, "yscale": 1.5})
    assert_same(solid(), shapely.box(12, 1, 15, 4) | shapely.box(6, 1, 9, 4))


def test_a_round_pillar_turned_within_a_stretched_block_is_an_ellipse(document, space, solid):
    document.blocks.new("pillar").add_circle((1, 0), 1)
    document.blocks.new("bay").add_blockref("pillar", (0, 0), dxfattribs={"rotation": 30})
    space.add_blockref("bay", (8, 4), dxfattribs={"layer": "obstacles", "xscale": -2})
    assert solid().area == pytest.approx(2 * math.pi, abs=0.01)
    assert solid().centroid.coords[0] == pytest.approx((8 - math.sqrt(3), 4.5), abs=1e-3)


@pytest.mark.parametrize(("state", "area"), [("off", 1), ("freeze", 0)])
def test_a_block_shows_its_other_layers_unless_its_own_is_frozen(document, space, solid, state, area):
    block = document.blocks.new("core")
    rectangle(block, "obstacles", 0, 0, 1, 1)
    rectangle(block, "0", 2, 2, 4, 4)
    getattr(document.layers.add("old obstacles"), state)()
    space.add_blockref("core", (3, 3), **on("old obstacles"))
    assert solid().area == area


@pytest.mark.parametrize(("justification", "south"), [(0, 1.6), (1, 1.8), (2, 2)])
def test_a_multiline_is_a_solid_wall(space, solid, justification, south):
    style = {"layer": "obstacles", "scale_factor": 0.4, "justification": justification}
    space.add_mline([(3, 2), (9, 2), (9, 7)], dxfattribs=style)
    east = 11 - south
    assert_same(solid(), shapely.box(3, south, east, south + 0.4) | shapely.box(east - 0.4, south, east, 7))


def test_a_closed_multiline_is_an_outline_by_its_inner_face(space, save):
    space.add_mline(corners(0, 0, 10, 6), close=True, dxfattribs={"scale_factor": 0.4, "justification": 1})
    assert_same(load_plan(save()).walkable, shapely.box(0.2, 0.2, 9.8, 5.8))


def test_faces_and_a_polyline_fitted_to_a_spline(space, solid):
    space.add_3dface([(1, 1, 3), (3, 1, 3), (1, 2, 3)], **on("obstacles"))
    polyline = space.add_polyline2d([], close=True, **on("obstacles"))
    polyline.append_vertices(corners(5, 1, 12, 9), dxfattribs={"flags": 16})
    polyline.append_vertices(corners(7, 3, 10, 7), dxfattribs={"flags": 8})
    assert_same(solid(), shapely.Polygon([(1, 1), (3, 1), (1, 2)]) | shapely.box(7, 3, 10, 7))


def test_a_floor_that_is_outlined_and_hatched(space, solid):
    space.add_circle((5, 5), 1, **on("walkablearea"))
    hatch = space.add_hatch(**on("walkablearea"))
    hatch.paths.add_polyline_path(corners(0, 0, 20, 10))
    hatch.paths.add_polyline_path([(5.6, 5.8, 1), (4.4, 4.2, 1)], flags=0)
    assert_same(solid(), shapely.Point(5, 5).buffer(1, quad_segs=64), within=0.01)


def test_a_wide_arc_stays_within_a_millimetre(space, save):
    space.add_circle((0, 0), 80)
    outline = load_plan(save()).walkable.exterior.segmentize(0.2)
    assert max(abs(math.hypot(*point) - 80) for point in outline.coords) < 1.1e-3


def test_an_external_file_is_warned_of(document, space, solid):
    document.add_xref_def("structure.dwg", "structure")
    space.add_blockref("structure", (0, 0), **on("links"))
    with pytest.warns(CrowdWarning, match=r"'links'.*'structure\.dwg' is missing"):
        solid()
    assert solid(layers={"links": "ignore"}).is_empty


def test_a_shape_that_cannot_be_read_is_warned_of_if_its_layer_has_a_role(space, solid):
    forms.cube().render_mesh(space, **on("furniture"))
    space.add_text("Hall", **on("obstacles"))
    assert solid().is_empty
    with pytest.warns(CrowdWarning, match=r"'furniture': MESH \(1\)"):
        solid(layers={"furniture": "obstacles"})


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("utf-8", " \t\n")])
def test_a_drawing_saved_by_a_text_editor(space, save, write, encoding, end):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    rectangle(space, "zone_Süd", 0, 0, 2, 2)
    edited = save().read_text("utf-8").replace("\n", end).encode(encoding)
    assert load_plan(write("edited.dxf", edited)) == load_plan(save())


def test_a_block_that_holds_itself_is_refused(document, space, save):
    document.blocks.new("loop").add_blockref("loop", (1, 0))
    space.add_blockref("loop", (0, 0))
    with pytest.raises(CrowdError, match="nests blocks"):
        load_plan(save())


def test_blocks_that_multiply_are_refused_before_they_are_expanded(document, space, save):
    rectangle(document.blocks.new("0"), "0", 0, 0, 1, 1)
    for level in range(1, 10):
        document.blocks.new(str(level)).add_blockref(str(level - 1), (0, 0)).grid((10, 10), (1, 1))
    space.add_blockref("9", (0, 0))
    with pytest.raises(CrowdError, match="200,000 entities"):
        load_plan(save())


def test_damaged_files_are_refused(space, save, write):
    rectangle(space, "walkablearea", 0, 0, 10, 6)
    data = save().read_bytes()
    cuts = data.index(b"AC10"), len(data) // 2, data.index(b"LWPOLYLINE") + 150
    for content in (b"", b"AC1032\0\0\0", *(data[:cut] for cut in cuts)):
        with pytest.raises(CrowdError, match=r"not a complete DXF file \([^)]"):
            load_plan(write("bad.dxf", content))


def test_the_missing_extra_is_named(save, monkeypatch):
    path = save()
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(CrowdError, match=r"crowdfv\[dxf\]"):
        load_plan(path)
