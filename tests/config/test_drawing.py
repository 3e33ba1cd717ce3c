import io
from xml.etree import ElementTree

import numpy as np
from PIL import Image

import isp
from isp.config.drawing import places
from isp.contract.declaration import Stage

SVG = "{http://www.w3.org/2000/svg}"


def drawn(stages):
    return ElementTree.fromstring(isp.Pipeline(stages)._repr_svg_())


def test_a_pipeline_shows_as_its_graph():
    svg = drawn(
        [
            "decode",
            {"statistics": None, "id": "meter"},
            {"tone": {"exposure": {"from": "meter"}}},
            {"blend": None, "from": ["decode", "tone"]},
        ]
    )
    titles = [title.text.split() for title in svg.iter(f"{SVG}title")]
    assert [words[0] for words in titles] == ["source", "decode", "meter", "tone", "blend"]
    assert titles[3] == ["tone", "exposure", "from", "meter"]
    dashes = [path.get("stroke-dasharray") != "none" for path in svg.iter(f"{SVG}path")]
    assert (len(dashes), sum(dashes)) == (6, 1)


def test_branches_get_lanes_of_their_own():
    placed = places({"a": ["source"], "b": ["a"], "c": ["a"], "d": ["c"], "e": ["b", "d"]})
    assert [placed[id] for id in "abcde"] == [(1, 0), (2, 0), (2, 1), (3, 1), (4, 0)]


def test_text_stays_text():
    def caption(source: isp.Format, *, text: str = "") -> isp.Format:
        return source

    svg = drawn([{Stage(caption): {"text": "</text><script>&\x01</script>"}}])
    assert not list(svg.iter(f"{SVG}script"))
    assert "</text><script>&" in "".join(svg.itertext())


def test_a_frame_shows_as_a_picture():
    pixels = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)
    shown = Image.open(io.BytesIO(isp.Frame.from_array(pixels)._repr_png_()))
    np.testing.assert_array_equal(shown, pixels)
