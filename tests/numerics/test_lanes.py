"""Vector and plain loops give NumPy's results to the last bit, whatever their length and layout."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.errors import TypingError

from crowdfv.numerics.jit import compiled
from crowdfv.numerics.jit.compiled import in_lanes
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import WIDTH, around, row, set_row

RANGES = st.tuples(st.integers(0, WIDTH), st.integers(0, 3 * WIDTH + 1), st.integers(0, 2**32 - 1))


@pytest.fixture(autouse=True, scope="module", params=["vector", "plain"])
def kind_of_loop(request):
    with mock.patch.dict(compiled._vector_names, clear=request.param == "plain"):
        yield


@in_lanes
def arithmetic(i, a, b, out):
    x, y = a[i], b[i]
    out[0][i], out[1][i] = (x + 2) * y - 1 / x, min(x, y) + max(0.1, -y)
    out[2][i] = where((x < y) & (y >= 0), math.sqrt(abs(x)), math.floor(10 * x))
    out[3][i] = math.copysign(x, y)


@in_lanes
def gathers(i, slots, table, values, rows, pairs, out):
    out[i] = values[table[0][i]] - around(values, table, i, slots)[2]
    _, second, _, fourth = row(rows, index(4 * abs(out[i]) / (1 + abs(out[i]))), 4)
    x, y = row(pairs, i, 2)
    set_row(pairs, i, (y + second, x + fourth))


@in_lanes
def add(i, source, out):
    out[i] += source[i]


@settings(deadline=None, derandomize=True)
@given(RANGES)
def test_arithmetic_is_numpys_and_stays_in_its_range(case):
    start, length, seed = case
    x, y = np.random.default_rng(seed).normal(size=(2, start + length + WIDTH))
    out, expected = np.zeros((2, 4, len(x)))
    arithmetic(start, start + length, x, y, out)
    chosen = np.where((x < y) & (y >= 0), np.sqrt(abs(x)), np.floor(10 * x))
    everywhere = (x + 2) * y - 1 / x, np.minimum(x, y) + np.maximum(0.1, -y), chosen, np.copysign(x, y)
    expected[:, start : start + length] = np.array(everywhere)[:, start : start + length]
    np.testing.assert_array_equal(out, expected)


@settings(deadline=None, derandomize=True)
@given(RANGES)
def test_gathers_are_numpys(case):
    _, length, seed = case
    rng = np.random.default_rng(seed)
    table, values = rng.integers(50, size=(3, length), dtype=np.uint32), rng.normal(size=50)
    rows, pairs, out = rng.normal(size=(4, 4)), rng.normal(size=(length, 2)), np.zeros(length)
    gap = values[table[0]] - values[table[2]]
    expected = pairs[:, ::-1] + rows[(4 * abs(gap) / (1 + abs(gap))).astype(int), 1::2]
    gathers(0, length, (0, 0, 0), table, values, rows, pairs, out)
    np.testing.assert_array_equal(out, gap)
    np.testing.assert_array_equal(pairs, expected)


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int8, np.int64, bool])
@pytest.mark.parametrize("stride", [1, -2])
def test_arrays_of_any_type_and_stride_are_read_and_written(kind, stride):
    source, whole = np.arange(-20, 22).astype(kind)[::stride][:21], np.ones(42)
    expected = whole.copy()
    expected[::stride][:21] += source
    add(0, 21, source, whole[::stride][:21])
    np.testing.assert_array_equal(whole, expected)


def test_a_number_stands_for_a_constant_array():
    out = np.arange(11, dtype=np.float32)
    add(0, 11, 0.5, out)
    np.testing.assert_array_equal(out, np.arange(11) + 0.5)


def test_a_read_only_array_is_not_written():
    out = np.zeros(11)
    out.flags.writeable = False
    with pytest.raises(TypingError):
        add(0, 11, 0.5, out)
