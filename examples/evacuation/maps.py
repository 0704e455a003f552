"""
Where it is crowded, and for how long
=====================================

An audience starts from its seats, given as positions. The maps show the peak density, the time spent above
three people a square metre, and when each place was clear.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(size=0.3):
    seats = [
        (x, y) for x in np.arange(1, 10, 0.9) for y in np.arange(-6, 6.1, 0.6) if abs(abs(y) - 2.8) > 0.7
    ]
    result = cf.simulate(cf.Scenario("hall.geo", cf.Hughes(), [cf.Crowd(positions=seats)], size=size))
    maps = {
        "density at the start (people/m²)": result.field(t=0),
        "peak density (people/m²)": result.peak_density(),
        "time above 3 people/m² (s)": result.time_above(3),
        "time when clear (s)": result.clear_time(),
    }
    _, axes = plt.subplots(2, 2, figsize=(11, 6.2), layout="constrained")
    for ax, (label, values) in zip(axes.flat, maps.items(), strict=True):
        cf.plot_cells(result.mesh, values, label, ax=ax)
    return result, len(seats)


if __name__ == "__main__":
    main()
    plt.savefig("maps.png")
    plt.show()
