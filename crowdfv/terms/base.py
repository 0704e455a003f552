"""What all terms share: each owns an operator on plain arrays, which FiPy and `simulate` both call."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, Generic

import numpy as np
from scipy.sparse import sparray

from crowdfv.domain.site import DEFAULT_GROUP, Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.fipy_access import CellVariable, FipyTerm, Variable
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import Boundary
from crowdfv.terms.binding import Binding, OperatorT
from crowdfv.terms.flux_operator import FluxOperator


class CrowdTerm(FipyTerm, Generic[OperatorT]):
    """A FiPy term with an operator for each variable that it is solved for.

    FiPy has no clock, so the term keeps one for timed doors and routes: it starts at zero and moves on by
    `dt` with each step that is solved. `time`, a FiPy `Variable`, overrides it.
    """

    groups: tuple[str, ...] = (DEFAULT_GROUP,)

    def __init__(
        self, boundaries: Mapping[str, Boundary] | None = None, time: Any = None, var: Any = None
    ) -> None:
        super().__init__(coeff=1.0, var=var)
        self.boundaries, self.time = boundaries, time
        self._bindings: list[Binding[OperatorT]] = []  # shared with the copies that FiPy's algebra makes

    def operator(self, site: Site) -> OperatorT:
        """This term on plain arrays.

        Parameters
        ----------
        site : Site
            The mesh with its doors, such as `setup.site`. Its rules hold, and not the term's `boundaries`.

        Returns
        -------
        operator
            A `FluxOperator` for an explicit term, and an `ImplicitOperator` for a diffusion term.
        """
        raise NotImplementedError

    def bind(self, var: Any, dt: float | None) -> tuple[OperatorT, float]:
        """The operator that FiPy's `solve` uses for a variable.

        Parameters
        ----------
        var : fipy.CellVariable
            A scalar variable of floats.
        dt : float or None
            The step in s, by which the term's clock moves once it is solved.

        Returns
        -------
        operator
            What `operator` gives for the variable's mesh and the term's `boundaries`.
        float
            When the present step starts, in s.
        """
        binding = self._binding(var)
        if self._solving and dt:
            self._solving.afterwards.append(binding.clock.stepper(dt))
        return binding.operator(self)

    def _binding(self, var: Any) -> Binding[OperatorT]:
        for binding in self._bindings:
            if binding.var is var:
                return binding
        if not isinstance(var, CellVariable) or var.rank != 0 or not np.issubdtype(var.dtype, np.floating):
            raise CrowdError(
                f"{type(self).__name__} needs a scalar CellVariable of floats: value=0.0, not 0. For a "
                "vector, give each component an equation, and join them with &."
            )
        self._bindings.append(Binding(self, var))
        return self._bindings[-1]


class FluxTerm(CrowdTerm[FluxOperator]):
    """The base of an explicit FiPy term `div(flux)`. A subclass writes `operator`.

    That returns a `FluxOperator`. Use the term as `TransientTerm() + term`. Above first order, the flux is a
    Runge-Kutta step's mean.

    Parameters
    ----------
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    def __init__(
        self, boundaries: Mapping[str, Boundary] | None = None, time: Any = None, var: Any = None
    ) -> None:
        super().__init__(boundaries, time, var)
        self._signs = {True}  # shared likewise: False is added once any copy has been negated

    def variables(self, var: Any) -> tuple[Any, ...]:
        """The variables that a flux depends on.

        Parameters
        ----------
        var : fipy.CellVariable
            The variable whose flux it is.

        Returns
        -------
        tuple of fipy.CellVariable
            One for each of the term's `groups`, with `var` among them.
        """
        return (var,)

    def stable_step(self, var: Any = None) -> float:
        """The longest `dt` that keeps the bounds beside `TransientTerm()`, at the present state.

        Parameters
        ----------
        var : fipy.CellVariable, optional
            The variable to be stepped. By default the term's own `var`.

        Returns
        -------
        float
            In s.
        """
        var, limits = self.var if var is None else var, []
        binding = self._binding(var)
        for forward in self._signs:  # the term cannot tell on which side of `==` it has ended up
            if forward or self._reversed() is not None:
                operator, t = binding.operator(self, forward)
                operator.constrain(binding.outline(operator.site))
                values = _finite([one.old for one in self.variables(var)])
                limits.append(check_limit(operator, operator.prepare(t, values)))
        return float(min(limits) / max(abs(float(self.coeff)), 1e-300))

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Array]:
        solving = self._solving
        binding, variables = self._binding(var), self.variables(var)
        steady = solving is not None and not solving.has_transient_term and dt is None
        forward = self._forward or (inertia is None and not steady)
        if not forward and self._reversed() is None:
            raise CrowdError(
                f"{type(self).__name__} has the opposite sign to the TransientTerm, which would turn time "
                "back on its crowd. Write TransientTerm() + term == ..., or TransientTerm() == -term."
            )
        self.bind(var, dt)
        operator, t = binding.operator(self, forward)
        operator.constrain(binding.outline(operator.site, self._fixed_values))
        values = _finite([one if steady else one.old for one in variables])
        volumes, limit = operator.site.arrays.volumes, check_limit(operator, operator.prepare(t, values))
        step = self._checked_step(dt, inertia, volumes, limit)
        self._warn_of_values(operator, values)
        row = [one is var for one in variables].index(True)
        sign = 1 if forward else -1
        outflow = sign * volumes * operator.divergence(values, step)[row]
        if solving and step and operator.carries_people:
            flux = operator.conservation.latest_flux
            solving.afterwards.append(partial(binding.count_inflows, operator.site, t, step, flux))
        if not steady:
            return None, -outflow
        matrix = self._steady_matrix(operator)
        if matrix is None:
            return None, -outflow
        return sign * matrix, sign * matrix @ values[row] - outflow

    def __mul__(self, factor: Any) -> Any:
        scaled = super().__mul__(factor)
        if isinstance(factor, Variable) or factor < 0:
            self._signs.add(False)
        return scaled

    __rmul__ = __mul__

    def _reversed(self) -> "FluxTerm | None":
        """A term whose flux is minus this one's, if there is one."""
        return None

    def _warn_of_values(self, operator: Any, values: Array) -> None:
        """Say so if the flux has no meaning for them."""

    def _steady_matrix(self, operator: FluxOperator) -> sparray | None:
        """The part of the term to take implicitly in an equation with no `TransientTerm`, if any."""
        message = (
            f"{type(self).__name__} is explicit, so without a TransientTerm it is taken at the present value "
            "and not solved for. Add TransientTerm(), and take steps until nothing changes."
        )
        if not (self._solving and self._solving.sweeping):
            raise CrowdError(message)
        warnings.warn(f"{message} Sweeps may diverge.", CrowdWarning, stacklevel=2)
        return None

    def _checked_step(self, dt: float | None, mass: Any, volumes: Array, limit: float) -> float:
        """The step that the operator sees, which the factors of this term and the `TransientTerm` scale."""
        name, solving = type(self).__name__, self._solving
        if mass is None or not dt or not np.all(mass):
            if solving and dt and (mass is not None or not solving.has_transient_term):
                warnings.warn(
                    f"{name} is explicit, and has no TransientTerm beside it in some or all cells. So it is "
                    "taken at the old value, and nothing checks that dt is stable. Add TransientTerm().",
                    CrowdWarning,
                    stacklevel=2,
                )
            return 0.0
        if np.min(mass) < 0 < np.max(mass):
            raise CrowdError(f"The TransientTerm beside {name} changes sign. Give it one sign everywhere.")
        pace = float(np.max(volumes / np.abs(mass)))
        if not 0 < dt * pace <= limit * (1 + 1e-9):
            raise CrowdError(
                f"dt={dt:.4g} is unstable for {name} on this mesh. Use more than 0 and at most "
                f"{limit / pace:.4g}: the scaled term's stable_step(var), times the TransientTerm's "
                "coefficient."
            )
        if solving and not self._is_source:
            solving.shares_of_limit.append(dt * pace / limit)
            if sum(solving.shares_of_limit) > 1 + 1e-9:
                warnings.warn(
                    "dt is stable for each explicit term alone, but may not be for their sum. Keep 1 / dt "
                    "above the sum of 1 / stable_step(var) over the terms.",
                    CrowdWarning,
                    stacklevel=2,
                )
        return dt * pace


def check_order(owner: object, order: int, orders: tuple[int, ...] = (1, 2)) -> int:
    """The order, if it is one of `orders`."""
    if order not in orders:
        raise CrowdError(f"{type(owner).__name__} has no scheme of order {order!r}. Choose from {orders}.")
    return order


def check_limit(owner: object, limit: Any) -> float:
    """What the `prepare` of an operator or a solver returned, if that is a number."""
    try:
        return float(limit)
    except (TypeError, ValueError):
        raise bad_return(owner, "prepare", limit, "the longest stable step, as one number") from None


def bad_return(owner: object, method: str, value: object, wanted: str) -> CrowdError:
    """The error for a method of a user's model or term that breaks its contract."""
    got = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else f"{value!r:.60}"
    return CrowdError(f"{type(owner).__name__}.{method} returned {got}. It must return {wanted}.")


def _finite(variables: list[Any]) -> Array:
    values = np.array([var.value for var in variables], float)
    if not np.isfinite(values).all():
        raise CrowdError("The variable holds NaN or infinite values. Check its start and the other terms.")
    return values
