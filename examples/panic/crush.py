"""
A crush in front of a door
==========================

The classical solution on triangles, in real units. A calm crowd jams at 5.4 people a square metre, and 140
people are pressed together at 7. The crush dissolves from its front, and those who queue behind it stay calm.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(size=0.25):
    diagram = cf.Quartic(speed=1.34, calm_density=5.4, max_density=8)
    model = cf.ColomboRosini(nonclassical=False, diagram=diagram, route=cf.Shortest())
    crowds = [
        cf.Crowd(density=7, region=shapely.box(6, 2.5, 10, 7.5)),
        cf.Crowd(density=2, region=shapely.box(0, 0, 4, 10)),
    ]
    result = cf.simulate(cf.Scenario("door.geo", model, crowds, size=size, parameters={"door_width": 2}))
    print(result)
    *maps, curve = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")[1].flat
    for ax, t in zip(maps, [0, 15, 50], strict=True):
        result.plot(t=t, ax=ax, limits=(0, 8))
    result.plot_inside(ax=curve)
    return result


if __name__ == "__main__":
    main()
    plt.savefig("crush.png")
    plt.show()
