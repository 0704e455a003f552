"""The operator of `SendingReceivingTerm` and its kin: a site and a diagram, laid out for compiled loops."""

from functools import partial
from typing import Any

import numpy as np

from crowdfv.domain.cohorts import Walkers
from crowdfv.domain.navigator import Navigator
from crowdfv.domain.openings import Openings
from crowdfv.domain.passing import exchange_speed, leaving_rates, passing_velocity
from crowdfv.domain.queues import Queues
from crowdfv.domain.singular import cells_without_slope
from crowdfv.domain.site import Site, faces_of
from crowdfv.domain.stairways import Stairways
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.conservation import Conservation, swept_rates
from crowdfv.numerics.fluxes.sending_receiving import HumpTable
from crowdfv.numerics.fluxes.upwind import upwind_flux
from crowdfv.numerics.jit.packs import all_packs, run_packs
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.walking.crossing import project
from crowdfv.numerics.walking.foresight import Sweeps, envelope_of
from crowdfv.numerics.walking.local_steps import LocalSteps
from crowdfv.numerics.walking.states import find_drift
from crowdfv.numerics.walking.tables import NO_MEAN, Caps, Work, cells_of, law_of, routes_for
from crowdfv.numerics.walking.ticks import Lists, Scheme, Ticks
from crowdfv.physics.diagrams import Diagram, hump_table
from crowdfv.physics.routes import Route
from crowdfv.terms.fifth_order import FifthOrder
from crowdfv.terms.flux_operator import FluxOperator
from crowdfv.terms.stair_law import StairLaw

UNEVEN = 6  # times its smallest cell: a mesh whose typical one is larger gains from local steps for certain


