"""Functions of lanes, where the C library's would be called lane by lane.

For float32 they are good to about one part in a million, and use only IEEE arithmetic.
"""

import math
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined
from mmq_gym.engine.lanes import (
    Lanes,
    bits_of,
    count_lanes,
    from_bits,
    maximum,
    minimum,
    nearest_whole,
    polynomial,
    sqrt,
    to_f32,
    to_i32,
    where,
)

LOG2_E = np.float32(np.log2(np.e))
LOG2_PER_DB = np.float32(np.log2(10) / 10)

_LG_PER_LOG2 = np.float32(np.log10(2))
_LN_2 = math.log(2)


def _series(*coefficients: float) -> tuple[np.float32, ...]:
    return tuple(map(np.float32, coefficients))


_LOG = _series(*(2 / _LN_2 / power for power in (9, 7, 5, 3, 1)))
_EXP = _series(*(_LN_2**power / math.factorial(power) for power in range(6, -1, -1)))
_SINE = _series(*((-1) ** (p // 2) * math.pi**p / math.factorial(p) for p in range(11, 0, -2)))
_ARCTANGENT = _series(*(math.degrees((-1) ** (p // 2) / p) for p in range(15, 0, -2)))
_FINE_COSINE = tuple((-1) ** (p // 2) / math.factorial(p) for p in range(22, -1, -2))
_FINE_SINE = tuple((-1) ** (p // 2) / math.factorial(p) for p in range(23, 0, -2))
# π in two parts, so that a multiple of the first is exact.
_PI_HEAD = round(math.pi * 2**30) / 2**30
_PI_TAIL = math.pi - _PI_HEAD + math.sin(math.pi)
# M. Giles, "Approximating the erfinv function" (2011): the centre, then the tails.
_ERFINV_CENTRE = _series(
    *(2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087),
    *(-0.00125372503, -0.00417768164, 0.246640727, 1.50140941),
)
_ERFINV_TAIL = _series(
    *(-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773),
    *(-0.0076224613, 0.00943887047, 1.00167406, 2.83297682),
)


@inlined
def clip(x: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(x, low), high)


@inlined
def _log2_of_sum(x: Lanes, rest: Lanes) -> Lanes:
    """log2(x), where `rest` is x - 1, perhaps known more exactly than x."""
    exponent = (bits_of(x) - 0x3F3504F3) >> 23  # leaves a mantissa near 1
    mantissa = from_bits(bits_of(x) - (exponent << 23))
    ratio = where(exponent == 0, rest, mantissa - 1) / (mantissa + 1)
    return to_f32(exponent) + ratio * polynomial(_LOG, ratio * ratio)


@inlined
def log2(x: Lanes) -> Lanes:
    """log2(x); about -127 for zero."""
    return _log2_of_sum(x, x - 1)


@inlined
def log2_1p(x: Lanes) -> Lanes:
    """log2(1 + x), accurate for tiny x too."""
    return _log2_of_sum(1 + x, x)


@inlined
def lg(x: Lanes) -> Lanes:
    return _LG_PER_LOG2 * log2(x)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2**x, with x held within ±100 so that products stay normal numbers."""
    x = clip(x, -100, 100)
    whole = to_i32(x + 127.5) - 127
    return polynomial(_EXP, x - to_f32(whole)) * from_bits((whole + 127) << 23)


@inlined
def from_db(level_db: Lanes) -> Lanes:
    return exp2(level_db * LOG2_PER_DB)


@inlined
def decay(x: Lanes, scale: float) -> Lanes:
    """exp(-x / scale)."""
    return exp2(x * (-LOG2_E / to_f32(scale)))


@inlined
def sine_squared(half_turns: Lanes) -> Lanes:
    """sin²(π × half_turns)."""
    rest = half_turns - nearest_whole(half_turns)
    sine = rest * polynomial(_SINE, rest * rest)
    return sine * sine


@inlined
def cosine_and_sine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """For float64 lanes, and to their precision while the angle is below a million."""
    half_turns = nearest_whole(angle * (1 / math.pi))
    rest = angle - half_turns * _PI_HEAD - half_turns * _PI_TAIL
    sign = 1 - 4 * abs(half_turns / 2 - nearest_whole(half_turns / 2))
    square = rest * rest
    return sign * polynomial(_FINE_COSINE, square), sign * rest * polynomial(_FINE_SINE, square)


@inlined
def angle_deg(y: Lanes, x: Lanes) -> Lanes:
    """|atan2(y, x)|, from 0 to 180."""
    small, large = minimum(abs(x), abs(y)), maximum(maximum(abs(x), abs(y)), 1e-20)
    half = small / (large + sqrt(large * large + small * small))  # the tangent of half the angle
    angle = 2 * half * polynomial(_ARCTANGENT, half * half)
    angle = where(abs(y) > abs(x), 90 - angle, angle)
    return where(x < 0, 180 - angle, angle)


@inlined
def _tail_depth(probability: Lanes) -> Lanes:
    return log2(4 * probability * (1 - probability)) * -_LN_2


@inlined
def _quantile_at_depth(probability: Lanes, depth: Lanes) -> Lanes:
    slope = polynomial(_ERFINV_CENTRE, depth - 2.5)
    if count_lanes(depth >= 5):
        slope = where(depth < 5, slope, polynomial(_ERFINV_TAIL, sqrt(abs(depth)) - 3))
    return slope * (probability - 0.5) * 8**0.5


@inlined
def to_normal_quantiles(values: Floats, row: int, span: Any, spare: Floats) -> None:
    """Replace the probabilities in blocks of a row by the standard normal's quantiles.

    A core overlaps the turns of a short loop better than those of a long one, so there are two.
    """
    for block in span:
        spare[block] = _tail_depth(values[row, block])
    for block in span:
        values[row, block] = _quantile_at_depth(values[row, block], spare[block])
