"""How the body of a loop under `compiled.in_lanes` reads and writes, beyond `array[item]`.

A body is written for one cell or face, and each function here is given that plain meaning: in Python, and
for Numba through its public interface. `vectors` gives them the same meaning for `WIDTH` items at once, in
the lanes of a vector register. A number indexed by an item stands for a constant array. `lane_arithmetic` has
what a body can do with what it reads.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

WIDTH = 8
AHEAD = 256  # items: how long before its turn to ask for a pack. Processors lose track of so many arrays.
NOTE = 2048  # integers, which hold a loop's arguments; see `teams`


@register_jitable
def pack(first: int, count: int, ahead: int) -> Any:
    """For a `compiled_loop`: an index of `count` items from `first` on, at most `WIDTH`.

    Whatever it indexes, the memory is asked for the entries that lie so many items `ahead`.
    """
    return slice(first, first + count)


@register_jitable
def prefetch(array: Any, entry: Any) -> None:
    """For a `compiled_loop`: a hint that the start of `array[entry]` will be needed later."""


def at(values: Any, item: Any) -> Any:
    """`values[item]`, or `values` itself if that is a number, which stands for a constant array."""
    return values if np.isscalar(values) else values[item]


def at_row(values: Any, line: Any, item: Any) -> Any:
    """The same for `values[line][item]`."""
    return values if np.isscalar(values) else values[line][item]


@overload(at, strict=False, jit_options={"forceinline": True})
def _at(values: Any, item: Any) -> Any:
    return (
        (lambda values, item: values)
        if isinstance(values, types.Number)
        else lambda values, item: values[item]
    )


@overload(at_row, strict=False, jit_options={"forceinline": True})
def _at_row(values: Any, line: Any, item: Any) -> Any:
    if isinstance(values, types.Number):
        return lambda values, line, item: values
    return lambda values, line, item: values[line][item]


def row(table: Any, rows: Any, columns: int) -> Any:
    """`table[rows]` as a tuple, for a contiguous table of doubles with so many `columns`, a power of two.

    From a 1D array it is that many entries from the index on.
    """
    first = int(rows) * (columns if table.ndim > 1 else 1)
    return tuple(table.flat[first : first + columns])


def set_row(table: Any, rows: Any, values: tuple) -> None:
    """`table[rows] = values`, for the body's own item and a table as under `row`."""
    for column in range(len(values)):
        table[rows, column] = values[column]


def around(values: Any, table: Any, cells: Any, slots: Any) -> Any:
    """`values[table[slot][cells]]` for each slot, as a tuple. `slots` is any tuple of that length."""
    return tuple(values[table[slot, cells]] for slot in range(len(slots)))


# Compiled code can make a tuple only entry by entry, so these two recurse on its length.


@overload(row, prefer_literal=True, strict=False)
def _row(table: Any, rows: Any, columns: Any) -> Any:
    if isinstance(rows, types.Integer) and isinstance(columns, types.IntegerLiteral):
        count = columns.literal_value
        stride, slots = count if table.ndim > 1 else 1, (0,) * count
        return lambda table, rows, columns: _entries(table, np.int64(rows) * stride, slots)


def _entries(table: Any, first: Any, slots: Any) -> Any:
    """For compiled code: as many entries from `first` on as `slots` is long."""


@overload(_entries, strict=False)
def _compiled_entries(table: Any, first: Any, slots: Any) -> Any:
    if len(slots) == 1:
        return lambda table, first, slots: (table.flat[first],)
    return lambda table, first, slots: (table.flat[first],) + _entries(table, first + 1, slots[1:])  # noqa: RUF005


@overload(around, strict=False)
def _around(values: Any, table: Any, cells: Any, slots: Any) -> Any:
    if isinstance(cells, types.Integer):
        last = len(slots) - 1
        if last == 0:
            return lambda values, table, cells, slots: (values[table[0, cells]],)
        return lambda values, table, cells, slots: (
            around(values, table, cells, slots[1:]) + (values[table[last, cells]],)  # noqa: RUF005
        )


@overload(set_row, strict=False)
def _set_row(table: Any, rows: Any, values: Any) -> Any:
    return set_row if isinstance(rows, types.Integer) else None
