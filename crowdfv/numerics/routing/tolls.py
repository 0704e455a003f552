"""Tolls that make people choose an exit by the queue that they will find there, not the one that they see.

An exit's toll is the time that the last of those bound for it will wait, beyond their walk, if they pass in
the order in which they arrive and at its capacity. People take the exit with the least walk plus toll. So
exits that draw on one crowd finish together, and an exit with no queue to come has no toll.

They would do so only roughly, since the last to arrive are not those who are free to choose. So the part of a
wait that lasts well beyond the last arrival at any exit counts several times over. It is set by head counts
and capacities alone, and so the split between such exits hardly depends on the mesh.

The shares and the tolls depend on each other. With each wait taken as linear in the exit's share, the tolls
are the dual variables of a convex transport problem, and maximise a concave function.
"""

from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop

BINS = 256  # of arrival times; the early ones are narrower
ITERATIONS = 30
ROUNDS = 3  # of taking the waits as linear
OVERTIME = 4.0  # how many times such a part counts


class Choices(NamedTuple):
    """For each place where there are `people`: their two best `exits`, and the `times` to those, toll aside.

    The choice turns from one to the other over a difference of `blur` seconds, as it does across a cell.
    """

    people: Array
    exits: Array  # (places, 2)
    times: Array  # (places, 2)
    blur: Array


def find_tolls(
    choices: Choices,
    others: list[tuple[Choices, Array]],
    capacities: Array,
    tolls: Array,
    waited: Array,
    grace: float,
) -> Array:
    """The tolls for one route, from a guess. `others` are other routes' choices, each with its own tolls.

    Those bound for each exit have `waited` so long on their way, which spreads their arrivals by as much.
    Overtime starts `grace` seconds after the last arrival.
    """
    latest = max(float(each.times.max(initial=1.0)) for each, _ in [(choices, tolls), *others])
    fixed = sum((_arrivals(*other, latest) for other in others), np.zeros((len(tolls), BINS + 1)))
    for _ in range(ROUNDS):
        arrivals = _arrivals(choices, tolls, latest)
        waits, last = _waits(arrivals + fixed, capacities, latest)
        waits, last = waits - waited, last + waited
        unqueued, before = arrivals.sum(axis=1) - capacities * waits, tolls
        tolls = _newton(choices, unqueued, capacities, last.max() + grace - last, tolls)
        if np.abs(tolls - before).max() < 0.01:
            break
    return tolls


def within_reach(choices: Choices, parts: Array, before: Array, found: Array, share: float) -> Array:
    """The tolls on the way from `before` to `found`, as far as the `choices` still hold.

    They know only two exits for each place, and a third may become the best once the tolls have moved by the
    lead of the first over the second. To go further would send whole crowds to and fro between exits. Only
    those are rivals that serve the same of the floor's `parts`.
    """
    people, exits, times, blur = choices
    totals, change, home = times + before[exits], found - before, parts[exits[:, 0]]
    if (exits[:, 0] == exits[:, 1]).all():
        return found

    def mean_in_part(values: Array) -> Array:
        total, count = (np.bincount(home, each, len(parts)) for each in (people * values, people))
        return (total / np.maximum(count, 1e-300))[parts]

    reach, spread = share * mean_in_part(np.abs(totals[:, 1] - totals[:, 0]) + blur), spread_of(change, parts)
    common = mean_in_part(change[exits[:, 0]])
    too_far = (np.bincount(parts)[parts] > 2) & (spread > reach) & (reach > 0)
    held = before + common + (change - common) * reach / np.where(too_far, spread, 1)
    return np.where(too_far, np.maximum(held, 0), found)


def spread_of(change: Array, parts: Array) -> Array:
    """For each exit, how far the tolls in its part of the floor move against each other."""
    highest, lowest = np.full(len(parts), -np.inf), np.full(len(parts), np.inf)
    np.maximum.at(highest, parts, change)
    np.minimum.at(lowest, parts, change)
    return (highest - lowest)[parts]


