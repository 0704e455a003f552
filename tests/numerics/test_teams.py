"""A program's calls, made from notes, against the same sums in NumPy."""

import copy
from unittest import mock

import numpy as np
import pytest

from crowdfv.numerics.jit import compiled, teams
from crowdfv.numerics.jit.packs import all_packs, in_packs
from crowdfv.numerics.jit.teams import Call, Program

COUNT = 1003
ORDER = np.array([[0, 0], [1, 0], [0, 0]])


@in_packs
def scale(item, weight, by, values):
    values[item] *= by


@in_packs
def add_both(item, weight, pair, values):
    values[item] += pair[0][item] + pair[1][0][item]


def program_on(values):
    pair = np.arange(COUNT, dtype=np.float32), np.ones((2, COUNT))
    return Program(
        [Call(scale, all_packs(COUNT), (3.0, values)), Call(add_both, all_packs(COUNT), (pair, values))]
    )


def once(values):
    return 3 * (3 * values + np.arange(COUNT) + 1)


@pytest.mark.parametrize(("threads", "plain"), [(1, False), (3, False), (1, True)])
def test_calls_are_made_in_order_and_again(threads, plain):
    program = program_on(values := np.ones(COUNT))
    with mock.patch.dict(compiled._vector_names, clear=plain):
        program.run(ORDER, threads)
        program.run(ORDER, threads)
    np.testing.assert_array_equal(values, once(once(np.ones(COUNT))))


def test_a_copy_works_on_its_own_arrays():
    program = program_on(values := np.ones(COUNT))
    program.run(ORDER, 1)
    other, own = copy.deepcopy((program, values))
    other.run(ORDER, 1)
    np.testing.assert_array_equal(values, once(np.ones(COUNT)))
    np.testing.assert_array_equal(own, once(values))


def test_other_types_need_no_other_follower():
    for values in (np.ones(COUNT), np.ones(COUNT, np.float32)):
        program_on(values).run(ORDER, 1)
    assert len(teams._follower().signatures) == 1
