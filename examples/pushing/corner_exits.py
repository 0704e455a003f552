"""
Pushing towards two corners
===========================

Test 3 of Bartoli et al. (2025), on the paper's grid and without sidestepping. Everyone makes for the nearer
exit, so the crowd parts along y = 50, three quarters above and a quarter below.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(size=1.0):
    crowd = cf.Crowd(density=0.5, region=shapely.box(20, 44, 60, 68))
    model = cf.VariableMaxDensity(cf.Shortest(sidestep=0), smoothing=0)
    room = {"door_width": size}
    result = cf.simulate(cf.Scenario("corner_exits", model, [crowd], None, size, room, cells="grid"))
    print(result)

    _, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    result.plot("density", 30, ax=axes[0, 0], arrows=True)
    result.plot("density", 160, ax=axes[0, 1])
    result.plot("boost", 160, ax=axes[1, 0], cmap="RdBu_r", limits=(-1, 1))
    result.plot("max_density", 160, ax=axes[1, 1], limits=(1, 1.6))
    return result


if __name__ == "__main__":
    main()
    plt.savefig("corner_exits.png")
    plt.show()
