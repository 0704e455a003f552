"""Scripts and meshes as gmsh's users write them. Areas and lengths are exact, from the coordinates."""

import math
import subprocess
import sys

import numpy as np
import pytest

from crowdfv import CrowdError, CrowdWarning, load_mesh, mesh_quality

pytestmark = pytest.mark.filterwarnings("error::crowdfv.errors.CrowdWarning")

OCC = 'SetFactory("OpenCASCADE");\n'
SAVER = """
import gmsh, sys
gmsh.initialize([], readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.open(sys.argv[1])
gmsh.write(sys.argv[2])
"""


def box(n, x0, y0, x1, y1):
    """Surface `n`, for either kernel. Its right side is the curve `10 n + 2`."""
    corners = enumerate([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], 10 * n + 1)
    points = "".join(f"Point({tag}) = {{{x}, {y}, 0}};" for tag, (x, y) in corners)
    lines = "".join(f"Line({10 * n + i}) = {{{10 * n + i}, {10 * n + i % 4 + 1}}};" for i in range(1, 5))
    return f"{points}{lines}Curve Loop({10 * n}) = {{{n}1:{n}4}}; Plane Surface({n}) = {{{10 * n}}};\n"


def line(name, x0, y0, x1, y1):
    points = f"Point(91) = {{{x0}, {y0}, 0}}; Point(92) = {{{x1}, {y1}, 0}};"
    return f'{points} Line(91) = {{91, 92}}; Physical Curve("{name}") = {{91}};\n'


HALL = box(1, 0, 0, 9, 5) + 'Physical Curve("exit") = {12}; Physical Surface("hall") = {1};\n'
STAIR = 'Physical Surface("stair") = {2};\n'
SIZE = "Mesh.MeshSizeMax = 0.5;\n"


@pytest.fixture
def load(write):
    return lambda script, *arguments, **options: load_mesh(write("room.geo", script), *arguments, **options)


@pytest.fixture
def saved(write):
    """The file that gmsh itself saves after a script."""

    def saved(script):
        path = write("saved.geo", script + "\n")
        subprocess.run([sys.executable, "-c", SAVER, path, path.with_suffix(".msh")], check=True)
        return path.with_suffix(".msh")

    return saved


def walls(mesh):
    """The length of the outline, which any seam or second sheet adds to."""
    return mesh.arrays.areas[mesh.arrays.inner :].sum()


@pytest.mark.parametrize(
    ("kernel", "corners", "cells", "area", "outline"),
    [
        (OCC, (3.1, 0, 5.3, 5), "triangles", 45, 28),
        ("", (3.1, 1.2, 5.3, 3.9), "quads", 45, 28),
        ("", (4, 3, 6, 8), "grid", 51, 34),
        (OCC, (4.1, 3, 6.1, 8), "triangles", 51, 34),
        (OCC, (0, 0, 9, 5), "triangles", 45, 28),
    ],
)
def test_a_surface_drawn_on_the_floor_is_a_part_of_it(load, kernel, corners, cells, area, outline):
    mesh = load(kernel + HALL + box(2, *corners) + STAIR, 0.5, cells=cells)
    found, (x0, y0, x1, y1) = mesh_quality(mesh), corners
    assert (found.area, walls(mesh)) == pytest.approx((area, outline))
    assert found.region_areas == pytest.approx({"hall": 45, "stair": (x1 - x0) * (y1 - y0)})
    assert found.curve_lengths == pytest.approx({"exit": 5})


def test_joining_keeps_curved_walls_the_unit_and_the_scripts_sizes(load):
    script = OCC + "Disk(1) = {0, 0, 0, 600}; Rectangle(2) = {-200, -100, 0, 150, 200};" + STAIR
    script += 'Physical Surface("hall") = {1}; Field[1] = MathEval; Field[1].F = "15 + (x + 600) / 20";'
    mesh = load(script + "Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;", unit="cm")
    assert mesh_quality(mesh).region_areas == pytest.approx({"hall": 36 * math.pi, "stair": 3}, rel=3e-3)
    x, sizes = mesh.arrays.centroids[:, 0], np.sqrt(mesh.arrays.volumes * 4 / math.sqrt(3))
    ratios = sizes / (0.15 + (x + 6) / 20)
    # Along walls, a plan's cells are no larger than the median.
    inner = np.linalg.norm(mesh.arrays.centroids, axis=1) < 4.5
    assert [np.median(ratios[inner & side]) for side in (x < -2, x > 2)] == pytest.approx([1, 1], rel=0.15)


