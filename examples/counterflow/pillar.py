"""
Two crowds pass a pillar
========================

40 people walk east and 25 west along a corridor 4 m wide, each group to its own exit. They meet beside a
pillar, where both slow down.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf

TIMES = (3, 9, 15)


def main(size=0.35):
    plan = cf.Plan(
        shapely.box(0, 0, 20, 4) - shapely.Point(10, 2).buffer(0.7, quad_segs=3),
        curves={"west": shapely.LineString([(0, 0), (0, 4)]), "east": shapely.LineString([(20, 0), (20, 4)])},
    )
    crowds = [
        cf.Crowd(people=40, region=shapely.box(1, 0, 6, 4), group="forward"),
        cf.Crowd(people=25, region=shapely.box(14, 0, 19, 4), group="backward"),
    ]
    exits = {"east": cf.Exit(group="forward"), "west": cf.Exit(group="backward")}
    # At this maximum one group alone has Weidmann's capacity, 1.2 people a second through each metre.
    model = cf.Counterflow(1.34, 0.67, 0.67, 0.335, epsilon=0.5, max_density=3.6)
    result = cf.simulate(cf.Scenario(plan, model, crowds, exits, size=size, save_every=1))
    print(result)

    _, axes = plt.subplots(len(TIMES), 2, figsize=(11, 5), sharex=True, sharey=True, layout="constrained")
    for t, row in zip(TIMES, axes, strict=True):
        for group, colours, ax in zip(result.groups, ("Blues", "Reds"), row, strict=True):
            result.plot(t=t, group=group, ax=ax, limits=(0, 2.5), cmap=colours)
            ax.set_title(f"{group}, t = {t} s")
    return result


if __name__ == "__main__":
    main()
    plt.savefig("pillar.png")
    plt.show()
