"""What the plain loops cost, which take over where the vector ones fail."""

from collections.abc import Iterator
from time import perf_counter
from unittest import mock

import numpy as np
from timing import ROUNDS, Row, room, step_time, wavy, with_threads

import crowdfv as cf
from crowdfv.numerics.jit import compiled


def _whole_run(scenario: cf.Scenario) -> float:
    start = perf_counter()
    cf.simulate(scenario)
    return perf_counter() - start


def rows() -> Iterator[Row]:
    large = cf.Scenario(room(100_000), cf.Hughes(), [cf.Crowd(density=wavy)])
    hall = cf.Scenario("hall", cf.Hughes(), [cf.Crowd(people=300, region="start")], size=0.5)
    for what, seconds in {
        "Plain loops against vector ones, on one thread: a step of Hughes on 100,000 triangles": lambda: (
            step_time(large, repeats=3, calls=10)
        ),
        "... the README's whole run": lambda: _whole_run(hall),
    }.items():
        ratios = []
        with with_threads(1):
            for _ in range(ROUNDS):
                with mock.patch.dict(compiled._vector_names, clear=True):
                    plain = seconds()
                ratios.append(plain / seconds())
        measured = f"{np.median(ratios):.2g} times as long ({min(ratios):.2g} to {max(ratios):.2g})"
        yield Row(what, "", measured, None)
