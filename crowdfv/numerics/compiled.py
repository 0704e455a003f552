"""How loops are compiled, and how long ones are shared between threads."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.core import event

from crowdfv.numerics import lane_arithmetic  # noqa: F401
from crowdfv.numerics.lanes import WIDTH, pack

# No fast-math: a result must not depend on where a loop is cut between threads or vector lanes.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined = numba.njit(inline="always", error_model="numpy")

# Below this many items for each thread, of a nanosecond or two each, waking one costs more than it saves.
ITEMS_PER_THREAD = 200_000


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


_body: Any


def _loop(start: int, stop: int, *arguments: Any) -> None:
    rest = stop - (stop - start) % WIDTH
    for first in range(start, rest, WIDTH):
        _body(pack(first, WIDTH), *arguments)  # noqa: F821
    for first in range(rest, stop):
        _body(pack(first, 1), *arguments)  # noqa: F821


def thread_count() -> int:
    """`CROWDFV_THREADS` if it is set, or else the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("CROWDFV_THREADS", "")
    return max(1, int(asked)) if asked.isdigit() else cores


def run(loop: Callable[..., None], count: int, *arguments: Any, cost: float = 1) -> None:
    """Call `loop(start, stop, *arguments)` over `range(count)`, in threads if that is long.

    Each start is a multiple of `WIDTH`. `cost` is how many plain items one of these is worth.
    """
    if count * cost < 2 * ITEMS_PER_THREAD:
        return loop(0, count, *arguments)
    parts = min(thread_count(), int(count * cost / ITEMS_PER_THREAD))
    edges = [count * part // parts // WIDTH * WIDTH for part in range(parts)] + [count]
    _together(lambda part: loop(edges[part], edges[part + 1], *arguments), parts)


def run_each(work: Callable[[Any], None], jobs: Sequence[Any], cost: float) -> None:
    """Call `work(job)` for every job, in threads if there is much to do. `cost` is as for `run`."""
    waiting = iter(jobs)

    def take_turns(part: int) -> None:
        for job in waiting:
            work(job)

    _together(take_turns, min(thread_count(), len(jobs), int(len(jobs) * cost / ITEMS_PER_THREAD)))


def _together(work: Callable[[int], None], parts: int) -> None:
    others = [_pool(os.getpid()).submit(work, part) for part in range(1, parts)]
    work(0)
    for other in others:
        other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="crowdfv")


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("crowdfv."):
            self.given = True
            print("crowdfv is compiling its loops; later runs reuse them.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
