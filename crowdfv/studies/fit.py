"""`Fit`, and the least squares that every calibration shares."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import stdtrit

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import Array
from crowdfv.studies.table import Table

Unknowns = str | Iterable[str] | Mapping[str, float | tuple[float, float] | None]
Predict = Callable[[list[dict[str, float]]], list[Array]]  # NaN for values that the model refuses
Scatter = Callable[[Array, Array], tuple[Array, int]]  # (Jacobian, residuals): covariance, degrees of freedom
MAX_TRIALS = 60


@dataclass(frozen=True)
class Observations:
    """Measured values `y` at the places `x`, with the axes' labels."""

    x: Array
    y: Array
    labels: tuple[str, str]
    unit: str


class Fit(Table):
    """What `fit_diagram` and `calibrate` return: a table of the parameters with their 95% intervals.

    Parameters
    ----------
    best, values, covariance, fitted
        Kept as the attributes of those names.
    freedom : int
        The degrees of freedom, which set the width of the intervals.
    data : Observations
        What was measured.

    Attributes
    ----------
    best : Diagram or Scenario
        The fitted diagram or scenario.
    values : dict of str to float
        Each parameter's value, in its own unit.
    errors : dict of str to float
        Its standard error, which is infinite if the data do not fix it.
    covariance : ndarray
        (parameters, parameters), in the order of `values`.
    fitted : ndarray
        The fit at each observation: m/s for a diagram, and people for a scenario.
    residuals : ndarray
        The fitted values less the observed ones.
    residual : float
        Their root mean square.
    rows : list of dict
        The table. `table[name]` is a column, and `pandas.DataFrame(table.rows)` a data frame.
    """

    def __init__(
        self,
        best: Any,
        values: dict[str, float],
        covariance: Array,
        freedom: int,
        data: Observations,
        fitted: Array,
    ) -> None:
        self.best, self.values, self.covariance, self.fitted = best, values, covariance, fitted
        self.errors = dict(zip(values, np.sqrt(np.diag(covariance)).tolist(), strict=True))
        self.residuals = fitted - data.y
        self.residual = float(np.sqrt(np.mean(self.residuals**2)))
        self._data, reach = data, float(stdtrit(freedom, 0.975))
        self.rows = [
            {"parameter": name, "value": value, "error": error}
            | {"low": value - reach * error, "high": value + reach * error}
            for (name, value), error in zip(values.items(), self.errors.values(), strict=True)
        ]

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the observations and the fitted curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.studies import plot_fit

        return plot_fit(self._data, self.fitted, ax)

    def _shown(self) -> dict[str, str]:
        return dict.fromkeys(self.columns, ".4g") | {"error": ".2g"}

    def _remarks(self) -> list[str]:
        return [
            f"Residual: {self.residual:.3g} {self._data.unit}, root mean square of {len(self.fitted)} points"
        ]

    def _details(self) -> dict[str, Any]:
        return {"residual": self.residual, "covariance": self.covariance}


