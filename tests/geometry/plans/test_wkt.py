import pytest
import shapely

from crowdfv import CrowdError, CrowdWarning, load_mesh, load_plan, mesh_quality

FLOOR = "POLYGON ((0 0, 10.5 0, 10.5 6, 0 6, 0 0), (4 2, 5 2, 5 3, 4 3, 4 2))"


def collection(*members):
    return f"GEOMETRYCOLLECTION ({', '.join(members)})" if members else "GEOMETRYCOLLECTION EMPTY"


def box(*bounds):
    return shapely.box(*bounds).wkt


def test_five_collections_give_exits_and_starting_areas(write):
    exits = collection(box(9, 1, 10, 3), "LINESTRING (0 1, 0 2.5)", box(2, 6, 4, 7))
    text = collection(
        collection(FLOOR), exits, collection(box(1, 1, 3, 4)), collection("POINT (1 1)"), collection()
    )
    found = mesh_quality(load_mesh(write("a.wkt", text), 0.5))
    assert found.area == pytest.approx(62)
    assert found.region_areas == pytest.approx({"exit_1": 2, "start_1": 6})
    assert found.curve_lengths == pytest.approx({"exit_2": 1.5, "exit_3": 2}, rel=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        collection(FLOOR),
        FLOOR.lower(),
        FLOOR.encode("utf-8-sig"),
        FLOOR.replace(", ", ",\r\n\r\n\t").encode("utf-16"),
        f'Erdgeschoß (Süd)\nWKT\n"{FLOOR}"\n'.encode("cp1252"),
        f"SRID=25832;{FLOOR};",
        FLOOR.replace(", ", ",\xa0"),
        shapely.force_3d(shapely.from_wkt(FLOOR), 3).wkt,
    ],
    ids=["collection", "lower case", "mark", "utf-16", "title", "srid", "hard spaces", "height"],
)
def test_files_as_people_save_them(write, content):
    assert load_plan(write("é plan.WKT", content)) == load_plan(write("clean.wkt", FLOOR))


def test_overlaps_and_invalid_polygons_are_mended_and_reported(write):
    hole_through_wall = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (-1 1, 1 1, 1 2, -1 2, -1 1))"
    plan = load_plan(write("a.wkt", collection(hole_through_wall, box(3, 0, 6, 4))))
    assert plan.walkable.area == pytest.approx(23)
    assert [note.split()[0] for note in plan.notes] == ["Mended", "Merged"]


def test_units(write):
    path = write("a.wkt", box(0, 0, 10_000, 6000))
    assert load_plan(path, unit="mm").walkable.area == pytest.approx(60)
    with pytest.warns(CrowdWarning, match="10000 m across"):
        load_plan(path)
    with pytest.raises(CrowdError, match="'mm'"):
        load_plan(path, unit="mn")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no WKT geometry"),
        (FLOOR[:-9], "not valid WKT"),
        (FLOOR.replace(",", ";").replace(".", ","), "decimal points"),
        (f"{FLOOR}\n{FLOOR}", "one geometry"),
        ("LINESTRING (0 0, 1 1)", "no polygon"),
        (FLOOR.replace("10.5", "inf"), "infinite"),
        (f"SRID=4326;{FLOOR}", "degrees"),
        ("GEOMETRYCOLLECTION (" * 100_000, "nests"),
        (FLOOR + " " * 20_000_000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_are_explained(write, text, message):
    with pytest.raises(CrowdError, match=message):
        load_plan(write("a.wkt", text))
