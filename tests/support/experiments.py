"""Twelve laboratory runs of Forschungszentrum Jülich's pedestrian data archive, each in its own geometry.

The measured figures are read from the folder of outside data; docs/experiments.md credits their makers.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from shapely import LineString, box

import crowdfv as cf

FLOW, DENSITY = "flow", "density"
# Outside an entrance there is always a queue, so the model sets the flow. It has no end: a crowd that ran out
# within the window would hide a flow that is too high.
QUEUE = cf.Inflow(density=3)


class Figure(NamedTuple):
    """`quantity` is `FLOW`, in people/s, or `DENSITY`, in people/m²."""

    name: str
    quantity: str
    measured: float


class Run(NamedTuple):
    """`read` takes a result of `scenario` to the simulated values of the `figures`."""

    name: str
    kind: str
    scenario: cf.Scenario
    figures: list[Figure]
    read: Callable


def mean_flow(result, line, window):
    return abs(result.flow(line, np.mean(window), window=window[1] - window[0]))


def mean_density(result, area, window):
    curves = result.in_region(area)
    return np.interp(np.linspace(*window, 200), curves.times, curves.density).mean()


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def corridor(folder):
    """An entrance, a passage 4 m long, a corridor of 8 x 1.8 m and an exit. The name gives their widths."""
    summary = summary_in(folder)
    steady, area = summary["expected"]["steady"], shapely.from_wkt(summary["measurement_area"])
    entrance, _, leaving = (int(width) / 100 for width in folder.name.split("-")[1:])

    def opening(width, y):
        return LineString([(0.9 - width / 2, y), (0.9 + width / 2, y)])

    curves = {"entrance": opening(entrance, 8), "line": opening(1.8, 0), "exit": opening(leaving, -4)}
    plan, window = cf.Plan(box(0, -4, 1.8, 4) | box(-1, 4, 2.8, 8), curves), steady["window"]
    name = f"Corridor, entrance {entrance:g} m, exit {leaving:g} m"
    return Run(
        summary["name"].split("_", 1)[1],
        "corridor",
        cf.Scenario(plan, cf.Hughes(), [], {"entrance": QUEUE}, until=window[1], save_every=3),
        [
            Figure(f"{name}: flow", FLOW, steady["flow"]),
            Figure(f"{name}: density", DENSITY, steady["density_voronoi"]),
        ],
        lambda result: [mean_flow(result, "line", window), mean_density(result, area, window)],
    )


def bottleneck(folder):
    """75 people start from where they stood. As in the experiment, the window is from 10 to 90% passed."""
    summary = summary_in(folder)
    steady, front = summary["expected"]["steady"], shapely.from_wkt(summary["measurement_area"])
    # The barriers are open at the back, where nobody went. The box closes them.
    floor = shapely.from_wkt((folder / "geometry.wkt").read_text()) & box(-2.9, -2, 2.9, 6.7)
    plan = cf.Plan(floor, {"mouth": "LINESTRING (-0.4 0, 0.4 0)", "exit": "LINESTRING (-2.9 -2, 2.9 -2)"})

    def read(result):
        times = result.count.times
        window = np.interp(np.multiply([0.1, 0.9], result.inside(0)), result.passed("mouth", times), times)
        return [mean_flow(result, "mouth", window), mean_density(result, front, window)]

    return Run(
        summary["name"].split("_", 1)[1],
        "bottleneck",
        cf.Scenario(plan, cf.Hughes(), [cf.Crowd(positions=folder / "first_frame.csv")], save_every=2),
        [
            Figure("Bottleneck of 0.5 m: flow", FLOW, steady["flow"]),
            Figure("Bottleneck of 0.5 m: density in front", DENSITY, steady["density_voronoi"]),
        ],
        read,
    )


def two_way(folder):
    """A corridor of 10 x 4 m. Its entrances are not recorded, so each end is fed the measured flow."""
    summary = summary_in(folder)
    seen, area = summary["expected"], shapely.from_wkt(summary["measurement_area"])
    curves, rules, window = {}, {}, seen["steady"]["window"]
    for way, start in (("+x", -5), ("-x", 5)):
        rate = seen["steady"]["flow"] * seen["crossing_direction"][way] / seen["people"]
        curves |= {f"from {way}": LineString([(start, 0), (start, 4)])}
        curves |= {f"exit {way}": LineString([(-start, 0), (-start, 4)])}
        rules |= {f"from {way}": cf.Inflow(rate=rate, group=way), f"exit {way}": cf.Exit(group=way)}
    plan = cf.Plan(box(-5, 0, 5, 4), curves)
    return Run(
        summary["name"].split("_", 1)[1],
        "two-way",
        cf.Scenario(plan, cf.Hughes(), [], rules, until=window[1], save_every=5),
        [
            Figure(
                "Two-way corridor, fed the measured flow: density", DENSITY, seen["steady"]["density_voronoi"]
            )
        ],
        lambda result: [mean_density(result, area, window)],
    )


def corner(folder):
    """A right angle in a corridor 3 m wide. Its entrance is not recorded, so it is fed the measured flow."""
    summary = summary_in(folder)
    seen = summary["expected"]
    curves = {"entrance": "LINESTRING (5 -3, 5 0)", "exit": "LINESTRING (-3 5, 0 5)"}
    plan, window = cf.Plan(shapely.from_wkt(summary["geometry"]), curves), seen["window"]
    rules = {"entrance": cf.Inflow(rate=seen["flow_at_x_3"])}
    return Run(
        "corner",
        "corner",
        cf.Scenario(plan, cf.Hughes(), [], rules, until=window[1], save_every=3),
        [
            Figure(
                f"Corner, fed the measured flow: density in the box '{name}'", DENSITY, seen["density"][name]
            )
            for name in seen["boxes"]
        ],
        lambda result: [mean_density(result, box(*corners), window) for corners in seen["boxes"].values()],
    )


def runs_in(folder):
    """Every run in the folder of experiments."""
    makers = {"corridor": corridor, "bottleneck": bottleneck, "bidirectional": two_way, "corner": corner}
    return [make(path) for prefix, make in makers.items() for path in sorted(folder.glob(f"{prefix}_*"))]


def meshed(runs, size):
    """The runs on their graded meshes, which are then made once for any number of models."""
    return [
        run._replace(scenario=run.scenario.replace(geometry=run.scenario.replace(size=size).mesh))
        for run in runs
    ]


def simulated(run, model):
    """The model's values for a run's figures."""
    return run.read(cf.simulate(run.scenario.replace(model=model), progress=False))
