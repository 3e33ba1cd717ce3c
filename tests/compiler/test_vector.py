import numpy as np
import pytest

import isp
from isp.compiler import memory
from isp.compiler import vector as v
from isp.compiler.kernels import forced_lanes, wide_kernel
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


@pytest.mark.parametrize("lanes", [8, 16])
@pytest.mark.parametrize("has_shuffles", [True, False])
def test_look_up_wraps_around_its_part_of_the_table(lanes, has_shuffles, monkeypatch):
    if not has_shuffles:
        monkeypatch.setitem(memory.SHUFFLES, lanes, ("+none", "", 1))

    @wide_kernel
    def look_up(out, source, table):
        for x in range(0, out.shape[2], LANES):
            indices = v.to_integers(v.lane_numbers() + x) * 7 - 40
            v.store(out, 0, 0, x, v.look_up(table, 1 + has_shuffles, indices))

    table = np.arange(34, dtype=np.float32) ** 2
    with forced_lanes(lanes):
        (plane,) = planes_of(look_up, 1, noise(1, 70, 3), args=(table,))
    assert (plane[0] == table[1 + has_shuffles + (np.arange(70) * 7 - 40) % 32]).all()


def test_primitives_say_that_they_need_a_kernel():
    with pytest.raises(TypeError, match="only inside a @kernel"):
        v.splat(1.0)
