"""
A door closes, and a stair slows
================================

The west door closes after 15 seconds, and its queue turns round for the stair, on which people walk at
60% of their speed.
"""

import matplotlib.pyplot as plt
from shapely import LineString, box

import crowdfv as cf


def main(size=0.3):
    stair = box(16, 3, 21, 5)
    doors = {"exit_west": LineString([(0, 3), (0, 5)]), "exit_east": LineString([(21, 3), (21, 5)])}
    plan = cf.Plan(box(0, 0, 16, 8) | stair, doors, regions={"stair": stair})
    rules = {"exit_west": cf.Exit(open=(0, 15)), "stair": cf.SpeedFactor(0.6)}
    crowd = cf.Crowd(people=140, region=box(0, 0, 16, 8))
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), [crowd], rules, size=size))

    _, axes = plt.subplots(2, 2, figsize=(11, 5.4), layout="constrained")
    for ax, t in zip(axes.flat, (14, 22, 45), strict=False):
        result.plot("density", t, ax=ax, arrows=True, limits=(0, 5.4))
    result.plot_flow(ax=axes[1, 1])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("closing_door.png")
    plt.show()
