"""What a thousand tracers cost: whole runs, with them and without."""

import time
from collections.abc import Iterator

from support import four_door_hall
from support.stair_cases import ten_storeys
from timing import ROUNDS, Row, at_most, ratio_row

import crowdfv as cf


def cost(scenario: cf.Scenario) -> float:
    start = time.perf_counter()
    cf.simulate(scenario)
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    cases = {
        "RiMEA 9 hall": cf.Scenario(four_door_hall(), cf.Hughes(), cf.Crowd(people=1000), size=0.5),
        "Bundled hall": cf.Scenario("hall", cf.Hughes(), cf.Crowd(people=300, region="start"), size=0.5),
        "Ten storeys, the first minute": ten_storeys(0.5).replace(until=60),
    }
    for name, plain in cases.items():
        traced = plain.replace(tracers=1000)
        cost(plain), cost(traced)  # which meshes them
        ratios = [cost(traced) / cost(plain) for _ in range(ROUNDS)]
        yield ratio_row(f"{name}: a run with 1,000 tracers, over one without", ratios, 1.2, at_most)
