"""Branch-free elementary functions of scalars or lanes. Calls into libm would not vectorise."""

import math
from typing import Any

import numpy as np

from gpufractal.backend.cpu.jit import inline
from gpufractal.backend.cpu.lanes import (
    AVX512,
    bits_of,
    estimate_inverse_root,
    floor,
    fma,
    from_bits,
    negative,
    select,
    sqrt,
)

U = np.uint64
_TWO_52 = 2.0**52
_TWO_52_BITS = U(0x4330000000000000)
_MANTISSA = U((1 << 52) - 1)
_ROOT_HALF_BITS = U(0x3FE6A09E667F3BCD)
_ONE_BITS = U(0x3FF0000000000000)
_ROOT_GUESS = U(0x5FE6EB50C7B537A9)
_LN2 = math.log(2.0)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10

# Taylor coefficients, highest first, long enough for 1e-16 on the reduced ranges.
_ATANH = tuple(2.0 / (2 * k + 1) for k in range(9, -1, -1))
_EXP = tuple(1.0 / math.factorial(k) for k in range(13, -1, -1))
_SIN = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_SIN_WIDE = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COS = tuple((-1.0) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


@inline
def _horner(coefficients: tuple[float, ...], x: Any) -> Any:
    total = fma(coefficients[0], x, coefficients[1])
    for k in range(2, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inline
def small_to_float(word: Any) -> Any:
    """Convert a uint64 below 2^52; AVX2 has no instruction for it."""
    return from_bits(word | _TWO_52_BITS) - _TWO_52


@inline
def log(x: Any) -> Any:
    """Natural logarithm of a positive normal number. It is about -709 at 0."""
    shifted = bits_of(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent = small_to_float(shifted >> U(52)) - 1023.0
    mantissa = from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(exponent, _LN2, s * _horner(_ATANH, s * s))


@inline
def exp(x: Any) -> Any:
    """Exponential of x below 709. It is 0 below -700, which keeps subnormals out of BLAS."""
    rounded = fma(x, 1.0 / _LN2, 1.5 * _TWO_52)
    k = rounded - 1.5 * _TWO_52
    reduced = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    value = from_bits(bits_of(_horner(_EXP, reduced)) + (bits_of(rounded) << U(52)))
    return select(x > -700.0, value, 0.0)


@inline
def cos_sin(word: Any) -> tuple[Any, Any]:
    """Cosine and sine of 2 pi word / 2^32, for a 32-bit word held in a uint64."""
    centred = word + U(1 << 29)
    quadrant = centred >> U(30)
    angle = (small_to_float(centred & U((1 << 30) - 1)) - 2.0**29) * (math.pi / 2.0**31)
    square = angle * angle
    sine, cosine = angle * _horner(_SIN, square), _horner(_COS, square)
    even = (quadrant & U(1)) == U(0)
    x, y = select(even, cosine, sine), select(even, sine, cosine)
    x_sign = ((quadrant + U(1)) & U(2)) << U(62)
    y_sign = (quadrant & U(2)) << U(62)
    return from_bits(bits_of(x) ^ x_sign), from_bits(bits_of(y) ^ y_sign)


@inline
def sin_pi(x: Any) -> Any:
    """Sine of pi x, for x from 0 to 2."""
    nearest = floor(x + 0.5)
    angle = (x - nearest) * math.pi
    value = angle * _horner(_SIN_WIDE, angle * angle)
    return select(nearest == 1.0, 0.0 - value, value)


@inline
def _refined(error: Any) -> Any:
    """Return (1 - error)^(-1/2) - 1, to the third power of the error."""
    return fma(fma(0.3125, error, 0.375), error, 0.5) * error


@inline
def _by_bits(x: Any) -> Any:
    guess = from_bits(_ROOT_GUESS - (bits_of(x) >> U(1)))  # within 3.5%
    return fma(guess, _refined(1.0 - x * guess * guess), guess)


@inline
def _by_instruction(x: Any) -> Any:
    return estimate_inverse_root(x + 1e-300)


_rough_inverse_root = _by_instruction if AVX512 else _by_bits


@inline
def inverse_root(x: Any) -> Any:
    y = _rough_inverse_root(x)
    return fma(y, _refined(fma(negative(x * y), y, 1.0)), y)


@inline
def root(x: Any) -> Any:
    """Square root to one unit in the last place. Of lanes only, and quicker than `sqrt` alone."""
    y = _rough_inverse_root(x)
    rough = x * y
    return fma(rough, _refined(fma(negative(rough), y, 1.0)), rough)


@inline
def _corrected_root(x: Any) -> Any:
    y = inverse_root(x)
    near = x * y
    return fma(fma(negative(near), near, x), 0.5 * y, near)


rounded_root = _corrected_root if AVX512 else sqrt
"""Of lanes, and rounded as `sqrt` rounds it: a distance on a bin's edge must not move."""
