"""Functions of vectors that the processor lacks, good to about seven digits."""

from isp.compiler.vector import (
    LANES,
    Lanes,
    floor,
    from_bits,
    maximum,
    minimum,
    splat,
    to_bits,
    to_floats,
    to_integers,
)

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = 0x3F3504F3
_SMALLEST = 1e-30


def clamp(value: Lanes, low: float, high: float) -> Lanes:
    """NaN becomes `low`."""
    return minimum(maximum(value, low), high)


def lesser(a: Lanes, b: Lanes | float) -> Lanes:
    """`minimum` where neither is NaN, and one is not negative.

    Such floats sort as their bits do, and comparing integers leaves the multipliers free.
    """
    return from_bits(minimum(to_bits(a), to_bits(splat(b))))


def greater(a: Lanes, b: Lanes | float) -> Lanes:
    """`maximum`, as `lesser` is `minimum`."""
    return from_bits(maximum(to_bits(a), to_bits(splat(b))))


def total(value: Lanes) -> float:
    """The sum of the lanes, from first to last."""
    result = 0.0
    for lane in range(LANES):
        result += value[lane]
    return result


def log2(value: Lanes) -> Lanes:
    """Values that are not positive count as tiny."""
    bits = to_bits(maximum(value, _SMALLEST))
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = from_bits(bits - (exponent << _MANTISSA_BITS))  # within a factor of root 2 of 1
    # The series of the inverse hyperbolic tangent, times 2 / ln 2.
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 2.88539008 + square * (0.96179669 + square * (0.57707802 + square * 0.4219))
    return to_floats(exponent) + ratio * series


def exp2(value: Lanes) -> Lanes:
    value = clamp(value, -125.0, 125.0)
    whole = floor(value + 0.5)
    rest = value - whole
    # Taylor's series: the n-th coefficient is (ln 2)^n / n!.
    tail = 0.00961813 + rest * (0.00133336 + rest * 0.00015404)
    series = 1.0 + rest * (0.69314718 + rest * (0.24022651 + rest * (0.05550411 + rest * tail)))
    return from_bits(to_bits(series) + (to_integers(whole) << _MANTISSA_BITS))


def power(base: Lanes, exponent: float) -> Lanes:
    return exp2(log2(base) * exponent)
