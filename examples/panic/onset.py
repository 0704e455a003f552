"""
When panic starts
=================

A thin crowd of density 0.2 meets a calm queue of 1.9. Classically it joins the queue. In Colombo and Rosini's
model it jumps to the density at which a line from its own state touches the second hump of the flux. The map
shows the three sets of jumps that the model treats in this way.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(cells=500, left=0.2, right=1.9):
    model, density = cf.ColomboRosini(), np.linspace(0, 3, 601)
    axes = plt.subplot_mosaic("fs;pp", figsize=(8, 7), layout="constrained")[1]

    line = np.array([left, model.phi(left), model.psi(left)])
    axes["f"].plot(density, model.diagram.flux(density), "k")
    axes["f"].plot(line, model.diagram.flux(line), "o-", color="C3")
    for name, place in zip([r"$\rho$", r"$\Phi(\rho)$", r"$\psi(\rho)$"], line, strict=True):
        axes["f"].annotate(name, (place, model.diagram.flux(place)), (4, 6), textcoords="offset points")
    axes["f"].set(xlabel="density", ylabel="flux")

    calm, panic = np.maximum(density, 2), np.maximum(density, model.psi(density))
    thin = np.linspace(1 / 6, 1 / 3, 20)  # the default thresholds: s = 1/6, and a rise of over 5/3
    axes["s"].fill_between(thin, np.maximum(thin + 5 / 3, model.phi(thin)), 2, color="C3", label="set A")
    axes["s"].fill_between(density, calm, panic, color="C1", linewidth=0, label="set B")
    axes["s"].fill_between(density, panic, 3, color="C0", linewidth=0, label="set C")
    axes["s"].set(xlabel="density behind", ylabel="density ahead", xlim=(0, 3), ylim=(0, 3), aspect="equal")
    axes["s"].legend(loc="lower right")

    densest = {}
    for name, law in {"classical": model.replace(nonclassical=False), "nonclassical": model}.items():
        result = cf.simulate(cf.RiemannSolution(law, left, right).scenario(cells, until=0.15))
        axes["p"].plot(result.mesh.x.value, result.field(), label=name)
        densest[name] = result.field().max()
    axes["p"].set(xlabel="x", ylabel="density", title="t = 0.15")
    axes["p"].legend()
    return densest


if __name__ == "__main__":
    main()
    plt.savefig("onset.png")
    plt.show()
