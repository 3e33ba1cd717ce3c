"""Our own kernels' `min`, `max` and `range`, against Python's."""

import itertools
import math

import numpy as np
import pytest

import isp
from isp.engine.calls import call_once


def as_ours(function):
    function.__module__ = "isp.under_test"
    return isp.kernel(function)


@as_ours
def count(out, start, stop, step):
    place, steps = 0, range(start, stop, step)
    for outer in range(2):
        for value in steps:
            out[place] = value
            place += 1
        for value in range(outer, stop):
            out[place] = value
            place += 1


@as_ours
def extremes(out, a, b, c):
    out[0], out[1], out[2], out[3] = min(a, b), max(a, b), min(a, b, c), max(a, b, c)


def test_range():
    for bounds in itertools.product((-5, 0, 4), (-6, 0, 7), (-3, -1, 1, 2)):
        ours, expected = np.full((2, 50), 99)
        assert call_once(count, ours, *bounds)
        count.function(expected, *bounds)
        assert ours.tolist() == expected.tolist()


@pytest.mark.parametrize("numbers", [(-2, 7, 3), (1.5, -2, 0.25), (math.nan, 1.0, -1.0)])
def test_min_and_max(numbers):
    for given in itertools.permutations(numbers):
        ours, expected = np.zeros((2, 4))
        assert call_once(extremes, ours, *given)
        extremes.function(expected, *given)
        np.testing.assert_array_equal(ours, expected)
