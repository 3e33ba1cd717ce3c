import numpy as np
import pytest

import isp
from isp.compiler import vector as v
from isp.compiler.kernels import wide_kernel
from isp.compiler.vector import LANES
from isp.stages._shared.math import exp2, log2
from tests.pictures import noise, through

TABLE = np.arange(10, dtype=np.float32) ** 2


def _everything(out, source, table):
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            a, b = v.load(source, 0, y, x), v.load(source, 1, y, x)
            results = (
                (1 - a) / (b + 2),
                v.minimum(a, b) - v.maximum(-a, 0.1),
                v.select((a < b) & ~(a > 0.2), v.sqrt(abs(a)), 7.0),
                v.copysign(v.floor(a * 9), b),
                v.alternate(a, b),
                v.gather(table, v.to_integers(a * 30)),
                v.lane_numbers() + x,
                log2(abs(a)),
                exp2(a * 40),
            )
            for index in range(9):
                v.store(out, index, y, x, results[index])


def planes_of(function, channels, picture, args=(), **more):
    """A kernel's planes, taken out through a whole-frame step."""
    seen = []

    def keep(out, planes):
        seen.append(planes.copy())

    @isp.stage
    def probe(source: isp.Format):
        step = isp.Tiled(source.data(channels), function, args=args, **more)
        return isp.Whole(source, keep, inputs=(step,))

    through([probe], picture)
    return seen[0]


@pytest.mark.parametrize("declare", [isp.kernel, wide_kernel])
def test_arithmetic_agrees_with_numpy(declare):
    picture = noise(5, 21, 3) - 0.5
    a, b = picture[..., 0].astype(float), picture[..., 1].astype(float)
    columns = np.broadcast_to(np.arange(21), a.shape)
    expected = [
        (1 - a) / (b + 2),
        np.minimum(a, b) - np.maximum(-a, 0.1),
        np.where((a < b) & ~(a > 0.2), np.sqrt(abs(a)), 7),
        np.copysign(np.floor(a * 9), b),
        np.where(columns % 2, b, a),
        TABLE[np.clip((a * 30).astype(int), 0, 9)],
        columns,
        np.log2(abs(a)),
        np.exp2(picture[..., 0] * np.float32(40)),
    ]
    planes = planes_of(declare(_everything), 9, picture, args=(TABLE,))
    np.testing.assert_allclose(planes, expected, rtol=6e-7, atol=2e-7)


def test_primitives_say_that_they_need_a_kernel():
    with pytest.raises(TypeError, match="only inside a @kernel"):
        v.splat(1.0)
