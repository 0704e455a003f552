"""`Site`: a mesh with its boundary rules laid on its faces. Every operator starts from one."""

from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from crowdfv.domain.cohorts import Cohorts
from crowdfv.domain.doors import DEFAULT_GROUP, Door, faces_of, is_open, lay_doors, openings_of
from crowdfv.domain.held import lay_held, outside_held
from crowdfv.domain.in_fipy import match_faces, refuse_in_fipy
from crowdfv.domain.narrows import BoundaryLayer
from crowdfv.domain.slopes import ends_of, lay_slopes, one_way_faces
from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sidestep import Sidestep
from crowdfv.numerics.mesh.reconstruction import Stencil
from crowdfv.physics.boundaries import Boundary, Exit, FixedDensity, Gate, Inflow, Opening, SpeedFactor, Wall
from crowdfv.physics.stairs import Escalator

__all__ = ["DEFAULT_GROUP", "Door", "Site", "faces_of"]


class Site:
    """A mesh with its boundary rules laid on its faces. Every operator starts from one.

    The cells are the mesh's. The faces are too, but cut open along inner exits and walls, so an exit is
    always a set of boundary faces. They are not in FiPy's order; see `fipy_faces`.

    Parameters
    ----------
    mesh : Mesh
        The room.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    groups : tuple of str, default ("crowd",)
        A name for each row of the values.
    fipy_mesh : fipy mesh, optional
        The mesh by whose numbers the user's arrays go. By default `mesh`.
    t : float, default 0
        The time that `speed_factor` is for, in s. A run starts its solver anew whenever that changes.
    boundary_layer : float, default 0
        The width lost along each wall, in m.

    Attributes
    ----------
    arrays : MeshArrays
        For each cell, `volumes` in m² and `centroids`. For each face, `areas` in m (1 in 1D), and unit
        `normals`, (faces, 2), which point from the cell `left` to the cell `right`. The first `inner` faces
        join two cells; on the rest, `right` is `left` again. `sum_over_faces(values)` adds up each cell's
        faces.
    exits, inflows, gates : list of Door
        Each has a `name`, a `rule`, its `faces`, and the `rows` of the groups that it serves.
    slopes : list of Slope
        The stairs and escalators. Each has a `name`, a `rule`, its `cells`, and the unit vector `uphill` in
        each.
    ways : ndarray of int
        For each face: 1 if it may be crossed only along its normal, -1 if only against it, and otherwise 0.
    layer : BoundaryLayer or None
        What the `boundary_layer` leaves of each narrow place.
    speed_factor : ndarray or None
        Each cell's `SpeedFactor`; None if it is 1 everywhere and always.
    floor : ndarray of bool
        The cells outside exit regions.
    counted : ndarray of bool
        The cells outside the `held` regions, those with a `FixedDensity`.
    events : list of float
        The times at which a door opens or closes, or a `SpeedFactor` begins or ends, in s.
    rates : dict of str to float
        The most that each inflow lets in during the present step, in people/s, unless it has a `density`.
    """

    def __init__(
        self,
        mesh: Mesh,
        boundaries: Mapping[str, Boundary] | None = None,
        groups: tuple[str, ...] = (DEFAULT_GROUP,),
        *,
        fipy_mesh: Any = None,
        t: float = 0.0,
        boundary_layer: float = 0.0,
    ) -> None:
        self.mesh, self.groups = mesh, groups
        self.fipy_mesh = mesh if fipy_mesh is None else fipy_mesh  # whose numbers the user's arrays go by
        self._stencil: tuple[Array, Stencil] | None = None
        self._sidesteps: dict[float, Sidestep] = {}
        self._fipy_faces: tuple[Any, Array] | None = None
        listed, names = dict(boundaries or {}), [*mesh.curves, *mesh.regions]
        for name, rule in listed.items():
            if not isinstance(name, str):
                raise CrowdError(
                    f"boundaries takes names as its keys, and no {type(name).__name__}. Choose from {names}; "
                    "for a part of a side, draw it as a curve of a Plan."
                )
            if name not in names:
                raise unknown_name("curve or region", name, names)
            if not isinstance(rule, Boundary):
                raise CrowdError(f"boundaries[{name!r}] is {rule!r}. Give a rule such as Exit() or Wall().")
            if fipy_mesh is not None:
                refuse_in_fipy(name, rule)
        implied = {name: Exit() for name in mesh.exit_names if name not in listed}
        self.rules: dict[str, Boundary] = listed | implied

        self.floor = np.ones(len(mesh.cells), bool)
        sides = {
            name: self._sides(name) for name, rule in self.rules.items() if isinstance(rule, Opening | Wall)
        }
        cuts = [sides[name] for name in sides if isinstance(self.rules[name], Exit | Wall)]
        inner = any(np.any(mesh.arrays.cell_faces.ravel()[cut] < mesh.arrays.inner) for cut in cuts)
        self.arrays = mesh.cut(cuts) if inner else mesh.arrays
        self.faces = {name: np.unique(self.arrays.cell_faces.ravel()[sides[name]]) for name in sides}

        doors = list(lay_doors(self, implied))
        self.exits, self.inflows, self.gates = (
            [door for door in doors if isinstance(door.rule, kind)] for kind in (Exit, Inflow, Gate)
        )
        self.slopes = lay_slopes(mesh, listed)
        self.rules |= {slope.name: slope.rule for slope in self.slopes if slope.name not in self.rules}
        self._slope_ends = ends_of(self.arrays, self.slopes)
        self.limited_gates = [gate for gate in self.gates if gate.rule.capacity is not None]
        self.ways, self._shut = one_way_faces(self.arrays, self.slopes, self.gates)
        self.boundary_layer, self.layer = boundary_layer, self._lay_layer(boundary_layer)
        self._unobeyed = self._needing_obedience(listed)
        self.speed_factor = self._speed_factor(t)
        self.rates = {door.name: door.rule.rate or 0.0 for door in self.inflows if door.rule.density is None}
        self.held = lay_held(self)
        self.counted = outside_held(self.held, self.arrays.cell_count)
        self.factor_changes = _times_of([rule for rule in listed.values() if isinstance(rule, SpeedFactor)])
        self.events = sorted({*_times_of([door.rule for door in doors]), *self.factor_changes})

    @cached_property
    def cohorts(self) -> Cohorts:
        """The people by their exits and speeds. A run sets it from its crowds; otherwise, the groups."""
        return Cohorts(self)

    def period(self, t: float) -> int:
        """A number that changes at each of the `events`.

        Parameters
        ----------
        t : float
            The time, in s.

        Returns
        -------
        int
            How many `events` have come by then.
        """
        return bisect_right(self.events, t)

    def passable(self, t: float | None) -> Array:
        """Which faces join two cells: those that are no wall, exit, inflow or closed gate.

        Parameters
        ----------
        t : float or None
            The time in s; None for any time at all.

        Returns
        -------
        ndarray of bool
            (faces,).
        """
        passable = (np.arange(self.arrays.face_count) < self.arrays.inner) & ~self._shut
        for gate in self.gates:
            passable[gate.faces] &= is_open(gate, t)
        return passable

    def stencil(self, passable: Array) -> Stencil:
        """The neighbours across some faces. It is large, so all groups and terms share the latest one.

        Parameters
        ----------
        passable : ndarray of bool
            (faces,), as `passable` gives it.

        Returns
        -------
        Stencil
            It gives gradients, and limited values on each cell's sides.
        """
        if self._stencil is None or not np.array_equal(passable, self._stencil[0]):
            self._stencil = passable, Stencil(self.arrays, passable)
        return self._stencil[1]

    @cached_property
    def exit_pieces(self) -> list[tuple[Door, Array]]:
        """Each separate opening of an exit, with its faces. Those that share a capacity count as one."""
        return [(door, faces) for door in self.exits for faces in openings_of(self.arrays, door)]

    def sidestep(self, length: float) -> Sidestep:
        """The tables for a sidestep, which all groups and terms share.

        Parameters
        ----------
        length : float
            The sidestep's length, in m.

        Returns
        -------
        Sidestep
        """
        if length not in self._sidesteps:
            # As at a door, nobody sidesteps out of a held region: they would never stop coming.
            free = self.counted[self.arrays.left] & self.counted[self.arrays.right]
            free[self._slope_ends[0]] = False
            self._sidesteps[length] = tables = Sidestep.on(self.arrays, length, free)
            if length:
                tables.tangents[:, self._slope_ends[0]] = 0
        return self._sidesteps[length]

    def fipy_faces(self, fipy_mesh: Any) -> Array:
        """How FiPy numbers the site's faces.

        Parameters
        ----------
        fipy_mesh : fipy mesh
            The mesh that a variable lives on.

        Returns
        -------
        ndarray of int
            For each face of `arrays`, its number in that mesh.
        """
        if self._fipy_faces is None or self._fipy_faces[0] is not fipy_mesh:
            self._fipy_faces = fipy_mesh, match_faces(self.mesh, self.arrays, fipy_mesh)
        return self._fipy_faces[1]

    def open_exits(self, t: float | None, row: int, *, only: Collection[str] = ()) -> list[Door]:
        """The exits that a group can use.

        Parameters
        ----------
        t : float or None
            The time in s; None for any time at all.
        row : int
            The group's place in `groups`.
        only : collection of str, optional
            The names of the exits to consider. By default, all.

        Returns
        -------
        list of Door
            Those of `exits` that are open to it.
        """
        wanted = [door for door in self.exits if row in door.rows and (not only or door.name in only)]
        return [door for door in wanted if is_open(door, t) and door.rule.factor > 0]

    def open_inflows(self, t: float, row: int) -> list[Door]:
        """The inflows that feed a group.

        Parameters
        ----------
        t : float
            The time, in s.
        row : int
            The group's place in `groups`.

        Returns
        -------
        list of Door
            Those of `inflows` that are open.
        """
        return [door for door in self.inflows if row in door.rows and is_open(door, t)]

    def reaches_exit(self, row: int, *, only: Collection[str] = (), t: float | None = None) -> Array:
        """Where a group has a way to an exit.

        Parameters
        ----------
        row : int
            The group's place in `groups`.
        only : collection of str, optional
            The names of the exits to consider. By default, all.
        t : float, optional
            The time, in s. By default, every door counts as open.

        Returns
        -------
        ndarray of bool
            (cells,).
        """
        arrays, passable = self.arrays, self.passable(t)
        forward, backward = passable & (self.ways >= 0), passable & (self.ways <= 0)
        beyond = np.append(arrays.right[forward], arrays.left[backward]).astype(np.int32)
        before = np.append(arrays.left[forward], arrays.right[backward]).astype(np.int32)
        outlets = np.unique(arrays.left[faces_of(self.open_exits(t, row, only=only))])
        links = coo_array((np.ones(len(before)), (beyond, before)), (arrays.cell_count,) * 2)
        return np.isfinite(dijkstra(links.tocsr(), indices=outlets, min_only=True))

    def obey(self, *rules: str) -> None:
        """Say that an operator obeys some rules that not all do. A run refuses those that none obeys.

        Parameters
        ----------
        *rules : str
            Of "Stair", "Escalator", "Gate(capacity=)", "Gate(direction=)" and "boundary_layer".
        """
        self._unobeyed = [entry for entry in self._unobeyed if entry[0] not in rules]

    def hold_to_capacity(self, flux: Array) -> None:
        """Scale down the flux through each exit that is over its `capacity`.

        Parameters
        ----------
        flux : ndarray
            (groups, faces) in people/s, changed in place.
        """
        for door in self.exits:
            door.hold_to_capacity(flux)

    def region_cells(self, name: str) -> Array:
        """The cells of the region that a rule names.

        Parameters
        ----------
        name : str
            A key of `boundaries`.

        Returns
        -------
        ndarray of int
            The cells' numbers.
        """
        if name not in self.mesh.regions:
            raise unknown_name(f"region for {type(self.rules[name]).__name__}", name, self.mesh.regions)
        return self.mesh.regions[name]

    def _refuse_unobeyed(self, who: str, remedy: str, only_listed: bool = False) -> None:
        for rule, name, is_listed in self._unobeyed:
            if is_listed or not only_listed:
                instead = "Give it a SpeedFactor" if rule in ("Stair", "Escalator") else "Leave it out"
                raise CrowdError(f"{who} cannot obey the {rule} of {name}. {instead}, or use {remedy}.")

    def _needing_obedience(self, listed: Mapping[str, Boundary]) -> list[tuple[str, str, bool]]:
        """Each rule that `obey` knows, what has it, and whether that is by the user's own word."""
        needs = [(type(slope.rule).__name__, repr(slope.name), slope.name in listed) for slope in self.slopes]
        for gate in self.gates:
            given = [name for name in ("capacity", "direction") if getattr(gate.rule, name) is not None]
            needs += [(f"Gate({name}=)", repr(gate.name), True) for name in given]
        return needs + [("boundary_layer", "the scenario", True)] * (self.layer is not None)

    def _lay_layer(self, width: float) -> BoundaryLayer | None:
        if not width:
            return None
        slowing = [name for name, rule in self.rules.items() if isinstance(rule, SpeedFactor | FixedDensity)]
        regions = [*map(self.region_cells, slowing), *(slope.cells for slope in self.slopes)]
        riding = np.zeros(self.arrays.cell_count, bool)
        for slope in self.slopes:
            riding[slope.cells] = isinstance(slope.rule, Escalator)
        layer = BoundaryLayer(self, width, regions, riding)
        exits = [replace(door, faces=door.faces[layer.shares[door.faces] > 0]) for door in self.exits]
        self.exits = [door for door in exits if len(door.faces)]
        self._shut |= layer.shut
        self.floor &= ~layer.pockets
        return layer

    def _sides(self, name: str) -> Array:
        """The sides on a named curve, or those of both kinds of cell along a region's border."""
        if name in self.mesh.curves:
            sides = self.mesh.sides_of(name)
            # A periodic face has its other side on the opposite curve.
            arrays = self.mesh.arrays
            faces = arrays.cell_faces.ravel()[sides]
        else:
            arrays, inside = self.mesh.arrays, np.zeros(len(self.mesh.cells), bool)
            inside[self.mesh.regions[name]] = True
            faces = np.flatnonzero(inside[arrays.left] != inside[arrays.right])
            if isinstance(self.rules[name], Exit | Wall):
                self.floor &= ~inside
        if not len(faces):
            raise CrowdError(
                f"{name!r} touches no face of the mesh. Its group is empty or off the floor; see mesh.notes."
            )
        return np.union1d(arrays.left_side[faces], arrays.right_side[faces]).astype(int)

    def _speed_factor(self, t: float) -> Array | None:
        factor, varies = np.ones(self.arrays.cell_count), False
        for name, rule in self.rules.items():
            if isinstance(rule, SpeedFactor):
                holds = any(start <= t < end for start, end in rule.windows)
                factor[self.region_cells(name)] *= rule.factor if holds else 1
                varies |= rule.during is not None
        return factor if varies or np.any(factor != 1) else None


def _times_of(rules: list[Any]) -> list[float]:
    return sorted({time for rule in rules for window in rule.windows for time in window} - {0.0, np.inf})
