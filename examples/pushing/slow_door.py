"""
Pushing at a slow door gains nothing
====================================

Test 4a of Bartoli et al. (2025), in a smaller room and on triangles. The door lets out half its usual flow.
Pushing packs the queue tighter, and the room empties no sooner.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(size=0.7):
    crowd, rules = cf.Crowd(density=0.5, region=shapely.box(0, 2, 14, 18)), {"exit": cf.Exit(factor=0.5)}
    _, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    results = []
    for ax, alpha in zip(axes, (0, 1), strict=True):
        model = cf.VariableMaxDensity(alpha_plus=alpha)
        result = cf.simulate(cf.Scenario("door", model, [crowd], rules, size, {"side": 20}))
        result.plot("density", 240, ax=ax, limits=(0, 2.5))
        ax.set_title(f"alpha_plus = {alpha}, t = 240 s\nempty at {result.evacuation_time:.0f} s")
        results.append(result)
    return results


if __name__ == "__main__":
    main()
    plt.savefig("slow_door.png")
    plt.show()
