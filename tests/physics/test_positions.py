"""Starting positions: read as people save them, and spread without losing anyone."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import box, random_room

import crowdfv as cf


def start(mesh, *crowds, rules=None):
    return cf.Run(cf.Scenario(mesh, cf.Hughes(), crowds, rules, until=1))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n1.5,2\n-3,0.25\n", "utf-8"),
        ("x,y\r\n1.5,2\r\n\r\n-3,0.25", "utf-8-sig"),
        ("Y\tX\n2\t1.5\n0.25\t-3\n", "utf-16"),
        ("Plätze, Saal 1;;\n;;\nName;X [m];Y [m]\nJörg;1,5;2\nZoë;-3;0,25\n;;\n", "cp1252"),
        ('x,y,\n"1,5","2",\n"-3","0,25",\n', "utf-8"),
        ("id x/cm y/cm\n1  150  200\n2 -300   25\n", "utf-8"),
        ("# x y\n1.5 2\n-3 0.25\n", "utf-8"),
        ("1.5,2\n-3,2.5e-1\n", "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "Plätze 1.CSV"
    path.write_bytes(text.encode(encoding))
    assert cf.Crowd(positions=path).positions == ((1.5, 2), (-3, 0.25))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,5,2,5\n", "line 2.*4 values under 2"),
        ("x;y\n1,5;2\n1.234;3\n", "line 3.*'1.234'"),
        ("x,y\n1,nan\n", "line 2.*'nan'"),
        ("a,b,c\n1,2,3\n", "no columns headed x and y"),
        ("x,y\n", "no positions"),
        ("who,x,y\nA,1,2\nTotal,1,2\n", "line 3.*no person"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(cf.CrowdError, match=message):
        cf.Crowd(positions=tmp_path / "people.csv")


@given(st.integers(0, 10_000), st.integers(1, 25))
def test_everyone_is_kept_under_the_maximum(seed, people):
    mesh = random_room(seed)
    huddle = mesh.arrays.centroids[np.random.default_rng(seed).integers(4, size=people)]
    run = start(mesh, cf.Crowd(positions=huddle), cf.Crowd(density=1))
    assert run.inside == pytest.approx(people + mesh.arrays.volumes.sum(), rel=1e-13)
    assert 0 <= run.field().min() <= run.field().max() < 5.4


def test_a_person_is_centred_on_their_place():
    for mesh, place in [(box(10, 5, 0.1), (3.3, 2.2)), (cf.interval(0, 10, 100), (3.3,))]:
        density = start(mesh, cf.Crowd(positions=[place]), rules={"left": cf.Exit()}).field()
        assert (density * mesh.cellVolumes) @ mesh.cellCenters.value.T == pytest.approx(place, abs=2e-3)


def test_nobody_is_spread_through_a_thin_wall():
    plan = cf.Plan(shapely.box(0, 0, 10, 10) - shapely.box(5, 0, 5.03, 9), {"exit": "LINESTRING (0 0, 0 1)"})
    run = start(cf.load_mesh(plan, 0.4), cf.Crowd(positions=[(4.95, 1)] * 30))
    assert run.inside == pytest.approx(30)
    assert not run.field()[run.mesh.arrays.centroids[:, 0] > 5].any()


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([(1, 1), (11, 1)], r"number 2, at \(11"),
        ([(1, 1)] * 280, "More people than fit"),
        ([1, 2], r"\(x, y\)"),
        ([(1, np.nan)], "finite"),
    ],
)
def test_impossible_positions_are_refused(positions, message):
    with pytest.raises(cf.CrowdError, match=message):
        start(box(10, 5, 0.4), cf.Crowd(positions=positions))
