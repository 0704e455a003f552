"""
An office loses a stair
=======================

Three storeys empty by two stairs. Then smoke shuts the doors of the west stair after 15 seconds: those on
it go on down, and the rest cross their floor to the east one.
"""

import matplotlib.pyplot as plt
from shapely import LineString, box

import crowdfv as cf


def main(size=0.8):
    lobbies = box(-2, 3.6, -0.3, 6.4) | box(-0.3, 4.4, 24.3, 5.6) | box(24.3, 3.6, 26, 6.4)
    curves = {"exit": LineString([(10, 0), (14, 0)]), "west_door": LineString([(0, 4.4), (0, 5.6)])}
    stairs = {"west": [(-2, 3.6), (-2, 6.4)], "east": [(26, 3.6), (26, 6.4)]}
    office = cf.Stack(cf.Plan(box(0, 0, 24, 10) | lobbies, curves), 3, stairs, well=0.2)
    crowds = [cf.Crowd(people=70, region=box(0, 0, 24, 10), floor=number) for number in range(3)]
    drill = cf.Scenario(office, cf.Hughes(), crowds, size=size, boundary_layer=0.15)
    shut = {f"{number}/west_door": cf.Gate(open=(0, 15)) for number in (1, 2)}
    both, one = cf.simulate(drill), cf.simulate(drill.replace(boundaries=shut))

    _, (left, right) = plt.subplots(1, 2, figsize=(12, 5.4), width_ratios=(3, 2), layout="constrained")
    one.plot("density", 40, ax=left, limits=(0, 5.4))
    for result, label in ((both, "Both stairs"), (one, "West stair lost")):
        times = result.count.times
        right.plot(times, result.inside(times), label=f"{label}: {result.evacuation_time:.0f} s")
    right.set(xlabel="Time (s)", ylabel="People inside")
    right.legend()
    return one


if __name__ == "__main__":
    main()
    plt.savefig("office_loses_a_stair.png")
    plt.show()
