"""Which door each congested part of the crowd is waiting at, in one frame.

A cell is congested above the density at which its flow is greatest. It is in the queue of the nearest door
that its people come to by walking on through congested cells. The way may also lead through a neck, in which
the density is just under the critical one, and through the doorway itself. A queue ends at the door before,
but goes on through a counting line.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdfv.numerics.arrays import Array, MeshArrays

DOORWAY = 1.0  # metres before a door that need not be congested; at most 5% of a room in a paper's units
NECK = 0.75  # of the critical density: from here on, Weidmann's flow is within 4% of the capacity
TOWARD = 0.3  # the least cosine between a heading and a door's normal, for people to be making for it
SIDEWAYS = -0.1  # the least cosine between a heading and the step to the next cell of the queue


class QueueFinder:
    """`faces` are those of each line. `exits` and `doors` mark some lines; an exit is a door too."""

    def __init__(
        self, arrays: MeshArrays, faces: Sequence[Array], exits: Array, doors: Array, walls: Array
    ) -> None:
        self._arrays, self._count, self._counting_lines = arrays, len(faces), int((~doors).sum())
        line, face = np.repeat(np.arange(len(faces)), list(map(len, faces))), np.concatenate(faces)
        inner = face < arrays.inner
        # An approach is a face of a line as seen from a cell beside it.
        self._line, self._face = np.append(line, line[inner]), np.append(face, face[inner])
        self._near = np.append(arrays.left[face], arrays.right[face[inner]]).astype(int)
        self._far = np.append(arrays.right[face], arrays.left[face[inner]]).astype(int)
        self._normals = np.vstack([arrays.normals[face], -arrays.normals[face[inner]]])
        self._at_exit, self._at_door = exits[self._line], doors[self._line]
        self._open = np.arange(arrays.face_count) < arrays.inner
        self._open[np.append(walls, self._face[self._at_door]).astype(int)] = False
        self._lengths = np.hypot(*arrays.spans.T)
        reach = min(DOORWAY, 0.05 * float(np.hypot(*np.ptp(arrays.points, axis=0))))
        ways = self._backwards(self._open, self._open)
        self._doorways = np.isfinite(dijkstra(ways, indices=self._near, min_only=True, limit=reach))

    def queues(self, crowding: Array, people: Array, headings: Array, usable: Array, used: Array) -> Array:
        """The people of one group in each line's queue.

        `crowding` is the density of all over that at which they queue. `people` and the unit or zero
        `headings` are theirs in each cell. Of the lines, some are `usable` by them; where they have no
        heading, they make for the exits that they have `used`.
        """
        arrays, near, far = self._arrays, self._near, self._far
        toward, beyond = ((headings[cells] * self._normals).sum(axis=1) for cells in (near, far))
        unguided = self._at_exit & used[self._line] & ~headings[near].any(axis=1)
        heads = usable[self._line] & (unguided | (toward > TOWARD) & (self._at_exit | (beyond > -TOWARD)))
        if not heads.any():
            return np.zeros(self._count)

        allowed = (crowding > NECK) | self._doorways
        joined = self._open & allowed[arrays.left] & allowed[arrays.right]
        joined[self._face[heads]] = False
        along = ((headings[arrays.left] + headings[arrays.right]) * arrays.spans).sum(axis=1) / 2
        least = SIDEWAYS * self._lengths
        ways = self._backwards(joined & (along >= least), joined & (-along >= least))
        *_, head_of = dijkstra(ways, indices=near[heads], min_only=True, return_predecessors=True)
        queueing = (crowding > 1) & (head_of >= 0)
        behind = np.bincount(head_of[queueing], people[queueing], arrays.cell_count)

        next_head = np.full(arrays.cell_count, -1)
        next_head[near[heads]] = head_of[far[heads]]
        next_head[near[heads & self._at_door]] = -1
        passed_on, goes_on = behind, next_head >= 0
        for _ in range(self._counting_lines):
            if not passed_on[goes_on].any():
                break
            passed_on = np.bincount(next_head[goes_on], passed_on[goes_on], arrays.cell_count)
            behind = behind + passed_on
        lines, cells = np.unique([self._line[heads], near[heads]], axis=1)
        return np.bincount(lines, behind[cells], self._count)

    def _backwards(self, rightwards: Array, leftwards: Array) -> csr_array:
        """The graph that leads back along the faces that people cross to the right, or to the left."""
        left, right = self._arrays.left, self._arrays.right
        starts = np.append(right[rightwards], left[leftwards]).astype(np.int32)
        ends = np.append(left[rightwards], right[leftwards]).astype(np.int32)
        lengths = np.append(self._lengths[rightwards], self._lengths[leftwards])
        return csr_array((lengths, (starts, ends)), (self._arrays.cell_count,) * 2)
