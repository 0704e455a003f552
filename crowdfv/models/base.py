"""What a model is: frozen parameters that start a `Solver`, which the time loop steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.domain.site import DEFAULT_GROUP, Site
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.advection import AdvectedScalar
from crowdfv.physics.crowds import Crowd
from crowdfv.terms.protocols import ExplicitOperator
from crowdfv.values import Value


@dataclass(frozen=True, eq=False)
class Setup:
    """What a solver starts from. `simulate` makes it.

    Parameters
    ----------
    site : Site
        The mesh with its doors, for a term's `operator`.
    density : ndarray
        (groups, cells), in people/m².
    crowds : tuple of (Crowd, ndarray)
        Each crowd with its own density, (cells,).
    order : int
        The order of accuracy that was asked for.
    cfl : float, default None
        The share of the stable step that local steps take, for an operator's `use_local_steps`. None if the
        scenario has one `dt` for all cells.
    """

    site: Site
    density: Array
    crowds: tuple[tuple[Crowd, Array], ...]
    order: int
    cfl: float | None = None


class Model(Value):
    """The base of all models. A subclass lists its parameters as annotated fields, and writes `start`."""

    orders: ClassVar[tuple[int, ...]] = (1, 2)
    default_order: ClassVar[int] = 1
    _order_with_dt: ClassVar[int | None] = None  # if it differs from the default
    groups_share_limit: ClassVar[bool] = True  # if not, `density_limit` holds for each group alone
    uses_velocity: ClassVar[bool] = False  # whether it reads the `velocity` of crowds and inflows
    _obeys: ClassVar[tuple[str, ...]] = ()  # of their `delay`, `speed` and `exits`, and an inflow's `people`

    def start(self, setup: Setup) -> "Solver":
        """Begin a run.

        Parameters
        ----------
        setup : Setup
            The site, the starting density and the order.

        Returns
        -------
        Solver
            At time zero.
        """
        raise CrowdError(f"{type(self).__name__} has no start(self, setup). Write one that returns a Solver.")

    def density_limit(self) -> float:
        """The greatest total density that a crowd may start with.

        Returns
        -------
        float
            In people/m²; infinite if there is no limit.
        """
        return np.inf

    def gains_from_grading(self) -> bool:
        """Whether a scenario grades its mesh by default. Without local steps, small cells cost too much.

        Returns
        -------
        bool
        """
        return False

    def ignored(self) -> dict[str, str]:
        """The parameters that have no effect with these settings.

        Returns
        -------
        dict of str to str
            The reason for each, by its name.
        """
        return {}

    def group_names(self, given: Iterable[str | None]) -> tuple[str, ...]:
        """The groups to keep apart.

        Parameters
        ----------
        given : iterable of str or None
            The groups of the crowds and inflows, in which None means unnamed.

        Returns
        -------
        tuple of str
            A name for each row of the density.
        """
        return tuple(dict.fromkeys(group or DEFAULT_GROUP for group in given)) or (DEFAULT_GROUP,)


class Solver:
    """A model under way. A subclass writes `prepare` and `step`.

    Parameters
    ----------
    setup : Setup
        The site, the starting density and the order.
    speed : float, default 1
        A typical free speed in m/s, by which a run is judged stalled or steady.

    Attributes
    ----------
    density : ndarray
        (groups, cells), in people/m². A step changes it in place.
    added, removed : ndarray
        Running totals, one for each group, of people who appear or vanish other than through a face.
    events : list of float
        The times at which something will happen, in s, such as people setting off. Add to it before the first
        step. A step ends at each, and until the last the run is not called stalled or steady.
    can_hold : bool
        Whether the loop may overwrite `density` between steps, as a `FixedDensity` region needs.
    """

    can_hold: ClassVar[bool] = False

    def __init__(self, setup: Setup, speed: float = 1.0) -> None:
        self.site, self.density, self.speed = setup.site, setup.density.copy(), speed
        self.added, self.removed = np.zeros((2, len(self.density)))
        self.events: list[float] = list(setup.site.cohorts.events)
        self._own_fields: dict[str, Array] = {}

    def add_field(self, name: str, value: ArrayLike = 0.0) -> Array:
        """Make a further unknown, which is saved, drawn and resumed.

        Parameters
        ----------
        name : str
            Its name in the result.
        value : array_like, default 0
            Its start, in its own unit.

        Returns
        -------
        ndarray
            (groups, cells), to be changed in place.
        """
        if name == "density" or name in self._own_fields:
            raise CrowdError(f"The model has a field named {name!r} already. Choose another name.")
        self._own_fields[name] = np.full(self.density.shape, value, float)
        return self._own_fields[name]

    def carry(self, values: Array, flux: Array, dt: float, *, entering: float = 0.0) -> None:
        """Move what each person has, with the explicit step that `density` has just taken.

        People mix with those where they arrive, so `density * values` is conserved and `values` keep their
        range. First order.

        Parameters
        ----------
        values : ndarray
            (groups, cells), changed in place.
        flux : ndarray
            (groups, faces): that step's flux, in people/s.
        dt : float
            The step, in s.
        entering : float, default 0
            The value that people bring through an inflow.
        """
        arrays = self.site.arrays
        outside = np.full(arrays.face_count - arrays.inner, float(entering))
        for density, carried, moved in zip(self.density, values, dt * flux, strict=True):
            left = np.einsum("cs,cs->c", arrays.cell_signs, moved[arrays.cell_faces])
            AdvectedScalar(arrays, np.maximum(density * arrays.volumes + left, 0), carried, outside).advect(
                moved
            )

    def prepare(self, t: float) -> float:
        """Get ready for a step. A repeat is harmless.

        Parameters
        ----------
        t : float
            When the step starts, in s.

        Returns
        -------
        float
            The longest stable step, in s.
        """
        raise NotImplementedError

    def step(self, t: float, dt: float) -> Array:
        """Take a step, after `prepare`.

        Raise `StepFailed`, with the state unchanged, to be given a shorter step.

        Parameters
        ----------
        t : float
            When the step starts, in s.
        dt : float
            The step, in s.

        Returns
        -------
        ndarray
            (groups, faces): the people a second who crossed each face in it.
        """
        raise NotImplementedError

    def fields(self) -> dict[str, Array]:
        """What to save beside the density. `speed` and `flux` follow from a `velocity`.

        Returns
        -------
        dict of str to ndarray
            Each (groups, cells) or (groups, cells, 2), or with one row for all groups.
        """
        return dict(self._own_fields)

    def memory(self) -> dict[str, Array]:
        """What carries over from step to step, other than `density`.

        Returns
        -------
        dict of str to ndarray
            The live arrays. To go on from here, a new solver's are overwritten with them.
        """
        return dict(self._own_fields)


class FluxSolver(Solver):
    """The solver of a model that is one explicit operator.

    Parameters
    ----------
    setup : Setup
        The site, the starting density and the order.
    operator : ExplicitOperator
        What a term's `operator(setup.site)` gives.
    speed : float, default 1
        A typical free speed in m/s, by which a run is judged stalled or steady.
    """

    can_hold = True

    def __init__(self, setup: Setup, operator: ExplicitOperator, speed: float = 1.0) -> None:
        super().__init__(setup, speed)
        if hasattr(operator, "operator") and not hasattr(operator, "advance"):
            raise CrowdError("FluxSolver takes an operator, not a term. Give it term.operator(setup.site).")
        self.operator = operator

    def prepare(self, t: float) -> float:
        return self.operator.prepare(t, self.density)

    def step(self, t: float, dt: float) -> Array:
        return self.operator.advance(self.density, dt)

    def fields(self) -> dict[str, Array]:
        return self.operator.fields(self.density) | super().fields()

    def memory(self) -> dict[str, Array]:
        return self.operator.memory() | super().memory()
