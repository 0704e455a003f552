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
    """What a solver starts from. `density` is (groups, cells); `crowds` pairs each with its own density."""

    site: Site
    density: Array
    crowds: tuple[tuple[Crowd, Array], ...]
    order: int


class Model(Value):
    """The base of all models. A subclass lists its parameters as annotated fields, and writes `start`."""

    orders: ClassVar[tuple[int, ...]] = (1, 2)
    default_order: ClassVar[int] = 1
    groups_share_limit: ClassVar[bool] = True  # if not, `density_limit` holds for each group alone
    uses_velocity: ClassVar[bool] = False  # whether it reads the `velocity` of crowds and inflows

    def start(self, setup: Setup) -> "Solver":
        """A solver at time zero."""
        raise CrowdError(f"{type(self).__name__} has no start(self, setup). Write one that returns a Solver.")

    def density_limit(self) -> float:
        """The greatest total density that a crowd may start with."""
        return np.inf

    def ignored(self) -> dict[str, str]:
        """The parameters that have no effect with these settings, each with the reason."""
        return {}

    def group_names(self, given: Iterable[str | None]) -> tuple[str, ...]:
        """The groups to keep apart, from those of the crowds and inflows, in which None means unnamed."""
        return tuple(dict.fromkeys(group or DEFAULT_GROUP for group in given)) or (DEFAULT_GROUP,)


class Solver:
    """A model under way. It changes `density`, (groups, cells), in place.

    `speed` is a typical free speed, by which a run is judged stalled or steady. People who appear or vanish
    other than through a face go on the running totals `added` and `removed`, one for each group.
    `can_hold` says that the loop may overwrite `density` between steps, as a `FixedDensity` region needs.
    """

    can_hold: ClassVar[bool] = False

    def __init__(self, setup: Setup, speed: float = 1.0) -> None:
        self.site, self.density, self.speed = setup.site, setup.density.copy(), speed
        self.added, self.removed = np.zeros((2, len(self.density)))
        self._own_fields: dict[str, Array] = {}

    def add_field(self, name: str, value: ArrayLike = 0.0) -> Array:
        """A further unknown, (groups, cells), to be changed in place. It is saved, drawn and resumed."""
        if name == "density" or name in self._own_fields:
            raise CrowdError(f"The model has a field named {name!r} already. Choose another name.")
        self._own_fields[name] = np.full(self.density.shape, value, float)
        return self._own_fields[name]

    def carry(self, values: Array, flux: Array, dt: float, *, entering: float = 0.0) -> None:
        """Move what each person has, (groups, cells), with the explicit step that `density` has just taken.

        People mix with those where they arrive, so `density * values` is conserved and `values` keep their
        range. Those who come through an inflow bring `entering`. First order.
        """
        arrays = self.site.arrays
        outside = np.full(arrays.face_count - arrays.inner, float(entering))
        for density, carried, moved in zip(self.density, values, dt * flux, strict=True):
            left = np.einsum("cs,cs->c", arrays.cell_signs, moved[arrays.cell_faces])
            AdvectedScalar(arrays, np.maximum(density * arrays.volumes + left, 0), carried, outside).advect(
                moved
            )

    def prepare(self, t: float) -> float:
        """Get ready for a step from time `t`, and return the longest stable one. A repeat is harmless."""
        raise NotImplementedError

    def step(self, t: float, dt: float) -> Array:
        """Take a step, and return the people a second who crossed each face in it: (groups, faces).

        Raise `StepFailed`, with the state unchanged, to be given a shorter step.
        """
        raise NotImplementedError

    def fields(self) -> dict[str, Array]:
        """What to save beside the density: (groups, cells) or (groups, cells, 2), or one row for all groups.

        `speed` and `flux` follow from a `velocity`.
        """
        return dict(self._own_fields)

    def memory(self) -> dict[str, Array]:
        """The live arrays, other than `density`, that a new solver must be filled with to go on from here."""
        return dict(self._own_fields)


class FluxSolver(Solver):
    """The solver of a model that is one explicit `operator`, which a term's `operator(setup.site)` gives."""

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
