"""
A hall with pillars and a narrowing
===================================

300 people leave the bundled hall. The narrowing, 2.4 m wide, sets the pace: Weidmann's diagram lets 1.22
people a second through each metre of it.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=0.3):
    crowd = cf.Crowd(people=300, region="start")
    result = cf.simulate(cf.Scenario("hall.geo", cf.Hughes(), crowds=[crowd], size=size))
    print(result)
    result.overview()
    return result


if __name__ == "__main__":
    main()
    plt.savefig("hall.png")
    plt.show()
