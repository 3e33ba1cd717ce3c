"""What formats have gained since their first samples. Never rewrite these either."""

from pathlib import Path

import numpy as np
import pytest

import isp

HERE = Path(__file__).parent


def test_a_recording_with_knees_and_exposure():
    with isp.open(HERE / "companded_recording_version_1.ser") as source:
        frames = list(source)
    assert [(each.metadata.exposure_time, each.metadata.gain) for each in frames] == [
        (0.01, 1),
        (0.02, 4),
    ]
    assert frames[1].metadata.knees == ((1000, 1000), (2000, 16000))
    assert np.asarray(isp.Pipeline(["decode"]).process(frames[1])) == pytest.approx(8500 / 16000)


def test_the_notes_and_the_pipeline_in_a_picture():
    metadata = isp.read(HERE / "notes_version_1.png").metadata
    notes = {"Rating": 4, "Keywords": ("lake", "café"), "Title": "<Dusk>", "Marked": "True"}
    assert {name: metadata.exif[name] for name in notes} == notes
    assert "tone: {exposure: 0.5}" in metadata.pipeline


def test_a_merged_bracket():
    """Stored at a tenth of white, with three stops held back."""
    frame = isp.read(HERE / "bracket_version_1.dng")
    picture = isp.Pipeline(["headroom", "tone"]).process(frame)
    assert np.asarray(picture) == pytest.approx(0.8)
    assert picture.metadata.extra["headroom"] == pytest.approx(8)
