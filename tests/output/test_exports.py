"""Exports as VTK's own reader sees them, and the report as Chromium does."""

import csv
import json
import os
import shutil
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


@pytest.fixture
def browser(tmp_path):
    from selenium import webdriver

    chromium, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = "gpu quic background-networking component-update sync dev-shm-usage".split()  # noqa: SIM905
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += [f"--disable-{feature}" for feature in quiet] + ["--host-resolver-rules=MAP * ~NOTFOUND"]
    for flag in flags + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def test_report_in_chromium(result, tmp_path, browser):
    from selenium.webdriver import Keys

    page = result.report(tmp_path / "report.html", title="</title><b>hall").as_uri()
    browser.get(page)

    def shown():
        return [
            slide.get_attribute("src")
            for slide in browser.find_elements("css selector", "#slides img:not([hidden])")
        ]

    first = shown()
    browser.find_element("id", "slider").send_keys(Keys.END)
    assert len(first) == len(shown()) == 1
    assert shown() != first
    assert browser.find_element("id", "clock").text == f"{result.times[-1]:.4g} s"
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 300)")
    text = browser.find_element("tag name", "body").text
    assert all(name in text for name in [*NAMES, "<b>door", "</title><b>hall"])
    assert not browser.find_elements("tag name", "b")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    fetched = {request["request"]["url"] for request in requests if request["documentURL"] == page}
    assert {url for url in fetched if not url.startswith("data:")} == {page}
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
