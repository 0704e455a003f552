"""How loops are compiled."""

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.core import event

from crowdfv.numerics import lane_arithmetic  # noqa: F401 (importing it teaches Numba)
from crowdfv.numerics.lanes import WIDTH, pack

# No fast-math: a result must not depend on where a loop is cut between threads or vector lanes.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined = numba.njit(inline="always", error_model="numpy")


@inlined
def span(start: int, stop: int) -> Any:
    """`range` with unsigned numbers, which index arrays without a test for negative ones."""
    return range(numba.uint64(start), numba.uint64(stop))


def in_lanes(body: Callable[..., None]) -> Callable[..., None]:
    """From `body(item, *arguments)`, the kernel `loop(start, stop, *arguments)`, in vector registers.

    The body works on `lanes`, and cannot make arrays.
    """
    options: Any = {"error_model": "numpy", "_nrt": False}
    source, scope = body.__code__, {"WIDTH": WIDTH, "pack": pack, "__name__": body.__module__}
    scope["_body"] = numba.njit(**options | {"forceinline": True, "no_cpython_wrapper": True})(body)
    # Numba cannot cache a closure over a compiled function. So each body gets a copy of the loop, under
    # its own name and file.
    code = _loop.__code__.replace(
        co_filename=source.co_filename,
        co_firstlineno=source.co_firstlineno,
        co_name=source.co_name,
        co_qualname=f"{source.co_qualname}_loop",
    )
    return numba.njit(cache=True, nogil=True, **options)(FunctionType(code, scope))


_body: Any  # in each copy of `_loop`, its own


def _loop(start: int, stop: int, *arguments: Any) -> None:
    rest = stop - (stop - start) % WIDTH
    for first in range(start, rest, WIDTH):
        _body(pack(first, WIDTH), *arguments)  # noqa: F821
    for first in range(rest, stop):
        _body(pack(first, 1), *arguments)  # noqa: F821


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("crowdfv."):
            self.given = True
            print("crowdfv is compiling its loops; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
