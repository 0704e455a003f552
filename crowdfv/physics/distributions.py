"""How delays and speeds are spread over a crowd: one number, an even spread, or a distribution."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.values import Value

IMO_PASSENGERS = "IMO passengers"
# IMO MSC.1/Circ.1533, Annex 3: a share of the passengers, and the ends of their even spread in m/s.
# Women, then men: under 30, 30 to 50, over 50, and two kinds with impaired mobility.
IMO_SPEEDS = (
    *((0.07, 0.93, 1.55), (0.07, 0.71, 1.19), (0.16, 0.56, 0.94), (0.10, 0.43, 0.71), (0.10, 0.37, 0.61)),
    *((0.07, 1.11, 1.85), (0.07, 0.97, 1.62), (0.16, 0.84, 1.40), (0.10, 0.64, 1.06), (0.10, 0.55, 0.91)),
)
CLASS_EDGES = np.array([0, 0.02, 0.2, 0.4, 0.6, 0.8, 1])  # shares of the crowd, from the slowest up
FORMS = "be a number, (from, to), or a frozen scipy.stats distribution such as lognorm(0.5, scale=60)"


class Distribution(Value):
    """One of `scipy.stats` by its name. Unlike a frozen one, it can be compared, stored and swept."""

    name: str
    parameters: Mapping[str, float]

    internal: ClassVar[bool] = True

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items())))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value:g}' for key, value in self.parameters.items())})"

    def frozen(self) -> Any:
        """SciPy's own."""
        return _family(self.name)(**self.parameters)


def quantiles(spread: Any, shares: Any) -> Array:
    """The values under which those shares of the crowd lie. Shares of 0 and 1 give the ends."""
    if isinstance(spread, float | tuple):
        return np.interp(shares, [0, 1], np.broadcast_to(spread, 2))
    if isinstance(spread, str):
        weights, lows, highs = np.transpose(IMO_SPEEDS)
        speeds = np.union1d(lows, highs)
        return np.interp(shares, np.clip((speeds[:, None] - lows) / (highs - lows), 0, 1) @ weights, speeds)
    frozen = spread.frozen() if isinstance(spread, Distribution) else spread
    return np.clip(frozen.ppf(shares), *frozen.support())


def speed_classes(spread: Any, stragglers: float) -> tuple[Array, Array]:
    """A few speeds that stand for a spread, and the share of the crowd that has each.

    A class has the harmonic mean of its speeds, which keeps its mean time over any distance and through any
    door. But the slowest sets the evacuation time, so it has the speed that only the share `stragglers` is
    under.
    """
    shares = np.diff(CLASS_EDGES)
    samples = CLASS_EDGES[:-1, None] + shares[:, None] * (np.arange(64) + 0.5) / 64
    speeds = quantiles(spread, samples)
    means = np.where(np.ptp(speeds, axis=1) > 0, 1 / np.mean(1 / speeds, axis=1), speeds[:, 0])
    means[0] = quantiles(spread, stragglers)
    distinct, numbers = np.unique(means, return_inverse=True)
    return distinct, np.bincount(numbers, shares) if len(distinct) > 1 else np.ones(1)


def _as_delay(given: Any) -> Any:
    if given is None:
        return None
    spread = _as_spread(given)
    if (least := quantiles(spread, 0)) < 0:
        remedy = "" if isinstance(spread, float | tuple) else ": cut it off at 0, as truncnorm can"
        raise ValueError(f"not be negative, but goes down to {least:g} s{remedy}")
    return spread


def _as_speed(given: Any) -> Any:
    if given is None:
        return None
    if isinstance(given, str):
        if given.lower().replace("_", " ").split() not in (["imo"], ["imo", "passengers"]):
            raise ValueError(f"{FORMS}, or {IMO_PASSENGERS!r}")
        return IMO_PASSENGERS
    spread = _as_spread(given)
    least, most = quantiles(spread, [0, 1])
    if most == np.inf:
        raise ValueError("have an upper end, which sets the time step: cut it off, as truncnorm can")
    if least <= 0:
        raise ValueError(
            f"be above 0, but goes down to {least:g} m/s. Those who stand for a time have a delay"
        )
    return spread


def _as_spread(given: Any) -> Any:
    """A float, a pair of them, a `Distribution` or, if SciPy has no name for it, the frozen one itself."""
    if _is_number(given):
        return float(given)
    if (
        isinstance(given, tuple | list | np.ndarray)
        and np.shape(given) == (2,)
        and all(map(_is_number, given))
    ):
        if given[0] > given[1]:
            raise ValueError("be (from, to), with the lesser first")
        return float(given[0]), float(given[1])
    if isinstance(given, Mapping):
        spread = _from_table(given)
    elif hasattr(given, "dist") and hasattr(given, "ppf"):
        spread = _from_frozen(given)
    elif isinstance(given, Distribution):
        spread = given
    else:
        raise ValueError(FORMS)
    try:
        median = quantiles(spread, 0.5)
    except TypeError:
        names = ", ".join(_parameter_names(_family(spread.name)))
        raise ValueError(f"give {spread.name} its parameters: {names}") from None
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError("have one number for each parameter, in the range that scipy.stats allows")
    return spread


def _from_table(table: Mapping[str, Any]) -> Distribution:
    """From a scenario file's `{type = "lognorm", s = 0.5, scale = 60}`."""
    parameters = {str(key).strip().lower(): value for key, value in table.items()}
    name = str(parameters.pop("type", "")).strip().lower()
    if _family(name) is None:
        raise ValueError('name a distribution of scipy.stats as its type, such as "lognorm" or "truncnorm"')
    return _named(name, parameters)


def _from_frozen(frozen: Any) -> Any:
    family = _family(str(frozen.dist.name))
    if type(frozen.dist) is not type(family):
        return frozen
    return _named(family.name, dict(zip(_parameter_names(family), frozen.args, strict=False)) | frozen.kwds)


def _named(name: str, parameters: Mapping[str, Any]) -> Distribution:
    try:
        return Distribution(name, parameters)
    except CrowdError:
        raise ValueError("have one number for each parameter") from None


def _family(name: str) -> Any:
    from scipy import stats  # it takes half a second

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *["scale"] * hasattr(family, "pdf")]


def _is_number(given: Any) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool) and bool(np.isfinite(float(given)))


Spread = float | tuple[float, float] | str | Distribution | Any | None
Delay = Annotated[Spread, PlainValidator(_as_delay)]
Speed = Annotated[Spread, PlainValidator(_as_speed)]
