"""The nonlocal model: people follow a route, and veer away from the crowd and the walls that they see.

    d(rho)/dt + div(rho v(rho) (w + I)) = 0,    I = -epsilon g / sqrt(1 + |g|^2),    g = grad(eta * rho)

with `eta` the kernel and `w` the route's direction after its sidestep. The published model has
`Shortest(sidestep=0)`.

Each of several populations has its own `v`, `w` and `eta`, and its speed is that at the total density. It
sees the sum of `epsilon_q / epsilon * rho_q` over the populations `q`, where `epsilon` is the greatest of its
`epsilon_q`. The paper names this extension, and the analysis of the patterns, as future work.

R. Bürger, P. Goatin, D. Inzunza and L. M. Villada, A non-local pedestrian flow model accounting for
anisotropic interactions and domain boundaries, Mathematical Biosciences and Engineering 17 (2020).
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from crowdfv.domain.surroundings import EngineName
from crowdfv.errors import CrowdError, unknown_name
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.models.populations import PopulationsFlux
from crowdfv.numerics.arrays import Array
from crowdfv.physics.diagrams import Diagram, Weidmann
from crowdfv.physics.kernels import Bump, Kernel
from crowdfv.physics.populations import Population
from crowdfv.physics.routes import Direction, Quickest, Route, Shortest
from crowdfv.physics.small_waves import EvenStream, greatest_growth
from crowdfv.terms.nonlocal_term import NonlocalTerm
from crowdfv.values import NonNegative, Positive


class Nonlocal(Model):
    """People who react to the density that they see around them.

    Fields: those of `Hughes`, `perceived_density` and `correction`.

    Parameters
    ----------
    diagram : Diagram, default Weidmann()
        The speed at each density.
    route : Route, default Shortest()
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    kernel : Kernel, default Bump(1.0)
        How much people heed those around them.
    epsilon : float, default 0.6
        How strongly they veer from a crowd, beside the route's unit vector; no unit.
    wall_density : float, optional
        Walls look like a crowd of this density, in people/m². By default people average over the floor alone.
    discomfort : float, optional
        A fixed push away from walls, on the scale of `epsilon`. By default `epsilon` without a wall density,
        and zero with one.
    discomfort_range : float, default 0.3
        The distance from a wall at which that push has faded out, in m.
    line_of_sight : bool, default False
        Whether walls hide what is behind them.
    engine : {"auto", "neighbours", "fft"}, default "auto"
        How the average is worked out; by default, in the quicker way.
    populations : dict of str to Population, optional
        The groups, by name, each with its own diagram, route, kernel and epsilons. By default all groups walk
        alike.
    """

    diagram: Diagram = Weidmann()
    route: Route = Shortest()
    kernel: Kernel = Bump(1.0)
    epsilon: NonNegative = 0.6
    wall_density: NonNegative | None = None
    _: KW_ONLY
    discomfort: NonNegative | None = None
    discomfort_range: Positive = 0.3
    line_of_sight: bool = False
    engine: EngineName = "auto"
    populations: Annotated[Mapping[str, Population], Field(min_length=1)] | None = None

    orders: ClassVar[tuple[int, ...]] = (1, 2, 5)
    default_order: ClassVar[int] = 2
    _obeys: ClassVar[tuple[str, ...]] = ("people",)

    def check(self) -> None:
        self._term(self.default_order)
        for name, population in (self.populations or {}).items():
            named = population.epsilon if isinstance(population.epsilon, Mapping) else {}
            for other in named.keys() - (self.populations or {}).keys():
                raise unknown_name(f"population in the epsilon of {name!r}", other, self.populations or {})

    def growth_rate(
        self, density: float | Mapping[str, float], kx: ArrayLike, ky: ArrayLike | None = None
    ) -> Any:
        """How fast a small wave grows on an even crowd, far from walls. The fastest waves become the pattern.

        A lone population that has no `Direction` is taken to walk along x. A sidestep damps a wave along the
        route only roughly as this says, since it never speeds people up.

        Parameters
        ----------
        density : float or dict of str to float
            In people/m². With `populations`, that of each by its name, or one number for each alike.
        kx : array_like
            The wavenumber along x, in 1/m: 2 pi over the wavelength.
        ky : array_like, optional
            That along y. Without it, the crowd is in 1D.

        Returns
        -------
        float or ndarray
            In 1/s, for each wave: its amplitude goes as `exp(rate * t)`. With several populations, the rate
            of the mixture that grows fastest.
        """
        names, members = list(self.populations or [""]), self._members()
        densities = dict(density) if isinstance(density, Mapping) else dict.fromkeys(names, density)
        if densities.keys() != set(names):
            wanted = f"one for each of {names}" if self.populations else "a number"
            raise CrowdError(f"growth_rate: density has the names {list(densities)}. Give {wanted}.")
        try:
            amounts = [float(densities[name]) for name in names]
            waves = np.asarray(kx, float) + 1j * np.asarray(0 if ky is None else ky, float)
        except (TypeError, ValueError) as error:
            raise CrowdError(
                f"growth_rate: {error}. Give numbers for the density, and kx and ky of one shape."
            ) from None
        if not (min(amounts) >= 0 and sum(amounts) <= self.density_limit() and np.isfinite(waves).all()):
            raise CrowdError(
                f"growth_rate: give densities that add up to between 0 and {self.density_limit():g}, and "
                "finite wavenumbers."
            )
        streams = [
            member._even_stream(amount, epsilons, 1 if ky is None else 2)
            for member, amount, epsilons in zip(members, amounts, self._epsilons(), strict=True)
        ]
        return greatest_growth(streams, waves.ravel()).reshape(waves.shape)[()]

    def ignored(self) -> dict[str, str]:
        members, populations = self._members(), (self.populations or {}).values()
        default = max(member.epsilon for member in members) if self.wall_density is None else 0
        strength = default if self.discomfort is None else self.discomfort
        unused = {} if strength else {"discomfort_range": "the discomfort is zero"}
        for name in ("diagram", "route", "kernel", "epsilon") if populations else ():
            given = [getattr(population, name) for population in populations]
            if all(len(one) == len(given) if isinstance(one, Mapping) else one is not None for one in given):
                unused[name] = "each population has its own"
        return unused

    def gains_from_grading(self) -> bool:
        return self.route.sidestep > 0 and not self.populations

    def density_limit(self) -> float:
        return max(member.diagram.max_density for member in self._members())

    def group_names(self, given: Iterable[str | None]) -> tuple[str, ...]:
        if not self.populations:
            return super().group_names(given)
        for group in given:
            if group is None:
                raise CrowdError(
                    "Nonlocal must know everyone's population. Give each Crowd, Inflow and FixedDensity a "
                    f"group=, one of {list(self.populations)}."
                )
            if group not in self.populations:
                raise unknown_name("population", group, self.populations)
        return tuple(self.populations)

    def start(self, setup: Setup) -> Solver:
        if not self.populations:
            operator = self._term(setup.order).operator(setup.site)
            operator.use_local_steps(setup.cfl, coupled=True)
            return FluxSolver(setup, operator, self.diagram.free_speed)
        if setup.order > 2:
            raise CrowdError("Nonlocal has no fifth order for populations. Use order=1 or order=2.")
        members, epsilons = self._members(), self._epsilons()
        for name, member, own in zip(self.populations, members, setup.density, strict=True):
            if own.max() > member.diagram.max_density * (1 + 1e-12):
                raise CrowdError(
                    f"The population {name!r} starts at the density {own.max():.4g}, above its diagram's "
                    f"maximum {member.diagram.max_density:.4g}. Use fewer people or a larger region."
                )
        greatest = epsilons.max(axis=1, keepdims=True)
        heeded = np.divide(epsilons, greatest, out=np.ones_like(epsilons), where=greatest > 0)
        several = PopulationsFlux(setup.site, [member._term(setup.order) for member in members], heeded)
        return FluxSolver(setup, several, min(member.diagram.free_speed for member in members))

    def _epsilons(self) -> Array:
        """(populations, populations): how strongly each veers from each."""
        if not self.populations:
            return np.array([[self.epsilon]])
        rows = []
        for population in self.populations.values():
            own = self.epsilon if population.epsilon is None else population.epsilon
            named = own if isinstance(own, Mapping) else dict.fromkeys(self.populations, own)
            rows.append([named.get(other, self.epsilon) for other in self.populations])
        return np.array(rows, float)

    def _members(self) -> list["Nonlocal"]:
        """Each population as a model of its own, with the greatest of its epsilons."""
        if not self.populations:
            return [self]
        return [
            self.replace(
                diagram=own.diagram or self.diagram,
                route=own.route or self.route,
                kernel=own.kernel or self.kernel,
                epsilon=epsilons.max(),
                populations=None,
            )
            for own, epsilons in zip(self.populations.values(), self._epsilons(), strict=True)
        ]

    def _even_stream(self, density: float, epsilons: Array, dimension: int) -> EvenStream:
        route, facing = self.route, self.kernel.facing
        way = route.vector_or_function if isinstance(route, Direction) else (1, 0)
        is_lone = len(epsilons) == 1 and not isinstance(route, Quickest)
        if callable(way) or callable(facing) or not (is_lone or isinstance(route, Direction)):
            raise CrowdError(
                "growth_rate needs a crowd that walks and looks the same way everywhere. Give a route such "
                "as Direction((1, 0)), and the kernel a vector for its facing, or none."
            )
        direction, ahead = _unit(way, dimension), _unit(way if facing is None else facing, dimension)
        table = self.kernel.table(dimension)
        return EvenStream(density, self.diagram, direction, route.sidestep, table, ahead, epsilons)

    def _term(self, order: int) -> NonlocalTerm:
        return NonlocalTerm(
            self.diagram,
            self.route,
            self.kernel,
            self.epsilon,
            self.wall_density,
            discomfort=self.discomfort,
            discomfort_range=self.discomfort_range,
            line_of_sight=self.line_of_sight,
            engine=self.engine,
            order=order,
        )


def _unit(vector: Any, dimension: int) -> complex:
    """A vector of length 1, as a complex number."""
    along = complex(*np.atleast_1d(vector))
    if dimension == 1 and along.imag:
        raise CrowdError(f"growth_rate: the vector {vector} does not lie along a 1D crowd. Give ky too.")
    return along / abs(along)
