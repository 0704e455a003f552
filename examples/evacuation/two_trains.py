"""
Two trains, and streams that cross
==================================

Two trains of 180 stop at a platform, ten seconds apart. The people of each make for the stairs at the far
end, so they must pass through each other. Those who have not yet got off are the backlog.
"""

import matplotlib.pyplot as plt
from shapely import LineString, MultiLineString, box

import crowdfv as cf


def doors(places, y):
    return MultiLineString([[(x, y), (x + 1.3, y)] for x in places])


def main(size=0.4):
    curves = {
        "north_train": doors((5, 10, 15), 5),
        "south_train": doors((23.7, 28.7, 33.7), 0),
        "exit_west": LineString([(0, 1), (0, 4)]),
        "exit_east": LineString([(40, 1), (40, 4)]),
    }
    trains = {
        "north_train": cf.Inflow(people=180, rate=4, exits=["exit_east"], group="eastbound"),
        "south_train": cf.Inflow(people=180, rate=4, open=(10, None), exits=["exit_west"], group="westbound"),
    }
    result = cf.simulate(cf.Scenario(cf.Plan(box(0, 0, 40, 5), curves), cf.Hughes(), [], trains, size=size))

    figure = plt.figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic(
        [["eastbound"] * 2, ["westbound"] * 2, ["inside", "flow"]], height_ratios=(1, 1, 1.7)
    )
    for group in result.groups:
        result.plot("density", 45, group=group, ax=axes[group], limits=(0, 4))
        axes[group].set_title(f"{group}, t = 45 s")
    result.plot_inside(ax=axes["inside"])
    result.plot_flow(ax=axes["flow"])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("two_trains.png")
    plt.show()
