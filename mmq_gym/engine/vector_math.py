"""Single-precision functions that vectorise, where the C library's would be called one by one.

They are good to about one part in a million, and use only IEEE arithmetic.
"""

import functools
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mmq_gym.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine

f32 = np.float32
Real = Any  # a float32 scalar

ONE = f32(1)
ZERO = f32(0)
LOG2_E = f32(np.log2(np.e))
LOG2_PER_DB = f32(np.log2(10) / 10)

_LOG_SERIES = tuple(f32(2 / np.log(2) / power) for power in (9, 7, 5, 3, 1))
_EXP_SERIES = tuple(
    f32(np.log(2) ** power / np.prod(np.arange(1, power + 1))) for power in range(6, -1, -1)
)
# M. Giles, "Approximating the erfinv function" (2011): the centre, then the tails.
_ERFINV_CENTRE = tuple(
    f32(coefficient)
    for coefficient in (
        *(2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087),
        *(-0.00125372503, -0.00417768164, 0.246640727, 1.50140941),
    )
)
_ERFINV_TAIL = tuple(
    f32(coefficient)
    for coefficient in (
        *(-0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773),
        *(-0.0076224613, 0.00943887047, 1.00167406, 2.83297682),
    )
)


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    """A float32's bits. For values of at least zero, they sort as the values do."""
    return types.int32(types.float32), _bitcast


@intrinsic
def from_bits(typing: Any, value: Any) -> Any:
    """The float32 with these bits."""
    return types.float32(types.int32), _bitcast


@intrinsic
def _polynomial(typing: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule in x², on the even and odd terms side by side. The highest power is first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_value(arguments[0], i) for i in range(len(coefficients))]
        square = builder.fmul(arguments[1], arguments[1])
        even, odd = (
            functools.reduce(lambda total, term: builder.fma(total, square, term), half[::-1])
            for half in (terms[::-2], terms[-2::-2])
        )
        return builder.fma(odd, arguments[1], even)

    return types.float32(coefficients, types.float32), generate


@inlined
def clip(x: Real, low: Real, high: Real) -> Real:
    x = x if x > low else low
    return x if x < high else high


@inlined
def _log2_of_sum(x: Real, rest: Real) -> Real:
    """log2(x), where `rest` is x - 1, perhaps known more exactly than x."""
    exponent = np.int32(np.int32(bits_of(x) - 0x3F3504F3) >> 23)  # leaves a mantissa near 1
    mantissa = from_bits(np.int32(bits_of(x) - np.int32(exponent << 23)))
    ratio = (rest if exponent == 0 else mantissa - ONE) / (mantissa + ONE)
    return f32(exponent) + ratio * _polynomial(_LOG_SERIES, ratio * ratio)


@inlined
def log2(x: Real) -> Real:
    """log2(x); about -127 for zero."""
    return _log2_of_sum(x, x - ONE)


@inlined
def shannon(sinr: Real) -> Real:
    """log2(1 + sinr), accurate for tiny `sinr` too."""
    return _log2_of_sum(ONE + sinr, sinr)


@inlined
def exp2(x: Real) -> Real:
    """2**x, with x held within ±100 so that products stay normal numbers."""
    x = clip(x, f32(-100), f32(100))
    whole = np.int32(np.int32(x + f32(127.5)) - 127)
    return _polynomial(_EXP_SERIES, x - f32(whole)) * from_bits(np.int32((whole + 127) << 23))


@inlined
def _tail_depth(probability: Real) -> Real:
    return log2(f32(4) * probability * (ONE - probability)) * f32(-np.log(2))


@inlined
def _quantile_at_depth(probability: Real, depth: Real) -> Real:
    centre = _polynomial(_ERFINV_CENTRE, depth - f32(2.5))
    tail = _polynomial(_ERFINV_TAIL, np.sqrt(abs(depth)) - f32(3))
    return (centre if depth < f32(5) else tail) * (probability - f32(0.5)) * f32(8**0.5)


@routine
def to_normal_quantiles(values: Floats, spare: Floats) -> None:
    """Replace probabilities by the inverse of the standard normal distribution function.

    Two short loops overlap their iterations better than one long one.
    """
    for m in range(len(values)):
        spare[m] = _tail_depth(values[m])
    for m in range(len(values)):
        values[m] = _quantile_at_depth(values[m], spare[m])
