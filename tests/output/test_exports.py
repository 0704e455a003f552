"""Exports as VTK's own reader sees them, and as a spreadsheet does."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

import crowdfv as cf
from crowdfv.files import write_csv

NAMES = ["<b>x", '=1+1 "é" & $']


@pytest.fixture(scope="module")
def result():
    plan = cf.Plan(shapely.box(0, 0, 6, 3), {"<b>door": "LINESTRING (6 1, 6 2)"})
    crowds = [cf.Crowd(people=8, group=name) for name in NAMES]
    rules = {"<b>door": cf.Exit()}
    return cf.simulate(cf.Scenario(plan, cf.Hughes(), crowds, rules, size=0.5, cells="mixed", save_every=4))


def test_vtk_reads_the_series_after_it_has_moved(result, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    result.export(tmp_path / "first" / "Säle & co.pvd")
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    entries = list(ElementTree.parse(moved / "Säle & co.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == list(result.times)
    for entry, t in zip(entries, result.times, strict=True):
        reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
        reader.SetFileName(str(moved / entry.get("file")))
        sizes.SetInputConnection(reader.GetOutputPort())
        sizes.Update()
        data = sizes.GetOutput().GetCellData()
        for group in NAMES:
            people = vtk_to_numpy(data.GetArray(f"density {group}")) @ vtk_to_numpy(data.GetArray("Area"))
            assert people == pytest.approx(result.inside(t, group=group))
        assert data.GetArray("velocity").GetNumberOfComponents() == 3


def read(path):
    return list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_csv(result, tmp_path):
    header, *rows = read(result.export(tmp_path / "count.csv"))
    assert header == ["time (s)", "inside", *(f"inside {name}" for name in NAMES), "passed <b>door"]
    np.testing.assert_allclose(np.array(rows, float)[:, [1, 4]].sum(axis=1), 16)
    header, *rows = read(result.export(tmp_path / "cells.csv", t=2))
    cells = dict(zip(header, np.array(rows, float).T, strict=True))
    assert cells["density"] @ cells["area"] == pytest.approx((result.inside(0) + result.inside(4)) / 2)
    assert read(write_csv(tmp_path / "text.csv", ["=1+1"], [["@x", -1.5]])) == [["'=1+1"], ["'@x", "-1.5"]]
