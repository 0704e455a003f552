"""`FluxOperator`: conservative Runge-Kutta steps, for any explicit flux."""

import warnings

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.conservation import Conservation
from crowdfv.terms.coefficients import Outline


class FluxOperator:
    """The base of an `ExplicitOperator` for `div(flux)`. A subclass writes `prepare` and `fill_flux`.

    Values are (groups, cells). Fluxes are (groups, faces): amounts a second, along each face's normal. The
    base makes conservative Runge-Kutta steps of them. What doors and other rules do is up to the subclass,
    which should raise `CrowdError` for those that it cannot obey.

    Parameters
    ----------
    site : Site
        The mesh with its doors.
    order : int
        The order in time: that many Runge-Kutta stages, and at most 3.

    Attributes
    ----------
    carries_people : bool
        True by default, so that a FiPy script is warned when an inflow's rate does not all come in.
    """

    carries_people = True  # so that an inflow's rate is what should come

    def __init__(self, site: Site, order: int) -> None:
        self.site, self.order = site, order
        self.conservation = Conservation(site.arrays, len(site.groups), stages=min(order, 3))

    def prepare(self, t: float, values: Array) -> float:
        """Get ready for a step. A repeat is harmless.

        Parameters
        ----------
        t : float
            When the step starts, in s.
        values : ndarray
            (groups, cells), such as densities in people/m².

        Returns
        -------
        float
            The longest step that keeps the bounds, in s.
        """
        raise NotImplementedError

    def fill_flux(self, values: Array, out: Array) -> None:
        """Work out the flux at one instant, after `prepare`.

        Parameters
        ----------
        values : ndarray
            (groups, cells), such as densities in people/m².
        out : ndarray
            (groups, faces). Write every entry: what crosses the whole face in a second, along its normal.
        """
        raise NotImplementedError

    def mean_flux(self, values: Array, dt: float) -> Array:
        """The flux of a step, after `prepare`. The values are left as they are.

        Parameters
        ----------
        values : ndarray
            (groups, cells), such as densities in people/m².
        dt : float
            The step, in s.

        Returns
        -------
        ndarray
            (groups, faces): the step's mean flux, in people/s for a density. The next step overwrites it.
        """
        return self.conservation.mean_flux(self._fill_checked, values, dt)

    def _fill_checked(self, values: Array, out: Array) -> None:
        returned = self.fill_flux(values, out)  # type: ignore[func-returns-value]
        if isinstance(returned, np.ndarray) and not np.array_equal(
            returned.ravel(), out.ravel(), equal_nan=True
        ):
            raise CrowdError(
                f"{type(self).__name__}.fill_flux returned an array, which has no effect. Write the flux "
                "into out: out[:] = ..."
            )

    def apply_flux(self, values: Array, flux: Array, dt: float, out: Array) -> None:
        """Work out `values - dt * div(flux)`.

        Parameters
        ----------
        values : ndarray
            (groups, cells), such as densities in people/m².
        flux : ndarray
            (groups, faces), in people/s for a density.
        dt : float
            The step, in s.
        out : ndarray
            (groups, cells), for the answer. It may be `values`.
        """
        self.conservation.apply(values, flux, dt, out)

    def advance(self, values: Array, dt: float) -> Array:
        """Take a step, after `prepare`.

        Parameters
        ----------
        values : ndarray
            (groups, cells), changed in place.
        dt : float
            The step, in s.

        Returns
        -------
        ndarray
            (groups, faces): the step's mean flux, in people/s for a density. The next step overwrites it.
        """
        flux = self.mean_flux(values, dt)
        self.apply_flux(values, flux, dt, values)
        return flux

    def divergence(self, values: Array, dt: float) -> Array:
        """The rate at which `advance` would lower the values, which are left as they are.

        Parameters
        ----------
        values : ndarray
            (groups, cells), such as densities in people/m².
        dt : float
            The step, in s.

        Returns
        -------
        ndarray
            (groups, cells), in the values' unit a second.
        """
        return self.conservation.divergence(self.mean_flux(values, dt))

    def constrain(self, outline: Outline | None) -> None:
        """Take FiPy's constraints on the variable, before `prepare`. The base obeys none, and warns.

        Parameters
        ----------
        outline : Outline or None
            The faces on which the value is `held` at `values`, or `sloped` by `gradients`; None if there are
            none.
        """
        if outline is not None and outline.without_rule(self.site).any():
            warnings.warn(
                "The variable is constrained on faces for which an explicit term has no rule, so its crowd "
                "meets a wall there. Give the term boundaries={name: Inflow(density=...)}, Exit() or Wall().",
                CrowdWarning,
                stacklevel=2,
            )

    def fields(self, values: Array) -> dict[str, Array]:
        """Cell values worth saving beside `values`, such as the velocity.

        Parameters
        ----------
        values : ndarray
            (groups, cells), such as densities in people/m².

        Returns
        -------
        dict of str to ndarray
            Each (groups, cells) or (groups, cells, 2). The base has none.
        """
        return {}

    def memory(self) -> dict[str, Array]:
        """What carries over from step to step, other than the values.

        Returns
        -------
        dict of str to ndarray
            The live arrays, which a resumed run overwrites. The base has none.
        """
        return {}