def test_a_pillar_that_was_never_cut_out_is_warned_of(load):
    with pytest.warns(CrowdWarning, match="If it is an obstacle"):
        assert mesh_quality(load(box(1, 0, 0, 9, 5) + box(2, 2, 2, 3, 3), 0.5)).area == pytest.approx(45)


@pytest.mark.parametrize(("kernel", "y0", "y1"), [(OCC, 0, 5), ("", 1.3, 3.4)])
def test_surfaces_that_abut_are_joined(load, kernel, y0, y1):
    with pytest.warns(CrowdWarning, match="Joined surfaces that touch"):
        mesh = load(kernel + HALL + box(2, -4, y0, 0, y1) + STAIR, 0.5)
    assert walls(mesh) == pytest.approx(36)
    assert mesh_quality(mesh).region_areas == pytest.approx({"hall": 45, "stair": 4 * (y1 - y0)})


@pytest.mark.parametrize("size", [0.3, 0.9])
def test_a_round_seam_leaves_no_gaps(load, size):
    script = (
        OCC
        + """Rectangle(1) = {0, 0, 0, 9, 5}; Disk(2) = {4, 2, 0, 1};
    BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
    Disk(2) = {4, 2, 0, 1}; Rotate {{0, 0, 1}, {4, 2, 0}, 0.2} { Surface{2}; }"""
    )
    mesh = load(script + STAIR + 'Physical Surface("hall") = {3};', size)
    assert (mesh_quality(mesh).area, walls(mesh)) == pytest.approx((45, 28))


def test_a_wall_of_no_thickness_between_joined_rooms_stays(load):
    script = """Point(1) = {0, 0, 0}; Point(2) = {3, 0, 0}; Point(3) = {3, 1, 0}; Point(4) = {3, 4, 0};
    Point(5) = {0, 4, 0}; Point(6) = {6, 0, 0}; Point(7) = {6, 4, 0}; Point(8) = {3, 4, 0};
    For i In {1:5}
        Line(i) = {i, i % 5 + 1};
    EndFor
    Line(6) = {2, 6}; Line(7) = {6, 7}; Line(8) = {7, 8}; Line(9) = {8, 3};
    Curve Loop(1) = {1:5}; Plane Surface(1) = {1}; Curve Loop(2) = {6:9, -2}; Plane Surface(2) = {2};"""
    with pytest.warns(CrowdWarning, match="so that is a wall"):
        assert walls(load(script, 0.5)) == pytest.approx(20 + 2 * 3)


def test_overlaps_and_seams_in_a_saved_mesh(saved):
    with pytest.raises(CrowdError, match=r"overlap: 4\.4 m2"):
        load_mesh(saved(HALL + box(2, 3.1, 1, 5.3, 3) + STAIR + SIZE + "Mesh 2;"))
    with pytest.warns(CrowdWarning, match="Joined surfaces that touch"):
        assert walls(load_mesh(saved(OCC + HALL + box(2, -4, 0, 0, 5) + STAIR + SIZE + "Mesh 2;"))) == 36
    with pytest.warns(CrowdWarning, match="so that is a wall"):
        load_mesh(saved(HALL + box(2, -4, 1.3, 0, 3.4) + STAIR + SIZE + "Mesh 2;"))


@pytest.mark.parametrize("ends", [(0, 1.3, 0, 2.4), (0, 1, 0, 2), (2.2, 0, 6.1, 5)])
def test_a_curve_drawn_along_a_wall_or_across_the_floor_is_meshed_with_it(load, ends):
    mesh = load(OCC + HALL + line("door", *ends), 0.5)
    assert mesh_quality(mesh).curve_lengths == pytest.approx(
        {"exit": 5, "door": math.dist(ends[:2], ends[2:])}
    )
    assert walls(mesh) == pytest.approx(28)


@pytest.mark.parametrize(
    ("more", "message", "lengths"),
    [
        ('Physical Curve("exit 2") = Curve In BoundingBox {1, 1, -1, 2, 2, 1};', "'exit 2' is empty", {}),
        ('Physical Surface("stair") = {};', "'stair' is empty", {}),
        ('Physical Curve("back") = {14, 77};', "77", {"back": 5}),
        (line("far", -1, 0, -1, 2), "2 m of the 2 m of 'far'", {"far": 0}),
        (line("over", 0, 4, 0, 7), "2 m of the 3 m of 'over'", {"over": 1}),
    ],
)
@pytest.mark.parametrize("kernel", ["", OCC])
def test_groups_that_are_empty_or_off_the_mesh_are_warned_of(load, kernel, more, message, lengths):
    with pytest.warns(CrowdWarning, match=message):
        mesh = load(kernel + HALL + more, 0.5)
    assert mesh_quality(mesh).curve_lengths == pytest.approx({"exit": 5} | lengths)


