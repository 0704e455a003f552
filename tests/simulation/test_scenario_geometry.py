"""A scenario's geometry: its unit, files that are edited, and copies. Areas are exact."""

import copy
import json
import pickle

import fipy
import pytest

import crowdfv as cf
from crowdfv.cli.main import main

ROOM = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, width, 3000};
Physical Curve("exit") = {2}; Physical Surface("room") = {1};
"""


def area(mesh):
    return mesh.arrays.volumes.sum()


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "width.geo").write_text("width = 5000;")
    (tmp_path / "room.geo").write_text('Include "width.geo";\n' + ROOM)
    return cf.Scenario(tmp_path / "room.geo", cf.Hughes(), [cf.Crowd(people=10)], size=0.5, unit="mm")


def test_the_unit_goes_through_files_resuming_and_studies(scenario, tmp_path, capsys):
    path = cf.save_scenario(scenario, tmp_path / "room.toml")
    assert area(cf.load_scenario(path).mesh) == pytest.approx(15)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.t > 1 and run.stop()])
    resumed = cf.resume(tmp_path / "run.h5", scenario=scenario)
    assert resumed.evacuation_time == cf.simulate(scenario).evacuation_time
    assert area(cf.load_result(tmp_path / "run.h5").scenario.replace(size=1).mesh) == pytest.approx(15)
    swept = cf.sweep(scenario, {"size": [0.5]}, executor=1)
    assert swept["evacuation_time"][0] == resumed.evacuation_time
    main(["mesh", str(scenario.geometry), "--unit", "0.002", "--json", "-o", str(tmp_path / "a.png")])
    assert json.loads(capsys.readouterr().out)["area"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": "mmm"}, "Did you mean 'mm'"),
        ({"unit": 0}, "greater than 0"),
        ({"mesh_options": {"unit": "cm"}}, "twice"),
        ({"geometry": cf.interval(0, 1, 4), "size": None, "unit": "cm"}, "in metres"),
    ],
)
def test_a_bad_unit_is_explained(scenario, changes, message):
    with pytest.raises(cf.CrowdError, match=message):
        scenario.replace(**changes)


def test_a_mesh_is_made_again_only_when_one_of_its_files_is_edited(scenario, tmp_path):
    first = scenario.mesh
    assert scenario.mesh is first
    (tmp_path / "width.geo").write_text("width = 7000;")
    assert area(scenario.mesh) == pytest.approx(21)
    (tmp_path / "room.geo").unlink()
    assert area(scenario.mesh) == pytest.approx(21)


def test_an_edited_plan_is_read_again_but_a_stored_result_keeps_its_mesh(tmp_path):
    path = tmp_path / "room.wkt"
    path.write_text("POLYGON ((0 0, 4 0, 4 3, 0 3, 0 0))")
    model = cf.Hughes(route=cf.Direction((1, 0)))
    scenario = cf.Scenario(path, model, [cf.Crowd(people=5)], size=1, until=1)
    cf.simulate(scenario, tmp_path / "run.h5")
    path.write_text("POLYGON ((0 0, 6 0, 6 3, 0 3, 0 0))")
    assert area(cf.simulate(scenario).mesh) == pytest.approx(18)
    assert area(cf.load_result(tmp_path / "run.h5").scenario.mesh) == pytest.approx(12)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_copies_keep_the_names_of_a_fipy_mesh(twin_of):
    mesh = fipy.Grid2D(nx=6, ny=3)
    mesh.physicalFaces = {"exit": mesh.facesRight}  # as Gmsh2D has them
    scenario = cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(people=10)])
    twin = twin_of(scenario).replace(cfl=0.9)
    assert cf.simulate(twin).evacuation_time == cf.simulate(scenario).evacuation_time
