"""
First against second order
==========================

People keep their desired velocity, so it should still run from 0.1 to 0.9 after a second on the ring
(Section 4.1.2). First order wears these extremes down.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(counts=(32, 128, 512)):
    crowd = cf.Crowd(density=0.7, velocity=lambda x: 0.5 - 0.4 * np.sin(2 * np.pi * x))
    _, axes = plt.subplots(2, 2, figsize=(8, 5.5), sharex=True, sharey="row", layout="constrained")
    fastest = {}
    for order, (top, bottom) in enumerate(axes.T, start=1):
        for cells in counts:
            ring, model = cf.interval(0, 1, cells, periodic=True), cf.DissipativeAwRascle(1e-3)
            result = cf.simulate(cf.Scenario(ring, model, [crowd], until=1, order=order, cfl=0.4))
            result.plot(ax=top)
            result.plot("desired_velocity", ax=bottom)
            fastest[order, cells] = result.field("desired_velocity").max()
        top.set(title=f"order={order}, t = 1 s", xlabel="")
        top.legend([f"{cells} cells" for cells in counts])
        bottom.hlines([0.1, 0.9], 0, 1, colors="black", linestyles=":")
        bottom.set_title("")
    return fastest


if __name__ == "__main__":
    main()
    plt.savefig("first_against_second_order.png")
    plt.show()
