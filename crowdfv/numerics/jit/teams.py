"""Many calls of loops over packs, which a team of threads makes without the interpreter.

To hand over a loop through the interpreter takes as long as thousands of cells do. So each loop first writes
its call into a *note*, and one compiled function then follows the notes, whatever the loops and their types.

Every thread runs that function, and they meet on a *board*. A thread's entry there counts on by one when its
part of a loop is claimed, and by one more when that is done. The leader, member 0, opens each loop by
claiming its own part, and does any part that nobody has claimed, so it never waits for a thread that is late.
"""

import sys
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit import compiled as compiler
from crowdfv.numerics.jit.compiled import Loop
from crowdfv.numerics.jit.lanes import NOTE
from crowdfv.numerics.jit.packs import Packs, run_packs
from crowdfv.numerics.jit.threads import give_way, together

APART = 16  # entries, so that no two counts share a line of the cache
FEW = 48  # packs: the leader does so short a list alone


class Call(NamedTuple):
    """What `run_packs` takes, but for the number of the list."""

    loop: Loop
    packs: Packs
    arguments: tuple


class Program:
    """Some calls, to be made again and again. Their arrays may change in place."""

    def __init__(self, calls: Sequence[Call]) -> None:
        self.calls = calls

    def run(self, order: Array, threads: int) -> None:
        """Each row of the `order` has the number of a call, and that of a list."""
        _run(self, order, threads)

    def __reduce__(self) -> tuple:
        return Program, (self.calls,)  # a copy must not take over the addresses in the notes

    @cached_property
    def _notes(self) -> Array:
        notes = np.empty((len(self.calls), NOTE), np.int64)
        for (loop, packs, arguments), note in zip(self.calls, notes, strict=True):
            loop.as_vectors()(0, 0, 0, note, packs, *arguments)  # type: ignore[attr-defined]
        return notes

    def _one_by_one(self, order: Array, threads: int) -> None:
        for number, which in order.tolist():
            loop, packs, arguments = self.calls[number]
            run_packs(loop, packs, which, arguments)

    def _as_a_team(self, order: Array, threads: int) -> None:
        follow, board = _follower(), np.zeros(APART * threads, np.int64)
        plan = self._notes, np.array([call.packs.starts for call in self.calls]), order
        try:
            together(lambda member: follow(board, member, *plan), threads)
        finally:  # if the leader was interrupted before it began, the others must not wait for ever
            board[:] = sys.maxsize


_run = compiler.with_fallback(Program._one_by_one, lambda: Program._as_a_team, lambda: Program._one_by_one)


@cache
def _follower() -> Loop:
    return compiler.as_vector_code(_follow)


peek: Any  # see `vectors`
count_on: Any
call_noted: Any


def _follow(board: Array, member: int, notes: Array, starts: Array, order: Array) -> None:
    size, turn = len(board) // APART, 0
    for step in range(len(order)):
        call, which = order[step, 0], order[step, 1]
        note, first, count = notes[call], starts[call, which], starts[call, which + 1] - starts[call, which]
        if size == 1 or count <= FEW:
            if not member:
                call_noted(note, 0, count, first)  # noqa: F821
            continue
        while member and peek(board, 0) <= turn:  # noqa: F821
            give_way()
        for part in range(member, member + 1 if member else size):
            if count_on(board, APART * part, turn):  # noqa: F821
                call_noted(note, count * part // size, count * (part + 1) // size, first)  # noqa: F821
                count_on(board, APART * part, turn + 1)  # noqa: F821
        turn += 2
        for part in range(1, 0 if member else size):
            while peek(board, APART * part) < turn:  # noqa: F821
                give_way()
