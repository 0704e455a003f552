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
from crowdfv.simulation.backlog import outside
from crowdfv.simulation.ending import empty_below
from crowdfv.simulation.head_count import HeadCount
from crowdfv.simulation.observed_diagram import ObservedDiagram, floor_areas, observe
from crowdfv.simulation.scenario import Scenario

Frame = Mapping[str, Array]
FLOW_INTERVALS = 200  # `plot_flow` averages over each of so many parts of the run


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `simulate` and `load_result` return: the saved frames, and the head count at every step.

    After a room has emptied or settled, its last state holds for all later times.

    Attributes
    ----------
    scenario : Scenario
        What was run.
    mesh : Mesh
        The mesh that it ran on.
    groups : tuple of str
        The names of the groups.
    roles : mapping of str to str
        The name of the rule on each curve and region, such as `"Exit"`.
    times : ndarray
        The times of the saved frames, in s.
    frames : sequence of mapping
        Each frame's arrays by name. `field` reads them.
    count : HeadCount
        The head count at every step. `inside` and `passed` read it.
    status : str
        How the run ended: `"empty"`, `"steady"`, `"time"`, `"stalled"` or `"interrupted"`.
    message : str
        Where a stalled run stalled; otherwise empty.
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

    @property
    def imbalance(self) -> float:
        """The head count's largest error, as a fraction of all who were inside."""
        return self.count.imbalance

    def time_to_clear(
        self, fraction: float, *, group: str | None = None, region: Any = None, floor: str | int | None = None
    ) -> float | None:
        """When a share of all who were ever inside, or were still to come by an `Inflow`, had left for good.

        A group or a region counts as clear, at the latest, when a run that empties the room ends.

        Parameters
        ----------
        fraction : float
            The share, above 0 and at most 1, such as 0.99.
        group : str, optional
            Only this group. By default, everyone.
        region : str, shapely.Geometry or (float, float), optional
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m. The share is then of the most that
            it ever held, and the time is found between saved frames. By default, the whole room.
        floor : str, optional
            In a building, only this floor or flight. A shape that lies on several needs it.

        Returns
        -------
        float or None
            The time in s, or None if it never came.
        """
        if not 0 < fraction <= 1:
            raise CrowdError(f"time_to_clear: fraction={fraction} must lie in (0, 1], such as 0.99.")
        if "FixedDensity" in self.roles.values() and self.count.added.any() and not self.count.books_held:
            warnings.warn(
                "This result, from an older crowdfv, counts all whom a held region added among the crowd, so "
                "time_to_clear may be too early. Run the scenario again.",
                CrowdWarning,
                stacklevel=2,
            )
        is_region = region is not None or floor is not None
        if is_region:
            areas = self._areas_within(region, floor)
            times, people = self.times, np.array([density @ areas for _, density in self._densities(group)])
            everyone = people.max()
        else:
            times, (people, everyone) = self.count.times, self._remaining(group)
        time = measures.time_below(times, people, (1 - fraction) * everyone)
        is_part = is_region or group is not None
        return float(self.times[-1]) if time is None and is_part and self.status == "empty" else time

    @property
    def evacuation_time(self) -> float | None:
        """When less than half a person and less than 1% remained, in s, or None if that never came."""
        people, everyone = self._remaining(None)
        return measures.time_below(self.count.times, people, empty_below(everyone))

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

    def in_region(
        self, region: Any, *, group: str | None = None, floor: str | int | None = None
    ) -> measures.RegionCurves:
        """The people in a region, and their density and speed, at each frame.

        Parameters
        ----------
        region : str, shapely.Geometry or (float, float)
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m.
        group : str, optional
            Only this group. By default, everyone.
        floor : str, optional
            In a building, the floor or flight that is meant. A shape that lies on several needs it.

        Returns
        -------
        RegionCurves
            A named tuple of arrays: `times` (s), `people`, `density` (people/m²) and `speed` (m/s). The speed
            is NaN while the region is empty, and for a model that saves no velocity.
        """
        areas, moving = self._areas_within(region, floor), "speed" in self.field_names
        frames = (
            (density, self.field("speed", t, group) if moving else density * np.nan)
            for t, density in self._densities(group)
        )
        return measures.region_curves(self.times, areas, frames)

    def peak_density(self, *, group: str | None = None) -> Array:
        """Each cell's greatest density in any frame.

        Parameters
        ----------
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in people/m².
        """
        return reduce(np.maximum, (density for _, density in self._densities(group)))

    def time_above(self, threshold: float, *, group: str | None = None) -> Array:
        """How long each cell was crowded.

        Parameters
        ----------
        threshold : float
            The density above which a cell is crowded, in people/m².
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in s.
        """
        return measures.time_above(self._densities(group), threshold, len(self.mesh.cells))

    def clear_time(self, threshold: float = 0.1, *, group: str | None = None) -> Array:
        """When each cell was clear for good, or the room was empty.

        Parameters
        ----------
        threshold : float, default 0.1
            The density up to which a cell is clear, in people/m².
        group : str, optional
            Only this group. By default, everyone.

        Returns
        -------
        ndarray
            (cells,), in s. It is 0 where a cell was always clear, and NaN where it was not clear at the end
            of a run that did not empty the room.
        """
        last = measures.last_above(self._densities(group), threshold, len(self.mesh.cells))
        return last if self.status == "empty" else np.where(self.field(group=group) > threshold, np.nan, last)

    def facts(self) -> dict[str, str]:
        """How the run ended and who went where.

        Returns
        -------
        dict of str to str
            A text for each label, such as `"Evacuation time"`.
        """
        time = self.evacuation_time
        booked = {"Added": self.count.added[-1].sum(), "Removed": self.count.removed[-1].sum()}
        return {
            "Status": f"{self.status} at {self.times[-1]:.4g} s, after {self.steps:,} steps",
            "Mesh": f"{len(self.mesh.cells):,} cells of size {self.mesh.size:.3g} m",
            "People": f"{self.inside(0):.6g} at the start, {self.inside():.4g} at the end",
            **({"Waiting outside": f"{self.backlog():.4g} at the end"} if self.backlog() else {}),
            "Evacuation time": "not reached" if time is None else f"{time:.4g} s",
            **{f"Through {name}": f"{self.passed(name):.5g}" for name in self.used_lines},
            **{f"{label} inside the room": f"{people:.5g}" for label, people in booked.items() if people},
            "Head count error": f"{self.imbalance:.1e}",
        }

    @property
    def used_lines(self) -> list[str]:
        """The named curves and exits that anyone crossed."""
        return [name for name in dict.fromkeys(self.count.lines) if self.count.passed(name).any()]

    def plot(
        self,
        name: str = "density",
        t: float | None = None,
        *,
        group: str | None = None,
        ax: Any = None,
        arrows: bool = False,
        limits: tuple[float, float] | None = None,
        cmap: str | None = None,
        floor: str | int | None = None,
        view: str | None = None,
    ) -> Any:
        """Draw a map of a field, or its profile in 1D. Of a vector in 2D, the map shows the length.

        Parameters
        ----------
        name : str, default "density"
            One of `field_names`.
        t : float, optional
            The time, in s. By default, the end.
        group : str, optional
            Only this group. By default, everyone.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        arrows : bool, default False
            Whether to add arrows along the route, in 2D.
        limits : (float, float), optional
            The ends of the colour scale, or in 1D of the axis, in the unit of the values. By default, they
            span zero and all the values.
        cmap : str, optional
            A Matplotlib colour map. By default "viridis" for speed and velocity, and otherwise "YlOrRd".
        floor : str, optional
            In a building, draw only this floor and the flights that meet it. By default, all.
        view : {"plan", "3d"}, optional
            From above, or in three dimensions with the floors drawn apart. By default "plan", but on 3D axes.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.maps import plot_field

        return plot_field(
            self, name, t, group=group, ax=ax, arrows=arrows, limits=limits, cmap=cmap, floor=floor, view=view
        )

    def plot_inside(self, *, ax: Any = None) -> Any:
        """Draw the people inside against time, for each group, and mark the evacuation time.

        Those who have not yet set off, and the `backlog`, get lines of their own.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.curves import plot_inside

        return plot_inside(self, ax)

    def plot_flow(self, *names: str, ax: Any = None) -> Any:
        """Draw the flow through curves and exits, in people/s, against time.

        Parameters
        ----------
        *names : str
            The curves and exits. By default, all that were used.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.curves import plot_flow

        times = np.linspace(0, self.times[-1], min(FLOW_INTERVALS, self.steps) + 1)
        curves = [
            (name, *measures.flow_curve(times, self.passed(name, times))) for name in names or self.used_lines
        ]
        return plot_flow(curves, ax)

    def observed_diagram(
        self, region: Any = None, *, average: bool = False, floor: str | int | None = None
    ) -> ObservedDiagram:
        """The fundamental diagram that the run shows: a pair for every occupied cell in every frame.

        Parameters
        ----------
        region : str, shapely.Geometry or (float, float), optional
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m. By default, the whole floor.
        average : bool, default False
            Give one pair a frame, the mean over the region, as an experiment's measurement area does.
        floor : str, optional
            In a building, the floor or flight that is meant. A shape that lies on several needs it.

        Returns
        -------
        ObservedDiagram
            A named tuple of flat arrays: `density` (people/m²), `flux` (people/(m s)) and `times` (s). The
            flux is density times speed, summed over groups.
        """
        if "velocity" not in self.field_names:
            raise CrowdError(
                f"{type(self.scenario.model).__name__} saved no velocity, so it shows no flux. "
                "Return one from its solver's fields()."
            )
        return observe(self.times, self.frames, floor_areas(self.mesh, self.roles, region, floor), average)

    def plot_diagram(
        self, region: Any = None, *, average: bool = False, ax: Any = None, floor: str | int | None = None
    ) -> Any:
        """Draw the `observed_diagram`, coloured by time, with the diagram that the model was given.

        Parameters
        ----------
        region : str, shapely.Geometry or (float, float), optional
            A region's name, a Shapely geometry or, in 1D, `(a, b)`, in m. By default, the whole floor.
        average : bool, default False
            Give one pair a frame, the mean over the region, as an experiment's measurement area does.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        floor : str, optional
            In a building, the floor or flight that is meant. A shape that lies on several needs it.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.observed_diagram import plot_diagram

        return plot_diagram(self, self.observed_diagram(region, average=average, floor=floor), ax)

    def overview(self, path: str | os.PathLike[str] | None = None, *, t: float | None = None) -> Any:
        """Draw one figure with maps of density and speed, the people inside and the flows.

        Parameters
        ----------
        path : str or path, optional
            A picture file to save it to, such as a `.png` or `.pdf`. By default, it is a pyplot figure.
        t : float, optional
            The time of the maps, in s. By default, when a quarter of the people had left, or the end if the
            room did not empty.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from crowdfv.output.overview import overview

        return overview(self, path, t)

    def animate(
        self,
        path: str | os.PathLike[str],
        name: str = "density",
        *,
        frames: int = 80,
        fps: float = 12,
        group: str | None = None,
        limits: tuple[float, float] | None = None,
        cmap: str | None = None,
        arrows: bool = False,
        floor: str | int | None = None,
        view: str | None = None,
    ) -> Path:
        """Write a film of a field, on one colour scale.

        Parameters
        ----------
        path : str or path
            A `.gif` or `.mp4` file.
        name : str, default "density"
            One of `field_names`.
        frames : int, default 80
            The number of pictures, evenly spaced over the run.
        fps : float, default 12
            Pictures a second.
        group : str, optional
            Only this group. By default, everyone.
        limits : (float, float), optional
            The ends of the colour scale, or in 1D of the axis, in the unit of the values. By default, they
            span zero and all the values.
        cmap : str, optional
            A Matplotlib colour map. By default "viridis" for speed and velocity, and otherwise "YlOrRd".
        arrows : bool, default False
            A film has no arrows, so True is refused. `plot` draws them for one time.
        floor : str, optional
            In a building, draw only this floor and the flights that meet it. By default, all.
        view : {"plan", "3d"}, optional
            From above, or in three dimensions with the floors drawn apart. By default "plan".

        Returns
        -------
        pathlib.Path
            The file written.
        """
        from crowdfv.output.animation import animate

        options = {
            "group": group,
            "limits": limits,
            "cmap": cmap,
            "arrows": arrows,
            "floor": floor,
            "view": view,
        }
        return animate(self, Path(path), name, frames, fps, **options)

    def export(self, path: str | os.PathLike[str], *, t: float | None = None) -> Path:
        """Write the result for ParaView or a spreadsheet.

        Parameters
        ----------
        path : str or path
            A `.pvd` file holds every frame, and a `.vtu` file the fields at `t`. A `.csv` file holds the head
            count at every step or, if `t` is given, the cells' values at that time.
        t : float, optional
            The time, in s; not for `.pvd`. For `.vtu` the default is the end.

        Returns
        -------
        pathlib.Path
            The file written.
        """
        from crowdfv.output.export import export

        return export(self, Path(path), t)

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, threshold: float | None = None
    ) -> Path:
        """Write an HTML page that needs no other file.

        Parameters
        ----------
        path : str or path
            An `.html` file.
        title : str, optional
            The heading. By default, the file's name without its ending.
        threshold : float, optional
            The density that the maps count as crowded, in people/m². By default 2, or about half the peak
            density if that is never above 2.

        Returns
        -------
        pathlib.Path
            The file written.
        """
        from crowdfv.output.report import write_report

        return write_report(self, Path(path), title, threshold)

    def summary(self) -> str:
        """The `facts` as text, which is also what printing a result shows.

        Returns
        -------
        str
            A line for each fact, and the `message`.
        """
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

    def _remaining(self, group: str | None) -> tuple[Array, float]:
        """At each step, the people who are inside or still to come; and all that there ever were."""
        rows, count = self._rows(group), self.count
        to_come = np.zeros_like(count.inside)
        for each in outside(count, self.scenario, self.groups):
            to_come[:, each.row] += each.to_come
        own = count if group is None else HeadCount(count.times, count.table[:, rows], count.lines)
        return (count.inside + to_come)[:, rows].sum(axis=1), own.people + to_come[-1, rows].sum()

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
