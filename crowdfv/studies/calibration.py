"""Calibration: a diagram from density and speed pairs, and a scenario from a count of people passed."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.numerics.arrays import Array
from crowdfv.physics.diagrams import Diagram, Weidmann
from crowdfv.simulation.result import Result
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.setup import set_up
from crowdfv.studies.fit import Fit, Observations, Unknowns, fit, pairs, ranges
from crowdfv.studies.measures import read_run
from crowdfv.studies.parameters import Family, Variations
from crowdfv.studies.workers import Failure, Workers

SMOOTH_STEP = 1e-4
ROUGH_STEP = 0.02  # wide enough to see past the jumps that whole steps and new meshes put in a run's answer
NOISE_POINTS = 400  # of a curve, from which its scatter is estimated


def fit_diagram(
    density: ArrayLike,
    speed: ArrayLike,
    diagram: Diagram = Weidmann(),
    *,
    parameters: Unknowns | None = None,
    runs: ArrayLike | None = None,
) -> Fit:
    """Fit a fundamental diagram to measured pairs of density and speed, by least squares in speed.

    Parameters
    ----------
    density : array_like
        The densities, in people/m².
    speed : array_like
        The speed at each, in m/s.
    diagram : Diagram, default Weidmann()
        The kind of diagram, and the values to start from.
    parameters : str, list or dict, optional
        The names of those to fit; by default, all. A dictionary gives each a start or a range `(low, high)`,
        in its own unit.
    runs : array_like, optional
        For each pair, a label of its experiment. Pairs from one are alike, and the errors then allow for
        that. By default, all pairs are independent.

    Returns
    -------
    Fit
        The parameters with their errors, and the fitted diagram as `best`.
    """
    data = Observations(
        *pairs("fit_diagram", "density and speed", density, speed), ("density", "speed"), "m/s"
    )
    if not isinstance(diagram, Diagram):
        raise CrowdError(f"fit_diagram: diagram={diagram!r:.80} is not allowed. Give one such as Weidmann().")
    fields = dataclasses.asdict(diagram)
    numbers = {name: value for name, value in fields.items() if isinstance(value, float)}

    def present(name: str) -> float:
        if name not in numbers:
            raise unknown_name(f"parameter of {type(diagram).__name__}", name, numbers)
        return numbers[name]

    def speeds(values: dict[str, float]) -> Array:
        try:
            return diagram.replace(**values).speed_at(data.x)
        except CrowdError:
            return np.full(len(data.x), np.nan)

    unknowns = ranges(list(numbers) if parameters is None else parameters, present)
    diagram.replace(**{name: start for name, (start, _, _) in unknowns.items()})  # refuses a bad start
    labels = np.arange(len(data.x)) if runs is None else np.asarray(runs)
    if labels.shape != data.x.shape or (runs is not None and len(np.unique(labels)) <= len(unknowns)):
        raise CrowdError("fit_diagram: runs needs a label for each pair, and more runs than parameters.")
    return fit(
        data,
        unknowns,
        lambda cases: list(map(speeds, cases)),
        lambda values: diagram.replace(**values),
        partial(_jackknife, labels),
        SMOOTH_STEP,
    )


def calibrate(
    scenario: Family,
    parameters: Unknowns,
    times: ArrayLike,
    passed: ArrayLike,
    *,
    line: str | None = None,
    executor: Any = None,
) -> Fit:
    """Fit a scenario's parameters to a measured count of people. The search is local.

    Parameters
    ----------
    scenario : Scenario or callable
        The scenario to vary, or a function that makes one from the parameters as keywords.
    parameters : str, list or dict
        Those to fit, named as in `sweep`. A dictionary gives each a start or a range `(low, high)`, in its
        own unit.
    times : array_like
        When the counts were taken, in s from the start.
    passed : array_like
        The people who had passed by each time.
    line : str, optional
        The curve or exit at which they were counted. By default, all exits together.
    executor : int, concurrent.futures.Executor or dask.distributed.Client, optional
        What does the runs. A number stands for so many local processes; by default, one for each core.

    Returns
    -------
    Fit
        The parameters with their errors, and the fitted scenario as `best`.
    """
    data = Observations(
        *pairs("calibrate", "times and passed", times, passed), ("time (s)", "people passed"), "people"
    )
    if not data.x.any():
        raise CrowdError("calibrate: there is no time after the start. Give the times in seconds from then.")
    variations, workers = Variations(scenario), Workers(executor, progress=False)
    unknowns = ranges(parameters, variations.present)
    start = {name: value for name, (value, _, _) in unknowns.items()}

    def timed(made: Scenario) -> Scenario:
        return made.replace(until=data.x.max(), save_every=data.x.max())

    site = set_up(timed(variations.scenario(start))).site
    lines, known = [line] if line else [door.name for door in site.exits], [*site.mesh.curves, *site.faces]
    if not lines or lines[0] not in known:
        raise unknown_name("curve or exit", line or "exit", known)
    count = partial(_count, lines, data.x)

    def predict(cases: list[dict[str, float]]) -> list[Array]:
        outcomes: list[Any] = variations.meshed(cases) if cases else []
        good = [index for index, made in enumerate(outcomes) if not isinstance(made, Failure)]
        for place, outcome in workers.outcomes(
            [partial(read_run, timed(outcomes[i]), {}, count) for i in good]
        ):
            outcomes[good[place]] = outcome
        if cases == [start] and isinstance(outcomes[0], Failure):
            raise CrowdError(f"calibrate: the run with the starting values failed. {outcomes[0].message}")
        return [
            np.full(len(data.x), np.nan) if isinstance(each, Failure) else each.array for each in outcomes
        ]

    with workers:
        return fit(data, unknowns, predict, variations.scenario, partial(_wandering, data.x), ROUGH_STEP)


def _count(lines: list[str], times: Array, result: Result) -> Any:
    return sum(result.passed(name, times) for name in lines)


def _jackknife(labels: Array, jacobian: Array, residuals: Array) -> tuple[Array, int]:
    """The covariance, from how the linearised fit moves when each run in turn is left out."""
    runs, run = np.unique(labels, return_inverse=True)
    unknowns = jacobian.shape[1]
    # Each run's share of the two sides of the normal equations.
    gradients, normal_matrices = np.zeros((len(runs), unknowns, 1)), np.zeros((len(runs), unknowns, unknowns))
    np.add.at(gradients, run, (jacobian * residuals[:, None])[..., None])
    np.add.at(normal_matrices, run, jacobian[:, :, None] * jacobian[:, None, :])
    moves = (np.linalg.pinv(normal_matrices.sum(axis=0) - normal_matrices) @ gradients)[..., 0]
    return moves.T @ moves * (len(runs) - 1) / len(runs), len(runs) - 1


def _wandering(times: Array, jacobian: Array, residuals: Array) -> tuple[Array, int]:
    """The covariance, for noise that is part independent and part a random walk.

    A delay at a door stays in the count from then on, so errors taken as independent come out several times
    too small. One curve hardly tells the two parts apart, so each mix counts by its restricted likelihood.
    """
    order = np.argsort(times)
    clock, sensitivity = times[order] / times.max(), np.linalg.pinv(jacobian)[:, order]
    some = order[np.linspace(0, len(order) - 1, min(len(order), NOISE_POINTS)).astype(int)]
    # A basis of the residuals that no change of the parameters can absorb.
    unfitted = np.linalg.qr(jacobian[some], "complete")[0][:, jacobian.shape[1] :]
    # In the modes of the walk's covariance, min(s, t), both kinds of noise are uncorrelated.
    strengths, modes = np.linalg.eigh(
        unfitted.T @ np.minimum.outer(times[some], times[some]) @ unfitted / times.max()
    )
    powers = (modes.T @ unfitted.T @ residuals[some]) ** 2 + 1e-300
    ratios = np.logspace(0, 6, 61)  # of the walk's variance over the whole time, to one point's
    shapes = 1 + ratios[:, None] * np.maximum(strengths, 0)
    # For each ratio: the best variance of one point, and then that times the ratio's likelihood.
    variances = (powers / shapes).mean(axis=1)
    weights = variances * softmax(-np.log(variances[:, None] * shapes).sum(axis=1) / 2)
    later = np.cumsum(sensitivity[:, ::-1], axis=1)[:, ::-1]  # each stride of the walk moves all later counts
    walk = (later * np.diff(clock, prepend=0)) @ later.T
    return weights.sum() * sensitivity @ sensitivity.T + weights @ ratios * walk, len(powers)
