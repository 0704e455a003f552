"""Maxima and roots of many functions of one variable at once, without derivatives."""

from collections.abc import Callable

import numpy as np

from crowdfv.numerics.arrays import Array


def place_of_maximum(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where `function` is greatest between each `low` and `high`. It gets places with a new first axis."""
    for points in [33] + [7] * 16:  # a wide look, then a third as wide each time
        places = np.linspace(low, high, points)
        best = function(places).argmax(axis=0)
        low, place, high = np.take_along_axis(
            places, np.clip([best - 1, best, best + 1], 0, points - 1), axis=0
        )
    return place


def place_of_fall(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where `function` turns from positive to negative, by bisection; `low` if it is never positive."""
    for _ in range(45):
        middle = (low + high) / 2
        positive = function(middle) > 0
        low, high = np.where(positive, middle, low), np.where(positive, high, middle)
    return low
