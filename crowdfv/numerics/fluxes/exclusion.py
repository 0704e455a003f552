"""Walkers who hop along a lattice, where no two of a group share a site.

A *place* is `2 * site + group`, so `place ^ 1` is the other group's on the same site. Every walker tries to
hop at one rate, and succeeds by chance. So a run is a Poisson number of tries, each by a walker picked at
random: the continuous-time process exactly, at a cost that grows with the walkers and not with the sites.
"""

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, inlined

CERTAIN = 2**32  # the odds of a hop that always succeeds
BLOCK = 256  # tries whose random numbers are drawn at once, in vector registers


@inlined
def _random_bits(key: np.uint64, count: np.uint64) -> np.uint64:
    """Number `count` of a stream of Steele, Lea and Flood's SplitMix64, which runs in vector registers."""
    z = key + count * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled_loop
def hop(
    start: int, stop: int, places: Array, first: Array, tries: Array, keys: Array, ahead: Array, odds: Array
) -> Array:
    """Move the runs on, and count the walkers who hopped from each place and who are now in it: (2, places).

    The walkers of a run are at `places[first[run] : first[run + 1]]`, and hop to `ahead[place]`. The index
    of `odds` adds 1 for an opponent on the walker's site, 2 for one on the next, and 4 if that is taken.
    """
    one, half, low = np.uint64(1), np.uint64(32), np.uint64(CERTAIN - 1)
    taken, counts = np.zeros(len(ahead), np.uint32), np.zeros((2, len(ahead)), np.uint64)
    hops, present = counts[0], counts[1]
    picked, luck = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.uint32)
    for run in range(start, stop):
        walkers, key = places[first[run] : first[run + 1]], keys[run]
        number = np.uint64(len(walkers))
        for place in walkers:
            taken[place] = 1
        for done in range(0, tries[run], BLOCK):
            base, count = np.uint64(done), np.uint64(min(BLOCK, tries[run] - done))
            for j in range(count):
                bits = _random_bits(key, base + j)
                picked[j], luck[j] = (bits >> half) * number >> half, bits & low
            for j in range(count):  # without a branch, which would be mispredicted
                walker = picked[j]
                here = np.uint64(walkers[walker])
                there = np.uint64(ahead[here])
                blocked = taken[there]
                case = np.uint64(taken[here ^ one] + 2 * taken[there ^ one] + 4 * blocked)
                moves = np.uint64(luck[j] < odds[case])
                taken[here], taken[there] = one - moves, blocked | moves
                walkers[walker] = here + moves * (there - here)
                hops[here] += moves
        for place in walkers:
            taken[place] = 0
            present[place] += one
    return counts
