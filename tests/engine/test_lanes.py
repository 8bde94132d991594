"""Compiled lanes and vector maths against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mmq_gym.engine import lanes, vector_math
from mmq_gym.engine.indexing import as_field
from mmq_gym.engine.lanes import blocks, count_lanes, highest_lane, to_f32, to_i32, where

compiled = numba.njit(_nrt=False)  # as kernels are, but with no cache

COUNT = 4096
RNG = np.random.default_rng(0)
WIDE = np.geomspace(1e-20, 1e20, COUNT)
SIGNED = np.append(RNG.normal(0, 30, COUNT - 8), [0, 0.5, 1.5, -0.5, -1, 2.5, 1, -2.5])


def applied(function, *columns):
    """`function` of one or two float32 arrays, compiled on lanes."""

    @compiled
    def loop(first, second, result):
        x, y, out = as_field(first), as_field(second), as_field(result)
        for block in blocks(0, len(out)):
            out[block] = function(x[block]) if one else function(x[block], y[block])

    one, out = len(columns) == 1, np.zeros(COUNT, np.float32)
    loop(columns[0], columns[-1], out)
    return out


@pytest.mark.parametrize(
    ("function", "reference", "inputs", "rtol", "atol"),
    [
        (vector_math.log2, np.log2, [WIDE], 1e-6, 0),
        (vector_math.log2_1p, lambda x: np.log1p(x) / np.log(2), [WIDE], 1e-6, 0),
        (vector_math.exp2, lambda x: 2 ** x.clip(-100, 100), [SIGNED], 1e-6, 0),
        (vector_math.from_db, lambda x: 10 ** (x / 10), [SIGNED], 5e-6, 0),
        (vector_math.sine_squared, lambda x: np.sin(np.pi * x) ** 2, [SIGNED], 2e-6, 1e-12),
        (
            vector_math.angle_deg,
            lambda y, x: np.degrees(np.abs(np.arctan2(y, x))),
            [SIGNED, np.roll(SIGNED, 3) * (SIGNED != 0) + 0.0],
            1e-6,
            2e-5,
        ),
        (lanes.floor, np.floor, [SIGNED], 0, 0),
        (lanes.nearest_whole, np.rint, [SIGNED], 0, 0),
        (lanes.sqrt, np.sqrt, [WIDE], 1e-7, 0),
        (lanes.maximum, np.maximum, [SIGNED, SIGNED[::-1]], 0, 0),
        (lanes.minimum, np.minimum, [SIGNED, SIGNED[::-1]], 0, 0),
    ],
    ids=lambda value: getattr(value, "__name__", "")[:14].strip("<>") * callable(value),
)
def test_a_function_of_lanes_equals_numpys(function, reference, inputs, rtol, atol):
    inputs = [np.array(column, np.float32) for column in inputs]
    expected = reference(*(column.astype(float) for column in inputs))
    assert_allclose(applied(function, *inputs), expected, rtol, atol)
    assert_allclose(function(*inputs), expected, rtol, atol)  # as a debugger runs it


def test_normal_quantiles_hold_into_the_tails():
    @compiled
    def convert(values, spare):
        vector_math.to_normal_quantiles(as_field(values), 0, blocks(0, COUNT), as_field(spare))

    tail = np.geomspace(2.0**-24, 0.5, COUNT // 2)
    values = np.array([[*tail, *1 - tail]], np.float32)
    expected = stats.norm.ppf(values.astype(float))
    convert(values, np.zeros(COUNT, np.float32))
    assert_allclose(values, expected, rtol=2e-6, atol=1e-6)


def test_float64_cosines_and_sines_keep_their_precision():
    @compiled
    def turn(angles, result):
        angle, out = as_field(angles), as_field(result)
        for block in blocks(0, COUNT):
            out[0, block], out[1, block] = vector_math.cosine_and_sine(angle[block])

    angles, out = SIGNED * np.geomspace(1e-6, 5e3, COUNT), np.zeros((2, COUNT))
    turn(angles, out)
    assert_allclose(out, [np.cos(angles), np.sin(angles)], rtol=0, atol=1e-15)


def test_operators_masks_casts_and_gathers_equal_the_same_source_in_numpy():
    def mix(table, values, floats, wholes, totals):
        rows, x, out, whole = as_field(table), as_field(values), as_field(floats), as_field(wholes)
        for block in blocks(16, len(x) - 20):
            number, odd = to_i32(x[block]), ((x[block] > 3) | (x[block] <= -7)) & ~(x[block] == 9)
            whole[block] = ((number << 3) ^ (number >> 1)) * 5 - (block & 7)
            picked = rows[number & 3, block]
            out[block] = where(odd, -picked / 3, abs(x[block]) * to_f32(number) + 1)
            totals[0] += count_lanes(odd)
            totals[1] += highest_lane(abs(picked))

    table, results = RNG.normal(size=(4, COUNT)).astype(np.float32), []
    for run in (mix, compiled(mix)):
        results.append([np.zeros(COUNT, np.float32), np.zeros(COUNT, np.int32), np.zeros(2)])
        run(table, SIGNED.astype(np.float32), *results[-1])
    for in_numpy, ours in zip(*results, strict=True):
        assert_array_equal(ours, in_numpy)
    assert np.flatnonzero(results[1][0])[[0, -1]].tolist() == [16, COUNT - 17]
