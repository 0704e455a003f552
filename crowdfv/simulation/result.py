"""`Result`: the frames and the head count of a run."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.errors import CrowdError, CrowdWarning, unknown_name
from crowdfv.geometry.locate import coverage
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.simulation import measures
from crowdfv.simulation.ending import empty_below
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.scenario import Scenario

Frame = Mapping[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `simulate` returns.

    `times` are those of the saved frames. `status` is `"empty"`, `"steady"`, `"time"`, `"stalled"` or
    `"interrupted"`, and `message` says where a run stalled. `roles` names the rule of each curve and region.
    """

    scenario: Scenario
    mesh: Mesh
    groups: tuple[str, ...]
    roles: Mapping[str, str]
    times: Array
    frames: Sequence[Frame]
    count: HeadCount
    status: str
    message: str

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return len(self.count.times) - 1

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names that `field` takes."""
        saved = list(self.frames[0])
        return tuple(dict.fromkeys(saved + ["speed", "flux"] * ("velocity" in saved)))

    def field(self, name: str = "density", t: float | None = None, group: str | None = None) -> Array:
        """Cell values at time `t`: the last frame by default, and linear in time between frames.

        Over groups, density and flux are summed and other fields are averaged by density. A vector is
        (2, cells) as in FiPy, and a plain array in 1D.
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
        """The people inside at a time, or at each of several; by default, at the end."""
        return self._at(t, self.count.inside, group)

    def passed(self, name: str, t: ArrayLike | None = None, *, group: str | None = None) -> Any:
        """The people through a named curve or exit so far: net, in the way that each group mostly went."""
        return self._at(t, self.count.passed(name), group)

    @property
    def imbalance(self) -> float:
        """The head count's largest error, as a fraction of all who were inside."""
        return self.count.imbalance

    def time_to_clear(self, fraction: float) -> float | None:
        """When `fraction` of all who were ever inside had left for good, or None if that never came."""
        if not 0 < fraction <= 1:
            raise CrowdError(f"time_to_clear: fraction={fraction} must lie in (0, 1], such as 0.99.")
        if "FixedDensity" in self.roles.values() and self.count.added.any() and not self.count.books_held:
            warnings.warn(
                "This result, from an older crowdfv, counts all whom a held region added among the crowd, so "
                "time_to_clear may be too early. Run the scenario again.",
                CrowdWarning,
                stacklevel=2,
            )
        return self._time_below((1 - fraction) * self.count.people)

    @property
    def evacuation_time(self) -> float | None:
        """When less than half a person and less than 1% remained, or None if that never came."""
        return self._time_below(empty_below(self.count.people))

    def flow(self, name: str, t: ArrayLike, *, window: float = 1.0, group: str | None = None) -> Any:
        """The people a second through a named curve or exit, averaged over `window` seconds around `t`."""
        if not window > 0:
            raise CrowdError(f"flow: window={window} is not allowed. It should be greater than 0.")
        start, end = (np.clip(self._checked(t) + side * window / 2, 0, self.times[-1]) for side in (-1, 1))
        people = self.passed(name, end, group=group) - self.passed(name, start, group=group)
        return people / np.maximum(end - start, 1e-300)

    def in_region(self, region: Any, *, group: str | None = None) -> measures.RegionCurves:
        """The frames' `times`, and the `people`, `density` and `speed` in a region as `Crowd` takes it."""
        areas = coverage(region, self.mesh) * self.mesh.arrays.volumes
        if not areas.any():
            raise CrowdError(f"The region {region!s:.80} lies outside the room. Move it inside.")
        moving = "speed" in self.field_names
        frames = (
            (density, self.field("speed", t, group) if moving else density * np.nan)
            for t, density in self._densities(group)
        )
        return measures.region_curves(self.times, areas, frames)

    def peak_density(self, *, group: str | None = None) -> Array:
        """Each cell's greatest density in any frame."""
        return reduce(np.maximum, (density for _, density in self._densities(group)))

    def time_above(self, threshold: float, *, group: str | None = None) -> Array:
        """The seconds for which each cell's density was above `threshold`."""
        return measures.time_above(self._densities(group), threshold, len(self.mesh.cells))

    def clear_time(self, threshold: float = 0.1, *, group: str | None = None) -> Array:
        """When each cell's density fell to `threshold` for good, or the room was empty.

        It is 0 where the density was never above, and NaN where it still was when the run ended otherwise.
        """
        last = measures.last_above(self._densities(group), threshold, len(self.mesh.cells))
        return last if self.status == "empty" else np.where(self.field(group=group) > threshold, np.nan, last)

    def facts(self) -> dict[str, str]:
        """How the run ended and who went where, as labelled texts."""
        time = self.evacuation_time
        booked = {"Added": self.count.added[-1].sum(), "Removed": self.count.removed[-1].sum()}
        return {
            "Status": f"{self.status} at {self.times[-1]:.4g} s, after {self.steps:,} steps",
            "Mesh": f"{len(self.mesh.cells):,} cells of size {self.mesh.size:.3g} m",
            "People": f"{self.inside(0):.6g} at the start, {self.inside():.4g} at the end",
            "Evacuation time": "not reached" if time is None else f"{time:.4g} s",
            **{f"Through {name}": f"{self.passed(name):.5g}" for name in self.used_lines},
            **{f"{label} inside the room": f"{people:.5g}" for label, people in booked.items() if people},
            "Head count error": f"{self.imbalance:.1e}",
        }

    @property
    def used_lines(self) -> list[str]:
        """The named curves and exits that anyone crossed."""
        return [name for name in dict.fromkeys(self.count.lines) if self.count.passed(name).any()]

    def plot(self, name: str = "density", t: float | None = None, **options: Any) -> Any:
        """A map of a field, or its profile in 1D, on Matplotlib axes. See `output.maps.plot_field`."""
        from crowdfv.output.maps import plot_field

        return plot_field(self, name, t, **options)

    def plot_inside(self, *, ax: Any = None) -> Any:
        """The people inside against time, on Matplotlib axes."""
        from crowdfv.output.curves import plot_inside

        return plot_inside(self, ax)

    def plot_flow(self, *names: str, ax: Any = None) -> Any:
        """The people a second through named curves and exits, by default all that were used."""
        from crowdfv.output.curves import plot_flow

        return plot_flow(self, names or self.used_lines, ax)

    def observed_diagram(self, region: Any = None, *, average: bool = False) -> Any:
        """The `density`, `flux` and `times` of every occupied cell in every frame, as flat arrays.

        The flux is density times speed, summed over groups. `region` is as `Crowd` takes it; `average` gives
        one pair a frame, the mean over that region, as an experiment's measurement area does.
        """
        from crowdfv.output.observed_diagram import observe

        return observe(self, region, average)

    def plot_diagram(self, region: Any = None, *, average: bool = False, ax: Any = None) -> Any:
        """The `observed_diagram`, coloured by time, on Matplotlib axes."""
        from crowdfv.output.observed_diagram import plot_diagram

        return plot_diagram(self, self.observed_diagram(region, average=average), ax)

    def overview(self, path: str | os.PathLike[str] | None = None, *, t: float | None = None) -> Any:
        """One Matplotlib figure with the maps at time `t` and the curves, saved to `path` if given."""
        from crowdfv.output.overview import overview

        return overview(self, path, t)

    def animate(self, path: str | os.PathLike[str], name: str = "density", **options: Any) -> Path:
        """Write a `.gif` or `.mp4` of a field. See `output.animation.animate`."""
        from crowdfv.output.animation import animate

        return animate(self, Path(path), name, **options)

    def export(self, path: str | os.PathLike[str], *, t: float | None = None) -> Path:
        """Write `.pvd` (every frame) or `.vtu` (time `t`) for ParaView, or `.csv`.

        A CSV file holds the head count at every step or, if `t` is given, the cells' values at that time.
        """
        from crowdfv.output.export import export

        return export(self, Path(path), t)

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, threshold: float | None = None
    ) -> Path:
        """Write a self-contained HTML page. `threshold` is the density that its maps count as crowded."""
        from crowdfv.output.report import write_report

        return write_report(self, Path(path), title, threshold)

    def summary(self) -> str:
        """The `facts` as a few lines, which is also what printing a result shows."""
        facts = self.facts()
        width = max(map(len, facts))
        return "\n".join(
            [*(f"{label:<{width}}  {text}" for label, text in facts.items()), self.message]
        ).strip()

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Result: {self.status} at t = {self.times[-1]:.4g}, {len(self.times)} frames>"

    def _densities(self, group: str | None) -> measures.Series:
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

    def _time_below(self, people: float) -> float | None:
        inside, times = self.count.inside.sum(axis=1), self.count.times
        above = np.flatnonzero(inside > people)
        if not len(above):
            return 0.0
        last = above[-1]
        if last == self.steps:
            return None
        return float(np.interp(people, inside[[last + 1, last]], times[[last + 1, last]]))

    def _from_frame(self, frame: Frame, name: str, group: str | None) -> Array:
        rows = self._rows(group)
        density = frame["density"][rows]
        if name in frame:
            values = frame[name] if len(frame[name]) == 1 else frame[name][rows]
        else:
            velocity = frame["velocity"] if len(frame["velocity"]) == 1 else frame["velocity"][rows]
            values = np.linalg.norm(velocity, axis=2) if name == "speed" else density[..., None] * velocity
        if values.ndim == 3:
            values = np.moveaxis(values, 2, 0)
        if name in ("density", "flux") or values.shape[-2] == 1:
            return values.sum(axis=-2)
        weights = density + 1e-300
        return (values * (weights / weights.sum(axis=0))).sum(axis=-2)
