"""
Five jumps in density, against their exact solutions
====================================================

The five tests of Chalons (2007). In Tests 2, 4 and 5 a thin crowd runs into a dense one and panics, through a
shock with no cell inside it. The scheme pays for that sharpness with a head count that is off by a cell or
two, which ``Result.imbalance`` shows. The last panel has the errors and their fitted orders.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf

TESTS = {1: (0.5, 1.9), 2: (0.2, 1.9), 3: (2.5, 1.0), 4: (0.2, 2.5), 5: (0.2, 2.9)}
UNTIL = 0.15


def main(cells=(100, 250, 500, 1000)):
    model, orders, x = cf.ColomboRosini(), {}, np.linspace(-0.5, 0.5, 2001)
    *panels, last = plt.subplots(3, 2, figsize=(8, 8.5), layout="constrained")[1].flat
    print(f"Test  Set  Order  Head count error on {cells} cells")
    for ax, (test, (left, right)) in zip(panels, TESTS.items(), strict=True):
        exact = cf.RiemannSolution(model, left, right)
        results = [cf.simulate(exact.scenario(count, UNTIL)) for count in cells]
        errors = [l1_error(result, exact) for result in results]
        orders[test] = -np.polyfit(np.log(cells), np.log(errors), 1)[0]
        kind = model.panic_set(left, right) or "-"
        print(f"{test:4}  {kind:>3}  {orders[test]:5.2f} ", *(f"{r.imbalance:6.2%}" for r in results))

        ax.plot(x, exact(x, UNTIL), "k", linewidth=1, label="exact")
        ax.plot(results[0].mesh.x.value, results[0].field(), ".", markersize=4, label=f"{cells[0]} cells")
        ax.set(xlabel="x", ylabel="density", ylim=(0, 3.1), title=f"Test {test}: {left} to {right}")
        last.loglog(cells, errors, ".-", label=f"Test {test}: {orders[test]:.2f}")
    panels[0].legend()
    last.set(xlabel="cells", ylabel="L1 error", title="Orders of convergence")
    last.legend(fontsize="small")
    return orders


def l1_error(result, exact):
    """Measured at fifty places in each cell, since a shock can lie anywhere in one."""
    density = np.repeat(result.field(), 50)
    x = (np.arange(len(density)) + 0.5) / len(density) - 0.5
    return np.abs(density - exact(x, UNTIL)).mean()


if __name__ == "__main__":
    main()
    plt.savefig("five_jumps.png")
    plt.show()
