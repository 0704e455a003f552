"""`Navigator`: one group's route over a site, kept up to date as the crowd moves and doors close."""

from collections.abc import Callable

import numpy as np

from crowdfv.domain.queues import Queues
from crowdfv.domain.site import Site, faces_of
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sidestep import sidestep_projection
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import Stencil
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.numerics.tally import dot
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.routes import Direction, Quickest, Route

SLOWEST = 0.02  # of the free speed: a jam is costly, not impassable
RELAXATION = 0.2  # of the change in cost, at each refresh
NOTICED = 0.05  # the mean change in the cost where people are, for which they look for a new way
PATIENCE = 8  # refreshes after which they do so anyway
UNSETTLED = 2.0  # seconds by which one toll may move against another, and the next refresh not be needed


class Navigator:
    """One group's route. `update` sets these attributes.

    `direction` is the route's unit vector `mu` in each cell, and `across` and `along` are its components on
    each face. `areas` is zero on whatever is closed, and scaled by an exit's `factor`; people cross an open
    door head on. `projection` is `areas * across`. `sidestep_rate` is each cell's
    `sum(area * sidestep / distance) / volume`, which sets the step's diffusive limit. `changes` counts the
    times that the route has changed.

    With `queues`, a `Quickest` route that sidesteps also weighs the wait at each exit.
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
        arrays = site.arrays
        if not isinstance(route, Direction) and not site.open_exits(None, row):
            who = f" for the group {site.groups[row]!r}" if len(site.groups) > 1 else ""
            raise CrowdError(
                f"The route {type(route).__name__} needs an exit{who}, and has none. Name a curve 'exit', "
                f"give one of {list(site.mesh.curves)} the rule Exit(), or use a Direction."
            )
        self._queues = queues if isinstance(route, Quickest) and route.sidestep else None
        self._cost, self._due = np.ones(arrays.cell_count), np.zeros(1)
        # What the way was last found from, when, and in which of the site's periods.
        self._used_cost, self._found = np.ones(arrays.cell_count), np.array([-np.inf, -1])
        self._tolls = np.zeros((2, len(self._queues.pieces) if self._queues else 0))  # before and after that
        self._laid_out_for = np.empty(0)  # `_found` as the attributes have it; `memory` can be overwritten
        self._period, self.changes = -1, 0
        self._passable = np.empty(0, bool)
        self._stencil: Stencil | None = None
        self._when_all_open: Eikonal | None = None
        self.sidestep = site.sidestep(route.sidestep)

    def memory(self) -> dict[str, Array]:
        """The live arrays from which everything else follows."""
        live = {"cost": self._cost, "due": self._due}
        if isinstance(self.route, Quickest):
            live |= {"used_cost": self._used_cost, "found": self._found, "tolls": self._tolls}
        return {f"route_{name}_{self.row}": array for name, array in live.items()}

    @property
    def stencil(self) -> Stencil:
        """The neighbours that no closed gate hides."""
        if self._stencil is None:
            self._stencil = self.site.stencil(self._passable)
        return self._stencil

    def update(self, t: float, walking_speed: Callable[[], Array]) -> bool:
        """Bring the route to time `t`, and say if it changed. `walking_speed()` gives each cell's speed."""
        period, before = self.site.period(t), self.changes
        if period != self._period:
            self._set_doors(t)
        stale = period != self._found[1]
        if isinstance(self.route, Quickest) and t >= self._due[0]:
            stale |= self._reconsider(self.route, t, walking_speed())
        if stale:
            self._used_cost[:], self._found[:] = self._cost, (t, period)
        if stale or self._found.tobytes() != self._laid_out_for.tobytes():
            self._lay_out(new_tolls=bool(stale))
        return self.changes != before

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
        wish = self.direction - self.route.sidestep * self.stencil.gradient(occupancy)
        return wish / np.sqrt(np.maximum(1, wish[:, :1] ** 2 + wish[:, 1:] ** 2))

    def _set_doors(self, t: float) -> None:
        site, arrays = self.site, self.site.arrays
        self._period, passable = site.period(t), site.passable(t)
        if not np.array_equal(passable, self._passable):
            self._passable, self._stencil = passable, None
        self.areas = arrays.areas * passable
        self.sidestep_rate = arrays.sum_over_faces(self.areas * self.sidestep.stiffness) / arrays.volumes
        self._outward = np.zeros(arrays.face_count - arrays.inner)
        exits = site.open_exits(t, self.row)
        for door in exits + site.open_inflows(t, self.row):
            leaving = door in exits
            self.areas[door.faces] = arrays.areas[door.faces] * (door.rule.factor if leaving else 1)
            self._outward[door.faces - arrays.inner] = 1 if leaving else -1
        if not isinstance(self.route, Direction):
            self._eikonal = Eikonal(arrays, passable, faces_of(exits))

    def _reconsider(self, route: Quickest, t: float, speed: Array) -> bool:
        """Take in the present speeds, and say whether that calls for a new way."""
        cost = 1 / np.maximum(speed, SLOWEST * self._free_speed)
        if self.site.speed_factor is not None:
            cost /= self.site.speed_factor
        self._cost += (RELAXATION if route.sidestep and self._due[0] else 1) * (cost - self._cost)
        # In seconds and not in steps, so that it is the same on every mesh.
        interval = route.refresh or (route.sidestep or self.site.mesh.size) / self._free_speed
        self._due[0] = max(self._due[0] + interval, np.nextafter(t, np.inf))  # never twice at one time
        if route.refresh or not self._queues or t - self._found[0] > (PATIENCE - 0.5) * interval:
            return True
        people = self._queues.people(self.row)
        change = dot(people, np.abs(self._cost / self._used_cost - 1))
        return bool(change > NOTICED * people.sum() or np.ptp(self._tolls[1] - self._tolls[0]) > UNSETTLED)

    def _lay_out(self, new_tolls: bool) -> None:
        self.changes, self._laid_out_for = self.changes + 1, self._found.copy()
        self.direction, self.across, self.along = self._find_way(new_tolls)
        self.across[self.site.arrays.inner :], self.along[self.site.arrays.inner :] = self._outward, 0
        self.projection = self.across * self.areas

    def _find_way(self, new_tolls: bool) -> tuple[Array, Array, Array]:
        site, arrays, cost = self.site, self.site.arrays, self._used_cost
        if isinstance(self.route, Direction):
            (x, y), (nx, ny) = self._given_direction(self.route, arrays.face_centres).T, arrays.normals.T
            return self._given_direction(self.route, arrays.centroids), x * nx + y * ny, y * nx - x * ny
        if self._queues and len(self._queues.pieces) > 1:
            times = self._queues.times(self.row, self._eikonal, cost, self._tolls, new_tolls)
            time, direction, across, along = self._eikonal.descend(times)
        else:
            time, direction, across, along = self._eikonal.solve(cost)
        if (
            site.events and (shut_in := np.isinf(time)).any()
        ):  # they walk to the door that they hope will open
            if self._when_all_open is None:
                exits = faces_of(site.open_exits(None, self.row))
                self._when_all_open = Eikonal(arrays, site.passable(None), exits)
            _, hoped, hoped_across, hoped_along = self._when_all_open.solve(cost)
            faces = shut_in[arrays.left]
            direction[shut_in] = hoped[shut_in]
            across[faces], along[faces] = hoped_across[faces], hoped_along[faces]
        return direction, across, along

    def _given_direction(self, route: Direction, places: Array) -> Array:
        vectors = vectors_at(route.vector_or_function, "the direction", places, self.site.mesh.dim)
        return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]
