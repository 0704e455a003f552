"""`Tracks`: where a run's tracers have been."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array, MeshArrays

TRAJECTORY = np.dtype([("id", int), ("time", float), ("x", float), ("y", float), ("z", float)])


@dataclass(frozen=True, eq=False)
class Tracks:
    """The `marks` that the tracers left, step by step. Each has an `id`, a `cell`, a `time`, `x` and `y`.

    For each tracer, `groups` has its place among the run's groups, and `came` and `left` its times, which are
    infinite until then. It stands for so many `people`, and leaves a mark at each multiple of `interval`.
    """

    marks: Array
    groups: Array
    came: Array
    left: Array
    people: float
    interval: float

    @cached_property
    def paths(self) -> Array:
        """The marks by tracer and time, without those from before a tracer started afresh."""
        current = np.flatnonzero(self.marks["time"] >= self.came[self.marks["id"]])
        marks = self.marks.take(current[np.argsort(self.marks["id"][current], kind="stable")])
        is_new = np.ones(len(marks), bool)
        is_new[:-1] = (np.diff(marks["id"]) != 0) | (np.diff(marks["time"]) > 0)
        return marks.compress(is_new)

    def trajectories(self, arrays: MeshArrays) -> Array:
        """The paths with their heights, as `Result.trajectories` gives them."""
        paths, rows = self.paths, np.zeros(len(self.paths), TRAJECTORY)
        for name in ("id", "time", "x", "y"):
            rows[name] = paths[name]
        if arrays.heights is not None:
            rows["z"] = arrays.heights_at(np.column_stack([paths["x"], paths["y"]]), paths["cell"])
        return rows

    def around(self, t: float) -> tuple[Array, Array, Array]:
        """For those inside at `t`: the places in `paths` before and after, and how far on it lies, 0 to 1."""
        ids, times = self.paths["id"], self.paths["time"]
        is_last = np.append(np.diff(ids) != 0, True)[: len(ids)]
        before = np.flatnonzero((times <= t) & np.where(is_last, self.left[ids] > t, np.roll(times, -1) > t))
        after = before + ~is_last[before]
        lapse = times[after] - times[before]
        return before, after, (t - times[before]) / np.where(lapse > 0, lapse, np.inf)


def required(tracks: Tracks | None) -> Tracks:
    """A result's tracks, if it has any."""
    if tracks is None:
        raise CrowdError(
            "This run had no tracers. Give its Scenario some, as with tracers=500, and run it again."
        )
    return tracks
