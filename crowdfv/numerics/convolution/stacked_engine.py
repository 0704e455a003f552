"""Convolution on floors that lie above one another: an engine for each view."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.kernel_table import Engine


class Part(NamedTuple):
    """An engine, the cells that are its viewers, and the places of all its cells among the values."""

    engine: Engine
    viewers: Array
    seen: Array


class StackedEngine:
    """An `Engine` made of others."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts

    def turn(self, facing: Array) -> None:
        for engine, viewers, _ in self._parts:
            engine.turn(facing[viewers])

    def integrate(self, values: Array, out: Array) -> None:
        for engine, viewers, seen in self._parts:
            own = np.empty((len(out), len(viewers)))
            engine.integrate(values[seen], own)
            out[:, viewers] = own
