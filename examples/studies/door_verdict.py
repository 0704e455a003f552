"""
Does the evacuation time depend on the mesh?
============================================

Shortest paths all meet at the door posts, so without a sidestep the time grows as the mesh is refined, and
the study says so. With the default route it settles at the 118.8 s that the door's capacity allows.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(sizes=(1, 0.5, 0.25), executor=None):
    routes = {"shortest path, no sidestep": cf.Shortest(sidestep=0), "default route": cf.Quickest()}
    _, ax = plt.subplots(layout="constrained")
    studies = []
    for label, route in routes.items():
        model = cf.Hughes(cf.Greenshields(speed=1, max_density=1), route)
        study = cf.convergence(cf.Scenario("door", model, [cf.Crowd(density=0.3)]), sizes, executor=executor)
        print(study)
        ax.plot(study["size"], study["evacuation_time"], "o-", label=f"{label}: {study.verdict}")
        studies.append(study)
    ax.set(xlabel="mesh size (m)", ylabel="evacuation time (s)", xlim=(0, None), ylim=(0, None))
    ax.legend()
    return studies


if __name__ == "__main__":
    main()
    plt.savefig("door_verdict.png")
    plt.show()
