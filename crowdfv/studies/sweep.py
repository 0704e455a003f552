"""`sweep`: one scenario for many values of its parameters."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError, CrowdWarning, unknown_name
from crowdfv.studies.measures import Wanted, choose_measures, read_run
from crowdfv.studies.parameters import Family, Variations
from crowdfv.studies.store import Store, digest
from crowdfv.studies.table import Table
from crowdfv.studies.workers import Failure, Workers, attempt

MAX_CASES = 1_000_000
Values = Mapping[str, Any] | Iterable[Mapping[str, Any]]


class Sweep(Table):
    """What `sweep` returns: a table with a row for each case.

    The column `"status"` is the run's, or `"failed"` with the cause under `"error"`, or `"interrupted"`.

    Parameters
    ----------
    cases : list of dict
        Each case's parameters.
    outcomes : list of dict
        Each case's `"status"` and, if it has them, its measured `"numbers"` and its `"error"`.

    Attributes
    ----------
    parameters : list of str
        The columns that were varied.
    measures : list of str
        The columns that were measured. A case without a value has NaN.
    rows : list of dict
        The table. `table[name]` is a column, and `pandas.DataFrame(table.rows)` a data frame.
    """

    def __init__(self, cases: list[dict[str, Any]], outcomes: list[dict[str, Any]]) -> None:
        self.parameters = list(dict.fromkeys(name for case in cases for name in case))
        self.measures = list(dict.fromkeys(name for each in outcomes for name in each.get("numbers", ())))
        self.rows = [
            {name: case.get(name) for name in self.parameters}
            | {name: outcome.get("numbers", {}).get(name, math.nan) for name in self.measures}
            | {"status": outcome["status"], "error": outcome.get("error", "")}
            for case, outcome in zip(cases, outcomes, strict=True)
        ]

    def best(self, measure: str | None = None, *, greatest: bool = False) -> dict[str, Any]:
        """The case in which a measure is least. Stalled runs do not count.

        Parameters
        ----------
        measure : str, optional
            One of `measures`. By default, the first.
        greatest : bool, default False
            Look for the greatest value instead.

        Returns
        -------
        dict
            That case's row.
        """
        name = self._measure(measure)
        values = np.where(self["status"] == "stalled", np.nan, self[name])
        if np.isnan(values).all():
            raise CrowdError(f"No case has a value for {name!r}. See the column 'status'.")
        return self.rows[np.nanargmax(values) if greatest else np.nanargmin(values)]

    def plot(self, measure: str | None = None, *, against: str | None = None, ax: Any = None) -> Any:
        """Draw a measure against a column, with a line for each setting of the other parameters.

        Parameters
        ----------
        measure : str, optional
            One of `measures`. By default, the first.
        against : str, optional
            The column along the horizontal axis. By default, the first parameter.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from crowdfv.output.studies import plot_sweep

        return plot_sweep(self, self._measure(measure), against or self.parameters[0], ax)

    def _measure(self, name: str | None) -> str:
        name = name or next(iter(self.measures), "")
        if name not in self.measures:
            raise unknown_name("measure", name, self.measures)
        return name

    def _shown(self) -> dict[str, str]:
        return dict.fromkeys([*self.parameters, *self.measures, "status"], ".6g")

    def _remarks(self) -> list[str]:
        return [f"Case {number}: {row['error']}" for number, row in enumerate(self.rows, 1) if row["error"]]


