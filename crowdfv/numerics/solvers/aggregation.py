"""Coarser graphs for multigrid, by joining nodes along their heavy links. Graphs are as in `laplacian`.

Pairing twice over, with a check on each pair's quality, is Yvan Notay's idea.
"""

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.jit.compiled import compiled_loop, span

WORST = 8.0  # the cost of a join beyond which a node stays alone


@compiled_loop
def _pair_up(neighbours: Array, weights: Array, diagonal: Array) -> Array:
    """Each node's group: with a neighbour that is still alone, or failing that with another's group.

    A join costs as much as the two sides' diagonals outweigh their link, for then neither a sweep nor the
    coarser graph can move one side against the other.
    """
    groups, totals, count = np.full(len(diagonal), -1), np.zeros(len(diagonal)), 0
    for node in range(len(groups)):
        if groups[node] >= 0:
            continue
        partner, least = node, np.inf
        for slot in range(len(neighbours)):
            other = neighbours[slot, node]
            taken = groups[other] >= 0
            beyond = totals[groups[other]] if taken else diagonal[other]
            cost = 1 / (1 / diagonal[node] + 1 / beyond) / weights[slot, node]
            if cost < WORST and cost + WORST * taken < least:
                partner, least = other, cost + WORST * taken
        if groups[partner] < 0:
            groups[partner], totals[count], count = count, diagonal[partner], count + 1
        groups[node] = groups[partner]
        totals[groups[node]] += diagonal[node] * (partner != node)
    return groups


class Coarsening:
    """`groups` gives each node's group, of about four, and `neighbours` is the graph of the groups."""

    def __init__(self, neighbours: Array, weights: Array) -> None:
        diagonal = weights.sum(axis=0)
        self._link(neighbours, weights, _pair_up(neighbours, weights, diagonal))
        fours = _pair_up(self.neighbours, self.sum_links(weights), self.sum_nodes(diagonal))
        self._link(neighbours, weights, fours[self.groups])

    def sum_links(self, weights: Array) -> Array:
        """The weights of the groups' graph."""
        sums = _sum_into(self._places, weights.ravel(), self.neighbours.size + 1)
        return sums[:-1].reshape(self.neighbours.shape)

    def sum_nodes(self, values: Array) -> Array:
        """The total of each group."""
        return _sum_into(self.groups, values, self.neighbours.shape[1])

    def _link(self, neighbours: Array, weights: Array, groups: Array) -> None:
        count, others = groups.max() + 1, groups[neighbours]
        cut = (others != groups) & (weights > 0)
        keys, links = np.unique((groups * count + others)[cut], return_inverse=True)
        rows, columns = np.divmod(keys, count)
        slots = np.arange(len(keys)) - np.searchsorted(rows, rows)
        self.groups = groups.astype(INDEX)
        self.neighbours = np.tile(np.arange(count, dtype=INDEX), (slots.max(initial=0) + 1, 1))
        self.neighbours[slots, rows] = columns
        # Links within a group go to a spare last place.
        self._places = np.full(neighbours.size, self.neighbours.size, INDEX)
        self._places[cut.ravel()] = (slots * count + rows)[links]


@compiled_loop
def _sum_into(places: Array, values: Array, count: int) -> Array:
    out = np.zeros(count)
    for entry in span(0, len(places)):
        out[places[entry]] += values[entry]
    return out
