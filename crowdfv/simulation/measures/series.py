"""Measures of values that are linear between some times: curves, and frames that are read one at a time."""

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


def time_reaching(times: Array, totals: Array, levels: Array) -> Array:
    """When a running total first reached each level; the last time, if it never did."""
    after = np.clip(np.searchsorted(totals, levels), 1, len(times) - 1)
    rise = np.maximum(totals[after] - totals[after - 1], 1e-300)
    share = np.clip(levels - totals[after - 1], 0, rise) / rise
    return np.where(levels > totals[-1], times[-1], times[after - 1] + share * np.diff(times)[after - 1])


def peak_rate(times: Array, totals: Array, window: float) -> float:
    """The greatest mean rate of a running total over any time of that length, or over all if that is less."""
    window = min(window, times[-1])
    if not window:
        return 0.0
    starts = np.clip(np.append(times, times - window), 0, times[-1] - window)
    return float(
        (np.interp(starts + window, times, totals) - np.interp(starts, times, totals)).max() / window
    )


def longest_wait(at: Array, queue: Array, times: Array, passed: Array, few: float) -> float:
    """First come, first served: the longest that it took to pass those in a queue, or for it to be gone.

    The `queue` is known `at` some times, and the running total of those who `passed` at others. A queue
    has passed when all but `few` have.
    """
    there = queue > few
    if not there.any() or len(times) < 2:
        return 0.0
    so_far = np.interp(at, times, passed)
    served = time_reaching(times, passed, so_far + queue - few)
    # A queue's last people thin out while the door is still busy. One that goes elsewhere leaves it idle.
    rates = np.diff(so_far, prepend=0) / np.diff(at, prepend=-1)
    goes_on = there | (rates > rates.max() / 2)
    gone = np.minimum.accumulate(np.where(goes_on, at[-1], at)[::-1])[::-1]
    return float((np.minimum(served, gone) - at)[there].max())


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
