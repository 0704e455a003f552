"""
The singular limit
==================

As ε falls, the ring parts into a free zone, where ε φ vanishes, and a jam at the maximum density, where ε φ
tends to a finite pressure (Section 4.1.3). The number of steps stays the same.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(cells=512, epsilons=(1e-2, 1e-3, 1e-4, 1e-5, 1e-8)):
    crowd = cf.Crowd(density=0.7, velocity=lambda x: 0.5 - 0.4 * np.sin(2 * np.pi * x))
    ring = cf.interval(0, 1, cells, periodic=True)
    _, (top, bottom) = plt.subplots(2, figsize=(7, 5.5), sharex=True, layout="constrained")
    results = {}
    for epsilon in epsilons:
        model = cf.DissipativeAwRascle(epsilon)
        result = results[epsilon] = cf.simulate(cf.Scenario(ring, model, [crowd], until=1, order=2))
        result.plot(ax=top)
        cf.plot_cells(ring, epsilon * result.field("congestion"), "ε φ (m²/s)", ax=bottom)
    top.set_xlabel("")
    bottom.legend([f"ε = {epsilon:g}: {result.steps} steps" for epsilon, result in results.items()])
    return results


if __name__ == "__main__":
    main()
    plt.savefig("singular_limit.png")
    plt.show()
