"""How loops are compiled, and how long ones are shared between threads."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
from numba.core import event

# No fast-math: a result must not depend on where a loop is cut between threads or vector lanes.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined = numba.njit(inline="always", error_model="numpy")

# A loop that gathers by index cannot run in vector registers, and with long arithmetic in it was measured
# 3 to 7 times slower than two loops over a block: one that gathers, and one that does the arithmetic.
BLOCK = 256

# Below this many items for each thread, waking one costs more than it saves.
ITEMS_PER_THREAD = 150_000


@inlined
def span(start: int, stop: int) -> Any:
    """`range` with unsigned numbers, which index arrays without a test for negative ones."""
    return range(numba.uint64(start), numba.uint64(stop))


@inlined
def block(first: int, stop: int) -> tuple[Any, Any]:
    """For `first in range(start, stop, BLOCK)`: that block's start and length, unsigned."""
    return numba.uint64(first), numba.uint64(min(BLOCK, stop - first))


def thread_count() -> int:
    """`CROWDFV_THREADS` if it is set, or else the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("CROWDFV_THREADS", "")
    return max(1, int(asked)) if asked.isdigit() else cores


def run(loop: Callable[..., None], count: int, *arguments: Any) -> None:
    """Call `loop(start, stop, *arguments)` over `range(count)`, in threads if that is long.

    Each start is a multiple of `BLOCK`.
    """
    if count < 2 * ITEMS_PER_THREAD:
        return loop(0, count, *arguments)
    parts = min(thread_count(), count // ITEMS_PER_THREAD)
    edges = [count * part // parts // BLOCK * BLOCK for part in range(parts)] + [count]
    pool = _pool(os.getpid())
    others = [pool.submit(loop, edges[part], edges[part + 1], *arguments) for part in range(1, parts)]
    loop(0, edges[1], *arguments)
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