def pairs(owner: str, names: str, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Two equally long rows of finite numbers, the first of which are not negative."""
    try:
        both = np.array([x, y], float)
    except (TypeError, ValueError):
        both = np.empty(0)
    if both.ndim != 2:
        raise CrowdError(f"{owner}: {names} must be two lists of numbers, equally long.")
    for place in np.flatnonzero(~np.isfinite(both).all(axis=0) | (both[0] < 0)):
        raise CrowdError(f"{owner}: pair {place} of {names} is {both[:, place].tolist()}. Leave it out.")
    return both[0], both[1]


def ranges(unknowns: Unknowns, present: Callable[[str], Any]) -> dict[str, tuple[float, float, float]]:
    """Each parameter's start and bounds, from a name alone, a start or `(low, high)`."""
    if not isinstance(unknowns, Mapping):
        unknowns = dict.fromkeys([unknowns] if isinstance(unknowns, str) else unknowns)
    found = {}
    for name, given in unknowns.items():
        own = present(name)
        start = next((float(each) for each in (given, own) if isinstance(each, Real)), math.nan)
        low, high = 0.0 if start >= 0 else -math.inf, math.inf
        if given is not None and not isinstance(given, Real):
            try:
                low, high = map(float, given)  # type: ignore[arg-type]
            except (TypeError, ValueError):
                low = high = math.nan
        if not (math.isfinite(start) and low <= start <= high):
            start = (low + high) / 2
        if not (low < high and math.isfinite(start)):
            raise CrowdError(
                f"The parameter {name!r} has no number to start from. Give one, or a range from low to high, "
                f"as in parameters={{{name!r}: (0.5, 2)}}."
            )
        found[name] = start, low, high
    if not found:
        raise CrowdError("There is no parameter to fit. Name one in parameters=.")
    return found


def fit(
    data: Observations,
    unknowns: dict[str, tuple[float, float, float]],
    predict: Predict,
    build: Callable[[dict[str, float]], Any],
    scatter: Scatter,
    step: float,
) -> Fit:
    """Least squares. Derivatives are central differences over a relative `step`, in one batch."""
    names, (start, low, high) = list(unknowns), np.array(list(unknowns.values())).T
    if len(data.y) < len(names) + 2:
        raise CrowdError(
            f"{len(data.y)} points cannot fix {len(names)} parameter(s). Give {len(names) + 2} or more."
        )
    scale = np.where(start != 0, np.abs(start), np.where(np.isfinite(high - low), high - low, 1))
    seen: dict[tuple[float, ...], Array] = {}

    def misfits(points: Array) -> Array:
        keys = list(map(tuple, points.tolist()))
        new = [key for key in dict.fromkeys(keys) if key not in seen]
        seen.update(zip(new, predict([dict(zip(names, key, strict=True)) for key in new]), strict=True))
        return np.array([seen[key] for key in keys]) - data.y

    def jacobian(x: Array) -> Array:
        reach = np.diag(step * np.maximum(np.abs(x), 0.1 * scale))
        points = np.clip(np.vstack([x + reach, x - reach]), low, high)
        points[np.isnan(misfits(points)).any(axis=1)] = x  # one-sided, beside values that are refused
        (above, below), (right, left) = np.split(misfits(points), 2), np.split(points, 2)
        return (above - below).T / np.maximum(np.diag(right - left), 1e-300)

    tolerance = step**2 / 10
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: misfits(x[None])[0],
            start,
            jacobian,
            (low, high),
            "dogbox",  # reaches a bound, where the default only creeps up to it
            ftol=tolerance,
            xtol=tolerance,
            x_scale=scale,
            max_nfev=MAX_TRIALS * len(names),
        )
    if not found.success:
        raise CrowdError(
            f"The fit did not settle in {found.nfev} trials. Fit fewer parameters, or give ranges."
        )

    # A parameter that moves the prediction not at all, or only as others do, is not fixed by the data.
    sizes = np.maximum(np.abs(found.x), 0.1 * scale)
    _, strengths, directions = np.linalg.svd(found.jac * sizes, full_matrices=False)
    weak = strengths <= max(step * strengths[0] / 100, 1e-9 * np.linalg.norm(data.y))
    loose = np.linalg.norm(directions[weak], axis=0) > 0.1
    covariance, freedom = np.diag(np.where(loose, np.inf, 0)), 1
    if not weak.all():
        basis = sizes[:, None] * directions[~weak].T
        reduced, freedom = scatter(found.jac @ basis, found.fun)
        covariance += basis @ reduced @ basis.T
    for name, is_loose, bound in zip(names, loose, found.active_mask, strict=True):
        if is_loose or bound:
            trouble = "is not fixed by the data" if is_loose else "ended at a limit of its range"
            warnings.warn(f"The parameter {name!r} {trouble}, so its value says little.", CrowdWarning, 3)
    values = dict(zip(names, found.x.tolist(), strict=True))
    return Fit(build(values), values, covariance, freedom, data, found.fun + data.y)
