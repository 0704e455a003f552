"""
The best place for a pillar
===========================

A pillar 1.6 m across has to stand somewhere in front of a wide exit. The sweep builds a plan for each place,
and the best of them is run again for its map. Close to the exit the pillar costs seconds. Further back
it costs little, but it never helps: in Hughes's model a queue does not lower a door's capacity.
"""

import matplotlib.pyplot as plt
from shapely import LineString, Point, box

import crowdfv as cf


def main(size=0.35, distances=(1.2, 1.7, 2.3, 3.5), offsets=(0, 1, 2), executor=None):
    def room(distance, offset):
        floor = box(-12, -4, 0, 4) - Point(-distance, offset).buffer(0.8, quad_segs=3)
        plan = cf.Plan(floor, {"exit": LineString([(0, -2), (0, 2)])})
        return cf.Scenario(plan, cf.Hughes(), [cf.Crowd(people=130, region=box(-12, -4, -5, 4))], size=size)

    table = cf.sweep(room, {"distance": distances, "offset": offsets}, executor)
    print(table)
    best = table.best()

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    table.plot(ax=left).set_xlabel("distance of the pillar's centre from the exit (m)")
    cf.simulate(room(best["distance"], best["offset"])).plot("density", 15, ax=right, arrows=True)
    return table


if __name__ == "__main__":
    main()
    plt.savefig("pillar_place.png")
    plt.show()