def test_lost_groups_of_a_saved_mesh_are_warned_of(saved):
    with pytest.warns(CrowdWarning, match="1.1 m of the 1.1 m of 'door'"):
        load_mesh(saved(HALL + line("door", 0, 1.3, 0, 2.4) + "Mesh 2;"))
    with pytest.warns(CrowdWarning) as caught:
        load_mesh(saved(HALL + "Mesh.SaveAll = 1; Mesh.MshFileVersion = 2.2; Mesh 2;"))
    assert "SaveAll" in str(caught[0].message)


@pytest.mark.parametrize(
    "commands",
    [
        "Mesh.ScalingFactor = 0.3048; Mesh 2;",
        "Mesh 2; For i In {1:2}\n RefineMesh;\n EndFor\n If (0)\n RefineMesh;\n EndIf",
        "Mesh 2; RecombineMesh; SetOrder 2; RefineMesh;",
        'dim = 2; Mesh dim; OptimizeMesh "Laplace2D"; Coherence Mesh; RenumberMeshNodes;',
        "Mesh 2; TransformMesh {2, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0};",
        "Mesh 2; PartitionMesh 2;",
    ],
)
def test_a_script_gives_the_mesh_that_gmsh_saves_of_it(load, saved, commands):
    script = HALL + "MeshSize{11:14} = 1;" + commands
    ours, theirs = mesh_quality(load(script)), mesh_quality(load_mesh(saved(script)))
    assert (ours.triangles, ours.quads) == (theirs.triangles, theirs.quads)
    assert (ours.area, ours.shortest_edge) == pytest.approx((theirs.area, theirs.shortest_edge))
    assert ours.curve_lengths == pytest.approx(theirs.curve_lengths)


def test_size_is_that_of_the_finished_mesh_in_metres(load):
    mesh = load(HALL + "Mesh.ScalingFactor = 2; Mesh 2; RefineMesh;", 0.5)
    assert mesh_quality(mesh).area == pytest.approx(180)
    assert mesh.size == pytest.approx(0.5, rel=0.1)


def test_what_has_no_effect_is_warned_of(load):
    with pytest.warns(CrowdWarning, match="Put `Mesh 2;` before it"):
        load(HALL + "RefineMesh;", 1)
    with pytest.warns(CrowdWarning, match=r"size 0\.2 does not hold"):
        load(HALL + "Transfinite Curve{11:14} = 6; Transfinite Surface{1};", 0.2)
    with pytest.warns(CrowdWarning, match="ScalingFactor of 3 gives way"):
        assert mesh_quality(load(HALL + "Mesh.ScalingFactor = 3;", 1, unit=2)).area == pytest.approx(180)


@pytest.mark.parametrize(
    "more",
    [
        'Field[1] = MathEval; Field[1].F = "0.001 + x / 1e4"; Background Field = 1;',
        "Transfinite Curve{11:14} = 10000; Transfinite Surface{1};",
        "MeshSize{11:13} = 0.0005; MeshSize{14} = 0.004;",
        "Mesh 2; For i In {1:12}\n RefineMesh;\n EndFor",
    ],
)
def test_a_script_that_asks_for_too_many_cells_is_refused_before_they_are_made(load, more):
    with pytest.raises(CrowdError, match="limit is 5,000,000"):
        load(HALL + more)


def test_a_small_fine_patch_is_not_taken_for_too_many_cells(load):
    assert len(load(HALL + "MeshSize{11:13} = 1; MeshSize{14} = 1e-5;", max_cells=20_000).cells) > 100


@pytest.mark.parametrize(
    "options",
    [
        "Mesh.MshFileVersion = 2.2; Mesh.SaveParametric = 1;",
        "Mesh.ElementOrder = 4; Mesh.SecondOrderIncomplete = 1;",
    ],
)
def test_rare_forms_of_mesh_are_read(saved, options):
    path = saved(HALL + options + "Mesh 2;")
    path.write_bytes(path.read_bytes() + b"Drawn in May\n")
    found = mesh_quality(load_mesh(path))
    assert (found.area, found.curve_lengths["exit"]) == pytest.approx((45, 5))


def test_a_room_in_millimetres(write, saved):
    script = box(1, 0, 0, 9000, 5000) + "MeshSize{11:14} = 500; Mesh 2;"
    for path in (write("room.geo", script), saved(script)):
        with pytest.warns(CrowdWarning, match='9 x 5 m with unit="mm"'):
            load_mesh(path)
        assert mesh_quality(load_mesh(path, unit="MM")).area == pytest.approx(45)
        assert mesh_quality(load_mesh(path, unit="m")).area == pytest.approx(45e6)
    plan = write("room.wkt", "POLYGON ((0 0, 900 0, 900 500, 0 500, 0 0))")
    assert mesh_quality(load_mesh(plan, 1, unit="cm")).area == pytest.approx(45)


