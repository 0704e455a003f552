"""The least-squares fit behind `Hughes.laboratory()`. `make validate TOPICS=experiments` runs it."""

import numpy as np
from scipy.optimize import least_squares

import crowdfv as cf
from support.experiments import DENSITY, FLOW, simulated

AIMS = {FLOW: 0.1, DENSITY: 0.2}
THIN = 0.5  # people/m²: an error counts against at least this, or an empty box would rule the fit
FREE = (0.7, 0.7 * 1.34)  # the first point, not fitted: thin crowds keep Weidmann's free speed
SIDESTEP = (
    2.0  # m, not fitted: it acts on density / max_density, and with 1 m the stream at the corner weaves
)
# Each parameter's value in the default model; the change from it that costs as much as a figure that is off
# by its aim, which settles what the runs leave open; and the bounds that keep the diagram's one hump.
PARAMETERS = {
    "peak density": (1.75, 1.75, 1.0, 2.3),
    "capacity": (1.225, 1.225, 1.2, 4.0),
    "knee density": (3.0, 3.0, 2.4, 4.9),
    "knee flux": (0.99, 0.99, 0.1, 1.19),
    "max density": (5.4, 5.4, 5.0, 20.0),
    "discomfort": (0.0, 0.3, 0.0, 2.0),
}
DEFAULTS, SCALES, LOWEST, HIGHEST = np.transpose(list(PARAMETERS.values()))
# Long, since a route that is refreshed a step sooner or later makes the errors ripple.
STEPS = 0.03 * np.maximum(DEFAULTS, 1)


def model_of(values):
    peak, capacity, knee, knee_flux, most, discomfort = values
    diagram = cf.Piecewise([FREE, (peak, capacity), (knee, knee_flux), (most, 0)])
    return cf.Hughes(diagram, cf.Quickest(SIDESTEP, discomfort=discomfort))


def values_of(model):
    _, peak, knee, (most, _) = model.diagram.points
    return np.array([*peak, *knee, most, model.route.discomfort])


class Fitter:
    """Fits to any of the runs, and simulates none twice with the same values."""

    def __init__(self, runs):
        self.runs, self._known = runs, {}

    def errors(self, values, without=None):
        """Each figure's error in units of its aim, but for one kind of run; then the pull of the defaults."""
        errors = []
        for number, run in enumerate(self.runs):
            if run.kind != without:
                key = (number, *values)
                if key not in self._known:
                    self._known[key] = simulated(run, model_of(values))
                for ours, (_, quantity, measured) in zip(self._known[key], run.figures, strict=True):
                    errors.append((ours - measured) / max(measured, THIN) / AIMS[quantity])
        return np.append(errors, (values - DEFAULTS) / SCALES)

    def fit(self, start, without=None):
        def slopes(values, without):
            moved = [self.errors(values + step, without) for step in np.diag(STEPS)]
            return (moved - self.errors(values, without)).T / STEPS

        bounds = (LOWEST, HIGHEST - STEPS)
        found = least_squares(
            self.errors, start, slopes, bounds, x_scale=SCALES, ftol=0.01, xtol=0.003, args=[without]
        )
        assert found.success, found.message
        return found.x
