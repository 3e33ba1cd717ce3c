"""A change between frames takes short cuts, and must give what a new pipeline gives."""

import random

import numpy as np
import pytest

import isp
from isp.engine import tiling
from isp.engine.node import NodeFlattener
from isp.pipeline import description_of
from tests.pictures import noise

STORED = (noise(96, 160) * 4095).astype(np.uint16)


def frame_with(red=2.0, mixing=0.1):
    matrix = np.eye(3) + mixing * (np.eye(3) * 3 - 1)
    return isp.Frame.from_array(
        STORED, cfa="RGGB", white=4095, gains=(red, 1, 1.5), camera_matrix=matrix
    )


def check_as_new(pipeline, frame):
    picture, expected = (
        pipeline.process(frame),
        isp.Pipeline(description_of(pipeline)).process(frame),
    )
    np.testing.assert_array_equal(picture, expected)
    assert picture.metadata == expected.metadata


@pytest.mark.parametrize("preset", ["live", "develop"])
def test_any_run_of_changes(preset):
    chance, pipeline = random.Random(0), isp.Pipeline(preset, tile=(16, 64))
    pipeline.set({"crop.width": 80, "crop.height": 32})
    for _ in range(60):
        settings = {
            "crop.left": chance.choice([0, 80, chance.randrange(81), chance.randrange(30, 50)]),
            "crop.top": chance.choice([0, 64, chance.randrange(65), chance.randrange(28, 36)]),
            "tone.exposure": chance.choice([0, 0.5, 1]),
            "white_balance.gains": chance.choice([None, (1.5, 1, 2)]),
        }
        pipeline.set(dict(chance.sample(sorted(settings.items()), chance.randrange(3))))
        check_as_new(pipeline, frame_with(chance.choice([2, 2.5]), chance.choice([0.1, 0.2])))


def _weighed(out, first, second, share):
    out[...] = first * share + second * (1 - share)


@isp.stage
def shifty(source: isp.Format, *, share: float = 0.5, rows: int = 0, swapped: bool = False):
    moved = isp.View(source, source, offset=(rows, 0))
    inputs = (moved, source) if swapped else (source, moved)
    return isp.Tiled(source, _weighed, inputs=inputs, args=(share,))


def test_new_arguments_are_told_from_new_steps(monkeypatch):
    pipeline, frame = isp.Pipeline([shifty]), isp.Frame.from_array(noise(24, 32, 3))
    flattened, result = [], NodeFlattener.result
    monkeypatch.setattr(NodeFlattener, "result", lambda *all: flattened.append(1) or result(*all))
    pipeline.process(frame)
    for name, value in ("rows", 2), ("share", 0.2), ("swapped", True), ("rows", 3), ("share", 0.9):
        pipeline.set({f"shifty.{name}": value})
        check_as_new(pipeline, frame)
    flattened.clear()
    pipeline.set({"shifty.share": 0.7})
    assert not flattened
    check_as_new(pipeline, frame)


def test_a_moving_crop_is_planned_once_for_each_phase(monkeypatch):
    pipeline, frame = isp.Pipeline("live"), frame_with()
    whole = np.asarray(pipeline.process(frame))
    planned, grids = [], tiling.grids
    monkeypatch.setattr(tiling, "grids", lambda *parts: planned.append(1) or grids(*parts))
    for step in range(40):
        top, left = 8 + step // 2, 8 + step
        pipeline.set({"crop": {"left": left, "top": top, "width": 64, "height": 48}})
        picture = pipeline.process(frame)
        np.testing.assert_array_equal(picture, whole[top : top + 48, left : left + 64])
    assert len(planned) <= 4
