"""Measures over a run's saved frames, read one at a time. Between frames the density is taken as linear."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array

Series = Iterable[tuple[float, Array]]


class RegionCurves(NamedTuple):
    """At each frame's time: the people in a region, their density, and their mean speed (NaN if none)."""

    times: Array
    people: Array
    density: Array
    speed: Array


def region_curves(times: Array, areas: Array, frames: Iterable[tuple[Array, Array]]) -> RegionCurves:
    """From each cell's area within the region, and each frame's density and speed."""
    people, moving = np.transpose([(density @ areas, (density * speed) @ areas) for density, speed in frames])
    speed = np.divide(moving, people, out=np.full(len(times), np.nan), where=people > 1e-9)
    return RegionCurves(times, people, people / areas.sum(), speed)


def flow_curve(times: Array, passed: Array) -> tuple[Array, Array]:
    """From the people passed by some times: the middles between those, and the mean flow around each."""
    return (times[1:] + times[:-1]) / 2, np.diff(passed) / np.diff(times)


def time_below(times: Array, people: Array, threshold: float) -> float | None:
    """When the people fell to the threshold for the last time; None if they end above it."""
    above = np.flatnonzero(people > threshold)
    if not len(above):
        return 0.0
    last = above[-1]
    if last == len(times) - 1:
        return None
    return float(np.interp(threshold, people[[last + 1, last]], times[[last + 1, last]]))


def time_above(densities: Series, threshold: float, cells: int) -> Array:
    """How long each cell's density was above the threshold."""
    return sum((end - start for start, end in _spells(densities, threshold)), np.zeros(cells))


def last_above(densities: Series, threshold: float, cells: int) -> Array:
    """When each cell's density was last above the threshold; zero if it never was."""
    last = np.zeros(cells)
    for start, end in _spells(densities, threshold):
        last = np.where(end > start, end, last)
    return last


def _spells(densities: Series, threshold: float) -> Iterator[tuple[Array, Array]]:
    """For each two frames in turn, from when to when each cell was above the threshold."""
    for (start, before), (end, after) in pairwise(densities):
        share = np.divide(
            threshold - before, after - before, out=np.zeros(len(before)), where=after != before
        )
        crossing = start + (end - start) * np.clip(share, 0, 1)
        yield np.where(before > threshold, start, crossing), np.where(after > threshold, end, crossing)
