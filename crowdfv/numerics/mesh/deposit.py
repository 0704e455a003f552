"""From points to a density that keeps their number, passes no wall and stays under a ceiling."""

import heapq

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop


@compiled_loop
def deposit(
    points: Array, cells: Array, radius: float, centroids: Array, volumes: Array, neighbours: Array
) -> Array:
    """One unit for each point, as a bump over the cells that it reaches without leaving its disc."""
    density, visitor = np.zeros(len(volumes)), np.full(len(volumes), -1)
    reached, weights = np.empty(len(volumes), np.int64), np.empty(len(volumes))
    for point in range(len(points)):
        reached[0], visitor[cells[point]] = cells[point], point
        count, done, total = 1, 0, 0.0
        while done < count:
            cell = reached[done]
            squared = (centroids[cell, 0] - points[point, 0]) ** 2 + (
                centroids[cell, 1] - points[point, 1]
            ) ** 2
            # The point's own cell always counts, even where it is larger than the disc.
            weights[done] = max(1 - squared / radius**2, 0.0 if done else 1e-3) ** 2
            total += weights[done] * volumes[cell]
            for other in neighbours[cell]:
                if weights[done] > 0 and visitor[other] != point:
                    reached[count], visitor[other], count = other, point, count + 1
            done += 1
        for entry in range(count):
            density[reached[entry]] += weights[entry] / total
    return density


@compiled_loop
def overflow(density: Array, ceiling: Array, volumes: Array, neighbours: Array) -> None:
    """Move what is above the ceiling, in place, to the nearest cells with room.

    What finds no room stays in the cell that it came from, for the caller to see.
    """
    visitor = np.full(len(volumes), -1)
    for source in range(len(volumes)):
        if density[source] <= ceiling[source]:
            continue
        heap, pool, visitor[source] = [(0.0, source)], 0.0, source
        while heap:
            distance, cell = heapq.heappop(heap)
            pool += (density[cell] - ceiling[cell]) * volumes[cell]
            density[cell] = ceiling[cell]
            if pool <= 0:
                density[cell] += pool / volumes[cell]
                pool = 0.0
                break
            for other in neighbours[cell]:
                if visitor[other] != source:
                    visitor[other] = source
                    further = 0.0 if density[other] > ceiling[other] else distance + np.sqrt(volumes[other])
                    heapq.heappush(heap, (further, int(np.int64(other))))
        density[source] += pool / volumes[source]
