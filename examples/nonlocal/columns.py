"""
Two ways to see a wall
======================

Example 1 of Bürger, Goatin, Inzunza and Villada (2020). On the left, walls look like a dense crowd, so a
wider kernel keeps people further from them and out of the gaps beside the columns. On the right, people
average over the floor alone, and a fixed discomfort keeps them off the walls.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(size=0.1, until=3):
    mesh = cf.load_mesh("columns.geo", size)
    crowd = cf.Crowd(density=0.9, region=shapely.box(0.5, -1.8, 3, 1.8))
    _, axes = plt.subplots(2, 2, figsize=(10, 5), layout="constrained")
    results = {}
    for radius, row in zip([0.45, 0.9], axes, strict=True):
        for wall_density, ax in zip([1.5, None], row, strict=True):
            model = cf.Nonlocal(cf.Greenshields(2, 1), cf.Shortest(0), cf.Bump(radius), 0.6, wall_density)
            result = cf.simulate(cf.Scenario(mesh, model, [crowd], until=until, order=1, save_every=until))
            result.plot(ax=ax, limits=(0, 1))
            walls = "renormalised" if wall_density is None else f"wall density {wall_density}"
            ax.set_title(f"radius {radius} m, {walls}, t = {until} s")
            results[radius, wall_density] = result
    return results


if __name__ == "__main__":
    main()
    plt.savefig("columns.png")
    plt.show()
