"""
Leaving a hall by a route
=========================

With a route, the desired velocity turns toward the quickest way out, so the crowd gets round corners. The
density stays below 5.4, but those behind push those ahead through the narrowing at more than their own
speed: this model has no capacity, and empties the hall far sooner than `Hughes` does.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=0.4):
    model = cf.DissipativeAwRascle(1e-3, max_density=5.4, route=cf.Quickest())
    result = cf.simulate(cf.Scenario("hall.geo", model, [cf.Crowd(people=300, region="start")], size=size))
    print(result)
    result.overview(t=10)
    return result


if __name__ == "__main__":
    main()
    plt.savefig("hall_by_route.png")
    plt.show()
