import numpy as np
import pytest

import isp
from isp.preview import draft
from isp.preview import render as rendering
from isp.preview.render import Renderer, Scene, histogram, mark_clipping
from isp.preview.view import Look
from tests.preview.sessions import render, session_of, write_raw

AUTOMATIC = {"white_balance.mode": "auto", "tone.exposure": "auto"}


@pytest.fixture
def raw(tmp_path):
    return write_raw(tmp_path / "shot.dng")


def colors(picture, layer=0):
    return picture.layers[layer].pixels[..., :3]


def developed(source, settings=None, pipeline="live"):
    built = isp.Pipeline(pipeline)
    built.set(settings or {})
    return np.asarray(built.process(isp.read(source)))


@pytest.mark.parametrize("more", [{}, {"orient.rotate": 90, "crop.left": 11}])
def test_one_to_one_is_a_part_of_the_output_with_the_same_automatic_values(raw, tmp_path, more):
    settings = AUTOMATIC | more
    whole = developed(raw, settings)
    with session_of(raw, tmp_path, {"extends": "live", "set": settings}) as session:
        corner = render(session, Look(61, 45, zoom=1, x=1, y=0))
        middle = render(session, Look(61, 45, zoom=1, x=70.5 / whole.shape[1], y=0))
    assert corner.size == whole.shape[1::-1]
    np.testing.assert_array_equal(colors(corner), whole[:45, -61:])
    np.testing.assert_array_equal(colors(middle), whole[:45, 40:101])


def test_a_stream_is_measured_as_a_whole_while_zoomed():
    plain = isp.Pipeline({"extends": "live", "set": AUTOMATIC})
    opened = plain._description
    renderer = Renderer(1, False)
    for index, cast in enumerate(("neutral", "warm", "warm", "cool")):
        frame = isp.read(f"sim:320x180,cast={cast},exposure={-index / 2}")
        picture = renderer.render(Scene(frame, opened, opened, 0, Look(40, 30, 1, index % 2, 0)))
        whole = np.asarray(plain.process(frame))
    np.testing.assert_array_equal(colors(picture), whole[:30, -40:])


def test_a_zoomed_view_computes_only_its_region(raw, tmp_path):
    areas = []

    def watching(source: isp.Format) -> isp.Tiled:
        def copy(out, given):
            areas.append(out[0].size)
            out[:] = given

        return isp.Tiled(source, copy)

    pipeline = {"extends": "live", "stages": [isp.contract.declaration.Stage(watching)]}
    with session_of(raw, tmp_path, pipeline) as session:
        render(session, Look(64, 64, zoom=2))
    assert 32 * 32 <= sum(areas) < 48 * 48


def test_the_fitted_view_is_the_output_made_smaller(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        picture = render(session, Look(160, 500))
    halved = developed(raw).reshape(90, 2, 160, 2, 3).mean(axis=(1, 3))
    assert np.median(np.abs(colors(picture) - halved)) < 1
    assert picture.timings["demosaic"] > 0 and picture.timings["encode"] > 0


def test_every_node_can_be_seen_and_compared(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        pictures = {
            id: render(session, Look(320, 180, node=id, compare=True))
            for id in ("source", *session.description.by_id)
        }
    assert np.ptp(colors(pictures["source"]), axis=2).max() == 0  # a mosaic is grey
    np.testing.assert_array_equal(colors(pictures["encode"]), developed(raw))
    np.testing.assert_array_equal(colors(pictures["color"], 1), colors(pictures["demosaic"]))
    assert not np.array_equal(colors(pictures["color"]), colors(pictures["demosaic"]))


def test_before_is_the_pipeline_as_it_was_opened(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        session.set("tone", "exposure", -1)
        picture = render(session, Look(320, 180, compare=True))
    np.testing.assert_array_equal(colors(picture, 0), developed(raw, {"tone.exposure": -1}))
    np.testing.assert_array_equal(colors(picture, 1), developed(raw))


def test_a_wide_space_is_shown_in_srgb(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        session.set("color", "space", "prophoto")
        picture = render(session, Look(320, 180))
    assert np.median(np.abs(colors(picture) - developed(raw).astype(int))) <= 1


@pytest.fixture
def small_drafts(monkeypatch):
    for module in (draft, rendering):
        monkeypatch.setattr(module, "DRAFT_PIXELS", 60_000)


@pytest.mark.parametrize("pattern", ["GRBG", "xtrans"])
def test_a_draft_looks_like_the_exact_picture(tmp_path, small_drafts, pattern):
    raw = write_raw(tmp_path / "shot.dng", f"sim:960x540,cfa={pattern}")
    settings = {"crop.left": 120, "crop.width": 720, "orient.rotate": 180}
    settings |= {"demosaic.method": "bilinear", "tone.exposure": -0.5}
    with session_of(raw, tmp_path, {"extends": "live", "set": settings}) as session:
        rough, exact = (render(session, Look(60, 45), each) for each in (True, False))
        close = render(session, Look(60, 45, zoom=1), True)
    assert (rough.draft, exact.draft, close.draft) == (True, False, False)
    assert rough.size == exact.size == (720, 540)
    assert np.abs(colors(rough).astype(int) - colors(exact)).mean() < 2


def test_a_stage_that_needs_the_mosaic_gets_no_draft(tmp_path, small_drafts):
    def picky(source: isp.Format) -> isp.Format:
        source.require(model="mosaic")
        return source

    stages = [{isp.contract.declaration.Stage(picky): None, "after": "white_balance"}]
    raw = write_raw(tmp_path / "shot.dng", "sim:480x270")
    with session_of(raw, tmp_path, {"extends": "live", "stages": stages}) as session:
        assert not render(session, Look(60, 45), True).draft


def test_histogram_and_clipping():
    pixels = np.array([[[0, 0, 0, 255], [9, 255, 0, 255], [9, 254, 1, 255]]], np.uint8)
    red, green, blue = histogram(pixels)
    assert (red[0], red[9], green[254], green[255], blue[0], sum(blue)) == (1, 2, 1, 1, 2, 3)
    mark_clipping(pixels)
    assert pixels[0, :, :3].tolist() == [[40, 110, 255], [255, 48, 64], [9, 254, 1]]
