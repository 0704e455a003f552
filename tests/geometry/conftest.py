import json

import pytest


@pytest.fixture
def outside_file(outside):
    """Finds a file by other people, with the figures that gmsh, Shapely and ezdxf measured for it."""
    entries = {entry["path"]: entry for entry in json.loads((outside / "manifest.json").read_text())}
    return lambda name: (outside / name, entries[name]["expected"])


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
