"""`Navigator`: one group's route over a site, kept up to date as the crowd moves and doors close."""

from collections.abc import Callable

import numpy as np

from crowdfv.domain.site import Site, faces_of
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sidestep import inverse_distances, sidestep_projection
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import Stencil
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.routes import Direction, Quickest, Route

SLOWEST = 0.02  # of the free speed: a jam is costly, not impassable
RELAXATION = 0.2  # of the change in cost, at each refresh


class Navigator:
    """One group's route. `update` sets these attributes.

    `direction` is the route's unit vector `mu` in each cell. `projection` is `area * mu.n` on inner faces,
    `area * factor` on open exits, `-area` on open inflows, and zero on whatever is closed. `sidestep_rate` is
    each cell's `sum(area * sidestep / distance) / volume`, which sets the step's diffusive limit. `changes`
    counts the times that the route has changed.
    """

    direction: Array
    projection: Array
    sidestep_rate: Array

    def __init__(self, route: Route, site: Site, free_speed: float, row: int = 0) -> None:
        self.route, self.site, self.row, self._free_speed = route, site, row, free_speed
        arrays = site.arrays
        if not isinstance(route, Direction) and not site.open_exits(None, row):
            who = f" for the group {site.groups[row]!r}" if len(site.groups) > 1 else ""
            raise CrowdError(
                f"The route {type(route).__name__} needs an exit{who}, and has none. Name a curve 'exit', "
                f"give one of {list(site.mesh.curves)} the rule Exit(), or use a Direction."
            )
        self._cost, self._due = np.ones(arrays.cell_count), np.zeros(1)
        self._period, self.changes = -1, 0
        self._found_for = 0.0  # `_due` when the way was last found; it differs once `memory` is overwritten
        self._passable = np.empty(0, bool)
        self._stencil: Stencil | None = None
        self._when_all_open: Eikonal | None = None
        self._stiffness = (
            route.sidestep * inverse_distances(arrays) if route.sidestep else np.zeros(arrays.face_count)
        )
        # As at a door, nobody sidesteps out of a held region: they would never stop coming.
        self._stiffness *= site.counted[arrays.left] & site.counted[arrays.right]
        self._gradient, self._sidestepped = np.zeros((arrays.cell_count, 2)), np.zeros(arrays.face_count)

    def memory(self) -> dict[str, Array]:
        """The live arrays from which everything else follows."""
        return {f"route_cost_{self.row}": self._cost, f"route_due_{self.row}": self._due}

    @property
    def stencil(self) -> Stencil:
        """The neighbours that no closed gate hides."""
        if self._stencil is None:
            self._stencil = self.site.stencil(self._passable)
        return self._stencil

    def update(self, t: float, walking_speed: Callable[[], Array]) -> bool:
        """Bring the route to time `t`, and say if it changed. `walking_speed()` gives each cell's speed."""
        doors_changed = self.site.period(t) != self._period
        if doors_changed:
            self._set_doors(t)
        if isinstance(self.route, Quickest) and t >= self._due[0]:
            self._reconsider(self.route, t, walking_speed())
        changed = doors_changed or bool(self._due[0] != self._found_for)
        if changed:
            self.changes += 1
            self._found_for = self._due[0]
            self.direction, self._across, self._along = self._find_way()
            self.projection = self._across * self._open_areas + self._door_projection
        return changed

    def face_projection(self, occupancy: Array) -> Array:
        """`projection` with the sidestep away from `occupancy`, the density as a fraction of its maximum."""
        if not self.route.sidestep:
            return self.projection
        arrays = self.site.arrays
        faces = arrays.left, arrays.right, arrays.normals, self._open_areas
        route = self._across, self._along, self._stiffness, self.route.sidestep
        gradient = self.stencil.gradient(occupancy, self._gradient)
        run(sidestep_projection, arrays.inner, *faces, *route, occupancy, gradient, self._sidestepped)
        return self._sidestepped

    def heading(self, occupancy: Array) -> Array:
        """`direction` with the sidestep: (cells, 2)."""
        if not self.route.sidestep:
            return self.direction
        wish = self.direction - self.route.sidestep * self.stencil.gradient(occupancy)
        return wish / np.maximum(1, np.hypot(*wish.T))[:, None]

    def _set_doors(self, t: float) -> None:
        site, areas = self.site, self.site.arrays.areas
        self._period, passable = site.period(t), site.passable(t)
        if not np.array_equal(passable, self._passable):
            self._passable, self._stencil = passable, None
        self._open_areas = areas * passable
        self.sidestep_rate = (
            site.arrays.sum_over_faces(self._open_areas * self._stiffness) / site.arrays.volumes
        )
        self._door_projection = np.zeros_like(areas)
        exits = site.open_exits(t, self.row)
        for door in exits:
            self._door_projection[door.faces] = areas[door.faces] * door.rule.factor
        for door in site.open_inflows(t, self.row):
            self._door_projection[door.faces] = -areas[door.faces]
        self._sidestepped[:] = self._door_projection
        if not isinstance(self.route, Direction):
            self._eikonal = Eikonal(site.arrays, passable, faces_of(exits))

    def _reconsider(self, route: Quickest, t: float, speed: Array) -> None:
        cost = 1 / np.maximum(speed, SLOWEST * self._free_speed)
        if self.site.speed_factor is not None:
            cost /= self.site.speed_factor
        self._cost += (RELAXATION if route.sidestep and self._due[0] else 1) * (cost - self._cost)
        # In seconds and not in steps, so that it is the same on every mesh.
        interval = route.refresh or (route.sidestep or self.site.mesh.size) / self._free_speed
        self._due[0] = max(self._due[0] + interval, np.nextafter(t, np.inf))  # never twice at one time

    def _find_way(self) -> tuple[Array, Array, Array]:
        site, arrays = self.site, self.site.arrays
        if isinstance(self.route, Direction):
            (x, y), (nx, ny) = self._given_direction(self.route, arrays.face_centres).T, arrays.normals.T
            return self._given_direction(self.route, arrays.centroids), x * nx + y * ny, y * nx - x * ny
        time, direction, across, along = self._eikonal.solve(self._cost)
        shut_in = np.isinf(time)
        if site.events and shut_in.any():  # they walk to the door that they hope will open
            if self._when_all_open is None:
                self._when_all_open = Eikonal(
                    arrays, site.passable(None), faces_of(site.open_exits(None, self.row))
                )
            _, hoped, hoped_across, hoped_along = self._when_all_open.solve(self._cost)
            faces = shut_in[arrays.left]
            direction[shut_in] = hoped[shut_in]
            across[faces], along[faces] = hoped_across[faces], hoped_along[faces]
        return direction, across, along

    def _given_direction(self, route: Direction, places: Array) -> Array:
        vectors = vectors_at(route.vector_or_function, "the direction", places, self.site.mesh.dim)
        return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]
