"""Loops over a list of packs of cells or faces.

Pack `k` is the `WIDTH` items from `k * WIDTH` on. Neighbouring cells lie together, so a pack is a small
patch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit import compiled as compiler
from crowdfv.numerics.jit import threads
from crowdfv.numerics.jit.compiled import Loop, span
from crowdfv.numerics.jit.lanes import WIDTH, pack

NO_NOTE = np.empty(0, np.int64)
COMING = 6  # places in a list: the memory is asked for that pack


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
    return _around(body, _vector_loop, _plain_loop)


def by_weight(body: Callable[..., None]) -> Loop:
    """The same from `body(weight, *arguments)`, which is called once for each pack."""
    return _around(body, _whole_loop, _whole_loop)


def run_packs(loop: Loop, packs: Packs, which: int, arguments: tuple) -> None:
    """Run a loop over one of the lists, in threads if that is long."""
    first, count = packs.starts[which], packs.starts[which + 1] - packs.starts[which]
    threads.run(loop, count, first, NO_NOTE, packs, *arguments, cost=4 * WIDTH)


def _around(body: Loop, vector: Loop, plain: Loop) -> Loop:
    return compiler.with_fallback(
        body,
        lambda: compiler.around_body(body, vector, True),
        lambda: compiler.around_body(body, plain, False),
    )


@register_jitable
def write_call(note: Array) -> None:
    """Only vector code is given a note; see `notes`."""


_body: Any  # in each copy of the next three, its own


def _vector_loop(start: int, stop: int, first: int, note: Array, packs: Packs, *arguments: Any) -> None:
    if len(note):
        write_call(note)
    for entry in span(first + start, first + stop):
        number = packs.numbers[entry]
        item, weight = number * WIDTH, packs.weights[number]
        if item + WIDTH <= packs.items:
            coming = packs.numbers[min(entry + np.uint64(COMING), np.uint64(first + stop - 1))]
            _body(pack(item, WIDTH, (coming - number) * WIDTH), weight, *arguments)  # noqa: F821
        else:
            _body(pack(item, packs.items - item, 0), weight, *arguments)  # noqa: F821


def _plain_loop(start: int, stop: int, first: int, note: Array, packs: Packs, *arguments: Any) -> None:
    for entry in span(first + start, first + stop):
        number = packs.numbers[entry]
        for item in span(number * WIDTH, min((number + 1) * WIDTH, packs.items)):
            _body(item, packs.weights[number], *arguments)  # noqa: F821


def _whole_loop(start: int, stop: int, first: int, note: Array, packs: Packs, *arguments: Any) -> None:
    if len(note):
        write_call(note)
    for entry in span(first + start, first + stop):
        _body(packs.weights[packs.numbers[entry]], *arguments)  # noqa: F821
