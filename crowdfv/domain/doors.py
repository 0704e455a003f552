"""A site's exits, inflows and gates: which faces and groups each has, and how many may pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.numerics.graphs import joined_parts
from crowdfv.numerics.walking.doors import EXIT, GATE, Doors, doors_of, hold_to_capacity
from crowdfv.numerics.walking.tables import NO_MEAN
from crowdfv.physics.boundaries import Boundary, Exit, FixedDensity, Gate, Inflow, Wall

if TYPE_CHECKING:
    from crowdfv.domain.site import Site

DEFAULT_GROUP = "crowd"


@dataclass(frozen=True, eq=False)
class Door:
    """An exit, inflow or gate: its rule, its faces, and the rows of the groups that it serves."""

    name: str
    rule: Any
    faces: Array
    rows: tuple[int, ...]

    def hold_to_capacity(self, flux: Array) -> None:
        """Scale down its groups' part of the (groups, faces) flux, where all faces step together."""
        if self.rule.capacity is not None:
            through, ones, table = self._limit
            own = flux[through]
            hold_to_capacity(ones, 1.0, table, ones, own, NO_MEAN)
            flux[through] = own

    @cached_property
    def _limit(self) -> tuple[tuple, Array, Doors]:
        """Its part of a flux; ones, for the weights and paces there; and itself as the only door there."""
        kind, count = GATE if isinstance(self.rule, Gate) else EXIT, len(self.faces)
        table = doors_of([(kind, np.arange(count), self.rule.capacity)], None)
        return np.ix_(np.array(self.rows), self.faces), np.ones(max(count, len(self.rows))), table


def lay_doors(site: "Site", implied: Mapping[str, Boundary]) -> Iterator[Door]:
    """Where names overlap, a listed door beats a listed wall, which beats an exit by name alone.

    A listed exit may overlap a door that serves another group, as at the end of a two-way corridor.
    """
    listed = {name: faces for name, faces in site.faces.items() if name not in implied}
    taken = np.concatenate([np.empty(0, int), *listed.values()])
    owners: list[Door] = []
    for name, faces in site.faces.items():
        rule = site.rules[name]
        if name in implied:
            faces = np.setdiff1d(faces, taken)
        elif isinstance(rule, Wall):
            continue
        if isinstance(rule, Gate):
            faces = _gate_faces(site, name)
        if isinstance(rule, Gate) and rule.capacity is not None and name not in site.mesh.curves:
            raise CrowdError(f"The gate {name!r} is a region. For a capacity, draw it as a line.")
        if isinstance(rule, Inflow) and np.any(faces < site.arrays.inner):
            raise CrowdError(f"The inflow {name!r} lies inside the room. Put it on the outline.")
        door = Door(name, rule, faces, rows_of(site.groups, name, rule))
        if name not in implied and not isinstance(rule, Gate):
            for other in (other for other in owners if np.isin(faces, other.faces).any()):
                if set(door.rows) & set(other.rows):
                    raise CrowdError(
                        f"{name!r} and {other.name!r} overlap, and each has a rule. List only one."
                    )
                if isinstance(rule, Inflow) and isinstance(other.rule, Inflow):
                    raise CrowdError(
                        f"The inflows {name!r} and {other.name!r} overlap, but a face has only one crowd "
                        "outside it. Put them side by side."
                    )
            owners.append(door)
        if len(faces):
            yield door


def _gate_faces(site: "Site", name: str) -> Array:
    """Those inside the room. A line may run on along the wall beside its doorway, which stays a wall."""
    faces = site.faces[name]
    inner, outer = faces[faces < site.arrays.inner], faces[faces >= site.arrays.inner]
    if not len(outer):
        return inner
    for other, its_faces in site.faces.items():
        if isinstance(rule := site.rules[other], Exit | Inflow) and np.isin(outer, its_faces).any():
            raise CrowdError(
                f"The gate {name!r} lies on {other!r}. To open and close that, use "
                f"{type(rule).__name__}(open=...)."
            )
    if not len(inner):
        raise CrowdError(f"The gate {name!r} lies on a wall. For a door in the outline, use Exit(open=...).")
    return inner


def rows_of(groups: tuple[str, ...], name: str, rule: Boundary) -> tuple[int, ...]:
    """The rows of the groups that a rule serves: one, or all."""
    group = getattr(rule, "group", None)
    if group is None:
        if isinstance(rule, Inflow | FixedDensity) and len(groups) > 1:
            if DEFAULT_GROUP not in groups:
                kind = "inflow" if isinstance(rule, Inflow) else "held region"
                raise CrowdError(f"The {kind} {name!r} needs group=, one of {list(groups)}.")
            return (groups.index(DEFAULT_GROUP),)
        return tuple(range(len(groups)))
    if group not in groups:
        raise unknown_name(f"group for {name!r}", group, groups)
    return (groups.index(group),)


def faces_of(doors: list[Door]) -> Array:
    """All the faces of some doors."""
    return np.concatenate([np.empty(0, int), *(door.faces for door in doors)])


def is_open(door: Door, t: float | None) -> bool:
    """At a time or, for None, at any."""
    return bool(door.rule.windows) if t is None else door.rule.is_open(t)


def openings_of(arrays: MeshArrays, door: Door) -> list[Array]:
    """The faces of each separate opening. Those that share a capacity count as one."""
    if door.rule.capacity is not None:
        return [door.faces]
    ends = [end.ravel()[arrays.left_side[door.faces]] for end in side_ends(arrays.corners, arrays.dimension)]
    points, numbers = np.unique(ends, return_inverse=True)
    starts, stops = numbers.reshape(2, -1)
    parts = joined_parts(len(points), starts, stops)[starts]
    return [door.faces[parts == part] for part in np.unique(parts)]
