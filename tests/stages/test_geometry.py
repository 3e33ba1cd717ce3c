import numpy as np
import pytest
from PIL import Image, ImageOps

import isp
from isp.formats.cfa import mosaic_of
from tests.engine.toys import shift, shifted
from tests.pictures import noise, through

PICTURE = (noise(21, 34, 3) * 255).astype(np.uint8)


@pytest.mark.parametrize("code", range(1, 9))
def test_each_orientation_agrees_with_pillow(code):
    image = Image.fromarray(PICTURE)
    image.getexif()[0x112] = code
    upright = ImageOps.exif_transpose(image)
    stages = [{"orient": {"orientation": code}}, "encode"]
    np.testing.assert_array_equal(through(stages, PICTURE, tile=(9, 13)), upright)
    stages[0]["orient"] |= {"rotate": 90, "mirror": True}
    np.testing.assert_array_equal(through(stages, PICTURE), np.rot90(upright, -1)[:, ::-1])


@pytest.mark.parametrize("cfa", ["RGGB", "GBRG", "xtrans", "CY/GM"])
@pytest.mark.parametrize(
    "move", [{"crop": {"left": 3, "top": 1}}, *({"orient": {"orientation": n}} for n in (2, 6, 7))]
)
def test_the_pattern_follows_every_crop_and_turn(cfa, move):
    color = np.array([0.1, 0.4, 0.7, 0.9], np.float32)[: len(set(cfa) - {"/"}) if "/" in cfa else 3]
    frame = isp.Frame.from_array(mosaic_of(np.tile(color, (20, 26, 1)), cfa), cfa=cfa)
    result = through([move, {"demosaic": {"method": "bilinear"}}], frame)
    np.testing.assert_allclose(result, np.broadcast_to(color, result.shape), atol=1e-6)


def test_a_crop_has_edges_of_its_own():
    picture = noise(20, 30)
    stages = [{"crop": {"left": 5, "top": 3, "width": 11, "height": 9}}, {shift: {"rows": -2}}]
    np.testing.assert_array_equal(through(stages, picture), shifted(picture[3:12, 5:16], -2, 0))


def test_the_files_crop_survives_a_turn():
    frame = isp.Frame.from_array(PICTURE)
    frame = isp.Frame(
        frame.format.replace(crop=isp.Region(3, 5, 10, 12), orientation=6), frame.planes
    )
    for stages in (["crop", "orient", "encode"], ["orient", "crop", "encode"]):
        np.testing.assert_array_equal(through(stages, frame), np.rot90(PICTURE[3:13, 5:17], -1))


def test_a_crop_outside_the_picture_is_refused():
    with pytest.raises(isp.IspError, match="does not lie inside 34x21"):
        through([{"crop": {"left": 30, "width": 5}}], PICTURE)


def test_blend_names_what_differs():
    stages = ["decode", {"crop": {"width": 5}}, {"blend": None, "from": ["decode", "crop"]}]
    with pytest.raises(isp.IspError, match="differ in width"):
        through(stages, PICTURE)
