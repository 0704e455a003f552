"""What a term keeps for each variable that FiPy solves it for: a clock, and operators that are up to date."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from crowdfv.domain.admissions import Admissions
from crowdfv.domain.site import Site
from crowdfv.errors import CrowdWarning
from crowdfv.fipy_access import Variable, Watcher
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.numerics.arrays import Array
from crowdfv.terms.coefficients import Outline, read_outline
from crowdfv.terms.protocols import Operator
from crowdfv.values import Follower, Value

OperatorT = TypeVar("OperatorT", bound=Operator)


class Clock:
    """Only a solved step moves it: at once without an old value, and otherwise at the next `updateOld`."""

    def __init__(self, var: Any) -> None:
        self._renewal = None if var.old is var else Watcher(var.old)
        self._start = self._solved = 0.0

    def read(self) -> float:
        """The time at which the present step starts."""
        if self._renewal is None or self._renewal.assigned():
            self._start, self._solved = self._start + self._solved, 0.0
        return self._start

    def stepper(self, dt: float) -> Callable[[], None]:
        """A function to call once a step of `dt` has been solved. A repeat replaces that step."""

        def step() -> None:
            self._solved = dt

        self.read()
        return step


class Binding(Generic[OperatorT]):
    """A term's state for one variable. The operators are made again when a parameter's `Variable` changes."""

    def __init__(self, term: Any, var: Any) -> None:
        self.var, self.clock, self._mesh = var, Clock(var), as_mesh(var.mesh)
        self._parameters = Follower({k: v for k, v in vars(term).items() if _is_parameter(term, k, v)})
        self._operators: dict[bool, OperatorT] = {}
        self._outdated: dict[bool, OperatorT] = {}
        self._latest = 0.0
        self._admissions = Admissions()
        self._warn_of_rules(term, self.operator(term)[0].site)

    def operator(self, term: Any, forward: bool = True) -> tuple[OperatorT, float]:
        """The operator of the term or of its reverse, and the time at which the present step starts."""
        t = self.clock.read() if term.time is None else float(term.time)
        if self._parameters.changed():
            self._outdated, self._operators = self._outdated | self._operators, {}
        if t < self._latest:  # the user has set the time back, and routes remember what is now the future
            self._outdated, self._operators = {}, {}
        self._latest = t
        if forward not in self._operators:
            self._operators[forward] = self._build(term, forward)
        operator = self._operators[forward]
        # A sum of steps can fall short of a door's time by rounding.
        return operator, next((event for event in operator.site.events if math.isclose(event, t)), t)

    def outline(self, site: Site, fixed_values: tuple[Any, ...] = ()) -> Outline | None:
        """What FiPy's constraints and `FixedValue`s say of the variable on the faces."""
        return read_outline(self.var, site, fixed_values)

    def count_inflows(self, site: Site, t: float, dt: float, flux: Array) -> None:
        """After a step: warn, once, of an inflow of given rate whose people do not all fit."""
        self._admissions.record(site, t, dt, flux)
        self._admissions.warn()

    def _build(self, term: Any, forward: bool) -> OperatorT:
        term = term.copy()
        vars(term).update(self._parameters.renewed())
        site = Site(self._mesh, term.boundaries, term.groups, fipy_mesh=self.var.mesh)
        operator: OperatorT = (term if forward else term._reversed()).operator(site)
        site._refuse_unobeyed(type(term).__name__, "SendingReceivingTerm at order 1 or 2", only_listed=True)
        if (before := self._outdated.pop(forward, None)) is not None:
            for name, array in operator.memory().items():
                array[...] = before.memory()[name]
        return operator

    def _warn_of_rules(self, term: Any, site: Site) -> None:
        name = type(term).__name__
        for region in site.held:
            warnings.warn(
                f"{name} does not hold {region.name!r} at its FixedDensity; only simulate does. In a FiPy "
                f"script, use var.constrain(density, where=mesh.physicalCells[{region.name!r}]).",
                CrowdWarning,
                stacklevel=2,
            )
        if site.events and term.time is None:
            earlier = vars(self.var).setdefault("_crowdfv_clocks", {})
            if name in earlier and earlier[name].read():
                warnings.warn(
                    f"This {name} is new, so the clock of its doors starts at zero, though another has "
                    "stepped the variable before. Make the term once, outside the loop, or give it "
                    "time=Variable(...).",
                    CrowdWarning,
                    stacklevel=2,
                )
            earlier[name] = self.clock


def _is_parameter(term: Any, name: str, value: Any) -> bool:
    """Whether a change in it outdates the operators. Our own terms read their coefficients at every step."""
    is_number = isinstance(value, Variable) and value.shape == () and name not in ("coeff", "time")
    return isinstance(value, Value | Mapping) or (
        is_number and not type(term).__module__.startswith("crowdfv.")
    )
