"""Delays, speeds and two-way flow in `Hughes`, against exact solutions and an experiment.

The experiment is run bi_corr_400_b_03, which comes with PedPy (Forschungszentrum Jülich): 480 people walk a
corridor 4 m wide both ways. Nothing is fitted to it.
"""

import json

import numpy as np
import shapely
from scipy import stats
from support import box
from support.people_cases import (
    arrival_times,
    corridor,
    crossing,
    share_out_with_delay,
    thin_crowd,
    two_way_corridor,
)
from validation.claims import Claim, listed, outside_data

import crowdfv as cf

SIZES = (0.5, 0.25)
THREE_SIZES = (0.5, 0.35, 0.25)


def delays():
    for name, delay in {"even, 10 to 100 s": (10, 100), "lognormal": stats.lognorm(0.6, scale=30)}.items():
        gaps = []
        for size in SIZES:
            result = cf.simulate(thin_crowd(box(20, 2, size), 10, delay=delay))
            times = result.count.times
            out = result.passed("exit", times) / result.inside(0)
            gaps.append(100 * np.abs(out - share_out_with_delay(times, 20, 10, delay)).max())
        yield Claim(
            f"A thin crowd's share out, against the convolution of delay and walk: {name}; sizes 0.5, 0.25",
            "exact",
            "within 1%",
            f"{listed(gaps, 2)}%",
            max(gaps) < 1,
        )


def speeds():
    results = [cf.simulate(thin_crowd(box(40, 2, size), 2, speed=(0.6, 1.6))) for size in SIZES]
    for shares, tolerance in (((10, 50, 90, 99), 3), (range(5, 100, 5), 10)):
        exact = arrival_times(np.divide(shares, 100), 40, 2, (0.6, 1.6))
        times = [[result.time_to_clear(share / 100) for share in shares] for result in results]
        gaps = 100 * np.abs(times / exact - 1).max(axis=1)
        points = "at 10, 50, 90 and 99%" if len(shares) == 4 else "at every 5%"
        yield Claim(
            f"Arrival times of a thin crowd at 0.6 to 1.6 m/s: largest gap {points}; sizes 0.5, 0.25",
            "exact",
            f"within {tolerance}%",
            f"{listed(gaps, 1)}%",
            gaps.max() < tolerance,
        )


def mixed_door():
    plan = cf.Plan(shapely.box(0, 0, 8, 6), {"exit": "LINESTRING (8 2.5, 8 3.5)"})
    slow, mixed, fast = (
        150
        / cf.simulate(cf.Scenario(plan, cf.Hughes(), cf.Crowd(people=150, speed=s), size=0.5)).evacuation_time
        for s in (0.6, (0.6, 1.6), 1.6)
    )
    expected = cf.Weidmann().capacity / np.log(1.6 / 0.6) / 1.34
    yield Claim(
        "Mean flow through a 1 m door at 0.6 m/s; at 0.6 to 1.6; at 1.6",
        "exact",
        f"between them, and within 2% of that at the harmonic mean speed, {expected:.3f}",
        f"{slow:.3f}; {mixed:.3f}; {fast:.3f} people/s",
        slow < mixed < fast and abs(mixed / expected - 1) < 0.02,
    )


def two_way():
    for name, room in {"head on in a corridor": two_way_corridor, "at a crossing": crossing}.items():
        for density in (0.5, 1, 2, 3):
            times = [cf.simulate(room(density, size)).evacuation_time or np.inf for size in THREE_SIZES]
            yield Claim(
                f"Two crowds of {density:g} people/m² meet {name}; sizes 0.5, 0.35, 0.25",
                "mesh independence",
                "no lock, and times within 2%",
                f"{listed(times, 2)} s",
                max(times) < 1.02 * min(times),
            )


def experiment():
    folder = outside_data() / "experiments" / "bidirectional_bi_corr_400_b_03"
    seen = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["expected"]
    flow, density = seen["steady"]["flow"], seen["steady"]["density_classic"]
    ways = {"east": seen["crossing_direction"]["+x"], "west": seen["crossing_direction"]["-x"]}
    shares = {way: people / seen["people"] for way, people in ways.items()}
    ends = {"to_east": "LINESTRING (0 0, 0 4)", "to_west": "LINESTRING (20 0, 20 4)"}
    plan = corridor(20, 4).add(curves=ends | {"line": "LINESTRING (10 0, 10 4)"})
    exits = {f"exit_{way}": cf.Exit(group=way) for way in ways}
    crowds = [cf.Crowd(density=share * density, group=way) for way, share in shares.items()]
    inflows = {f"to_{way}": cf.Inflow(rate=share * flow, group=way) for way, share in shares.items()}
    flows, densities = [], []
    for size in SIZES:
        filled = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowds, exits, size=size, until=4))
        fed = cf.simulate(cf.Scenario(plan, cf.Hughes(), [], exits | inflows, size=size, until=110))
        flows.append(filled.flow("line", 2, window=4))
        densities.append(fed.in_region(shapely.box(9, 0, 11, 4)).density[-1])
    yield Claim(
        "Two-way flow in a 4 m corridor that is filled to the measured density; sizes 0.5, 0.25",
        "Jülich two-way run",
        f"{flow:.2f} people/s within 10%",
        listed(flows, 2),
        np.allclose(flows, flow, rtol=0.1),
    )
    yield Claim(
        "The density there after 110 s, when it is fed the measured flow; sizes 0.5, 0.25",
        "Jülich two-way run",
        f"{density:.2f} people/m² within 20%",
        listed(densities, 2),
        np.allclose(densities, density, rtol=0.2),
    )


def claims():
    for test in (delays, speeds, mixed_door, two_way, experiment):
        yield from test()
