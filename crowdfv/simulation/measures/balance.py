"""Who came and went by which door, group by group."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crowdfv.domain.site import DEFAULT_GROUP
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import Exit, Gate, Inflow, Wall
from crowdfv.simulation.backlog import outside
from crowdfv.simulation.head_count import ENTERED, FIRST_LINE, LEFT
from crowdfv.simulation.measures.whole import rounded
from crowdfv.simulation.record import Record

FEWEST = 10  # fewer people than this, unless they are a whole number, are taken for a paper's own units
START, ADDED, REMOVED, ERROR, END = "At the start", "Added", "Removed", "Head count error", "At the end"
IN_BY, OUT_BY = "In by", "Out by"


class Item(NamedTuple):
    """A line of the balance: what kind it is, and the door's name if it has one."""

    kind: str
    door: str = ""


class Balance(Record):
    """The methods of `Result` that tell who used which exit."""

    def exit_use(self, *, whole: bool = False) -> dict[str, dict[str, Any]]:
        """The people of each group who left by each exit.

        Parameters
        ----------
        whole : bool, default False
            Give whole numbers that add up, by group and by exit. If the room emptied, the fraction of a
            person that remained then counts at the exits that were still in use.

        Returns
        -------
        dict of str to dict of str to float
            `use[exit][group]`. Where exits overlap, the smallest has those who left by it.
        """
        people = self._through(Exit)
        if whole:
            people = {item.door: own for item, own in self._whole_balance.items() if item.kind == OUT_BY}
        return {name: dict(zip(self.groups, own.tolist(), strict=True)) for name, own in people.items()}

    @cached_property
    def _counts_people(self) -> bool:
        """Whether the crowd is one of people, of whom whole numbers make sense."""
        to_come = sum(each.to_come[-1] for each in outside(self.count, self.scenario, self.groups))
        people = self.count.people + to_come
        return people >= FEWEST or (people > 0.5 and abs(people - round(people)) < 1e-6)

    def _people_text(self, people: float) -> str:
        return f"{round(people):,}" if self._counts_people else f"{people:.4g}"

    @property
    def _balance(self) -> dict[Item, Array]:
        """The (groups,) people of each item, to be shown. What came equals what went or stayed."""
        return self._whole_balance if self._counts_people else self._exact_balance

    def _shown_passing(self, name: str, people: float) -> float:
        """The `people` through a door, as the balance has them if it has that door."""
        booked = [own.sum() for item, own in self._balance.items() if item.door == name]
        is_booked = self._counts_people and booked and abs(booked[0] - people) < 2
        return float(booked[0]) if is_booked else people

    @cached_property
    def _exact_balance(self) -> dict[Item, Array]:
        count = self.count
        came = {Item(START): count.inside[0]}
        came |= {Item(IN_BY, name): own for name, own in self._through(Inflow).items()}
        went = {Item(OUT_BY, name): own for name, own in self._through(Exit).items()}
        if count.added[-1].any() or count.removed[-1].any():
            came[Item(ADDED)], went[Item(REMOVED)] = count.added[-1], count.removed[-1]
        error = sum(came.values()) - sum(went.values()) - count.inside[-1]
        if np.abs(error).max() > 1e-8 * count.everyone[-1].max():  # a scheme that does not conserve
            went[Item(ERROR)] = error
        return came | went | {Item(END): count.inside[-1]}

    @cached_property
    def _whole_balance(self) -> dict[Item, Array]:
        items = dict(self._exact_balance)
        for name, stragglers in self._stragglers.items():
            items[Item(OUT_BY, name)] = items[Item(OUT_BY, name)] + stragglers
            items[Item(END)] = items[Item(END)] - stragglers
        kinds = np.array([item.kind for item in items])
        signs = np.where(np.isin(kinds, (START, IN_BY, ADDED)), 1, -1)
        table = np.column_stack(list(items.values())) * signs
        table[:, -1] -= table.sum(axis=1)  # the rounding error of a long sum
        return dict(zip(items, (rounded(table, kinds) * signs).T, strict=True))

    @cached_property
    def _stragglers(self) -> dict[str, Array]:
        """The less than half a person in an emptied room, shared out as the last who left were."""
        if self.status != "empty":
            return {}
        totals, before = self._through(Exit), self._through(Exit, -min(2, self.steps + 1))
        latest = np.array([totals[name] - before.get(name, 0) for name in totals]).clip(min=0)
        weights = latest + 1e-12 * np.array(list(totals.values())).clip(min=0) + 1e-300
        return dict(zip(totals, self.count.inside[-1] * weights / weights.sum(axis=0), strict=True))

    def _rule(self, name: str) -> Any:
        """The rule of a door or wall, or None."""
        rule = (self.scenario.boundaries or {}).get(name)
        stored = getattr(rule, "table", {})  # of a user's own class, a file has only the fields
        if "factor" in stored and name in self.count.lines and name not in self.mesh.regions:
            return Exit(**{key: stored[key] for key in ("open", "factor", "group") if key in stored})
        return Exit() if rule is None and self.roles.get(name) == "Exit" else rule

    def _kind(self, name: str) -> type | None:
        """`Exit`, `Inflow`, `Gate` or `Wall`, also for a subclass."""
        rule = self._rule(name)
        return next((kind for kind in (Exit, Inflow, Gate, Wall) if isinstance(rule, kind)), None)

    def _served(self, name: str) -> Array:
        """(groups,): which of them a door is for."""
        kind = self._kind(name)
        group = self._rule(name).group if kind in (Exit, Inflow) else None
        if group is None and kind is Inflow and len(self.groups) > 1:
            group = DEFAULT_GROUP
        return np.array([kind is not Wall and group in (None, own) for own in self.groups])

    def _faces(self, name: str) -> Array:
        """Those of the mesh on a named curve, or around a named region."""
        mesh, arrays = self.mesh, self.mesh.arrays
        if name in mesh.curves:
            return mesh._faces_on(name, arrays)
        inside = np.isin(np.arange(arrays.cell_count), mesh.regions[name])
        return np.flatnonzero(inside[arrays.left] != inside[arrays.right])

    def _through(self, kind: type, step: int = -1) -> dict[str, Array]:
        """The (groups,) people who had used each exit, or each inflow, by a step. Each counts once.

        A name counts all who cross a door's faces, even if they are another's. So doors are taken from the
        smallest up, and those that overlap an earlier one share the rest.
        """
        so_far, lines, listed = self.count.so_far[step], self.count.lines, self.scenario.boundaries or {}
        faces = {name: self._faces(name) for name in self.roles if self._kind(name) is kind}
        taken = np.zeros((len(self.groups), self.mesh.arrays.face_count), bool)
        people, overlapping = {}, []
        for name in sorted(faces, key=lambda name: (name not in listed, len(faces[name]))):
            own = np.ix_(self._served(name), faces[name])
            if taken[own].any():
                overlapping.append(name)
                continue
            taken[own] = True
            outwards = so_far[:, FIRST_LINE + lines.index(name)] * self._served(name)
            people[name] = (outwards if kind is Exit else -outwards).clip(min=0) + 0.0
        people = {name: people[name] for name in faces if name in people}
        rest = so_far[:, LEFT if kind is Exit else ENTERED] - sum(people.values())
        if overlapping or rest.max() > 1e-8 * self.count.everyone[-1].max():
            people[" or ".join(overlapping) or "another door"] = rest.clip(min=0)
        return people