class SendingReceiving(FluxOperator):
    """The operator. The total density sets the flux, and each of the site's cohorts has its upwind share.

    It is given, and returns, a row for each group. Where those are not the cohorts, it keeps these itself.
    """

    longest_direction = 1.0  # the most that `w`, with whatever is added to it, can measure
    slope_rules: tuple[str, ...] = ("Stair", "Escalator")  # those that it obeys

    # `_lay_rules` sets these.
    _stairs: Stairways | None
    _diagrams: list[Diagram]
    _wave_speeds: Array
    _capacity: float
    _top_pace: float

    def __init__(self, site: Site, diagram: Diagram, route: Route, order: int) -> None:
        self._fifth = FifthOrder(site, diagram) if order == 5 else None
        super().__init__(site, order)
        self.diagram, self.route, arrays, cohorts = diagram, route, site.arrays, site.cohorts
        rows, paces = len(cohorts.groups), cohorts.paces(diagram.free_speed)
        self._walkers = None if cohorts.are_groups else Walkers(cohorts)
        if self._fifth and (self._walkers or np.any(paces != 1)):
            raise CrowdError(
                "order=5 is for groups that each walk as one, at the diagram's speed. With delay=, speed= or "
                "exits=, use order=1 or order=2."
            )
        self.conservation = Conservation(arrays, rows, stages=min(order, 3))
        self._queues = Queues(site, diagram.capacity, diagram.free_speed)
        streams = range(len(cohorts.streams))
        self._stream_paces = np.array([cohorts.mean_pace(diagram.free_speed, row) for row in streams])
        self.navigators = [
            Navigator(route, site, pace * diagram.free_speed, row, self._queues)
            for row, pace in enumerate(self._stream_paces)
        ]
        self._time = 0.0
        self._speeds: Array | None = None
        self._pace: Array | float = 1.0
        self._local: LocalSteps | None = None
        self._period = -1
        self._fixed_factor = np.ones(arrays.cell_count) if site.speed_factor is None else site.speed_factor
        self._flat = cells_without_slope(site, corners=order == 2 and route.sidestep > 0)

        self._law = law_of(self.humps(), diagram.speed_at, diagram.max_density, self._fixed_factor)
        self._routes = routes_for(arrays, cohorts.followed, paces)
        self._lay_rules()
        self._work = Work(arrays, self._routes, len(self._law.humps), 2 if order == 2 else 1)
        if self._fifth:
            self._work.projections = self._fifth.projections
        self._openings = Openings(site, self._work)
        self._openings.offer(paces, self.offered)
        self._openings.cap_narrows(self._law)
        # A reconstructed state may be twice as far from a bound as its cell is, and the step allows for that.
        caps = Caps(*map(float, [*(2 * self._wave_speeds), self._capacity])) if order == 2 else None
        cells, self._faces = all_packs(arrays.cell_count), all_packs(arrays.face_count)
        self._ticks = Ticks(Lists(cells, cells, self._faces), caps, self._work.noticed)

    def humps(self) -> tuple[HumpTable, ...]:
        """The diagram, as the compiled loops take it."""
        return (hump_table(self.diagram),)

    def offered(self, inflow: Any, width: float) -> list[float]:
        """What an inflow's crowd sends through a metre, for each hump."""
        if inflow.rate is not None:
            return [inflow.rate / width]
        if inflow.density > self.diagram.max_density:
            raise CrowdError(
                f"Inflow density {inflow.density} is above the maximum {self.diagram.max_density}. Lower it."
            )
        return [float(self.diagram.flux(min(inflow.density, self.diagram.peak_density)))]

    def let_pass(self, passing: float) -> None:
        """Let streams with different exits change places; see `domain.passing`. Call it before all else."""
        if len({tuple(guide.exits(None)) for guide in self.navigators}) > 1:
            self._routes = self._routes._replace(passing=float(passing))

    def use_local_steps(self, cfl: float | None, *, coupled: bool = False) -> None:
        """From now on, let each cell take as many steps within one as it needs, and skip empty floor.

        `prepare` then returns a long step. Those within it are at most `cfl` times the stable ones; None
        leaves the operator as it is. If the flux is `coupled` to something that changes only between long
        steps, they are shorter, and are taken only on a mesh with some very small cells.
        """
        site, volumes = self.site, self.site.arrays.volumes
        if cfl is None or self._fifth or (coupled and volumes.min() * UNEVEN > np.median(volumes)):
            return
        fastest = float(self._wave_speeds.max() * np.max(self._law.factor) * self._top_pace)
        width = np.median(volumes) ** (1 / site.mesh.dim) / (4 if coupled else 1)
        doors = faces_of(site.exits), faces_of(site.inflows)
        self._local, self._cfl = LocalSteps(site.arrays, width, fastest, *doors), cfl
        densities = np.linspace(0, self.diagram.max_density, 257)
        exchanging = exchange_speed(self.diagram, self._routes.passing, densities).max()
        self._envelope = envelope_of([(one.flux, one.max_density) for one in self._diagrams], exchanging)

    def slow_down(self, factor: Array) -> None:
        """From now on, multiply each cell's speed by its `factor`, from 0 to 1. Call it before `prepare`."""
        arrays = self.site.arrays
        if self.order > 2:
            raise CrowdError("slow_down has no scheme above second order. Use order=1 or order=2.")
        if np.shape(factor) != (arrays.cell_count,) or not 0 <= np.min(factor) <= np.max(factor) <= 1:
            raise CrowdError(
                f"slow_down takes one factor from 0 to 1 for each of the {arrays.cell_count} cells. "
                "To let people walk faster, raise the diagram's speed."
            )
        self._pace = np.array(factor, float)
        self._law = self._law._replace(factor=self._pace * self._fixed_factor)
        self._take_kinds()
        self._openings.cap_narrows(self._law)

    def navigator(self, row: int) -> Navigator:
        """A group's route, for whatever else must follow it. `prepare` keeps it up to date."""
        return self.navigators[self._routes.followed[np.searchsorted(self.site.cohorts.groups, row)]]

    def prepare(self, t: float, values: Array) -> float:
        self._time, total = t, total_of(values)
        self._queues.density = self._walkers.values if self._walkers else values
        sources = self.site.held or any(door.rule.is_open(t) for door in self.site.inflows)
        self._queues.more_to_come = bool(sources) or self._standing() is not None
        if self._stairs and self._period < 0:
            self._tell_up_from_down(self._stairs, [guide.first_guess(t) for guide in self.navigators])
        self._speeds = None
        changed = [
            guide.update(t, partial(self._stream_speed, guide.row, total), total) for guide in self.navigators
        ]
        if self.site.period(t) != self._period:
            self._period, self._cells = self.site.period(t), cells_of(self.navigators[0].stencil, self._flat)
            self._routes.areas[:] = [guide.areas for guide in self.navigators]
            widest = self._routes.areas.max(axis=0)
            self._around = (
                self.longest_direction * self.site.arrays.sum_over_faces(widest) / self.site.arrays.volumes
            )
            if self._fifth:
                self._fifth.set_time(t)
        if self._stairs and (any(changed) or len(changed) > 1):
            self._tell_up_from_down(self._stairs, [guide.direction for guide in self.navigators])
        if any(changed):
            self._follow_routes(changed)
        if self._local:
            return self._local.choose(self._law, total, self._standing(), self._sweeps, self._envelope)
        return self._limit

    def fill_flux(self, values: Array, out: Array) -> None:
        self._fill_first_flux(values, self._scheme(), out)
        if self._fifth:
            accurate, work = self._fifth.flux(total_of(values)), self._work
            for flux, shares in zip(accurate, work.shares, strict=True) if len(values) > 1 else ():
                run(upwind_flux, len(flux), work.left, work.right, flux, shares, flux)
            if self._routes.passing:  # the exchange stays at first order
                alone = self._scheme()._replace(routes=self._routes._replace(passing=0.0))
                accurate += out - self._fill_first_flux(values, alone, np.empty_like(out))
            self._fifth.limit(values, self._limit, accurate, out)

    def advance(self, values: Array, dt: float) -> Array:
        self._openings.offer(self._routes.paces, self.offered)
        if not self._walkers:
            return self._advance_cohorts(values, dt)
        self._walkers.set_off(self._time + dt / 2)
        return self._walkers.add_up(self._advance_cohorts(self._walkers.values, dt), values)

    def occupancy(self, total: Array) -> Array:
        """The density as a fraction of its maximum."""
        return total * self._law.per_jam

    def walking_speed(self, total: Array) -> Array:
        """The diagram's speed in each cell, after `slow_down`."""
        speed = self._stairs.speeds(self._kinds, total) if self._stairs else self.diagram.speed_at(total)
        return speed * self._pace

    def projection_range(self) -> tuple[Array, Array]:
        """The greatest and the least projection that any stream can have on each face, sidestep aside."""
        if len(self.navigators) == 1:
            return self.navigators[0].projection, self.navigators[0].projection
        projections = np.array([navigator.projection for navigator in self.navigators])
        return projections.max(axis=0), projections.min(axis=0)

    def fields(self, values: Array) -> dict[str, Array]:
        """Each group's `velocity` and `direction`, (groups, cells, 2); and with delays, those `waiting`."""
        total, walkers, routes = total_of(values), self._walkers, self._routes
        cohorts = walkers.values if walkers else values
        speed, occupancy = self.walking_speed(total) * self._fixed_factor, self.occupancy(total_of(cohorts))
        headings = [navigator.heading(occupancy) for navigator in self.navigators]
        velocity = np.array([headings[route] for route in routes.followed])
        direction = np.array([self.navigators[route].direction for route in routes.followed])
        for component in np.moveaxis(velocity, 2, 0):  # NumPy is slow along so short an axis
            component *= self._in_cells(routes.paces) * speed
        if routes.passing:
            added = passing_velocity(self.diagram, routes.passing, total, cohorts, direction, routes.paces)
            velocity += self._law.factor[:, None] * added
        if not walkers:
            return {"velocity": velocity, "direction": direction}
        waiting = walkers.waiting(self._time, values)
        fields = {
            "velocity": walkers.mean(velocity, waiting) * (self._time >= self.site.cohorts.start),
            "direction": walkers.mean(direction, 0 * waiting),
        }
        return fields | ({"waiting": waiting} if self.site.cohorts.events else {})

    def memory(self) -> dict[str, Array]:
        keepers: list[Any] = [*self.navigators, *filter(None, [self._walkers])]
        live = {name: array for keeper in keepers for name, array in keeper.memory().items()}
        return live | (
            {"noticed_gradient": self._local.noticed} if self._local and self.route.sidestep else {}
        )

    def _lay_rules(self) -> None:
        """The one-way faces and the stairs. The step allows for the worst of the diagrams."""
        site, arrays, routes = self.site, self.site.arrays, self._routes
        self._stairs, self._kinds, self._top_pace = None, np.zeros(arrays.cell_count, int), routes.paces.max()
        if not self._fifth:
            site.obey("Gate(capacity=)", "Gate(direction=)", "boundary_layer")
            if site.slopes and self.slope_rules:
                self._stairs = Stairways(site, self.diagram, self.slope_rules)
        if site.ways.any():
            routes = routes._replace(allowed=np.array([guide.allowed for guide in self.navigators]))
        if self._stairs and (riding := self._stairs.riding).any():
            routes = routes._replace(riding=(riding[arrays.left] | riding[arrays.right]).astype(np.float32))
            self._top_pace = max(self._top_pace, 1.0)
        self._routes, self._diagrams = routes, self._stairs.diagrams if self._stairs else [self.diagram]
        self._wave_speeds = np.max([one.wave_speeds for one in self._diagrams], axis=0)
        self._capacity = max(one.capacity for one in self._diagrams)
        self._stair_law = StairLaw(self._stairs, arrays.slots) if self._stairs else None

    def _tell_up_from_down(self, stairs: Stairways, directions: list[Array]) -> None:
        """Give each cell of a stair the diagram for the way that most of its people go."""
        climbs = np.array([stairs.climb(direction) for direction in directions])[self._routes.followed]
        weights = self._queues.density[:, stairs.cells] + 1e-12 if len(directions) > 1 else 1
        kinds = stairs.kinds_for((weights * climbs).sum(axis=0))
        if not np.array_equal(kinds, self._kinds):
            self._kinds = kinds
            self._take_kinds()
            self._openings.cap_narrows(self._law)

    def _take_kinds(self) -> None:
        if self._stair_law:
            self._law = self._stair_law.for_kinds(self._kinds, self._law.factor)

    def _in_cells(self, paces: Array) -> Array:
        """Some paces in each cell. An escalator carries everyone alike."""
        return np.where(self._stairs.riding, 1, paces[:, None]) if self._stairs else paces[:, None]

    def _stream_speed(self, row: int, total: Array) -> Array:
        if self._speeds is None:
            self._speeds = self._stream_speeds(total)
        return self._speeds[row]

    def _stream_speeds(self, total: Array) -> Array:
        """(streams, cells): how fast each gets on. Routes blind to the exchange swing in a mixed jam."""
        speeds, routes = self._in_cells(self._stream_paces) * self.walking_speed(total), self._routes
        if routes.passing and all(guide.changes for guide in self.navigators):
            directions = np.array([guide.direction for guide in self.navigators])
            streams = np.add.reduceat(self._queues.density, np.unique(routes.followed, return_index=True)[1])
            added = passing_velocity(
                self.diagram, routes.passing, total, streams, directions, self._stream_paces
            )
            speeds += self._pace * np.einsum("scd,scd->sc", directions, added)
        return speeds

    @property
    def _takes_stages(self) -> bool:
        """Whether a step is Runge and Kutta's, which calls `fill_flux`, and not one of the walking loops."""
        return self.order > 1 and not self._local

    def _standing(self) -> Array | None:
        return self._walkers.standing if self._walkers and self._walkers.anyone_stands else None

    def _fill_first_flux(self, cohorts: Array, scheme: Scheme, out: Array) -> Array:
        """The flux of the compiled loops, which is at most of second order."""
        self._ticks.find_flux(scheme, cohorts, self._standing(), out)
        return out

    def _advance_cohorts(self, cohorts: Array, dt: float) -> Array:
        if self._takes_stages:
            return super().advance(cohorts, dt)
        site, scheme, mean = self.site, self._scheme(), self.conservation.latest_flux
        if not self._local:
            self._ticks.step(scheme, cohorts, self._standing(), dt, 0, (mean, NO_MEAN))
            return mean
        if site.held:  # they keep their density through the step, and then take all that it brought
            scheme = scheme._replace(volumes=np.where(site.counted, site.arrays.volumes, np.inf))
        self._local.advance(scheme, cohorts, self._standing(), dt, self._cfl, mean)
        if site.held:
            cohorts[:, ~site.counted] -= dt * self.conservation.divergence(mean)[:, ~site.counted]
        return mean

    def _scheme(self) -> Scheme:
        arrays, guide, doors = self.site.arrays, self.navigators[0], self._openings.doors
        return Scheme(
            arrays, arrays.volumes, self._cells, self._law, self._routes, guide.sidestep, doors, self._work
        )

    def _follow_routes(self, changed: list[bool]) -> None:
        arrays, routes, work = self.site.arrays, self._routes, self._work
        sidestep = self.navigators[0].sidestep
        for row in np.flatnonzero(changed):
            guide = self.navigators[row]
            routes.across[row], routes.along[row] = guide.across, guide.along
            if len(routes.allowed):
                routes.allowed[row] = guide.allowed
            if self._local and self.order == 2:
                mesh = arrays.faces_by_slot, arrays.volumes, self._cells.offsets
                run(find_drift, arrays.cell_count, *mesh, guide.projection, routes.drift[row])
        if not sidestep.length:  # then the projections change only with the route
            crowd = (arrays.left, arrays.right), routes, sidestep, work.noticed, work.projections
            run_packs(project, self._faces, 0, crowd)
        leaving, arriving = swept_rates(arrays, *self.projection_range())
        around, pace = self._around, float(self._top_pace)
        if routes.passing:
            leaving, exchanged = leaving_rates(
                arrays, np.array([guide.projection for guide in self.navigators])
            )
            around = around + exchanged
        self._sweeps = Sweeps(leaving, arriving, self.navigators[0].sidestep_rate, around, pace)
        if not self._local:
            # At fifth order, the shorter step keeps the third-order error in time small.
            rate = self.order * np.maximum(self._wave_speeds[0] * leaving, self._wave_speeds[1] * arriving)
            rate += self._capacity / min(one.max_density for one in self._diagrams) * self._sweeps.sidestep
            rate *= pace * self._fixed_factor
            self._limit = float(1 / max(rate.max(), 1e-300))


def total_of(values: Array) -> Array:
    """The sum over the groups."""
    return values[0] if len(values) == 1 else values.sum(axis=0)
