"""What a run leaves, its frames and its head count, and how to read them at any time."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.locate import coverage
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.simulation.backlog import outside
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.measures import series
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.tracers.tracks import Tracks, required

Frame = Mapping[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The data of a `Result`, which describes them. The measures are built on this."""

    scenario: Scenario
    mesh: Mesh
    groups: tuple[str, ...]
    roles: Mapping[str, str]
    times: Array
    frames: Sequence[Frame]
    count: HeadCount
    warnings: tuple[str, ...] | None = dataclasses.field(default=None, kw_only=True)
    status: str
    message: str
    tracks: Tracks | None = None

    @cached_property
    def trajectories(self) -> Array:
        """The paths of the scenario's `tracers`: a structured array with `id`, `time`, `x`, `y` and `z`.

        The rows go by `id`, and then by time. A tracer has one every 0.25 s, or every `save_every` if that is
        less, and more where it enters, rounds a corner and leaves.
        """
        return required(self.tracks).trajectories(self.mesh.arrays)

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return len(self.count.times) - 1

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names that `field` takes."""
        saved = list(self.frames[-1])  # which a file's result holds in memory
        return tuple(dict.fromkeys(saved + ["speed", "flux"] * ("velocity" in saved)))

    def field(self, name: str = "density", t: float | None = None, group: str | None = None) -> Array:
        """A field's value in each cell, linear in time between frames.

        Over groups, density, waiting and flux are summed and other fields are averaged by density.

        Parameters
        ----------
        name : str, default "density"
            One of `field_names`.
        t : float, optional
            The time, in s. By default, the end.
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), or (2, cells) for a vector in 2D, as in FiPy. Density is in people/m², speed and
            velocity in m/s, and flux in people/(m s).
        """
        if name not in self.field_names:
            raise unknown_name("field", name, self.field_names)
        place = np.interp(self._checked(t), self.times, np.arange(len(self.times)))
        index, weight = int(place), place % 1
        values = self._from_frame(self.frames[index], name, group)
        if weight:
            values = (1 - weight) * values + weight * self._from_frame(self.frames[index + 1], name, group)
        return values[0] if values.ndim == 2 and self.mesh.dim == 1 else values

    def inside(self, t: ArrayLike | None = None, *, group: str | None = None) -> Any:
        """The people inside.

        Parameters
        ----------
        t : float or array_like, optional
            A time, or several, in s. By default, the end.
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        float or ndarray
            People, in the shape of `t`.
        """
        return self._at(t, self.count.inside, group)

    def backlog(self, t: ArrayLike | None = None, *, group: str | None = None) -> Any:
        """The people who wait outside: those of an `Inflow(people=)` who have arrived, but not yet entered.

        Parameters
        ----------
        t : float or array_like, optional
            A time, or several, in s. By default, the end.
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        float or ndarray
            People, in the shape of `t`.
        """
        times, wanted = self._checked(t), self.groups[self._rows(group)]
        people = np.zeros(times.shape)
        for each in outside(self.count, self.scenario, self.groups):
            if self.groups[each.row] in wanted:
                people += (times >= each.arrival) * np.interp(times, self.count.times, each.to_come)
        return people if people.ndim else float(people)

    def passed(self, name: str, t: ArrayLike | None = None, *, group: str | None = None) -> Any:
        """The people through a curve or exit so far: net, in the way that each group mostly went.

        Parameters
        ----------
        name : str
            The curve or exit.
        t : float or array_like, optional
            A time, or several, in s. By default, the end.
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        float or ndarray
            People, in the shape of `t`.
        """
        return self._at(t, self.count.passed(name), group)

    def flow(self, name: str, t: ArrayLike, *, window: float = 1.0, group: str | None = None) -> Any:
        """The flow through a curve or exit, averaged over a short time.

        Parameters
        ----------
        name : str
            The curve or exit.
        t : float or array_like
            The middle of that time, or several, in s.
        window : float, default 1.0
            Its length, in s. It is cut short at the start and the end of the run.
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        float or ndarray
            People/s, in the shape of `t`.
        """
        if not window > 0:
            raise CrowdError(f"flow: window={window} is not allowed. It should be greater than 0.")
        start, end = (np.clip(self._checked(t) + side * window / 2, 0, self.times[-1]) for side in (-1, 1))
        people = self.passed(name, end, group=group) - self.passed(name, start, group=group)
        return people / np.maximum(end - start, 1e-300)

    @property
    def imbalance(self) -> float:
        """The head count's largest error, as a fraction of all who were inside."""
        return self.count.imbalance

    @property
    def used_lines(self) -> list[str]:
        """The named curves and exits that anyone crossed."""
        return [name for name in dict.fromkeys(self.count.lines) if self.count.passed(name).any()]

    def _densities(self, group: str | None) -> series.Series:
        return ((t, self.field("density", t, group)) for t in self.times)

    def _checked(self, t: ArrayLike | None) -> Any:
        """After a room has emptied or settled, its last state holds."""
        end = self.times[-1]
        times = np.asarray(end if t is None else t, float)
        latest = np.inf if self.status in ("empty", "steady") else end * (1 + 1e-9)
        if not np.all((times >= 0) & (times <= latest)):
            raise CrowdError(
                f"t={times} lies outside the run, which went from 0 to {end:.6g}. Choose a time in it."
            )
        return times

    def _rows(self, group: str | None) -> slice:
        if group is None:
            return slice(None)
        if group not in self.groups:
            raise unknown_name("group", group, self.groups)
        return slice(self.groups.index(group), self.groups.index(group) + 1)

    def _at(self, t: ArrayLike | None, curves: Array, group: str | None) -> Any:
        values = np.interp(self._checked(t), self.count.times, curves[:, self._rows(group)].sum(axis=1))
        return values if np.ndim(values) else float(values)

    def _areas_within(self, region: Any, floor: str | int | None) -> Array:
        areas = coverage(region, self.mesh, floor) * self.mesh.arrays.volumes
        if not areas.any():
            raise CrowdError(f"The region {region!s:.80} lies outside the room. Move it inside.")
        return areas

    def _from_frame(self, frame: Frame, name: str, group: str | None) -> Array:
        """One field of one frame, for a group or for all together: (cells,) or (2, cells)."""
        rows = self._rows(group)

        def saved(name: str) -> Array:
            is_shared_by_groups = len(frame[name]) == 1
            return frame[name] if is_shared_by_groups else frame[name][rows]

        density = frame["density"][rows]
        if name in frame:
            values = saved(name)
        elif name == "speed":
            values = np.linalg.norm(saved("velocity"), axis=2)
        else:
            values = density[..., None] * saved("velocity")
        if values.ndim == 3:  # a vector's components go first, as in FiPy
            values = np.moveaxis(values, 2, 0)
        if name in ("density", "waiting", "flux") or values.shape[-2] == 1:
            return values.sum(axis=-2)
        weights = density + 1e-300  # in an empty cell, the groups count alike
        return (values * (weights / weights.sum(axis=0))).sum(axis=-2)
