"""From each cell's longest step to the length of the long one, and to the lists of who steps when."""

import math

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.lanes import WIDTH
from crowdfv.numerics.jit.packs import Packs
from crowdfv.numerics.walking.doors import Doors
from crowdfv.numerics.walking.ticks import Lists

PHASES = 8  # lengths of the long step to choose from, within a factor of 2
DEEPEST = 16  # levels
PLANNING, INTERPRETER = 0.4, 800  # the work of a long step beside its steps: for each pack, and once
SHARES = 0.5 ** np.arange(DEEPEST + 2)  # of the long step, for each level


def no_packs(items: int, lists: int) -> Packs:
    count = -(-items // WIDTH)
    return Packs(items, np.zeros(lists + 1, np.int64), np.empty(lists * count + 1, np.int64), np.ones(count))


@compiled_loop
def best_length(awake: Packs, cell_rates: Array, typical: float, rates: Array) -> float:
    """Fill in one over each pack's longest step, or -1 if it sleeps, and return the best long step."""
    octaves, greatest = np.zeros((DEEPEST + 2) * PHASES), 1e-300
    rates.fill(-1)
    for number in awake.numbers[: awake.starts[1]]:
        worst = 1e-30
        for cell in span(number * WIDTH, (number + 1) * WIDTH):
            worst = max(worst, cell_rates[cell])
        rates[number], greatest = worst, max(greatest, worst)
        place = math.ceil((math.log2(np.float32(worst * typical)) + 0.5) * PHASES)
        octaves[min(max(place, 0), len(octaves) - 1)] += 1
    best, least = typical, np.inf
    for phase in range(PHASES):
        length, work = 2 ** (0.5 - phase / PHASES), INTERPRETER + PLANNING * len(rates)
        for place in range(len(octaves)):
            work += octaves[place] * (1 << max((place - phase + PHASES - 1) // PHASES, 0))
        if work / length < least:
            best, least = typical * length, work / length
    return min(best, 2**DEEPEST / greatest)


@compiled_loop
def find_levels(
    rates: Array, dt: float, doors: Doors, cells: Array, beside: Array, offers: tuple, lists: Lists
) -> int:
    """Fill the `lists`, and return the finest level. `cells` and `beside` pair the packs that touch.

    A cell is updated whenever one of its faces has stepped, and the faces of a door of limited capacity share
    a level. A sleeping cell, of level -1, passes nobody.
    """
    (states, supply, exchange), finest = offers, 0
    updated, own, faces = _asleep(lists.updated), _asleep(lists.supplied), _asleep(lists.faces)
    for number in span(0, len(rates)):
        halvings = min(math.frexp(max(dt * rates[number] * (1 - 1e-6), 0.5))[1], DEEPEST + 1)
        own[number], finest = halvings - (rates[number] < 0), max(finest, halvings)
    for pair in span(0, len(cells)):
        faces[beside[pair]] = max(faces[beside[pair]], own[cells[pair]])
    changed = True
    while changed:  # two doors may share a pack
        changed = False
        for door in range(len(doors.capacities)):
            entries, level = span(doors.starts[door], doors.starts[door + 1]), -1
            for entry in entries:
                level = max(level, faces[doors.faces[entry] // WIDTH])
            for entry in entries:
                changed |= faces[doors.faces[entry] // WIDTH] < level
                faces[doors.faces[entry] // WIDTH] = level
    for pair in span(0, len(cells)):
        updated[cells[pair]] = max(updated[cells[pair]], faces[beside[pair]])
    for number in span(0, len(rates)):
        if own[number] < 0 <= updated[number]:
            updated[number] = -1
            for side in range(states):
                for cell in span(number * WIDTH, min((number + 1) * WIDTH, exchange.shape[1])):
                    exchange[side, cell] = 0
                    for hump in range(len(supply)):
                        supply[hump, side, cell, 0] = supply[hump, side, cell, 1] = 0
    for levels, packs in ((updated, lists.updated), (own, lists.supplied), (faces, lists.faces)):
        _list(levels, finest, packs)
    return finest


@compiled_loop
def _asleep(packs: Packs) -> Array:
    levels = np.empty(len(packs.weights), np.int32)
    levels.fill(-1)
    return levels


@compiled_loop
def _list(levels: Array, finest: int, packs: Packs) -> None:
    """Let list `k` have those of level `k` or more. A branch here would be mispredicted half of the time."""
    starts, numbers, count = packs.starts, packs.numbers, np.uint64(0)
    for number in span(0, len(levels)):
        numbers[count], packs.weights[number] = number, SHARES[max(levels[number], 0)]
        count += np.uint64(levels[number] >= 0)
    for level in range(1, finest + 1):
        starts[level] = count
        for entry in span(starts[level - 1], starts[level]):
            numbers[count] = numbers[entry]
            count += np.uint64(levels[np.uint64(numbers[entry])] >= level)
    starts[finest + 1] = count
