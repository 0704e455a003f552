"""Drawings made with ezdxf, whose areas are known exactly."""

import math
import sys

import ezdxf
import pytest
import shapely

from crowdfv import CrowdError, CrowdWarning, load_mesh, load_plan, mesh_quality


def corners(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def on(layer):
    return {"dxfattribs": {"layer": layer}}


def rectangle(space, layer, *bounds):
    space.add_lwpolyline(corners(*bounds), close=True, **on(layer))


def lines(space, layer, *points):
    for index in range(len(points) - 1):
        space.add_line(*points[index : index + 2][:: 1 if index % 2 else -1], **on(layer))


@pytest.fixture
def document():
    return ezdxf.new(units=ezdxf.units.M)


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def save(document, tmp_path):
    def save(**options):
        document.saveas(tmp_path / "plan.dxf", **options)
        return tmp_path / "plan.dxf"

    return save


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
