"""`Navigator`: one stream's route over a site, kept up to date as the crowd moves and doors close."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from crowdfv.domain.queues import Queues
from crowdfv.domain.site import Door, Site, faces_of
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sidestep import sidestep_heading, sidestep_projection
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import Stencil
from crowdfv.numerics.routing.eikonal import Eikonal, relax_cost
from crowdfv.numerics.routing.tolls import spread_of
from crowdfv.numerics.tally import dot, mean_change
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.routes import Direction, Quickest, Route

SLOWEST = 0.02  # of the free speed: a jam is costly, not impassable
# A jam's speed wavers, and people would swing between doors. So where tolls tell of the exits' queues, the
# route takes a jam to creep at this share of the free speed. It still costs more, the denser it is.
CREEP = 0.1
RELAXATION = 0.2  # of the change in cost, at each refresh
# Mean changes in the cost where people are: after the first they bend their way, and after the second, or so
# many refreshes, they think again about the whole of it and about the exits.
NOTICED, RETHOUGHT, PATIENCE = 0.005, 0.5, 4
LONG_WAIT = 0.05  # of the time that people will still need: their patience lasts at least so long
UNSETTLED = 0.1  # of the highest toll: if one has moved this much against another, patience is halved
GRACE = 8  # sidesteps: a queue that outlasts the last arrival by less than this walk is not worth leaving
FOUND, BENT, PERIOD, RETHINK = range(4)


class Navigator:
    """The route of the site's stream number `row`, which is a group unless crowds name their exits.

    Its clock starts when people first move. `update` sets these attributes.

    `direction` is the route's unit vector `mu` in each cell, and `across` and `along` are its components on
    each face. `areas` is zero on whatever is closed, and scaled by an exit's `factor`; people cross an open
    door, and each end of a stair, head on. `projection` is `areas * across`. `sidestep_rate` is each cell's
    `sum(area * sidestep / distance) / volume`, which sets the step's diffusive limit. `changes` counts the
    times that the route has changed.

    `allowed` is as in `Eikonal`. With `queues`, a `Quickest` route that sidesteps also weighs the wait at
    each exit, and at each gate of limited capacity.
    """

    direction: Array
    across: Array
    along: Array
    areas: Array
    projection: Array
    sidestep_rate: Array

    def __init__(
        self, route: Route, site: Site, free_speed: float, row: int = 0, queues: Queues | None = None
    ) -> None:
        self.route, self.site, self.row, self._free_speed = route, site, row, free_speed
        arrays, self._stream = site.arrays, site.cohorts.streams[row]
        if not isinstance(route, Direction) and not self.exits(None):
            who = f" for the group {site.groups[self._stream.group]!r}" if len(site.groups) > 1 else ""
            raise CrowdError(
                f"The route {type(route).__name__} needs an exit{who}, and has none. Name a curve 'exit', "
                f"give one of {list(site.mesh.curves)} the rule Exit(), or use a Direction."
            )
        self._queues = queues if isinstance(route, Quickest) and route.sidestep else None
        # In seconds and not in steps, so that it is the same on every mesh.
        self._interval = getattr(route, "refresh", None) or (route.sidestep or site.mesh.size) / free_speed
        self._cost, self._due = np.ones(arrays.cell_count), np.zeros(1)
        # The costs, and the times, at which the way was last found and last bent; the site's period then; and
        # when patience runs out.
        self._found_cost, self._bent_cost = np.ones((2, arrays.cell_count if self._queues else 0))
        self._when = np.array([-np.inf, -np.inf, -1, 0])
        self._tolls = np.zeros((2, len(self._queues.pieces) if self._queues else 0))  # before and after that
        self._laid_out_for = np.full(4, np.nan)  # `_when` as the attributes have it, which `memory` does not
        self._period, self.changes = -1, 0
        self._passable = np.empty(0, bool)
        self._stencil: Stencil | None = None
        self._when_all_open: Eikonal | None = None
        self.sidestep = site.sidestep(route.sidestep)
        self.allowed = np.array([site.ways >= 0, site.ways <= 0], np.float32)

    def memory(self) -> dict[str, Array]:
        """The live arrays from which everything else follows."""
        live = {"cost": self._cost, "due": self._due}
        if self._queues:
            live |= {
                "found_cost": self._found_cost,
                "bent_cost": self._bent_cost,
                "when": self._when,
                "tolls": self._tolls,
            }
            if throttles := self._queues.throttles:
                live |= {"gate_tolls": throttles.tolls[self.row], "loads": throttles.loads[self.row]}
        return {f"route_{name}_{self.row}": array for name, array in live.items()}

    @property
    def stencil(self) -> Stencil:
        """The neighbours that no closed gate hides, nor a stair's end, at which the density jumps."""
        if self._stencil is None:
            smooth = self._passable.copy()
            smooth[self.site._slope_ends[0]] = False
            self._stencil = self.site.stencil(smooth)
        return self._stencil

    def exits(self, t: float | None) -> list[Door]:
        """Those that it may lead to at time `t`, or at any time."""
        return self.site.open_exits(t, self._stream.group, only=self._stream.exits)

    def first_guess(self, t: float) -> Array:
        """The direction at time `t` if every cell cost the same, to tell up from down before `update`."""
        if isinstance(self.route, Direction):
            return self._find_way()[0]
        if self.site.period(t) != self._period:
            self._set_doors(t)
        return self._eikonal.solve(np.ones(len(self._cost)))[1]

    def update(self, t: float, walking_speed: Callable[[], Array], density: Array | float = 0.0) -> bool:
        """Bring the route to time `t`, and say if it changed.

        `walking_speed()` gives each cell's speed, and `density` is that of everyone together.
        """
        period = self.site.period(t)
        if period != self._period:
            self._set_doors(t)
        t = max(t - self.site.cohorts.start, 0.0)
        refreshed = False
        if isinstance(self.route, Quickest) and (refreshed := t >= self._due[0]):
            self._take_in(t, walking_speed(), self.route.aversion(density))
        if not self._queues:
            self._when[:] = self._due[0], self._due[0], period, 0
        elif period != self._when[PERIOD] or refreshed:
            self._reconsider(self._queues, t, period)
        if self._when.tobytes() == self._laid_out_for.tobytes():
            return False
        self.direction, self.across, self.along = self._find_way()
        self.across[self.site.arrays.inner :], self.along[self.site.arrays.inner :] = self._outward, 0
        self.projection = self.across * self.areas
        self.changes, self._laid_out_for[:] = self.changes + 1, self._when
        if not isinstance(self.route, Quickest):  # it stands until a door moves, and the tables are large
            vars(self).pop("_eikonal", None)
        return True

    def face_projection(self, occupancy: Array) -> Array:
        """`projection` with the sidestep away from `occupancy`, the density as a fraction of its maximum."""
        if not self.route.sidestep:
            return self.projection
        arrays, out = self.site.arrays, np.empty_like(self.projection)
        faces = (arrays.left, arrays.right), (self.areas, self.across, self.along), self.sidestep
        run(sidestep_projection, len(out), *faces, occupancy, self.stencil.gradient(occupancy), out)
        return out

    def heading(self, occupancy: Array) -> Array:
        """`direction` with the sidestep: (cells, 2)."""
        if not self.route.sidestep:
            return self.direction
        out = self.stencil.gradient(occupancy)
        run(sidestep_heading, len(out), self.direction, float(self.route.sidestep), out)
        return out

    def _set_doors(self, t: float) -> None:
        site, arrays = self.site, self.site.arrays
        self._period, passable = site.period(t), site.passable(t)
        if not np.array_equal(passable, self._passable):
            self._passable, self._stencil = passable, None
        self.areas = arrays.areas * passable
        self.sidestep_rate = arrays.sum_over_faces(self.areas * self.sidestep.stiffness) / arrays.volumes
        self._outward = np.zeros(arrays.face_count - arrays.inner)
        exits = self.exits(t)
        for door in exits + site.open_inflows(t, self._stream.group):
            leaving = door in exits
            self.areas[door.faces] = arrays.areas[door.faces] * (door.rule.factor if leaving else 1)
            self._outward[door.faces - arrays.inner] = 1 if leaving else -1
        self._targets = faces_of(exits)
        vars(self).pop("_eikonal", None)

    @cached_property
    def _eikonal(self) -> Eikonal:
        gates = self._queues.throttles.tolled if self._queues and self._queues.throttles else []
        return Eikonal(self.site.arrays, self._passable, self._targets, self.site.ways, gates)

    def _take_in(self, t: float, speed: Array, aversion: Array | float) -> None:
        """Move the cost toward that of the present speeds."""
        share = RELAXATION if self.route.sidestep and self._due[0] else 1.0
        effort = aversion if self.site.speed_factor is None else aversion / self.site.speed_factor
        slowest, creep = SLOWEST * self._free_speed, CREEP * self._free_speed if self._queues else 0.0
        run(relax_cost, len(self._cost), effort, speed, slowest, creep, share, self._cost)
        self._due[0] = max(self._due[0] + self._interval, np.nextafter(t, np.inf))  # never twice at one time

    def _reconsider(self, queues: Queues, t: float, period: int) -> None:
        people, when = queues.people(self.row), self._when
        if (
            period != when[PERIOD]
            or t > when[RETHINK]
            or mean_change(people, self._found_cost, self._cost) > RETHOUGHT
        ):
            self._found_cost[:], self._bent_cost[:], when[:RETHINK] = self._cost, self._cost, (t, t, period)
            times = self._plan(queues, new_tolls=True)
            when[RETHINK] = t + self._patience(queues, people, times) - self._interval / 2
        elif mean_change(people, self._bent_cost, self._cost) > NOTICED:
            self._bent_cost[:], when[BENT] = self._cost, t

    def _patience(self, queues: Queues, people: Array, times: Array) -> float:
        """The seconds for which a new plan, with these `times` at the nodes, may stand."""
        at_nodes, (before, after) = self._eikonal.onto_nodes(people) * np.isfinite(times), self._tolls
        walk = dot(at_nodes, np.nan_to_num(times, posinf=0)) / max(at_nodes.sum(), 1e-300)
        patience = max(PATIENCE * self._interval, LONG_WAIT * max(walk, people.sum() / queues.capacity))
        moved = spread_of(after - before, queues.parts(self.row, self._eikonal)).max()
        return patience / (1 + moved / (UNSETTLED * after.max() + patience / PATIENCE))

    def _plan(self, queues: Queues, new_tolls: bool) -> Array:
        grace = GRACE * self.route.sidestep / self._free_speed
        times = queues.times(self.row, self._eikonal, self._found_cost, self._tolls, new_tolls, grace)
        self._eikonal.plan_sweeps(times)
        self._laid_out_for[[FOUND, BENT]] = self._when[FOUND], np.nan
        return times

    def _find_way(self) -> tuple[Array, Array, Array]:
        site, arrays, queues, cost = self.site, self.site.arrays, self._queues, self._cost
        if isinstance(self.route, Direction):
            (x, y), (nx, ny) = self._given_direction(self.route, arrays.face_places).T, arrays.normals.T
            return self._given_direction(self.route, arrays.cell_places), x * nx + y * ny, y * nx - x * ny
        if queues:
            if self._laid_out_for[FOUND] != self._when[FOUND]:
                self._plan(queues, new_tolls=False)
            cost, tolls = self._bent_cost, self._tolls[1][queues.labels[self._eikonal.targets]]
            time, direction, across, along = self._eikonal.descend(self._eikonal.sweep(cost, tolls))
        else:
            time, direction, across, along = self._eikonal.solve(cost)
        self.allowed = self._eikonal.allowed
        if site.events and (shut_in := np.isinf(time)).any():  # they walk to a door that they hope will open
            if self._when_all_open is None:
                exits = faces_of(self.exits(None))
                self._when_all_open = Eikonal(arrays, site.passable(None), exits, site.ways)
            _, hoped, hoped_across, hoped_along = self._when_all_open.solve(cost)
            faces = shut_in[arrays.left]
            direction[shut_in] = hoped[shut_in]
            across[faces], along[faces] = hoped_across[faces], hoped_along[faces]
            self.allowed = np.where([faces, shut_in[arrays.right]], self._when_all_open.allowed, self.allowed)
        ends, beside = site._slope_ends
        if len(ends):
            across[ends], along[ends] = (
                np.sign(np.einsum("fd,fd->f", direction[beside], arrays.normals[ends])),
                0,
            )
        return direction, across, along

    def _given_direction(self, route: Direction, places: Array) -> Array:
        vectors = vectors_at(route.vector_or_function, "the direction", places, self.site.mesh.dim)
        return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]
