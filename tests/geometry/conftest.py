import json

import pytest


@pytest.fixture
def outside_file(outside):
    """Finds a file by other people, with the figures that gmsh, Shapely and ezdxf measured for it."""
    entries = {entry["path"]: entry for entry in json.loads((outside / "manifest.json").read_text())}
    return lambda name: (outside / name, entries[name]["expected"])