def _newton(choices: Choices, unqueued: Array, capacities: Array, plain: Array, tolls: Array) -> Array:
    """Tolls, none negative, for the waits `(share - unqueued) / capacity`. Beyond `plain` is overtime.

    The function is quadratic in pieces, so this ends in a few steps where SciPy's bounded methods take
    dozens.
    """
    spared = capacities * (1 - 1 / OVERTIME)

    def loss_at(trial: Array) -> tuple[float, Array, Array]:
        (paid, shares, turning), over = _assign(choices, trial), np.maximum(trial - plain, 0)
        loss = (unqueued + capacities * trial / 2) @ trial - spared @ over**2 / 2 - paid
        slope = unqueued + capacities * trial - spared * over - shares
        return loss, slope, turning + np.diag(capacities - spared * (over > 0))

    loss, slope, curvature = loss_at(tolls)
    for _ in range(ITERATIONS):
        free, step = (tolls > 0) | (slope < 0), np.zeros(len(tolls))
        step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        while (
            np.abs(step).max() > 1e-3 and (found := loss_at(trial := np.maximum(tolls + step, 0)))[0] >= loss
        ):
            step /= 2
        if np.abs(step).max() <= 1e-3:
            break
        tolls, (loss, slope, curvature) = trial, found
    return tolls


@compiled_loop
def _assign(choices: Choices, tolls: Array) -> tuple[float, Array, Array]:
    """All that is paid, but for a constant; the people bound for each exit; and minus their Jacobian."""
    people, exits, times, blur = choices
    total, shares, turning = 0.0, np.zeros(len(tolls)), np.zeros((len(tolls), len(tolls)))
    for place in range(len(people)):
        first, second, width = exits[place, 0], exits[place, 1], blur[place]
        lead = times[place, 1] + tolls[second] - times[place, 0] - tolls[first]
        turned = min(max(0.5 - lead / (2 * width), 0.0), 1.0)
        total += people[place] * (tolls[first] + turned * lead - width * turned * (1 - turned))
        shares[first] += people[place] * (1 - turned)
        shares[second] += people[place] * turned
        if 0 < turned < 1:
            rate = people[place] / (2 * width)
            turning[first, first] += rate
            turning[second, second] += rate
            turning[first, second] -= rate
            turning[second, first] -= rate
    return total, shares, turning


@compiled_loop
def _arrivals(choices: Choices, tolls: Array, latest: float) -> Array:
    """(exits, BINS + 1): the people who reach each exit around the time `latest * (bin / BINS)**2`."""
    people, exits, times, blur = choices
    arrivals = np.zeros((len(tolls), BINS + 1))
    for place in range(len(people)):
        lead = times[place, 1] + tolls[exits[place, 1]] - times[place, 0] - tolls[exits[place, 0]]
        turned = min(max(0.5 - lead / (2 * blur[place]), 0.0), 1.0)
        for rank in range(2):
            coming = people[place] * (turned if rank else 1 - turned)
            if coming > 0:
                spot = BINS * np.sqrt(max(times[place, rank], 0.0) / latest)
                below = min(int(spot), BINS - 1)
                arrivals[exits[place, rank], below] += coming * (below + 1 - spot)
                arrivals[exits[place, rank], below + 1] += coming * (spot - below)
    return arrivals


@compiled_loop
def _waits(arrivals: Array, capacities: Array, latest: float) -> tuple[Array, Array]:
    """The last arrival's wait at each exit, and its time. Stragglers, half a person or 1%, do not count."""
    waits, last = np.zeros(len(capacities)), np.zeros(len(capacities))
    for door in range(len(waits)):
        to_come = arrivals[door].sum()
        to_come -= min(0.5, 0.01 * to_come)
        for spot in range(BINS + 1):
            if to_come <= 0:
                break
            coming, length = arrivals[door, spot], latest * max(2 * spot, 0.25) / BINS**2
            part = min(to_come / coming, 1.0) if coming > 0 else 1.0
            waits[door] = max(waits[door] + part * (coming / capacities[door] - length), 0.0)
            last[door] += part * length
            to_come -= coming
    return waits, last
