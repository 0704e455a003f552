"""
Your own model: a crowd that tires
==================================

Being squeezed is tiring, and tired people walk more slowly. Each person carries a fatigue ``f`` from 0 to 1,
which grows at the rate ``(1 - f) density / endurance``, and walks at ``1 - slowing f`` times the usual speed.
The model composes a term's operator, and then runs like a built-in one.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


class Tiring(cf.Model):
    diagram: cf.Diagram = cf.Weidmann()
    endurance: float = 200.0  # seconds, at one person a square metre
    slowing: float = 0.4

    def density_limit(self):
        return self.diagram.max_density

    def start(self, setup):
        return TiringSolver(setup, self)


class TiringSolver(cf.FluxSolver):
    def __init__(self, setup, model):
        walking = cf.SendingReceivingTerm(model.diagram, cf.Quickest(), order=setup.order)
        super().__init__(setup, walking.operator(setup.site), model.diagram.free_speed)
        self.model, self.fatigue = model, self.add_field("fatigue")

    def prepare(self, t):
        mean = np.average(self.fatigue, axis=0, weights=self.density + 1e-12)  # over the groups
        self.operator.slow_down(1 - self.model.slowing * mean)
        return super().prepare(t)

    def step(self, t, dt):
        flux = super().step(t, dt)
        self.carry(self.fatigue, flux, dt)
        self.fatigue[:] = 1 - (1 - self.fatigue) * np.exp(
            -dt * self.density.sum(axis=0) / self.model.endurance
        )
        return flux


def main(size=0.5):
    scenario = cf.Scenario("hall.geo", Tiring(), [cf.Crowd(people=300, region="start")], size=size)
    tired, fresh = cf.simulate(scenario), cf.simulate(scenario.replace(model=cf.Hughes()))
    print(f"Empty after {tired.evacuation_time:.1f} s, or {fresh.evacuation_time:.1f} s without fatigue")

    axes = plt.subplot_mosaic("df;cc", figsize=(9, 6), layout="constrained")[1]
    tired.plot("density", t=40, ax=axes["d"])
    tired.plot("fatigue", t=40, ax=axes["f"], cmap="Purples")
    t = np.linspace(0, tired.evacuation_time, 200)
    axes["c"].plot(t, tired.inside(t), label="tiring")
    axes["c"].plot(t, fresh.inside(t), label="Hughes")
    axes["c"].set(xlabel="time (s)", ylabel="people inside")
    axes["c"].legend()
    return tired, fresh


if __name__ == "__main__":
    main()
    plt.savefig("own_model.png")
    plt.show()
