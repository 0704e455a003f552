"""
Orders of convergence
=====================

On a ring, the fast part of a crowd runs into the slow part (Section 4.1.1). Each mesh is compared with the
one before. The second-order scheme is of first order in time, so all its meshes share one short step.
"""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def final_density(cells, epsilon, order, dt):
    crowd = cf.Crowd(density=0.7, velocity=lambda x: 0.5 - 0.4 * np.sin(2 * np.pi * x))
    ring, model = cf.interval(0, 1, cells, periodic=True), cf.DissipativeAwRascle(epsilon)
    return cf.simulate(cf.Scenario(ring, model, [crowd], until=1, order=order, dt=dt, save_every=1)).field()


def main(counts=(16, 32, 64, 128, 256), epsilons=(1, 0.1, 0.01, 0.001)):
    _, axes = plt.subplots(1, 2, figsize=(8, 4.4), sharey=True, layout="constrained")
    finer, orders = np.array(counts[1:]), {}
    for order, ax in enumerate(axes, start=1):
        for epsilon in epsilons:
            runs = [final_density(n, epsilon, order, 0.5 / (n if order == 1 else counts[-1])) for n in counts]
            errors = [np.abs(a - (b[::2] + b[1::2]) / 2).mean() / b.mean() for a, b in pairwise(runs)]
            orders[order, epsilon] = np.log2(errors[-2] / errors[-1])
            ax.loglog(finer, errors, "o-", label=f"ε = {epsilon:g}: order {orders[order, epsilon]:.2f}")
        ax.loglog(finer, 0.05 * (finer[0] / finer) ** order, "k:")
        ax.set(xlabel="cells", title=f"order={order}, with that slope dotted")
        ax.set_xticks(finer, finer)
        ax.minorticks_off()
        ax.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    axes[0].set_ylabel("relative L1 change of the density")
    return orders


if __name__ == "__main__":
    main()
    plt.savefig("ring_orders.png")
    plt.show()
