"""What all terms share: each owns an operator on plain arrays, which FiPy and `simulate` both call."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.fipy_access import FipyTerm, Watcher
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.conservation import Conservation
from crowdfv.physics.boundaries import Boundary
from crowdfv.terms.site import DEFAULT_GROUP, Site


class FluxOperator:
    """An explicit flux. Values are (rows, cells), and fluxes (rows, faces): amounts a second.

    There is a row for each of the site's groups. A subclass writes `prepare` and `fill_flux`.
    """

    def __init__(self, site: Site, order: int) -> None:
        self.site, self.order = site, order
        self.conservation = Conservation(site.arrays, len(site.groups), stages=min(order, 3))

    def prepare(self, t: float, values: Array) -> float:
        """Get ready for a step from time `t`, and return the longest one that keeps the bounds."""
        raise NotImplementedError

    def fill_flux(self, values: Array, out: Array) -> None:
        """Write the flux at one instant into `out`."""
        raise NotImplementedError

    def advance(self, values: Array, dt: float) -> Array:
        """Take a step in place, after `prepare`. Returns its mean flux, valid until the next step."""
        flux = self.conservation.mean_flux(self.fill_flux, values, dt)
        self.conservation.apply(values, flux, dt, values)
        return flux

    def divergence(self, values: Array, dt: float) -> Array:
        """The rate at which `advance` would lower the values, which are left as they are."""
        return self.conservation.divergence(self.conservation.mean_flux(self.fill_flux, values, dt))

    def fields(self, values: Array) -> dict[str, Array]:
        """Cell values worth saving beside `values`, such as the velocity."""
        return {}

    def memory(self) -> dict[str, Array]:
        """Live arrays that carry over from step to step, other than the values."""
        return {}


class CrowdTerm(FipyTerm):
    """A FiPy term with an operator for each variable that it is solved for.

    FiPy has no clock, so the term keeps one for timed doors and routes: it starts at zero and moves on by
    `dt` whenever the variable's old value is renewed. `time`, a FiPy `Variable`, overrides it.
    """

    groups: tuple[str, ...] = (DEFAULT_GROUP,)

    def __init__(
        self, boundaries: Mapping[str, Boundary] | None = None, time: Any = None, var: Any = None
    ) -> None:
        super().__init__(coeff=1.0, var=var)
        self.boundaries, self.time = boundaries, time
        self._bindings: dict[int, _Binding] = {}  # shared with the copies that FiPy's algebra makes

    def operator(self, site: Site) -> Any:
        """This term on plain arrays."""
        raise NotImplementedError

    def bind(self, var: Any, dt: float | None) -> tuple[Any, float]:
        """The operator for a variable, and the time at which the present step starts."""
        if id(var) not in self._bindings:
            if var.rank != 0 or not np.issubdtype(var.dtype, np.floating):
                raise CrowdError(
                    f"{type(self).__name__} needs a scalar variable of floats: value=0.0, not 0."
                )
            site = Site(as_mesh(var.mesh), self.boundaries, self.groups)
            self._bindings[id(var)] = _Binding(var, self.operator(site))
        binding = self._bindings[id(var)]
        if binding.watcher.assigned():
            binding.t += binding.dt
        binding.dt = dt or 0.0
        return binding.operator, binding.t if self.time is None else float(self.time)


class _Binding:
    def __init__(self, var: Any, operator: Any) -> None:
        self.var, self.operator, self.watcher = var, operator, Watcher(var.old)
        self.t = self.dt = 0.0


class FluxTerm(CrowdTerm):
    """`div(flux)`, explicit, for a `FluxOperator`. At second order the flux is a Runge-Kutta step's mean."""

    def variables(self, var: Any) -> tuple[Any, ...]:
        """The variables that the flux of `var` depends on, one for each of `groups`, itself among them."""
        return (var,)

    def stable_step(self, var: Any = None) -> float:
        """The longest `dt` that keeps the bounds in `TransientTerm() + term`, at the present state."""
        var = self.var if var is None else var
        binding = self._bindings.get(id(var))
        operator, t = self.bind(var, binding.dt if binding else None)
        return float(operator.prepare(t, _old_values(self.variables(var))))

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[None, Array]:
        operator, t = self.bind(var, dt)
        variables = self.variables(var)
        volumes, values = operator.site.arrays.volumes, _old_values(variables)
        limit = operator.prepare(t, values)
        pace = 0.0 if inertia is None or not np.all(inertia) else float(np.max(volumes / inertia))
        step = (dt or 0.0) * pace
        if abs(step) > limit * (1 + 1e-9):
            raise CrowdError(
                f"dt={dt:.4g} is unstable for {type(self).__name__} on this mesh. "
                f"Use at most {limit / abs(pace):.4g}; the term's stable_step(var) gives the limit."
            )
        row = [other is var for other in variables].index(True)
        return None, -volumes * operator.divergence(values, step)[row]


def check_order(owner: object, order: int, orders: tuple[int, ...] = (1, 2)) -> int:
    """The order, if it is one of `orders`."""
    if order not in orders:
        raise CrowdError(f"{type(owner).__name__} has no scheme of order {order!r}. Choose from {orders}.")
    return order


def _old_values(variables: tuple[Any, ...]) -> Array:
    values = np.array([var.old.value for var in variables], float)
    if not np.isfinite(values).all():
        raise CrowdError("The variable holds NaN or infinite values. Check its start and the other terms.")
    return values
