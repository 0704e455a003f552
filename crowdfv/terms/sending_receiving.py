"""`SendingReceivingTerm`: `div(density * speed(density) * w)`, with `w` the route and its sidestep.

Through a face the flux is `area * (w.n) * min(sending(upwind), receiving(downwind))`; through an exit it is
`area * sending`, whatever the direction.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from crowdfv.domain.navigator import Navigator
from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.conservation import swept_rates
from crowdfv.numerics.fluxes.sending_receiving import godunov_flux, signed_flow
from crowdfv.numerics.fluxes.upwind import face_states, upwind_flux
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.routes import Route, opposite
from crowdfv.terms.base import FluxOperator, FluxTerm, check_order
from crowdfv.terms.fifth_order import FifthOrder


class SendingReceivingTerm(FluxTerm):
    """People who walk along `route` at the speed that `diagram` gives.

    Explicit. Use it as `TransientTerm() + term`.

    Parameters
    ----------
    diagram : Diagram
        The speed at each density.
    route : Route
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    order : {1, 2, 5}, default 1
        The order of accuracy; 5 needs a grid.
    max_density : fipy.CellVariable or array_like, optional
        Raises the diagram's maximum cell by cell, in people/m²: the congested branch is stretched to reach
        it. For orders 1 and 2. By default the diagram's own.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    orders: ClassVar[tuple[int, ...]] = (1, 2, 5)

    def __init__(
        self,
        diagram: Diagram,
        route: Route,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        order: int = 1,
        max_density: Any = None,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        if not (isinstance(diagram, Diagram) and isinstance(route, Route)):
            raise CrowdError(
                "SendingReceivingTerm takes a diagram and a route, such as Weidmann(), Quickest()."
            )
        self.diagram, self.route, self.max_density = diagram, route, max_density
        self.order = check_order(self, order, self.orders if max_density is None else (1, 2))

    def operator(self, site: Site) -> "SendingReceiving":
        if self.max_density is not None:
            return LocalMaximum(site, self.diagram, self.route, self.order, self.max_density)
        return SendingReceiving(site, self.diagram, self.route, self.order)

    def _reversed(self) -> FluxTerm | None:
        twin = self.copy()
        twin.route = opposite(self.route)
        return twin if twin.route else None


class SendingReceiving(FluxOperator):
    """The operator. The total of the groups sets the flux, and each has its upwind share of it."""

    def __init__(self, site: Site, diagram: Diagram, route: Route, order: int) -> None:
        self._fifth = FifthOrder(site, diagram) if order == 5 else None
        super().__init__(site, order)
        self.diagram, self.route = diagram, route
        self.navigators = [Navigator(route, site, diagram.free_speed, row) for row in range(len(site.groups))]
        arrays = site.arrays
        self._left, self._right, self._inside = face_states(arrays, 2 if order == 2 else 1)
        self._cells = face_states(arrays, 1)[:2]
        self._pace: Array | float = 1.0
        self._occupancy = np.zeros(arrays.cell_count)
        # Outside, an exit takes everyone, and an inflow sends what its rule says.
        self._flows = np.zeros(self._inside + arrays.face_count - arrays.inner)
        for door in site.inflows:
            self._flows[self._right[door.faces]] = self._offered(door.rule, arrays.areas[door.faces].sum())
        self._scale_speed(site.speed_factor)

    def slow_down(self, factor: Array) -> None:
        """From now on, multiply each cell's speed by its `factor`, from 0 to 1. Call it before `prepare`."""
        arrays, fixed = self.site.arrays, self.site.speed_factor
        if self.order > 2:
            raise CrowdError("slow_down has no scheme above second order. Use order=1 or order=2.")
        if np.shape(factor) != (arrays.cell_count,) or not 0 <= np.min(factor) <= np.max(factor) <= 1:
            raise CrowdError(
                f"slow_down takes one factor from 0 to 1 for each of the {arrays.cell_count} cells. "
                "To let people walk faster, raise the diagram's speed."
            )
        self._pace = np.array(factor, float)
        self._scale_speed(self._pace if fixed is None else self._pace * fixed)

    def navigator(self, row: int) -> Navigator:
        """A group's route, for whatever else must follow it. `prepare` keeps it up to date."""
        return self.navigators[row]

    def prepare(self, t: float, values: Array) -> float:
        changed = [guide.update(t, lambda: self.walking_speed(total_of(values))) for guide in self.navigators]
        if any(changed):
            projections = np.array([navigator.projection for navigator in self.navigators])
            self._limit = self.step_limit(projections.max(axis=0), projections.min(axis=0))
            if self._fifth:
                self._fifth.set_time(t)
        return self._limit

    def fill_flux(self, values: Array, out: Array) -> None:
        total = total_of(values)
        self.find_supply(total)
        occupancy = self.occupancy(total) if self.route.sidestep else total
        for row in range(len(values)):
            projection = self.face_projection(row, occupancy)
            self.face_flux(projection, out[row])
            if self._fifth:
                self._fifth.projections[row] = projection
        self._share_out(values, total, out)
        self.site.hold_to_capacity(out)
        if self._fifth:
            accurate = self._fifth.flux(total)
            self._share_out(values, total, accurate)
            self._fifth.limit(values, self._limit, accurate, out)

    def _share_out(self, values: Array, total: Array, flux: Array) -> None:
        """From the whole crowd's flux along each group's route, to that group's upwind share of it."""
        for row in range(len(values) if len(values) > 1 else 0):
            share = np.ones(len(total) + flux.shape[1] - self.site.arrays.inner)
            share[: len(total)] = values[row] / np.maximum(total, 1e-300)
            run(upwind_flux, flux.shape[1], *self._cells, flux[row], share, flux[row])

    def find_supply(self, total: Array) -> None:
        """Work out what each cell, or at second order each side, can send and receive."""
        self._find_flows(self._states(total), self.diagram, self.diagram.max_density, self._flows)

    def face_projection(self, row: int, occupancy: Array) -> Array:
        """`area * w.n` for one group."""
        return self.navigators[row].face_projection(occupancy)

    def face_flux(self, projection: Array, out: Array) -> None:
        """The flux of the whole crowd at those projections, after `find_supply`."""
        run(godunov_flux, len(out), self._left, self._right, projection, self._flows, self._capacity, out)

    def occupancy(self, total: Array) -> Array:
        """The density as a fraction of its maximum."""
        return np.multiply(total, 1 / self.diagram.max_density, out=self._occupancy)

    def walking_speed(self, total: Array) -> Array:
        """The diagram's speed in each cell, after `slow_down`."""
        return self.diagram.speed_at(total) * self._pace

    def step_limit(self, forward: Array, backward: Array) -> float:
        """The longest step that keeps the bounds, for projections between the two given, sidestep aside."""
        arrays, diagram = self.site.arrays, self.diagram
        leaving, arriving = swept_rates(arrays, forward, backward)
        # A reconstructed state can be twice as far from a bound as its cell is. At fifth order, the shorter
        # step keeps the third-order error in time small.
        rate = self.order * np.maximum(diagram.wave_speeds[0] * leaving, diagram.wave_speeds[1] * arriving)
        if self.route.sidestep:
            rate += diagram.capacity / diagram.max_density * self.navigators[0].sidestep_rate
        if self.site.speed_factor is not None:
            rate *= self.site.speed_factor
        return float(1 / max(rate.max(), 1e-300))

    def fields(self, values: Array) -> dict[str, Array]:
        """Each group's `velocity`, and its route's `direction`: (groups, cells, 2)."""
        total = total_of(values)
        speed = self.walking_speed(total) * (1 if self.site.speed_factor is None else self.site.speed_factor)
        occupancy = self.occupancy(total)
        return {
            "velocity": np.array(
                [speed[:, None] * navigator.heading(occupancy) for navigator in self.navigators]
            ),
            "direction": np.array([navigator.direction for navigator in self.navigators]),
        }

    def memory(self) -> dict[str, Array]:
        return {name: array for navigator in self.navigators for name, array in navigator.memory().items()}

    def _scale_speed(self, factor: Array | None) -> None:
        """Set each state's `_factor` and `_capacity`, which are plain numbers if they are the same in all."""
        self._factor: Array | float = 1.0
        if factor is not None:
            states = np.tile(factor, self._inside // len(factor))
            self._factor = np.pad(states, (0, len(self._flows) - len(states)), constant_values=np.inf)
        self._capacity = self.diagram.capacity * self._factor

    def _states(self, total: Array) -> Array:
        """The density in each cell, or at second order on each side, in the place of the flows."""
        if self.order != 2:
            return total
        sides = self._flows[: self._inside]
        return self.navigators[0].stencil.side_values(total, 0, self.diagram.max_density, sides)

    def _find_flows(self, density: Array, diagram: Diagram, jam: Array | float, out: Array) -> None:
        run(signed_flow, self._inside, density, diagram.ramps, diagram.peak_density, jam, self._factor, out)

    def _offered(self, inflow: Any, width: float) -> float:
        if inflow.rate is not None:
            return float(inflow.rate / width)
        if inflow.density > self.diagram.max_density:
            raise CrowdError(
                f"Inflow density {inflow.density} is above the maximum {self.diagram.max_density}. Lower it."
            )
        return float(self.diagram.flux(min(inflow.density, self.diagram.peak_density)))


class LocalMaximum(SendingReceiving):
    """The operator with a maximal density for each cell, which it reads anew in every `prepare`.

    The diagram's own maximum is the lowest allowed. It has the fastest waves, so the step limit stands.
    """

    def __init__(self, site: Site, diagram: Diagram, route: Route, order: int, max_density: Any) -> None:
        super().__init__(site, diagram, route, order)
        self._given, self._jam_sides = max_density, np.zeros(self._inside if order == 2 else 0)

    def prepare(self, t: float, values: Array) -> float:
        jam = np.asarray(self._given, float)
        self._jam = jam = jam if jam.ndim else np.full(values.shape[1], jam)
        if jam.shape != values.shape[1:] or not jam.min() >= self.diagram.max_density:
            raise CrowdError(
                f"max_density needs a value for each of the {values.shape[1]} cells, none below the "
                f"diagram's {self.diagram.max_density}. Give the diagram the lowest maximum that can occur."
            )
        return super().prepare(t, values)

    def find_supply(self, total: Array) -> None:
        jam = self._jam
        if self.order == 2:  # by way of the occupancy, whose bounds are the same in every cell
            stencil, slots = self.navigators[0].stencil, self.site.arrays.slots
            filled = stencil.side_values(self.occupancy(total), 0, 1, self._flows[: self._inside])
            jam = stencil.side_values(jam, out=self._jam_sides)
            # No side may hold more than twice its cell's density, which the step limit allows for.
            most = np.tile(2 * total, slots)
            np.divide(most, filled, out=jam, where=filled * jam > most)
            total = np.multiply(filled, jam, out=filled)
        self._find_flows(total, self.diagram, jam, self._flows)

    def occupancy(self, total: Array) -> Array:
        return np.divide(total, self._jam, out=self._occupancy)

    def walking_speed(self, total: Array) -> Array:
        diagram, critical = self.diagram, self.diagram.peak_density
        squeezed = critical + (total - critical) * (diagram.max_density - critical) / (self._jam - critical)
        congested = diagram.flux(squeezed) / np.maximum(total, critical)
        return np.where(total > critical, congested, diagram.speed_at(total)) * self._pace


def total_of(values: Array) -> Array:
    """The sum over the groups."""
    return values[0] if len(values) == 1 else values.sum(axis=0)
