"""Meshing where pip has no gmsh. The wheel's own program stands in for the system's. Areas are exact."""

import os
import sys

import pytest
import shapely

from crowdfv import CrowdError, Plan, load_mesh, mesh_quality

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
PROGRAM = "import gmsh, sys; gmsh.initialize(sys.argv, run=True); gmsh.finalize()"


@pytest.fixture
def no_module(write, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(write("broken/gmsh.py", "raise ImportError('no gmsh')").parent))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


@pytest.fixture
def program(no_module, write):
    write("bin/gmsh", f'#!/bin/sh\nexec "{sys.executable}" -E -c "{PROGRAM}" "$@"\n').chmod(0o755)


def test_the_program_meshes_a_script(program):
    found = mesh_quality(load_mesh("door", 1, {"side": 20, "door_width": 4}, unit=0.5))
    assert (found.area, found.curve_lengths["exit"]) == pytest.approx((100, 2))
    assert found.size == pytest.approx(1, rel=0.1)


def test_the_program_meshes_a_plan(program):
    curves = {"exit": "LINESTRING (6 1, 6 2)", "line": "LINESTRING (4 1, 4 3)"}
    plan = Plan(shapely.box(0, 0, 6, 4) - shapely.box(1, 1, 2, 2), curves, {"start": shapely.box(0, 0, 3, 4)})
    found = mesh_quality(load_mesh(plan, 0.5, cells="quads"))
    assert (found.area, found.triangles, found.region_areas["start"]) == pytest.approx((23, 0, 11))
    assert found.curve_lengths == pytest.approx({"exit": 1, "line": 2})


def test_the_programs_errors_are_passed_on(program, write):
    with pytest.raises(CrowdError, match="DefineConstant"):
        load_mesh(write("room.geo", "depth = 1;"), parameters={"depth": 3})


def test_the_program_leaves_out_no_surface(program, write):
    corners = enumerate([(0, 0), (9, 0), (0, 9), (1, 0), (3, 0), (2, 2)], 1)
    script = "".join(f"Point({tag}) = {{{x}, {y}, 0}};" for tag, (x, y) in corners)
    script += "".join(f"Line({tag}) = {{{tag}, {end}}};" for tag, end in enumerate([2, 3, 1, 5, 6, 4], 1))
    script += "Curve Loop(1) = {1:3}; Curve Loop(2) = {4:6}; Plane Surface(1) = {1, 2};"
    with pytest.raises(CrowdError, match="no cells in surface 1"):
        load_mesh(write("room.geo", script), 1)


def test_without_any_gmsh_the_remedy_is_named(no_module):
    with pytest.raises(CrowdError, match="apt-get install python3-gmsh"):
        load_mesh("door")