def test_a_door_in_a_compound_curve_keeps_its_width(load):
    mesh = load(HALL + "Compound Curve{11, 12};", size=0.5)
    assert mesh_quality(mesh).curve_lengths["exit"] == pytest.approx(5)


def with_holes(*corners):
    holes = "".join(box(n, *each).partition("Plane")[0] for n, each in enumerate(corners, 2))
    loops = ", ".join(str(10 * n) for n in range(1, len(corners) + 2))
    return holes + box(1, 0, 0, 9, 5).replace("{10};", f"{{{loops}}};")


def test_a_room_that_gmsh_could_not_mesh_is_not_left_out(load):
    """Its hole lies on the wall. gmsh itself goes on with the lobby alone."""
    with pytest.raises(CrowdError, match="no cells in surface 1"):
        load(with_holes((4, 0, 6, 3)) + box(9, 10, 0, 12, 5) + "General.Verbosity = 1;", size=0.5)


@pytest.mark.parametrize("kernel", ["", OCC])
@pytest.mark.parametrize(
    ("script", "said"),
    [
        (with_holes((4, -0.01, 6, 3)), r"cross at \([46], 0\)"),
        (with_holes((1, 1, 3, 3), (2, 2, 4, 4)), r"cross at \((2, 3|3, 2)\)"),
        (with_holes((1, 1, 3, 3), (1, 1, 3, 3)), "run twice"),
        (box(1, 0, 0, 9, 5).replace("{9, 0, 0}", "{9, 7, 0}"), "cross in the loop"),
    ],
)
def test_loops_that_cross_are_refused(load, kernel, script, said):
    with pytest.raises(CrowdError, match=said):
        load(kernel + script, size=0.5)


@pytest.mark.parametrize("kernel", ["", OCC])
def test_a_hole_that_was_never_listed_is_warned_of(load, kernel):
    def with_loop(*corners):
        return kernel + box(2, *corners).partition("Plane")[0] + HALL

    with pytest.warns(CrowdWarning, match=r"The loop through \([46], [13]\) lies on the floor"):
        load(with_loop(4, 1, 6, 3), size=1)
    load(with_loop(9, 1, 11, 3), size=1)
    load(with_loop(4, 1, 6, 3) + "Curve{21:24} In Surface{1};", size=1)


def test_an_old_style_surface_is_checked_too(load):
    with pytest.raises(CrowdError, match="cross at"):
        load(with_holes((4, -1, 6, 3)).replace("Plane Surface", "Ruled Surface"), size=0.5)


def test_an_open_loop_gets_gmshs_own_error(load):
    with pytest.raises(CrowdError, match="closed loop"):
        load(box(1, 0, 0, 9, 5).replace("11:14", "11:13"), size=0.5)


def test_a_transfinite_mesh_that_spills_over_a_corner_is_refused(load):
    script = box(1, 0, 0, 9, 5).replace("{9, 5, 0}", "{1, 1, 0}") + "Transfinite Curve{:} = 9;"
    assert mesh_quality(load(script)).area == pytest.approx(7)
    with pytest.raises(CrowdError, match="surface 1 fold over"):
        load(script + "Transfinite Surface{1};")


def test_a_pillar_may_stand_close_to_a_round_wall(load):
    disks = "Disk(1) = {0, 0, 0, 20}; Disk(2) = {19.49 * Cos(0.05), 19.49 * Sin(0.05), 0, 0.5};"
    mesh = load(OCC + disks + "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}", size=0.5)
    assert mesh_quality(mesh).area == pytest.approx(math.pi * (400 - 0.25), rel=1e-3)


@pytest.mark.parametrize("classify", [0, 1])
def test_a_compound_surface_is_whole(load, classify):
    script = OCC + "Rectangle(1) = {0, 0, 0, 4, 5}; Rectangle(2) = {4, 0, 0, 5, 5}; Coherence;"
    mesh = load(script + f"Compound Surface{{1, 2}}; Mesh.CompoundClassify = {classify};", size=0.5)
    assert mesh_quality(mesh).area == pytest.approx(45)


def test_a_point_is_no_exit(load):
    with pytest.warns(CrowdWarning, match="Physical Point 'exit_2' has no width"):
        load(HALL + 'Physical Point("exit_2") = {11};', size=1)
