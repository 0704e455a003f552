"""Loops over a list of packs of cells or faces, and compiled code that calls several such loops.

Pack `k` is the `WIDTH` items from `k * WIDTH` on. Neighbouring cells lie together, so a pack is a small
patch.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit import compiled as compiler
from crowdfv.numerics.jit import threads
from crowdfv.numerics.jit.compiled import Loop, inlined, span
from crowdfv.numerics.jit.lanes import WIDTH, pack

COMING = 16  # places in a list: the memory is asked for that pack


class Packs(NamedTuple):
    """List `k` is `numbers[starts[k] : starts[k + 1]]`. Each has a weight; `items` counts all."""

    items: int
    starts: Array
    numbers: Array
    weights: Array


def all_packs(items: int) -> Packs:
    """One list of every pack, each of weight 1."""
    count = -(-items // WIDTH)
    return Packs(items, np.array([0, count]), np.arange(count), np.ones(count))


def in_packs(body: Callable[..., None]) -> Loop:
    """From `body(item, weight, *arguments)`, a loop for `run_packs`. The body is as under `in_lanes`."""

    @cache
    def variant(vector: bool) -> Loop:
        return compiler.around_body(body, _vector_loop if vector else _plain_loop, vector)

    loop: Any = compiler.with_fallback(body, lambda: variant(True), lambda: variant(False))
    loop.variant = variant
    return loop


def run_packs(loop: Loop, packs: Packs, which: int, arguments: tuple) -> None:
    """Run a loop over one of the lists, in threads if that is long."""
    first, count = packs.starts[which], packs.starts[which + 1] - packs.starts[which]
    threads.run(loop, count, first, packs, *arguments, cost=4 * WIDTH)


def with_packs(function: Loop) -> Loop:
    """Compile a function that calls `run_packs`, for one thread. `in_threads` is the plain function."""

    def variant(vector: bool) -> Loop:
        named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
        loops = {name: thing.variant(vector) for name, thing in named.items() if hasattr(thing, "variant")}  # type: ignore[union-attr]
        options = {"_nrt": False} if vector else {}
        return compiler.with_globals(function, loops | {"run_packs": _run_here}, vector, **options)

    loop: Any = compiler.with_fallback(function, lambda: variant(True), lambda: variant(False))
    loop.in_threads = function
    return loop


def is_long(count: int) -> bool:
    """Whether `run_packs` would share so many packs between threads."""
    return threads.part_count(count * 4 * WIDTH) > 1


@inlined
def _run_here(loop: Any, packs: Packs, which: int, arguments: tuple) -> None:
    loop(0, packs.starts[which + 1] - packs.starts[which], packs.starts[which], packs, *arguments)


_body: Any  # in each copy of the next two, its own


def _vector_loop(start: int, stop: int, first: int, packs: Packs, *arguments: Any) -> None:
    for entry in span(first + start, first + stop):
        number = packs.numbers[entry]
        item, weight = number * WIDTH, packs.weights[number]
        if item + WIDTH <= packs.items:
            coming = packs.numbers[min(entry + np.uint64(COMING), np.uint64(first + stop - 1))]
            _body(pack(item, WIDTH, (coming - number) * WIDTH), weight, *arguments)  # noqa: F821
        else:
            _body(pack(item, packs.items - item, 0), weight, *arguments)  # noqa: F821


def _plain_loop(start: int, stop: int, first: int, packs: Packs, *arguments: Any) -> None:
    for entry in span(first + start, first + stop):
        number = packs.numbers[entry]
        for item in span(number * WIDTH, min((number + 1) * WIDTH, packs.items)):
            _body(item, packs.weights[number], *arguments)  # noqa: F821
