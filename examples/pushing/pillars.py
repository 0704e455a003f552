"""
A pushing crowd in a hall with pillars
======================================

500 people take the quickest way out of the bundled hall. The diagram has everyday figures, 1.3 m/s and 1.3
people a second through each metre, and the maximal density may rise from 3 to 7 people a square metre. The
pushing parameters are for illustration, and are fitted to no experiment.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=0.5):
    model = cf.VariableMaxDensity(
        cf.Quickest(), max_flux=1.3, critical_density=1, tau_min=3, tau_max=7, nu=0.5, gamma=0.03
    )
    result = cf.simulate(cf.Scenario("hall.geo", model, [cf.Crowd(people=500, region="start")], size=size))
    print(result)

    _, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    result.plot("density", 50, ax=axes[0, 0], arrows=True)
    result.plot("max_density", 50, ax=axes[0, 1], limits=(3, result.field("max_density", 50).max()))
    result.plot("boost", 50, ax=axes[1, 0], cmap="RdBu_r", limits=(-1.5, 1.5))
    result.plot_diagram(ax=axes[1, 1])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("pillars.png")
    plt.show()
