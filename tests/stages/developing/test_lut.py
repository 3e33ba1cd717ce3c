import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import isp
from isp.base.errors import InputError
from isp.color.cube import parse_cube
from isp.testing import check_stage
from tests.stages.developing.scenes import colour, developed, flat, shot

# It gives (green, blue, red / 2).
CUBE = """TITLE "Turn # 1"
# a comment
LUT_3D_SIZE 2
DOMAIN_MIN 0.0 0.0 0.0
DOMAIN_MAX 1.0 1.0 1.0

0.0 0.0 0.0
0.0 0.0 0.5
1.0 0.0 0.0
1.0 0.0 0.5
0.0 1.0 0.0
0.0 1.0 0.5
1.0 1.0 0.0
1.0 1.0 0.5
"""
GENERATOR = np.random.default_rng(0)
PIXELS = GENERATOR.uniform(-0.1, 1.1, (9, 37, 3)).astype(np.float32)
PIXELS[0] = PIXELS[0, :, :1]  # greys, where tetrahedra meet
PIXELS[1, :, 1] = PIXELS[1, :, 2]


def applied(file, pixels=PIXELS):
    return np.asarray(isp.Pipeline([{"lut": {"file": file}}]).process(isp.Frame.from_array(pixels)))


@pytest.fixture
def cube(tmp_path):
    (tmp_path / "turn.cube").write_text(CUBE)
    return tmp_path / "turn.cube"


def test_a_cube_agrees_with_colour_science(tmp_path):
    domain = np.array([[0, 0.1, -0.1], [1, 0.9, 1.2]])
    theirs = colour.LUT3D(GENERATOR.random((5, 5, 5, 3)), "noise", domain)
    colour.io.write_LUT_IridasCube(theirs, str(tmp_path / "a.cube"))
    expected = theirs.apply(PIXELS, interpolator=colour.algebra.table_interpolation_tetrahedral)
    assert applied(tmp_path / "a.cube") == pytest.approx(expected, abs=1e-5)


def test_a_shaper_comes_before_the_cube(tmp_path):
    header = "LUT_1D_SIZE 3\nLUT_1D_INPUT_RANGE 0 2\nLUT_3D_SIZE 2\nLUT_3D_INPUT_RANGE 0 1\n"
    shaper = "0 0 0\n0.8 0.6 0.4\n1 1 1\n"
    (tmp_path / "a.cube").write_text(header + shaper + CUBE.partition("\n\n")[2])
    result = applied(tmp_path / "a.cube", np.float32([[[0.5, 1.5, 1]]]))
    assert result[0, 0] == pytest.approx((0.8, 0.4, 0.2))


@pytest.mark.parametrize("preset", ["develop", "live"])
def test_presets_apply_it_to_encoded_values(cube, preset):
    frame = shot(flat((0.3, 0.2, 0.1)))
    expected = developed(frame, preset)[..., [1, 2, 0]] * (1, 1, 0.5)
    assert developed(frame, preset, lut__file=cube) == pytest.approx(expected, abs=1)


def test_a_changed_file_is_read_again(cube):
    before = applied(cube)
    cube.write_text(CUBE.replace("0.5", "0.25"))
    assert applied(cube)[..., 2] == pytest.approx(before[..., 2] / 2, abs=1e-6)


@pytest.mark.parametrize(
    "stored",
    [
        CUBE.replace("\n", "\r\n").encode("utf-8-sig"),
        CUBE.replace("\n", "\r").encode("utf-16"),
        CUBE.lower().replace(" ", "\t").encode(),
        CUBE.replace(".", ",").encode(),
        CUBE.replace(" ", ", ").encode(),
        CUBE.replace(" ", ";").replace(".", ",").encode(),
        CUBE.replace("Turn", "Été").replace(" ", "\xa0").rstrip().encode("cp1252"),
        CUBE.replace("0.5\n", "5E-1  # half\n\n").encode(),
    ],
)
def test_text_as_people_save_it(cube, stored):
    cube.write_bytes(stored)
    assert applied(cube) == pytest.approx(PIXELS.clip(0, 1)[..., [1, 2, 0]] * (1, 1, 0.5), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a .cube file"),
        (CUBE[:-12], "calls for 8 rows of numbers, but it has 7"),
        (CUBE + "1 1 1\n", "but it has more"),
        (CUBE.replace("SIZE 2", "SIZE 100000"), "from 2 to 129"),
        (CUBE.replace("SIZE 2", "SIZE 2.5"), "whole number"),
        (CUBE.replace("1.0 1.0 0.5", "1.0 nan 0.5"), "line 14: expected 3 numbers"),
        (CUBE.replace("1.0 1.0 0.5", "1.0 1e99 0.5"), "line 14: a number is past the limit"),
        (CUBE.replace("MAX 1.0", "MAX 0.0"), "must be above its start"),
        (CUBE.replace("DOMAIN_MIN", "DOMAIN_MUN"), "line 4: unknown keyword.*DOMAIN_MIN"),
        ("LUT_3D_SIZE 3\n" + CUBE, "given twice"),
    ],
)
def test_faults_name_the_file_and_the_cause(cube, text, cause):
    cube.write_text(text)
    with pytest.raises(InputError, match=f"turn.cube: .*{cause}"):
        applied(cube)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.cube: No such file"):
        applied(tmp_path / "gone.cube")


@given(st.lists(st.tuples(st.integers(0, len(CUBE)), st.integers(0, 9), st.text(max_size=4))))
def test_damaged_text_is_read_or_refused(edits):
    text = CUBE
    for place, removed, inserted in edits[:3]:
        text = text[:place] + inserted + text[place + removed :]
    try:
        tables = parse_cube(text)
    except InputError:
        return
    for table in tables:
        assert table.values.shape == (table.size**table.dimensions, 3)
        assert np.isfinite(table.values).all()


def test_any_tiling(cube):
    cube.write_text("LUT_1D_SIZE 2\n" + CUBE.replace("\n\n", "\n0 0 0.1\n1 0.9 1\n"))
    check_stage("lut", file=cube)