def sweep(
    scenario: Family,
    values: Values,
    executor: Any = None,
    *,
    measure: Wanted = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Run a scenario for many values of its parameters.

    A case that fails becomes a row that says why, and Ctrl-C returns the rows so far.

    Parameters
    ----------
    scenario : Scenario or callable
        The scenario to vary, or a function that makes one from the parameters as keywords.
    values : dict of lists, or list of dicts
        A list of values for each name, of which every combination is run, or else a list of cases. A name is
        a path such as `"model.diagram.speed"`, `"crowds.0.people"`, `"boundaries.exit.capacity"` or
        `"parameters.door_width"`, or any end of one that is unique.
    executor : int, concurrent.futures.Executor or dask.distributed.Client, optional
        What does the runs. A number stands for so many local processes; by default, one for each core.
    measure : str, callable, list or dict, optional
        What to take from each run: `"evacuation_time"` (s), `"inside"` (people), `"passed.NAME"` (people),
        `"flow.NAME"` (people/s), a function of the `Result`, or a list or dictionary of such. The default is
        the evacuation time or, for a run that ends otherwise, the people inside and each exit's count (its
        flow, if steady).
    store : str or path, optional
        A file to which each finished case is added. A case in it is not run again while it and the measures
        stay the same. By default, nothing is kept.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    Sweep
        A table with a row for each case.
    """
    cases, workers = _cases(values), Workers(executor, progress)
    if not isinstance(measure, str | Mapping) and isinstance(measure, Iterable):
        measure = list(measure)
    jobs: list[Any] = [
        made if isinstance(made, Failure) else attempt(partial(_job, made, measure, case))
        for case, made in zip(cases, Variations(scenario).meshed(cases), strict=True)
    ]
    if all(isinstance(job, Failure) for job in jobs):
        raise CrowdError(jobs[0].message)
    outcomes = {index: _as_outcome(job) for index, job in enumerate(jobs) if isinstance(job, Failure)}
    kept = None if store is None else Store(store)
    if kept:
        digests = {index: digest(job) for index, job in enumerate(jobs) if index not in outcomes}
        outcomes |= {index: kept.cases[key] for index, key in digests.items() if key in kept.cases}
    pending = [index for index in range(len(jobs)) if index not in outcomes]
    try:
        with workers:
            for place, reading in workers.outcomes([jobs[index] for index in pending]):
                index = pending[place]
                outcomes[index] = _as_outcome(reading)
                if kept and not isinstance(reading, Failure):
                    kept.add(digests[index], cases[index], outcomes[index])
    except KeyboardInterrupt:
        message = f"The sweep was interrupted after {len(outcomes)} of {len(cases)} cases."
        warnings.warn(message, CrowdWarning, stacklevel=2)
    if failed := [
        outcomes[index]["error"] for index in sorted(outcomes) if outcomes[index]["status"] == "failed"
    ]:
        warnings.warn(f"{len(failed)} of {len(cases)} cases failed. The first: {failed[0]}", CrowdWarning, 2)
    return Sweep(cases, [outcomes.get(index, {"status": "interrupted"}) for index in range(len(cases))])


def _cases(values: Values) -> list[dict[str, Any]]:
    shape = "Give a list for each name, such as {'people': [100, 200]}, or a list of dictionaries."
    if isinstance(values, Mapping):
        if any(isinstance(given, str | Mapping) or not np.iterable(given) for given in values.values()):
            raise CrowdError(f"sweep: values={values!r:.80} is not allowed. {shape}")
        lists = [list(given) for given in values.values()]
        if (count := math.prod(map(len, lists))) > MAX_CASES:
            raise CrowdError(f"sweep: these values make {count:,} cases. Give fewer, or a list of cases.")
        values = [dict(zip(values, each, strict=True)) for each in itertools.product(*lists)]
    cases = list(values) if isinstance(values, Iterable) else []
    if not all(isinstance(case, Mapping) for case in cases) or not any(cases):
        raise CrowdError(f"sweep: there is no case to run. {shape}")
    return [{k: v.item() if isinstance(v, np.generic) else v for k, v in case.items()} for case in cases]


def _job(scenario: Any, wanted: Wanted, case: Mapping[str, Any]) -> Any:
    measures = choose_measures(wanted, scenario)
    names = [*case, *measures, "status", "error"]
    for name in (name for name in names if names.count(name) > 1):
        raise CrowdError(f"sweep: two columns would be named {name!r}. Rename the measure or the parameter.")
    return partial(read_run, scenario, measures)


def _as_outcome(reading: Any) -> dict[str, Any]:
    if isinstance(reading, Failure):
        return {"status": "failed", "error": reading.message}
    return {"status": reading.status, "error": reading.message, "numbers": reading.numbers}
