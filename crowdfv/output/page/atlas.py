"""The report's maps: every floor of every result in a picture of its own, all on one scale."""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.ticker import MaxNLocator

from crowdfv.numerics.arrays import Array
from crowdfv.output.maps import LEVEL_COLOURS
from crowdfv.output.page.floors import FloorPicture
from crowdfv.output.page.markup import Html, folded, joined, key, note, tag
from crowdfv.output.page.plans import plan
from crowdfv.output.panels import floor_panels
from crowdfv.simulation.measures.crowding import FRUIN_AREAS, IMO_DENSITY, IMO_SHARE, LEVELS
from crowdfv.simulation.result import Result

SHADES = 100
SLIDE_BYTES = 6e6  # for all the slides together; there are fewer if they would take more
FEWEST_SLIDES = 6
UNKNOWN = "#bbbbbb"
DOOR_KEY = [("exit", "#009e73"), ("inflow", "#0072b2"), ("gate", "#cc79a7"), ("closed", "#000")]
DOOR_KEY += [("other door or line", "#6aa6d6"), ("stair", "#e3e3e3")]


class Atlas:
    """The floors of some results. Those of the same place in their buildings lie side by side."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = results
        panels = {name: floor_panels(result.mesh) for name, result in results.items()}
        count = sum(map(len, panels.values()))
        pixels = 1000 if count <= 2 else 640 if count <= 30 else 420
        own = [
            [
                (name, FloorPicture(results[name], *panel, f"floor-{i}-{k}", pixels))
                for k, panel in enumerate(each)
            ]
            for i, (name, each) in enumerate(panels.items())
        ]
        self._floors = [floor for row in zip_longest(*own) for floor in row if floor]

    def symbols(self) -> Html:
        """The drawings that the maps share."""
        return tag("svg", (floor.symbol() for _, floor in self._floors), class_="symbols")

    def plans(self) -> Html:
        """Every floor with its names."""
        figures = tag(
            "div", (plan(floor, self._heading(name, floor)) for name, floor in self._floors), class_="wide"
        )
        return joined(
            key(DOOR_KEY), figures if len(self._floors) <= 3 else folded("All floors", figures, shown=True)
        )

    def slides(self, most: int) -> Html:
        """The density at up to so many times, of which a slider shows one."""
        peaks = self._of_each(Result.peak_density)
        scale = _Scale(peaks, "YlOrRd", "people/m²")
        heaviest = sum(
            len(floor.painted(scale.codes(peaks[name]), scale.colours)) for name, floor in self._floors
        )
        end = max(result.times[-1] for result in self._results.values())
        times = np.linspace(0, end, min(most, max(int(SLIDE_BYTES / heaviest), FEWEST_SLIDES)))
        images: dict[str, list[Html]] = {floor.name: [] for _, floor in self._floors}
        counts = []
        for index, t in enumerate(times):
            own = {name: min(t, result.times[-1]) for name, result in self._results.items()}
            codes = {
                name: scale.codes(result.field("density", own[name]))
                for name, result in self._results.items()
            }
            inside = [result._people_text(result.inside(own[name])) for name, result in self._results.items()]
            counts.append(tag("li", data_time=f"{t:.4g} s", data_inside=f"{' / '.join(inside)} inside"))
            for name, floor in self._floors:
                source = floor.painted(codes[name], scale.colours)
                images[floor.name].append(tag("img", src=source, alt="Density", hidden=bool(index)))
        controls = tag(
            "div",
            tag("button", "Play", id="play", type="button"),
            tag("input", id="slider", type="range", min=0, max=len(times) - 1, value=0, aria_label="Time"),
            tag("output", "0 s", id="clock"),
            tag("output", id="inside"),
            class_="controls",
        )
        grid = self._grid(lambda _, floor: (images[floor.name], floor.overlay(times.tolist())))
        cut_short = [
            name for name, each in self._results.items() if each.times[-1] < end and each.status != "empty"
        ]
        remark = (
            note(f"After its end, the last state of {', '.join(cut_short)} is shown.") if cut_short else ""
        )
        return tag(
            "div",
            scale.legend(),
            controls,
            grid,
            tag("ol", counts, id="moments", hidden=True),
            remark,
            id="slides",
        )

    def maps(self, threshold: float | None) -> Html:
        """Fruin's levels and the IMO's congestion, if these are people; then peaks and times."""
        peaks = self._of_each(Result.peak_density)
        highest = max(peak.max() for peak in peaks.values())
        # In real units, about where a crowd stops flowing freely; in a paper's units, half the peak.
        crowded = threshold or (2.0 if highest > 2 else float(f"{highest / 2:.1g}") or 1.0)
        above = self._of_each(lambda result: result.time_above(crowded))
        clear = self._of_each(lambda result: result.clear_time(crowded / 20))
        are_people = any(result._counts_people for result in self._results.values())
        return joined(
            [self._levels(), self._congestion(peaks)] if are_people else "",
            self._shaded("Peak density", peaks, "YlOrRd", "people/m²"),
            self._shaded(f"Time spent above {crowded:g} people/m²", above, "Purples", "s"),
            self._shaded(f"When last above {crowded / 20:g} people/m²", clear, "viridis", "s"),
        )

    def _levels(self) -> Html:
        codes = self._of_each(lambda result: np.searchsorted(list(LEVELS), result.level_of_service()))
        limits = [*(f"{area} or more" for area in FRUIN_AREAS), "less"]
        labels = [f"{level}: {limit}" for level, limit in zip(LEVELS, limits, strict=True)]
        remark = note(
            "The least room that there was, in m² a person. The limits for walkways are used on stairs too."
        )
        legend = joined(remark, key(zip(labels, LEVEL_COLOURS, strict=True)))
        return self._map("Worst level of service (Fruin)", codes, _bytes(LEVEL_COLOURS), legend, shown=True)

    def _congestion(self, peaks: Mapping[str, Array]) -> Html:
        codes = {
            name: (peaks[name] > IMO_DENSITY) + 1 * each.congested() for name, each in self._results.items()
        }
        colours = ["#f0f0f0", "#fdc980", "#b2182b"]
        labels = [f"never above {IMO_DENSITY:g} people/m²", f"above it for up to {IMO_SHARE:.0%} of the time"]
        legend = key(zip([*labels, "congested: above it for longer"], colours, strict=True))
        return self._map("Congestion (IMO)", codes, _bytes(colours), legend, shown=True)

    def _shaded(self, title: str, values: Mapping[str, Array], cmap: str, unit: str) -> Html:
        scale = _Scale(values, cmap, unit)
        unknown = any(np.isnan(each).any() for each in values.values())
        legend = joined(scale.legend(), key([("not clear at the end", UNKNOWN)]) if unknown else "")
        return self._map(
            title, {name: scale.codes(each) for name, each in values.items()}, scale.colours, legend
        )

    def _map(
        self, title: str, codes: Mapping[str, Array], colours: Array, legend: Html, shown: bool = False
    ) -> Html:
        def layers(name: str, floor: FloorPicture) -> Any:
            return tag("img", src=floor.painted(codes[name], colours), alt=title), floor.overlay()

        return folded(title, legend, self._grid(layers), shown=shown or len(self._floors) <= 3)

    def _grid(self, layers: Callable[[str, FloorPicture], Any]) -> Html:
        figures = []
        for name, floor in self._floors:
            heading, x = self._heading(name, floor), floor.result.mesh.points[:, 0]
            box = tag("div", layers(name, floor), class_="map", style=floor.shape)
            axis = _ticks(x.min(), x.max(), "m") if floor.is_line else ""
            figures.append(tag("figure", tag("figcaption", heading) if heading else "", box, axis))
        is_paired = len(self._results) in (2, 4) or len(figures) <= 2
        return tag("div", figures, class_="wide" if is_paired else "narrow")

    def _heading(self, name: str, floor: FloorPicture) -> str:
        return ": ".join(filter(None, [name * (len(self._results) > 1), floor.title]))

    def _of_each(self, measure: Callable[[Result], Array]) -> dict[str, Array]:
        return {name: measure(result) for name, result in self._results.items()}


class _Scale:
    """Shades from zero to the greatest of some values, and a last colour for NaN."""

    def __init__(self, values: Mapping[str, Array], cmap: str, unit: str) -> None:
        self._top = max(float(np.nanmax(each, initial=0)) for each in values.values()) or 1.0
        self._shades, self._unit = colormaps[cmap](np.linspace(0, 1, SHADES)), unit
        self.colours = _bytes([*self._shades, UNKNOWN])

    def codes(self, values: Array) -> Array:
        return np.nan_to_num(np.clip(values / self._top * SHADES, 0, SHADES - 1), nan=SHADES).astype(int)

    def legend(self) -> Html:
        stops = ",".join(to_hex(tuple(shade)) for shade in self._shades[::9])
        bar = tag("div", class_="bar", style=f"background:linear-gradient(90deg,{stops})")
        return tag("div", bar, _ticks(0, self._top, self._unit), class_="scale")


def _ticks(low: float, high: float, unit: str) -> Html:
    ticks = [
        tick for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= tick <= high
    ]
    places = (tag("span", f"{x + 0:g}", style=f"left:{(x - low) / (high - low):.1%}") for x in ticks)
    return tag("div", places, tag("small", unit), class_="ticks")


def _bytes(colours: Sequence[Any]) -> Array:
    return np.rint(255 * to_rgba_array(list(colours))[:, :3]).astype(int)
