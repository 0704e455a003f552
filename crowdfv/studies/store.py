"""A sweep's finished cases in a file, a line of JSON each, known by a digest of all that went into them."""

import dataclasses
import hashlib
import json
import os
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from crowdfv import __version__
from crowdfv.errors import CrowdError
from crowdfv.geometry.mesh import Mesh
from crowdfv.studies.table import plain

HEADER = b'{"crowdfv_sweep": 1}'
LIBRARIES = (str(Path(__file__).parents[1]), *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))


class Store:
    """The file is only ever added to, so a sweep that is killed loses no more than its last line."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).expanduser()
        self.cases: dict[str, dict[str, Any]] = {}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                file.seek(0)
                if (first := file.readline(len(HEADER))) not in (HEADER, b""):
                    raise CrowdError(f"{path} holds something other than a sweep. Give store= another name.")
                lines = file.readlines()
                file.write(b"" if first else HEADER)
        except OSError as error:
            raise CrowdError(f"Cannot keep the sweep in {path}: {error.strerror}. Choose another.") from error
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # cut short
                case = json.loads(line)
                self.cases[case["digest"]] = case["outcome"]

    def add(self, digest: str, values: Mapping[str, Any], outcome: Mapping[str, Any]) -> None:
        """Keep a case. Its `values` are there for people to read."""
        with self._path.open("a", encoding="utf-8") as file:
            file.write(
                "\n" + json.dumps({"values": plain(dict(values)), "outcome": outcome, "digest": digest})
            )


def digest(*things: Any) -> str:
    """The same in every process for equal values, meshes and functions, under one version of crowdfv."""
    total = hashlib.sha256()
    for piece in _pieces((__version__, things), ()):
        total.update(len(piece).to_bytes(8) + piece)
    return total.hexdigest()


def _pieces(thing: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    yield type(thing).__name__.encode()
    if id(thing) in within:
        return
    if isinstance(thing, str | bytes | int | float | None):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield repr((thing.dtype, thing.shape)).encode() + thing.tobytes()
    elif (parts := _parts(thing)) is not None:
        for part in parts:
            yield from _pieces(part, (*within, id(thing)))
        yield b"end"
    else:  # if these bytes differ from one process to the next, the case is merely run again
        try:
            yield cloudpickle.dumps(thing)
        except Exception:
            yield repr(thing).encode()


def _parts(thing: Any) -> Any:
    """What a thing is made of. A user's code counts in full, and a library's by its name."""
    match thing:
        case Mesh():
            return thing.__reduce__()[1]
        case Mapping():
            return thing.items()
        case list() | tuple():
            return thing
        case set() | frozenset():
            return sorted(map(digest, thing))
        case partial():
            return thing.func, thing.args, thing.keywords
        case types.MethodType():
            return thing.__func__, thing.__self__
        case types.CodeType():
            return thing.co_code, thing.co_consts, thing.co_names
        case types.FunctionType() if _is_users(thing):
            used = {
                name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__
            }
            enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
            return thing.__code__, thing.__defaults__, thing.__kwdefaults__, enclosed, used
        case type() if thing.__module__.split(".")[0] in ("crowdfv", "builtins", "numpy"):
            return thing.__module__, thing.__qualname__
        case type():
            own = {name: each for name, each in vars(thing).items() if name[:2] != "__" or _is_users(each)}
            return thing.__qualname__, thing.__bases__, own
        case _ if dataclasses.is_dataclass(thing):
            return type(thing), [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    return None


def _is_users(function: Any) -> bool:
    return isinstance(function, types.FunctionType) and not function.__code__.co_filename.startswith(
        LIBRARIES
    )


def _names(code: types.CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, types.CodeType) for name in _names(each)]
    return [*code.co_names, *inner]
