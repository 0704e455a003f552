"""
A kernel of your own
====================

Any function of where the other person stands will do: here a patch ahead and to the left. With
``facing=None`` it turns with the route. The first map shows who would notice one person at the cross; the
second, how a block of people with this habit spreads out in a ring corridor.
"""

import fipy
import matplotlib.pyplot as plt
import numpy as np
import shapely

import crowdfv as cf


def minding_the_left(ahead, left):
    return np.exp(-((ahead - 0.4) ** 2) / 0.3 - (left - 0.2) ** 2 / 0.3)


def main(size=0.15):
    kernel = cf.Kernel.from_function(minding_the_left, radius=1.5, facing=None)
    mesh, route = cf.load_mesh("corridor.geo", size, {"length": 12, "periodic": 1}), cf.Direction((1, 0))
    _, (above, below) = plt.subplots(2, figsize=(8, 5.4), layout="constrained")

    x, y = mesh.cellCenters.value
    person = fipy.CellVariable(
        mesh=mesh, value=np.exp(-((x - 6) ** 2 + (y - 2) ** 2) / 0.05) / (0.05 * np.pi)
    )
    noticed = cf.convolve(kernel, person, route=route)
    cf.plot_cells(mesh, noticed, "perceived density (people/m²)", ax=above).plot(6, 2, "k+")

    model = cf.Nonlocal(route=route, kernel=kernel, epsilon=0.6)
    crowd = cf.Crowd(density=2, region=shapely.box(1, 1, 5, 3))
    result = cf.simulate(cf.Scenario(mesh, model, [crowd], until=4))
    result.plot(ax=below)
    return noticed, result


if __name__ == "__main__":
    main()
    plt.savefig("own_kernel.png")
    plt.show()
