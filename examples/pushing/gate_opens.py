"""
A queue at a gate, and the diagram that it shows
================================================

Test 1 of Bartoli et al. (2025). People walk up to a gate that opens at 400 s. Those behind push, so the
maximal density rises, most near the gate, and it falls back once they move off. The given diagram ends at
density 1; the observed one has a tail beyond it.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=1.0):
    mesh = cf.interval(0, 100, round(100 / size), points={"gate": 66})
    rules = {
        "left": cf.Inflow(density=0.5, open=(0, 150)),
        "gate": cf.Gate(open=(400, None)),
        "right": cf.Exit(),
    }
    model = cf.VariableMaxDensity(cf.Direction(1), epsilon=0)
    crowd = cf.Crowd(density=0.5, region=(0, 20))
    result = cf.simulate(cf.Scenario(mesh, model, [crowd], rules, until=700, save_every=2))

    figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    for ax, t in zip(axes.flat, (100, 400, 480), strict=False):
        for name in ("density", "max_density", "boost"):
            result.plot(name, t, ax=ax, limits=(-1.5, 3))
        ax.axvline(66, color="0.4", linestyle=":")
        ax.set_ylabel("people/m², or m/s")
    figure.legend(["density", "max density", "boost", "gate"], loc="outside upper center", ncols=4)
    result.plot_diagram(ax=axes[1, 1])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("gate_opens.png")
    plt.show()
