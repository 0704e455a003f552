"""From a scenario to plain tables: each `Value` becomes its `type` and its fields. `rebuild` goes back."""

import dataclasses
import os
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np
import shapely

from crowdfv.errors import CrowdError
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.interval import interval
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.plans.plan import Plan
from crowdfv.physics.distributions import Distribution
from crowdfv.storage.toml_text import Table
from crowdfv.values import Value

# The types of what text cannot hold. Their tables only say enough to recognise it.
PYTHON, MESH = "Python", "Mesh"


class _NotStored(CrowdError, AttributeError):
    pass


class Absent:
    """Stands in a stored scenario for a function or a user's own class, of which only `table` was kept."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def __call__(self, *_: Any) -> NoReturn:
        raise _NotStored(
            f"{self!r} is Python code, which a result file does not hold. Use your own scenario."
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "table":
            raise AttributeError(name)
        return self.table[name] if name in self.table else self()

    def __repr__(self) -> str:
        fields = ", ".join(
            f"{name}={Absent(item) if isinstance(item, dict) and 'type' in item else item!r}"
            for name, item in self.table.items()
            if name != "type"
        )
        return (
            self.table["text"] if self.table.get("type") == PYTHON else f"{self.table.get('type')}({fields})"
        )


def type_name(cls: type) -> str:
    """A user's class goes by its module too, so that it is never taken for one of ours."""
    return cls.__name__ if cls.__module__.startswith("crowdfv.") else f"{cls.__module__}.{cls.__name__}"


def describe(thing: Any) -> Any:
    """Tables, lists, texts and numbers for anything in a scenario. Defaults are spelt out, but for None."""
    if isinstance(thing, np.generic):
        thing = thing.item()
    if type(thing) in (bool, int, float, str):
        return thing
    if thing is None:
        return {"type": "None"}
    if isinstance(thing, Absent):
        return thing.table
    if isinstance(thing, os.PathLike):
        return os.fsdecode(thing).replace(os.sep, "/")
    if isinstance(thing, shapely.Geometry):
        return shapely.to_wkt(thing, rounding_precision=40)  # the shortest digits that read back exactly
    if isinstance(thing, Distribution):
        return {"type": thing.name, **thing.parameters}
    if isinstance(thing, Value | Plan):
        fields = {
            field.name: describe(getattr(thing, field.name))
            for field in dataclasses.fields(thing)  # type: ignore[arg-type]
            if field.init and not (field.default is None and getattr(thing, field.name) is None)
        }
        return {"type": type_name(type(thing))} | {
            name: item for name, item in fields.items() if name != "type"
        }
    if isinstance(thing, Mapping) and all(isinstance(key, str) for key in thing):
        return {key: describe(item) for key, item in thing.items()}
    if isinstance(thing, list | tuple):
        return [describe(item) for item in thing]
    if hasattr(type(thing), "cellVolumes"):
        return _describe_mesh(as_mesh(thing))
    if isinstance(thing, np.ndarray) and thing.dtype.kind in "biuf":
        return {"type": PYTHON, "text": f"array of shape {thing.shape} and checksum {_checksum(thing)}"}
    return {"type": PYTHON, "text": str(getattr(thing, "__name__", type(thing).__name__))}


def tables_in(data: Any, place: str = "") -> Iterator[tuple[str, Table]]:
    """Every table in a description, with its place."""
    if isinstance(data, dict):
        yield place, data
    if isinstance(data, dict | list):
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from tables_in(item, inside(place, key))


def inside(place: str, key: str | int) -> str:
    """The place of a table's key or a list's item, for a message."""
    return f"{place}[{key}]" if isinstance(key, int) else f"{place}.{key}".lstrip(".")


def _describe_mesh(mesh: Mesh) -> Table:
    if mesh.dim == 1 and not mesh.regions and all(len(ends) == 1 for ends in mesh.curves.values()):
        x = mesh.points[:, 0].tolist()
        places = {name: x[ends[0, 0]] for name, ends in mesh.curves.items()}
        points = {name: place for name, place in places.items() if name not in ("left", "right")}
        line: Table = {
            "a": min(x),
            "b": max(x),
            "cells": len(mesh.cells),
            "periodic": bool(len(mesh.periodic)),
        }
        try:
            if _mesh_checksum(interval(**line, points=points)) == _mesh_checksum(mesh):
                return {"type": "interval", **line, "points": points}
        except CrowdError:
            pass  # its cells are uneven
    return {"type": MESH, "text": f"{len(mesh.cells)} cells of checksum {_mesh_checksum(mesh)}"}


def _mesh_checksum(mesh: Mesh) -> str:
    named = *mesh.curves.values(), *mesh.regions.values()
    return _checksum(
        mesh.points, mesh.cells, mesh.periodic, *named, () if mesh.heights is None else mesh.heights
    )


def _checksum(*arrays: Any) -> str:
    return f"{zlib.crc32(b''.join(np.asarray(array, '<f8').tobytes() for array in arrays)):08x}"
