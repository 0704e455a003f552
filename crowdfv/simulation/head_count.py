"""The head count: who is inside, who came and went, and who crossed each line, at every step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfv.errors import unknown_name
from crowdfv.models.base import Solver
from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.tally import tally
from crowdfv.simulation.lines import counting_lines
from crowdfv.terms.site import faces_of

INSIDE, ENTERED, LEFT, ADDED, REMOVED, FIRST_LINE = range(6)


@dataclass(frozen=True, eq=False)
class HeadCount:
    """`table` is (steps + 1, groups, columns), with a row for each of `times`.

    Its columns: people inside; those who entered and left through doors in that step; the running totals
    that the model has added and removed; and those who crossed each of `lines` in that step.
    """

    times: Array
    table: Array
    lines: tuple[str, ...]

    @property
    def inside(self) -> Array:
        """(steps + 1, groups)."""
        return self.table[..., INSIDE]

    @property
    def added(self) -> Array:
        """(steps + 1, groups): those who have appeared so far other than through a door."""
        return self.table[..., ADDED]

    @property
    def removed(self) -> Array:
        """(steps + 1, groups): those who have vanished so far other than through a door."""
        return self.table[..., REMOVED]

    @cached_property
    def so_far(self) -> Array:
        """The table with running totals in every column but the first."""
        totals = np.cumsum(self.table, axis=0, dtype=np.longdouble).astype(float)
        totals[..., [INSIDE, ADDED, REMOVED]] = self.table[..., [INSIDE, ADDED, REMOVED]]
        return totals

    @property
    def everyone(self) -> Array:
        """(steps + 1, groups): all who have been inside so far."""
        return self.inside[0] + self.so_far[..., ENTERED] + self.so_far[..., ADDED]

    @property
    def imbalance(self) -> float:
        """The worst gap, in any group at any step, between those inside and those who should be."""
        expected = self.everyone - self.so_far[..., LEFT] - self.so_far[..., REMOVED]
        return float((np.abs(self.inside - expected) / np.maximum(self.everyone[-1], 1e-300)).max())

    def passed(self, name: str) -> Array:
        """(steps + 1, groups): net crossings so far, each group's counted in the way that it mostly went."""
        if name not in self.lines:
            raise unknown_name("curve or exit", name, self.lines)
        pieces = self.so_far[..., FIRST_LINE:][..., np.array(self.lines) == name]
        return (pieces * np.where(pieces[-1] < 0, -1, 1)).sum(axis=2)


class Counter:
    """Keeps the head count of a running solver."""

    def __init__(self, solver: Solver, so_far: HeadCount | None = None) -> None:
        self._solver, site = solver, solver.site
        self._volumes = site.arrays.volumes * site.counted if site.held else site.arrays.volumes
        pieces = counting_lines(site)
        self._lines = tuple(name for name, _, _ in pieces)
        self._tables = (
            np.unique(faces_of(site.exits + site.inflows)).astype(INDEX),
            np.concatenate([[], *(faces for _, faces, _ in pieces)]).astype(INDEX),
            np.concatenate([[], *(signs for _, _, signs in pieces)]),
            np.repeat(
                np.arange(len(pieces), dtype=INDEX) + FIRST_LINE, [len(faces) for _, faces, _ in pieces]
            ),
        )
        if so_far is None:
            self._times, self._rows = np.zeros(1), 0
            self._table = np.zeros((1, len(site.groups), FIRST_LINE + len(pieces)))
            self.record(0.0, 0.0, np.zeros((len(site.groups), site.arrays.face_count)))
        else:
            self._times, self._table, self._rows = so_far.times.copy(), so_far.table.copy(), len(so_far.times)
            self.inside = float(so_far.inside[-1].sum())

    def record(self, t: float, dt: float, flux: Array) -> None:
        """Count after the step of length `dt` that ended at `t`."""
        if self._rows == len(self._times):
            self._times, self._table = (
                np.concatenate([a, np.zeros_like(a)]) for a in (self._times, self._table)
            )
        solver, row = self._solver, self._table[self._rows]
        self.inside = tally(
            solver.density,
            self._volumes,
            flux,
            dt,
            solver.added,
            solver.removed,
            *self._tables,
            row,
        )
        self._times[self._rows] = t
        self._rows += 1

    @property
    def steps(self) -> int:
        return self._rows - 1

    @property
    def count(self) -> HeadCount:
        """The count so far."""
        return HeadCount(self._times[: self._rows], self._table[: self._rows], self._lines)
