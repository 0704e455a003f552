"""How loops are compiled.

Vector code and the cache both rest on Numba's insides. If either fails, a warning says so, and the loops are
compiled plainly, or anew in each process. Under `NUMBA_DISABLE_JIT` they run as Python, for a debugger.
"""

import inspect
import os
import warnings
from collections.abc import Callable
from functools import cache, wraps
from itertools import starmap
from types import FunctionType
from typing import Any

import numba
import numpy as np

from crowdfv.errors import CrowdWarning
from crowdfv.numerics.jit import lane_arithmetic
from crowdfv.numerics.jit.lanes import AHEAD, WIDTH, pack

Loop = Callable[..., Any]

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# No fast-math: a result must not depend on where a loop is cut between threads or vector lanes.
inlined = numba.njit(inline="always", error_model="numpy")


def in_body(function: Loop) -> Any:
    """Compile a function for the bodies of loops to call. It can neither make nor return an array.

    LLVM takes it in, where `inlined` has Numba do so, which takes far longer for a large function.
    """
    return _for_llvm(function, bool(_vector_names))


def _for_llvm(function: Loop, vector: bool) -> Any:
    options: Any = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options | ({"_nrt": False} if vector else {}))(function)


def compiled_loop(function: Loop) -> Loop:
    """Compile a loop. One that calls `lanes.pack` or `lanes.prefetch` can be called only from Python."""
    if {"pack", "prefetch"}.isdisjoint(function.__code__.co_names):
        return _compile(function)
    return with_fallback(function, lambda: as_vector_code(function), lambda: _compile(function))


def as_vector_code(function: Loop) -> Loop:
    """Compile a function with the meanings that `vectors` and `notes` give to some of its global names."""
    return _compile(_copy(function, function, "vector", function.__globals__ | _vector_names))


def summing(function: Loop) -> Loop:
    """Compile a sum, which may be regrouped to run in vector registers. It is the same from run to run."""
    return _compile(function, fastmath={"reassoc"})


@inlined
def span(start: int, stop: int) -> Any:
    """`range` with unsigned numbers, which index arrays without a test for negative ones."""
    return range(np.uint64(start), np.uint64(stop))


def in_lanes(body: Callable[..., None]) -> Callable[..., None]:
    """From `body(item, *arguments)`, the loop `loop(start, stop, *arguments)`, in vector registers.

    The body works on `lanes`, and cannot make arrays. A number may be given for an array, and so an argument
    that is never indexed must be annotated as a `float` or an `int`.
    """

    def plain() -> Loop:
        loop = around_body(body, _one_by_one, vector=False)
        parameters = list(inspect.signature(body).parameters.values())[1:]
        indexed = [each.annotation not in (float, int, "float", "int") for each in parameters]
        return lambda start, stop, *arguments: loop(
            start, stop, *starmap(_as_array, zip(arguments, indexed, strict=True))
        )

    return with_fallback(body, lambda: around_body(body, _eight_at_once, vector=True), plain)


def around_body(body: Loop, loop: Loop, vector: bool) -> Loop:
    """Compile `loop`, in which the name `_body` stands for `body`."""
    options: Any = {"_nrt": False} if vector else {}
    inner = _for_llvm(body, vector)
    scope = (
        loop.__globals__ | (_vector_names if vector else {}) | {"_body": inner, "__name__": body.__module__}
    )
    # Numba cannot cache a closure over a compiled function, so each body gets a copy of the loop.
    return _compile(_copy(loop, body, "vector" if vector else "plain", scope), **options)


_body: Any  # in each copy of the next two, its own


def _eight_at_once(start: int, stop: int, *arguments: Any) -> None:
    rest = stop - (stop - start) % WIDTH
    for first in range(start, rest, WIDTH):
        _body(pack(first, WIDTH, AHEAD), *arguments)  # noqa: F821
    if rest < stop:
        _body(pack(rest, stop - rest, 0), *arguments)  # noqa: F821


def _one_by_one(start: int, stop: int, *arguments: Any) -> None:
    for item in span(start, stop):
        _body(item, *arguments)  # noqa: F821


def _as_array(value: Any, indexed: bool) -> Any:
    """A number that may be indexed becomes an array that holds it at every index."""
    return np.broadcast_to(float(value), 2**32) if indexed and np.isscalar(value) else value  # type: ignore[arg-type]


def _copy(function: Loop, source: Loop, suffix: str, scope: dict[str, Any]) -> Loop:
    """The function with other globals, under the name and file of `source`, by which it is cached."""
    code = function.__code__.replace(
        co_filename=source.__code__.co_filename,
        co_firstlineno=source.__code__.co_firstlineno,
        co_name=source.__name__,
        co_qualname=f"{source.__qualname__}_{suffix}",
    )
    return FunctionType(code, scope, argdefs=function.__defaults__)


def _compile(function: Loop, **options: Any) -> Loop:
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # as in compiled code
    loop: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        from crowdfv.numerics.jit.loop_cache import LoopCache

        loop._cache = LoopCache(function)
    except Exception:
        _warn_once(
            "crowdfv cannot keep its compiled loops, so every process compiles them anew. Set "
            "NUMBA_CACHE_DIR to a folder that can be written to, or else try another version of Numba."
        )
    return loop


def with_fallback(source: Loop, make_vector: Callable[[], Loop], make_plain: Callable[[], Loop]) -> Loop:
    """The vector form of a loop for as long as vector code works, and the plain one from then on."""
    vector, plain = cache(make_vector), cache(make_plain)

    @wraps(source)
    def loop(*arguments: Any) -> Any:
        if not _vector_names:
            return plain()(*arguments)
        try:
            return vector()(*arguments)
        except Exception as error:  # in compiling, so nothing has been written yet
            answer = plain()(*arguments)  # if the caller is at fault, this raises too
            _give_up_vectors(error)
            return answer

    loop.as_vectors = vector  # type: ignore[attr-defined]
    return loop


def _give_up_vectors(error: Exception) -> None:
    _vector_names.clear()
    reason = str(error).strip().partition("\n")[0][:200]
    _warn_once(
        f"crowdfv's vector loops do not work with Numba {numba.__version__} on this machine "
        f"({type(error).__name__}: {reason}). Plain loops take over, which are slower and agree to rounding. "
        "Try another version of Numba, or set CROWDFV_VECTORS=0 to do without this warning."
    )


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, CrowdWarning, stacklevel=1)


def _wants_vectors() -> bool:
    asked = os.environ.get("CROWDFV_VECTORS", "").strip()
    if asked not in ("", "0", "1"):
        _warn_once(f"CROWDFV_VECTORS={asked!r} is ignored. Give 0 for plain loops, or 1.")
    return asked != "0" and not INTERPRETED


# What these names stand for in vector code. It is empty while the loops are plain.
_vector_names: dict[str, Any] = {}
if _wants_vectors():
    try:
        from crowdfv.numerics.jit import notes, vectors

        lane_arithmetic.define_for_vectors()
        _vector_names |= {name: getattr(vectors, name) for name in ("pack", "prefetch", "peek", "count_on")}
        _vector_names |= {"write_call": notes.write_call, "call_noted": notes.call_noted}
    except Exception as error:
        _give_up_vectors(error)
