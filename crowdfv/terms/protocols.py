"""What an operator must offer. An operator is a term on plain arrays, made for one `Site`.

Values are (groups, cells). Fluxes are (groups, faces): amounts a second, along each face's normal.
"""

from typing import Protocol, runtime_checkable

from scipy.sparse import sparray

from crowdfv.domain.site import Site
from crowdfv.numerics.arrays import Array
from crowdfv.terms.coefficients import Outline

LinearSystem = tuple[sparray, Array]  # `(L, b)`, which stands for `L @ values - b`


class Operator(Protocol):
    """What explicit and implicit operators share."""

    site: Site

    def constrain(self, outline: Outline | None) -> None:
        """Take FiPy's constraints on the variable, before each step. `simulate` has none.

        Parameters
        ----------
        outline : Outline or None
            The faces on which the value is `held` at `values`, or `sloped` by `gradients`; None if there
            are none. An operator that cannot obey them warns, or raises `CrowdError`.
        """

    def memory(self) -> dict[str, Array]:
        """What carries over from step to step, other than the values.

        Returns
        -------
        dict of str to ndarray
            The live arrays. To go on from here, a new operator's are overwritten with them.
        """


@runtime_checkable
class ExplicitOperator(Operator, Protocol):
    """An operator whose step has a stability limit. `FluxOperator` is the base for one of your own.

    A step is `prepare`, and then `advance`.

    Attributes
    ----------
    site : Site
        The mesh and doors that it was made for.
    """

    def prepare(self, t: float, values: Array) -> float:
        """Get ready for a step. A repeat is harmless.

        Parameters
        ----------
        t : float
            When the step starts, in s.
        values : ndarray
            (groups, cells): the values then, such as densities in people/m².

        Returns
        -------
        float
            The longest step that keeps the bounds, in s.
        """

    def advance(self, values: Array, dt: float) -> Array:
        """Take a step, after `prepare`.

        Parameters
        ----------
        values : ndarray
            (groups, cells), changed in place.
        dt : float
            The step in s, at most what `prepare` returned.

        Returns
        -------
        ndarray
            (groups, faces): the step's mean flux, in people/s for a density. The next step overwrites it.
        """

    def fields(self, values: Array) -> dict[str, Array]:
        """Cell values worth saving beside the values, such as the velocity.

        Parameters
        ----------
        values : ndarray
            (groups, cells), as given to the latest `prepare`.

        Returns
        -------
        dict of str to ndarray
            Each (groups, cells) or (groups, cells, 2).
        """


@runtime_checkable
class ImplicitOperator(Operator, Protocol):
    """An operator that enters a step of any length as a matrix, as the diffusion terms' do.

    A sweep is `set_time`, and then `linear_system`.

    Attributes
    ----------
    site : Site
        The mesh and doors that it was made for.
    """

    def set_time(self, t: float) -> None:
        """Open and close the doors for a step. A repeat is harmless.

        Parameters
        ----------
        t : float
            When the step starts, in s.
        """

    def linear_system(
        self, old: Array, latest: Array, dt: float, previous: LinearSystem | None = None
    ) -> LinearSystem:
        """The term for one variable, made linear for the next sweep of a step.

        Parameters
        ----------
        old : ndarray
            (cells,): the values at the start of the step.
        latest : ndarray
            (cells,): the values that the latest sweep left.
        dt : float
            The step in s; 0 for a steady equation.
        previous : tuple, default None
            What this method returned for the sweep that left `latest`, if there was one in this step.

        Returns
        -------
        L : scipy.sparse.sparray
        b : ndarray
            `L @ values - b` is the term, integrated over each cell.
        """
