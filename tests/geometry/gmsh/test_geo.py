"""Expected areas and lengths are exact, from the drawings' coordinates."""

import math
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crowdfv import CrowdError, load_mesh, mesh_quality

ROOM = """DefineConstant[ width = 4 ];
Point(1) = {0, 0, 0}; Point(2) = {width, 0, 0}; Point(3) = {width, 2, 0}; Point(4) = {0, 2, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Curve("exit Süd") = {2};
"""
DISC = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 10, 10}; Disk(2) = {5, 5, 0, 2};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
"""


def quality(*arguments, **options):
    return mesh_quality(load_mesh(*arguments, **options))


@pytest.mark.parametrize(
    ("room", "area", "curves", "regions"),
    [
        ("door", 100, {"exit": 1, "walls": 39}, {}),
        ("neck.geo", 77.5, {"exit": 3, "neck": 1}, {"start": 49}),
        ("Corridor", 80, {"exit": 4, "left": 4, "walls": 40}, {}),
    ],
)
def test_bundled_rooms(room, area, curves, regions):
    found = quality(room)
    assert found.area == pytest.approx(area)
    assert {name: found.curve_lengths[name] for name in curves} == pytest.approx(curves)
    assert {name: found.region_areas[name] for name in regions} == pytest.approx(regions)
    assert found.size == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("angle", [0, 30])
def test_the_hall_turns_and_has_even_cells(angle):
    mesh = load_mesh("hall", 0.25, {"angle": angle, "narrowing_width": 2})
    found = mesh_quality(mesh)
    assert found.region_areas["start"] == pytest.approx(14.5 * 14 - 4 * math.pi * 0.6**2, rel=1e-3)
    assert found.curve_lengths["narrowing"] == pytest.approx(2)
    assert found.smallest_angle > 25
    assert found.narrowest > 0.5
    door = mesh.points[mesh.curves["exit"]].mean(axis=(0, 1))
    assert door @ [1, 1j] == pytest.approx(24 * np.exp(1j * math.radians(angle)))


def test_quads_are_all_quads_and_mixed_meshes_have_both():
    quads, mixed = quality("hall", 0.5, cells="quads"), quality("neck", 0.5, cells="mixed")
    assert quads.triangles == 0
    assert quads.size == pytest.approx(0.5, rel=0.25)
    assert mixed.triangles > 0
    assert mixed.quads > 0


def test_periodic_ends_are_paired():
    mesh = load_mesh("corridor", 0.5, {"periodic": 1, "length": 6, "width": 2})
    first, second = mesh.points[mesh.periodic].transpose(1, 0, 2, 3)
    assert np.abs(first - second) == pytest.approx(np.broadcast_to([6, 0], (4, 2, 2)), abs=1e-9)


def test_a_fine_mesh_is_split_from_a_coarse_one_and_keeps_its_curves(write):
    found = quality(write("disc.geo", DISC), 0.04)
    # A circle's polygon with edges h lacks pi h^2 / 6 of its area; with coarse edges, 4 times that.
    assert found.area - (100 - 4 * math.pi) == pytest.approx(math.pi * 0.04**2 / 6, rel=0.1)
    assert found.size == pytest.approx(0.04, rel=0.05)


def test_size_replaces_the_sizes_at_points(write):
    path = write("room.geo", ROOM + "MeshSize{1:4} = 0.25;")
    assert load_mesh(path).size == pytest.approx(0.25, rel=0.15)
    assert load_mesh(path, 0.5).size == pytest.approx(0.5, rel=0.15)


def test_a_surface_outside_the_physical_ones_is_left_out_as_gmsh_does(write):
    script = 'SetFactory("OpenCASCADE"); Disk(1) = {9, 9, 0, 1}; Rectangle(2) = {0, 0, 0, 2, 3};'
    found = quality(write("room.geo", script + "Physical Surface(7) = {2};"), 1)
    assert found.region_areas == pytest.approx({"7": 6})
    assert found.area == pytest.approx(6)
    assert "no Physical Surface" in str(found)


def test_a_file_in_the_current_directory_wins(write, tmp_path, monkeypatch):
    write("hall.geo", ROOM)
    monkeypatch.chdir(tmp_path)
    assert quality("hall", 1, {"width": 3}).area == pytest.approx(6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scripts_as_windows_saves_them(write, encoding):
    path = write("mön plan's/Room 1.GEO", ROOM.strip().replace("\n", "\r\n").encode(encoding))
    assert quality(path, 1).curve_lengths == pytest.approx({"exit Süd": 2})


def test_included_scripts_are_read_and_nothing_is_written(write, tmp_path):
    write("parts/room.geo", ROOM.encode("utf-16"))
    write("main.geo.opt", "Exit;\n")
    script = f'Include "parts/room.geo"; // SystemCall\nMesh 2;\nSave "{tmp_path}/out.msh";\n'
    script += 'Physical Curve("System // Exit;") = {1};'
    assert quality(write("main.geo", script), 1, {"width": 5}).curve_lengths[
        "System // Exit;"
    ] == pytest.approx(5)
    assert not (tmp_path / "out.msh").exists()


@pytest.mark.parametrize(
    "command",
    [
        'SystemCall "touch MARK";',
        'System /* */ "touch MARK";',
        'NonBlockingSystemCall "touch MARK";',
        'Include "shell.geo";',
        'Include StrCat("shell", ".geo");',
        'Merge "shell.msh";',
        'Printf("x") > "MARK";',
        'S2N[StrCat("Sys", "tem")] "touch MARK";',
        "If (0) x = \"EndIf System 'touch MARK'; //\"; EndIf",
    ],
)
def test_shell_commands_are_refused(write, tmp_path, command):
    mark = tmp_path / "mark"
    for name in ("shell.geo", "shell.msh"):
        write(name, f'SystemCall "touch {mark}";\n')
    with pytest.raises(CrowdError, match=r"line \d.*allow_shell=True"):
        load_mesh(write("room.geo", ROOM + command.replace("MARK", str(mark))), 1)
    assert not mark.exists()


def test_shell_commands_run_when_allowed(write, tmp_path):
    load_mesh(write("room.geo", ROOM + 'SystemCall "touch mark";'), 1, allow_shell=True)
    assert (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (ROOM + "/* two\nlines */ Point(9) = {1, 1 0};", {}, r"room\.geo.*line 7.*syntax error"),
        (ROOM + "Exit;", {}, "line 6, calls Exit"),
        (ROOM + "Extrude {0, 0, 1} { Surface{1}; }", {}, "is 3D"),
        (ROOM + "Rotate {{1, 0, 0}, {0, 0, 0}, Pi/2} { Surface{1}; }", {}, "is vertical"),
        ("Point(1) = {0, 0, 0};", {}, "no triangles or quads"),
        ('Include "room.geo";', {}, "include itself"),
        (ROOM, {"parameters": {"widht": 3}}, "Did you mean 'width'"),
        ("depth = 1;" + ROOM, {"parameters": {"depth": 3}}, "DefineConstant"),
        (ROOM, {"parameters": {"width": math.nan}}, "finite"),
        (ROOM, {"size": -1}, "greater than 0"),
        (ROOM, {"size": 1e-4}, "limit is 5,000,000"),
        (ROOM, {"size": 1e-200}, "limit is 5,000,000"),
        (ROOM + "Mesh.MeshSizeMax = 1e-4;", {}, "limit is 5,000,000"),
        (DISC, {"size": 0.1, "max_cells": 1000}, r"about 20,1\d\d cells"),
        (ROOM, {"cells": "hexagons"}, "'triangles'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_scripts_and_arguments_are_explained(write, script, options, message):
    with pytest.raises(CrowdError, match=message):
        load_mesh(write("room.geo", script), **options)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("hal.geo", "Did you mean 'hall.geo'"),
        ("nowhere/hall.geo", "does not exist"),
        ("room.msh", "does not exist"),
        ("room.dwg", r"\.dxf"),
        ("POLYGON ((0 0, 1 0, 1 1, 0 0))", r"Plan\(text\)"),
        (3, "path"),
    ],
)
def test_bad_sources_are_explained(source, message):
    with pytest.raises(CrowdError, match=message):
        load_mesh(source)


def test_a_room_can_refuse_its_parameters():
    with pytest.raises(CrowdError, match="pillars must stand clear"):
        load_mesh("hall", 1, {"pillar_x": 14.4})


def test_missing_system_libraries_are_named(write, tmp_path, monkeypatch):
    write("gmsh.py", "raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(CrowdError, match=r"libGLU.*apt-get install libglu1-mesa"):
        load_mesh("door")


def test_meshing_works_in_a_thread_and_leaves_signals_alone():
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGPIPE)]
    with ThreadPoolExecutor() as pool:
        assert pool.submit(quality, "door", 2).result().area == pytest.approx(100)
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGPIPE)] == before
