"""Scenarios with delays, speeds and two-way flow, and their exact answers, for tests and validation."""

import numpy as np
import shapely
from scipy import stats

import crowdfv as cf

FREE_SPEED = cf.Weidmann().free_speed


def corridor(length, width):
    """With its whole ends open, as "exit_west" and "exit_east"."""
    ends = {"exit_west": [(0, 0), (0, width)], "exit_east": [(length, 0), (length, width)]}
    return cf.Plan(
        shapely.box(0, 0, length, width), {name: shapely.LineString(end) for name, end in ends.items()}
    )


def two_way_corridor(density, size, length=24, **options):
    """Each half of a corridor 4 m wide is full of people who make for the far end."""
    halves = {"east": shapely.box(0, 0, length / 2, 4), "west": shapely.box(length / 2, 0, length, 4)}
    crowds = [
        cf.Crowd(density=density, region=half, exits=f"exit_{way}", group=way) for way, half in halves.items()
    ]
    return cf.Scenario(corridor(length, 4), cf.Hughes(), crowds, size=size).replace(**options)


def crossing(density, size, **options):
    """Two corridors 4 m wide cross, and the people in the west and the south arm walk straight over."""
    ends = {"exit_east": [(10, -2), (10, 2)], "exit_north": [(-2, 10), (2, 10)]}
    floor = shapely.box(-10, -2, 10, 2) | shapely.box(-2, -10, 2, 10)
    plan = cf.Plan(floor, {name: shapely.LineString(end) for name, end in ends.items()})
    arms = {"east": shapely.box(-10, -2, -2, 2), "north": shapely.box(-2, -10, 2, -2)}
    crowds = [
        cf.Crowd(density=density, region=arm, exits=f"exit_{way}", group=way) for way, arm in arms.items()
    ]
    return cf.Scenario(plan, cf.Hughes(), crowds, size=size).replace(**options)


def thin_crowd(mesh, depth, **who):
    """A twentieth of a person a square metre, in the first metres of a mesh that ends in an exit."""
    return cf.Scenario(mesh, cf.Hughes(), cf.Crowd(density=0.05, region=shapely.box(0, -1, depth, 99), **who))


def frozen(spread):
    """SciPy's distribution for a `(from, to)`, or the one given."""
    return stats.uniform(spread[0], spread[1] - spread[0]) if isinstance(spread, tuple) else spread


def share_out_with_delay(times, length, depth, delay):
    """The convolution of the delay with the free walk from places spread evenly over `depth`."""
    walks = (length - depth * (np.arange(500) + 0.5) / 500) / FREE_SPEED
    return frozen(delay).cdf(np.subtract.outer(times, walks)).mean(axis=1)


def arrival_times(shares, length, depth, speed):
    """When those shares of such a crowd have walked out, each at their own free speed."""
    evenly = (np.arange(1000) + 0.5) / 1000
    return np.quantile(np.divide.outer(length - depth * evenly, frozen(speed).ppf(evenly)), shares)
