"""What delays and a spread of speeds cost: whole runs of RiMEA 9's hall, for each simulated second."""

import time
from collections.abc import Iterator

from scipy import stats
from support import four_door_hall
from timing import ROUNDS, Row, at_most, ratio_row

import crowdfv as cf

CASES = {
    "delays of 0 to 120 s": ({"delay": (0, 120)}, 1.3),
    "lognormal delays": ({"delay": stats.lognorm(0.5, scale=60)}, 1.3),
    "speeds of 0.6 to 1.6 m/s": ({"speed": (0.6, 1.6)}, 3),
}


def cost(scenario: cf.Scenario) -> float:
    """The seconds that one simulated second takes."""
    start = time.perf_counter()
    duration = cf.simulate(scenario).times[-1]
    return (time.perf_counter() - start) / duration


def rows() -> Iterator[Row]:
    plain = cf.Scenario(four_door_hall(), cf.Hughes(), [cf.Crowd(people=1000)], size=0.5)
    cost(plain)
    for name, (who, target) in CASES.items():
        scenario = plain.replace(crowds=[cf.Crowd(people=1000, **who)])
        cost(scenario)
        ratios = [cost(scenario) / cost(plain) for _ in range(ROUNDS)]
        yield ratio_row(
            f"RiMEA 9 hall with {name}: cost of a simulated second, over that without",
            ratios,
            target,
            at_most,
        )
