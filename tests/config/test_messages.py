import pytest

import isp
from isp.base.text import read_text


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("tone.exposure", "0.7", "'0.7' is text; write the number without quotes"),
        ("crop.width", "640", "without quotes"),
        ("tone.exposure", "abc", "exposure must be auto or a number, not 'abc'"),
        ("tone.exposure", "atuo", "did you mean 'auto'"),
        ("demosaic.method", "zzzzzz", "choose from"),
        ("denoise.luma", 1, r"has no denoise; .* `extends` .* `stages: \[denoise\]`"),
        ("sharpen.amount", 1, "that stage is crisp"),
    ],
)
def test_a_wrong_setting_gets_its_remedy(key, value, message):
    pipeline = isp.Pipeline({"extends": "live", "stages": [{"sharpen": None, "id": "crisp"}]})
    with pytest.raises(isp.IspError, match=message):
        pipeline.set({key: value})


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (b"IIRC\x08\0\0\0" * 99, "this is a DCP camera profile, not a text file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "this is a PNG picture, not a text file"),
        (b"\0\0\x02\x30" + bytes(32) + b"acsp", "this is an ICC profile, not a text file"),
        (b"\x7fELF\x02\0\0\0", "this is not a text file"),
        ("# \u3001".encode("shift-jis"), "save it as UTF-8"),
    ],
)
def test_another_kind_of_file_in_place_of_text_is_named(tmp_path, content, ending):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(isp.IspError, match=f"{ending}$"):
        read_text(tmp_path / "file", 100, isp.IspError)
