"""
Six fields of vision and their patterns
=======================================

Example 2 of Bürger, Goatin, Inzunza and Villada (2020). A block of people walks to the right. A round or wide
kernel makes lanes. A smooth narrow cone makes stripes across its own axis: bands if people look along the
flow, sharp lanes if they look to the side, and slanted ones in between.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import crowdfv as cf

KERNELS = {
    "round": cf.Bump(0.9),
    "wide forward": cf.Cone(0.9, np.pi / 2),
    "narrow forward": cf.Cone(0.9, np.pi / 4),
    "backward": cf.Cone(0.9, np.pi / 4, facing=(-1, 0)),
    "left": cf.Cone(0.9, np.pi / 4, facing=(0, 1)),
    "forward left": cf.Cone(0.9, np.pi / 4, facing=(1, 1)),
}


def main(size=0.11):
    mesh = cf.load_mesh("exit_designs.geo", size, {"door_width": 6})
    crowd = cf.Crowd(density=0.9, region=shapely.box(0.5, -1, 4, 1))
    _, axes = plt.subplots(3, 2, figsize=(9, 9), layout="constrained")
    results = {}
    for (name, kernel), ax in zip(KERNELS.items(), axes.flat, strict=True):
        model = cf.Nonlocal(cf.Greenshields(6, 1), cf.Direction((1, 0)), kernel, 0.6, wall_density=1.5)
        results[name] = cf.simulate(cf.Scenario(mesh, model, [crowd], until=0.4, save_every=0.4))
        results[name].plot(ax=ax, limits=(0, 1)).set_title(name)
    return results


if __name__ == "__main__":
    main()
    plt.savefig("patterns.png")
    plt.show()
