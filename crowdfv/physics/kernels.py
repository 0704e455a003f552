"""Kernels: how much someone heeds the people around, by where they stand. Each has integral 1."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.kernel_table import KernelTable
from crowdfv.physics.functions import evaluate
from crowdfv.physics.routes import Vector
from crowdfv.values import Positive, Value

Facing = Vector | Callable[..., Any] | None


class Kernel(Value):
    """The base of `Bump` and `Cone`. `Kernel.from_function` makes one of your own."""

    if TYPE_CHECKING:  # fields of each subclass, which puts them where its arguments need them

        @property
        def radius(self) -> float: ...
        @property
        def facing(self) -> Facing: ...

    @staticmethod
    def from_function(function: Callable[..., Any], radius: float, *, facing: Facing = (1, 0)) -> "Kernel":
        """A kernel from a plain Python function, cut off at `radius` and scaled to integral 1.

        Parameters
        ----------
        function : callable
            The weight `function(x, y)` of someone `x` m ahead and `y` m to the left. A function of one
            argument is given the distance, or on a 1D mesh `x`.
        radius : float
            How far people see, in m.
        facing : (float, float), callable or None, default (1, 0)
            As in `Cone`. By default, `x` and `y` are the map's axes.

        Returns
        -------
        Kernel
            For `Nonlocal`, `NonlocalTerm` or `convolve`.
        """
        return FunctionKernel(function, radius, facing)

    def weight(self, x: Array, y: Array) -> Array:
        """The weights on a grid of offsets around zero. In 1D the grid has one column.

        Parameters
        ----------
        x, y : ndarray
            The offsets ahead and to the left, in m.

        Returns
        -------
        ndarray
            The weights, to any scale.
        """
        raise NotImplementedError

    def table(self, dimension: int) -> KernelTable:
        """The kernel as the engines take it.

        Parameters
        ----------
        dimension : {1, 2}
            That of the mesh.

        Returns
        -------
        KernelTable
            The weights on a fine grid, scaled to integral 1.
        """
        return KernelTable(self.weight, self.radius, dimension)

    def check(self) -> None:
        if self.facing is not None and not callable(self.facing) and not np.any(self.facing):
            raise CrowdError(
                "A kernel's facing is zero. Give a vector such as (1, 0), or None for the route."
            )


class Bump(Kernel):
    """The same all round: `(radius**4 - r**4)**4` at distance `r`, as in Bürger et al. (2020).

    Parameters
    ----------
    radius : float
        How far people see, in m.
    """

    radius: Positive
    facing: ClassVar[Facing] = (1, 0)

    def weight(self, x: Array, y: Array) -> Array:
        return _bump(x, y, self.radius)


class Cone(Kernel):
    """A field of vision: the part of a `Bump` within `half_angle` of where people look.

    Parameters
    ----------
    radius : float
        How far people see, in m.
    half_angle : float
        In radians, at most pi.
    facing : (float, float) or callable, optional
        Where people look: a vector, or a function of the place. By default along their route.
    smoothing : float, default 0.15
        The cone's edges are blurred by a bump of this fraction of its radius, from 0.01 to 1.
    """

    radius: Positive
    half_angle: Positive
    facing: Facing = None
    _: KW_ONLY
    smoothing: Annotated[float, Field(ge=0.01, le=1)] = 0.15

    def check(self) -> None:
        super().check()
        if self.half_angle > np.pi:
            raise CrowdError(
                f"Cone: half_angle={self.half_angle:g} is more than pi. Give radians: numpy.radians(45)."
            )

    def weight(self, x: Array, y: Array) -> Array:
        from scipy.signal import fftconvolve  # slow to import

        bump = _bump(x, y, self.radius)
        if self.half_angle == np.pi:
            return bump
        # The share of each node's square that lies in the cone. In 1D, a cone is all that lies ahead.
        step = x[1, 0] - x[0, 0]
        angle, steps = np.arctan2(np.abs(y), x), np.hypot(x, y) / step
        edges = [(self.half_angle - angle) * steps, (self.half_angle + angle) * steps]
        inside = np.clip(x / step + 0.5, 0, 1) if x.shape[1] == 1 else np.clip(edges, -0.5, 0.5).sum(axis=0)
        blur = _bump(x, y, self.smoothing * self.radius)
        blur = blur[np.ix_(blur.any(axis=1), blur.any(axis=0))]
        blurred = fftconvolve(
            np.pad(inside, [(size // 2,) * 2 for size in blur.shape], "edge"), blur, "valid"
        )
        return bump * np.where(blurred > 1e-12 * blurred.max(), blurred, 0)


class FunctionKernel(Kernel):
    """What `Kernel.from_function` returns."""

    function: Callable[..., Any]
    radius: Positive
    facing: Facing

    def weight(self, x: Array, y: Array) -> Array:
        near = np.hypot(x, y) < self.radius
        offsets = [x[near], y[near]]
        if _takes_one_argument(self.function):
            offsets = offsets[:1] if x.shape[1] == 1 else [np.hypot(*offsets)]
        weights = np.zeros_like(x)
        weights[near] = evaluate(self.function, "the kernel", *offsets)
        if weights.min() < -1e-12 * weights.max():
            worst = weights.argmin()
            raise CrowdError(
                f"The kernel's function is negative at ({x.flat[worst]:.3g}, {y.flat[worst]:.3g}). "
                "Make it zero or more within the radius."
            )
        if not weights.any():
            raise CrowdError("The kernel's function is zero everywhere within the radius. Enlarge that.")
        return weights


def _bump(x: Array, y: Array, radius: float) -> Array:
    return np.maximum(1 - ((x**2 + y**2) / radius**2) ** 2, 0) ** 4


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == 1
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters  # `numpy.vectorize`
    except ValueError:
        return False
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters.values()) == 1
