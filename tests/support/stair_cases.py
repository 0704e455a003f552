"""Stairs, doors and towers with known flows, for the quick tests and for the validation table."""

import numpy as np
from shapely import LineString, box

import crowdfv as cf

HAND = cf.Hughes(cf.SFPE())
HAND_STAIR = cf.Stair(cf.SFPE(1.08), cf.SFPE(1.08))


def line(*ends):
    return LineString(np.reshape(ends, (2, 2)))


def mean_passage(result, name):
    """The mean time at which people crossed a line."""
    times = result.count.times
    return times[-1] - np.trapezoid(result.passed(name, times), times) / result.passed(name)


def flow(result, name, start, end):
    return (result.passed(name, end) - result.passed(name, start)) / (end - start)


def flight(way, length=5, width=1.5, room=6):
    """A flight between two rooms that are so wide. People go `way` from the `"start"` to the `"end"`."""
    low, high = (width - room) / 2, (width + room) / 2
    start = cf.Plan(box(-6, low, 0, high), {"edge": line(0, 0, 0, width)})
    curves = {"edge": line(length, 0, length, width), "exit": line(length + 3, low, length + 3, high)}
    end = cf.Plan(box(length, low, length + 3, high), curves)
    rise = length / 2 if way == "up" else -length / 2
    edges = [("start", "edge"), ("end", "edge")]
    stair = cf.Flight(*(edges if way == "up" else edges[::-1]))
    return cf.Building({"start": cf.Floor(start, 0), "end": cf.Floor(end, rise)}, {"stair": stair})


def flight_flow(way, size, rules=None, model=None, room=6, speed=None, **options):
    """People a second on a flight 1.5 m wide, with a queue before it."""
    crowd = cf.Crowd(density=3.7, floor="start", speed=speed)
    scenario = cf.Scenario(
        flight(way, room=room), model or cf.Hughes(), crowd, rules, size, until=20, **options
    )
    return flow(cf.simulate(scenario), "start/edge", 12, 20)


def flight_time(way, size, rules=None, model=None, speed=None, **options):
    """The mean time that a thin crowd takes over a flight 10 m long in plan."""
    crowd = cf.Crowd(people=0.05, floor="start", speed=speed)
    building = flight(way, 10, 2, 2)
    result = cf.simulate(cf.Scenario(building, model or cf.Hughes(), crowd, rules, size, until=45, **options))
    return mean_passage(result, "end/edge") - mean_passage(result, "start/edge")


def doorway(width, inner):
    """A room with a door: its exit, or one in a wall 0.2 m thick with another room behind."""
    low, high = 3 - width / 2, 3 + width / 2
    if not inner:
        return cf.Plan(box(0, 0, 6, 6), {"exit": line(6, low, 6, high)})
    rooms = box(0, 0, 6, 6) | box(6, low, 6.2, high) | box(6.2, 0, 9, 6)
    return cf.Plan(rooms, {"exit": line(9, 0, 9, 6)})


def door_flow(width, inner, size, speed=None):
    """People a second through a door, with the hand calculation's diagram and layer."""
    crowd = cf.Crowd(density=2.5, region=box(0, 0, 6, 6), speed=speed)
    scenario = cf.Scenario(doorway(width, inner), HAND, crowd, size=size, until=25, boundary_layer=0.15)
    return flow(cf.simulate(scenario), "exit", 15, 25)


def ten_storeys(size, storeys=10):
    """Floors of 20 x 10 m with 1,000 people above the ground, and two stairs with flights 1.2 m wide."""
    stairs = {"west": [(0, 3.8), (0, 6.2)], "east": [(20, 3.8), (20, 6.2)]}
    tower = cf.Stack(cf.Plan(box(0, 0, 20, 10), {"exit": line(7, 0, 13, 0)}), storeys, stairs)
    crowds = [cf.Crowd(people=1000 / 9, floor=number) for number in range(1, storeys)]
    rules = dict.fromkeys(tower.building.flights, HAND_STAIR)
    return cf.Scenario(tower, HAND, crowds, rules, size, boundary_layer=0.15)
