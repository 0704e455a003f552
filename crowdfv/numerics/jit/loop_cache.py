"""Numba's cache of machine code, renewed whenever anything that went into a loop has changed.

Numba watches only a loop's own file, though the machine code also holds the helpers and constants of other
files. Nor does pip remove the cache on an upgrade.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

from crowdfv import __version__

# These files say what machine code a loop turns into, so they go into every loop.
_COMPILER = [
    hashlib.sha256(Path(__file__).with_name(f"{name}.py").read_bytes()).digest()
    for name in ("compiled", "lanes", "lane_arithmetic", "notes", "packs", "vectors")
]


class LoopCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # a damaged file, which can be made again
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            _say_once("crowdfv is compiling its loops; later runs reuse them.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_once(f"crowdfv cannot keep its compiled loops: {error.strerror}. Set NUMBA_CACHE_DIR.")
            with suppress(OSError):  # the index is written first, and may now name an older loop's code
                os.remove(self._cache_file._index_path)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # From what is in memory, since a file may have been edited after it was imported.
        contents = repr([__version__, _COMPILER, *_contents(self._function, (), set())])
        return super()._index_key(sig, codegen), hashlib.sha256(contents.encode()).hexdigest()


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr)


def _contents(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """The code and constants that Numba takes in with a thing, which is used by code that has `names`."""
    parts: list[Any] = []
    if hasattr(thing, "py_func"):
        yield [(name, repr(_sorted(value))) for name, value in sorted(thing.targetoptions.items())]
        thing = thing.py_func
    elif isinstance(thing, FunctionType | ModuleType) and seen and not _is_ours(thing):
        thing = thing.__name__
    if isinstance(thing, FunctionType) and thing not in seen:
        seen.add(thing)
        names = _names(thing.__code__)
        parts = [
            thing.__code__,
            thing.__defaults__,
            *(cell.cell_contents for cell in thing.__closure__ or ()),
        ]
        parts += [thing.__globals__[name] for name in names if name in thing.__globals__]
    elif isinstance(thing, ModuleType) and (thing, names) not in seen:
        seen.add((thing, names))
        parts = [vars(thing)[name] for name in names if name in vars(thing)]
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        parts = [*thing.co_consts]
    elif isinstance(thing, tuple):
        yield len(thing), getattr(thing, "_fields", None)
        parts = [*thing]
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, int | float | complex | str | np.generic | np.dtype | frozenset | None):
        yield _sorted(thing)
    else:
        yield getattr(thing, "__name__", type(thing).__name__), getattr(thing, "_fields", None)
    for part in parts:
        yield from _contents(part, names, seen)


def _is_ours(thing: FunctionType | ModuleType) -> bool:
    home = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return str(home).partition(".")[0] == "crowdfv"


def _names(code: CodeType) -> tuple[str, ...]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return (*code.co_names, *inner)


def _sorted(value: Any) -> Any:
    """A set's order differs from one process to the next."""
    return sorted(map(repr, value)) if isinstance(value, set | frozenset) else value
