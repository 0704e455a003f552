"""How far tracers stray from the head count, for the quick tests and the validation table."""

import numpy as np
import shapely


def gap(result, group=None):
    """The most by which the tracers inside differ from the head count, as a share of all the tracers."""
    tracks, times = result.tracks, result.count.times
    own = slice(None) if group is None else tracks.groups == result.groups.index(group)
    came, left = (np.searchsorted(np.sort(each[own]), times, "right") for each in (tracks.came, tracks.left))
    return np.abs(came - left - result.inside(times, group=group) / tracks.people).max() / len(tracks.came)


def sampling_error(result):
    """What Kolmogorov's distance of so many independent samples stays under, 95 times in 100."""
    return 1.36 / np.sqrt(result.scenario.tracers)


def moves(result):
    """The line from each row of the trajectories to the tracer's next, and the rows at its two ends."""
    rows = result.trajectories
    before, after = (each[np.diff(rows["id"]) == 0] for each in (rows[:-1], rows[1:]))
    ends = [np.column_stack([each["x"], each["y"]]) for each in (before, after)]
    return shapely.linestrings(np.stack(ends, axis=1)), before, after
