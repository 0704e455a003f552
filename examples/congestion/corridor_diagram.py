"""
The fundamental diagram of a corridor
=====================================

The steady outflow behind a square pillar, against the density at the inlet (Section 4.2). It leaves the line
of free flow when the pile before the pillar reaches the inlet. Unlike the paper's, it never falls: a denser
crowd pushes harder, and nothing in the model limits the speed.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(size=0.05, epsilons=(0.2, 0.025), points=10):
    inflow = {"left": cf.Inflow(density=0.5, velocity=(0.5, 0))}
    _, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    ax.plot([0, 1], [0, 0.5], "k:", label="free flow")
    outflows = {}
    for epsilon in epsilons:
        model = cf.DissipativeAwRascle(epsilon)
        scenario = cf.Scenario("corridor_square_pillar.geo", model, [], inflow, size, until="steady")
        table = cf.fundamental_diagram(scenario, np.linspace(0.05, 0.95, points), executor=1)
        outflows[epsilon] = table["flux"]
        ax.plot(table["density"], table["flux"], "o-", label=f"ε = {epsilon:g}")
    ax.set(xlabel="density at the inlet (people/m²)", ylabel="outflow (people/(m s))")
    ax.legend()
    return outflows


if __name__ == "__main__":
    main()
    plt.savefig("corridor_diagram.png")
    plt.show()
