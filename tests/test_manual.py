"""Every Python block of the README and the manual runs, and every public name is explained and used."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import crowdfv as cf

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs" / "models").glob("*.md")),
]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), names)
    pyplot.close("all")
    if page.name == "README.md":  # the narrowing's capacity, and the walk
        assert 0 < names["result"].evacuation_time - 299.5 / (2.4 * cf.Weidmann().capacity) < 20
        assert (tmp_path / "hall.gif").stat().st_size > 10_000


@pytest.mark.parametrize("name", cf.__all__)
def test_public_name_is_documented(name):
    thing = getattr(cf, name)
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{name}("), "that docstring is the dataclass's own"
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
            assert inspect.getdoc(getattr(thing, member)), f"{name}.{member} has no docstring"
    texts = [*PAGES, *(ROOT / "examples").rglob("*.py")]
    assert any(
        re.search(rf"\b{name}\b", path.read_text(encoding="utf-8"))
        for path in texts
        if path.stem != "reference"
    )


def test_every_picture_can_be_drawn_anew():
    docs = ROOT / "docs"
    drawn = {
        f"{name}.png" for names in runpy.run_path(docs / "pictures.py")["SOURCES"].values() for name in names
    }
    assert drawn == {
        path.relative_to(docs).as_posix() for path in [*docs.glob("*.png"), *docs.glob("models/*.png")]
    }


def test_every_bundled_room_is_listed():
    page = (ROOT / "docs" / "rooms.md").read_text(encoding="utf-8")
    assert [path.stem for path in (ROOT / "meshes").glob("*.geo") if f"| `{path.stem}` |" not in page] == []
