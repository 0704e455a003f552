"""
An office with pre-movement times
=================================

Those at their desks take a lognormal time to set off, half of them under 40 seconds. A meeting breaks up all
at once after a minute, and its people queue at the room's door. The end is set by the last to leave a desk.
"""

import matplotlib.pyplot as plt
from scipy import stats
from shapely import LineString, box, union_all

import crowdfv as cf


def main(size=0.4):
    rooms = {"desks": box(0, 2.2, 18, 12), "meeting": box(18.2, 2.2, 26, 12)}
    doorways = [box(x, 2, x + 0.9, 2.2) for x in (4, 13, 21)]
    floor = union_all([box(0, 0, 26, 2), *rooms.values(), *doorways])
    plan = cf.Plan(floor, {"exit": LineString([(0, 0.3), (0, 1.7)])}, rooms)
    speed = (0.9, 1.6)
    crowds = [
        cf.Crowd(people=60, region="desks", delay=stats.lognorm(0.5, scale=40), speed=speed, group="desks"),
        cf.Crowd(people=50, region="meeting", delay=60, speed=speed, group="meeting"),
    ]
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowds, size=size))
    for name in rooms:
        print(f"95% have left the {name} after {result.time_to_clear(0.95, region=name):.0f} s")

    _, axes = plt.subplots(2, 2, figsize=(11, 6), layout="constrained")
    for ax, t in zip(axes.flat, (40, 75), strict=False):
        result.plot("density", t, ax=ax, limits=(0, 3))
    result.plot_inside(ax=axes[1, 0])
    result.plot_flow(ax=axes[1, 1])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("office.png")
    plt.show()
