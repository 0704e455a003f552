"""The meshes of one room as gmsh saves it in many forms, and meshes by other people."""

import subprocess
import sys

import numpy as np
import pytest

from crowdfv import CrowdError, load_mesh, mesh_quality

WRITER = """
import gmsh
gmsh.initialize([], readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
model, geo = gmsh.model, gmsh.model.geo
for tag, (x, y) in enumerate([(0, 0), (1, 0), (3, 0), (3, 2), (1, 2), (0, 2)], 1):
    geo.addPoint(x, y, 0, 0.5, tag)
for tag, ends in enumerate([(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (1, 6), (2, 5)], 1):
    geo.addLine(*ends, tag)
geo.addPlaneSurface([geo.addCurveLoop([1, 7, 5, -6])], 1)
geo.addPlaneSurface([geo.addCurveLoop([7, -4, -3, -2])], 2)  # Clockwise.
geo.synchronize()
for dim, tags, tag, name in [
    (1, [3], 1, "exit Süd"), (1, [3, 4], 2, ""), (1, [7], 3, "start"),
    (2, [1], 1, "start"), (2, [1, 2], 5, "")
]:
    model.addPhysicalGroup(dim, tags, tag, name)
model.mesh.setPeriodic(1, [3], [6], [1, 0, 0, 3, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
model.mesh.setRecombine(2, 2)
model.mesh.generate(2)

def save(name, **options):
    defaults = {"MshFileVersion": 4.1, "Binary": 0, "SaveAll": 0, "SaveParametric": 0}
    for key, value in (defaults | options).items():
        gmsh.option.setNumber("Mesh." + key, value)
    gmsh.write(name + ".msh")

save("text")
save("binary", Binary=1)
save("old", MshFileVersion=2.2)
save("old_binary", MshFileVersion=2.2, Binary=1)
save("all", SaveAll=1)
save("parametric", SaveParametric=1)
model.mesh.setOrder(3)
save("cubic")
model.mesh.setOrder(1)
tags = model.mesh.getNodes()[0]
model.mesh.renumberNodes(tags, 5000 - 7 * tags)
save("sparse")
model.removePhysicalGroups([(2, 1), (2, 5)])
save("no_cells")
"""
OUTSIDE = """skfem_annulus skfem_beams skfem_cylinder_stokes skfem_internal skfem_mixedtriquad
skfem_quadratic_tri skfem_tagged_gmsh4 gridap_periodic firedrake_broken_rogue_point firedrake_square_binary
petsc_square_bin_physnames petsc_square_quad petsc_surfacesphere_bin"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    subprocess.run([sys.executable, "-c", WRITER], cwd=folder, check=True)
    return lambda name: folder / f"{name}.msh"


@pytest.fixture
def no_gmsh(monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: pytest.fail("gmsh was started"))


def check_room(mesh, periodic=True):
    found = mesh_quality(mesh)
    assert found.area == pytest.approx(6)
    assert found.triangles > 0
    assert found.quads > 0
    assert found.curve_lengths == pytest.approx({"exit Süd": 2, "2": 4, "start": 2})
    assert found.region_areas == pytest.approx({"start": 2, "5": 6})
    if periodic:
        first, second = mesh.points[mesh.periodic].transpose(1, 0, 2, 3)
        assert np.abs(first - second) == pytest.approx(np.broadcast_to([3, 0], (4, 2, 2)), abs=1e-9)


@pytest.mark.parametrize("form", ["text", "binary", "old", "old_binary", "all", "cubic", "sparse"])
def test_ordinary_forms_are_read_without_gmsh(saved, no_gmsh, form):
    # gmsh 4.15 leaves the periodic sides out of MSH 2.2.
    check_room(load_mesh(saved(form)), periodic=not form.startswith("old"))


def test_periodic_sides_in_the_old_format(write, no_gmsh):
    sections = {
        "MeshFormat": "2.2 0 8",
        "Nodes": "6\n60 0 0 0\n50 1 0 0\n40 2 0 0\n30 0 1 0\n20 1 1 0\n10 2 1 0",
        "Elements": "2\n1 3 2 0 1 60 50 20 30\n2 3 2 0 1 50 40 10 20",
        "Periodic": "1\n1 2 4\n2\n40 60\n10 30",
    }
    mesh = load_mesh(
        write("a.msh", "".join(f"${key}\n{text}\n$End{key}\n" for key, text in sections.items()))
    )
    assert mesh.points[mesh.periodic].mean(axis=2).tolist() == [[[2, 0.5], [0, 0.5]]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mesh_that_went_through_an_editor(saved, write, encoding):
    text = "\n" + saved("text").read_text(encoding="utf-8")
    check_room(load_mesh(write("a.MSH", text.replace("\n", "\r\n").encode(encoding))))


def test_gmsh_reads_the_rest_but_runs_no_file_beside_it(saved, write, tmp_path):
    write("a.msh.opt", f'SystemCall "touch {tmp_path}/mark";\n')
    check_room(load_mesh(write("a.msh", saved("parametric").read_bytes())))
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("head", ["", "// $MeshFormat\n", "$MeshFormat\n9 0 8\n$EndMeshFormat\n"])
def test_a_script_named_msh_is_not_run(write, tmp_path, head):
    with pytest.raises(CrowdError):
        load_mesh(write("a.msh", f'{head}SystemCall "touch {tmp_path}/mark";\n$EndElements\n'))
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("form", ["text", "binary", "old", "old_binary"])
def test_truncated_meshes_are_refused(saved, write, form):
    data = saved(form).read_bytes()
    for length in [*np.random.default_rng(1).integers(30, len(data) - 20, 20), data.index(b"$Elements")]:
        with pytest.raises(CrowdError, match="truncated"):
            load_mesh(write("a.msh", data[:length]))


@pytest.mark.parametrize("form", ["text", "old"])
def test_a_mesh_with_a_piece_missing_is_refused(saved, write, form):
    data = saved(form).read_bytes()
    for section in (b"$EndNodes", b"$EndElements"):
        end = data.index(section)
        with pytest.raises(CrowdError, match="damaged"):
            load_mesh(write("a.msh", data[: end - 200] + b"\n" + data[end:]))


def test_a_mesh_without_cells_is_explained(saved):
    with pytest.raises(CrowdError, match="Physical Surface"):
        load_mesh(saved("no_cells"))


def test_a_ready_mesh_takes_no_size(saved):
    with pytest.raises(CrowdError, match="meshed already"):
        load_mesh(saved("text"), 0.1)


@pytest.mark.parametrize("name", OUTSIDE.split())
def test_outside_meshes_match_what_gmsh_measured(outside_file, no_gmsh, name):
    path, expected = outside_file(f"meshes/{name}.msh")
    if expected["refuse"]:
        with pytest.raises(CrowdError, match=r"3D mesh|closed 3D shell"):
            load_mesh(path)
        return
    mesh = load_mesh(path)
    found = mesh_quality(mesh)
    curves, surfaces = expected["physical_curves"], expected["physical_surfaces"]
    assert len(mesh.cells) == expected["cells_2d"]
    assert found.area == pytest.approx(expected["area"], rel=1e-12)
    assert found.curve_lengths == pytest.approx(
        {c["name"] or str(c["tag"]): c["length"] for c in curves}, rel=1e-12
    )
    assert found.region_areas == pytest.approx(
        {s["name"] or str(s["tag"]): s["area"] for s in surfaces}, rel=1e-12
    )
    assert bool(len(mesh.periodic)) == ("periodic" in name)
