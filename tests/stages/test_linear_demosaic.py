import numpy as np
import pytest

import isp
from isp import lab
from isp.formats.cfa import BAYER, Pattern
from tests.pictures import noise, through

# Figure 2 of Malvar, He and Cutler, in eighths.
GREEN = [[0, 0, -1, 0, 0], [0, 0, 2, 0, 0], [-1, 2, 4, 2, -1], [0, 0, 2, 0, 0], [0, 0, -1, 0, 0]]
IN_ROW = [
    [0, 0, 0.5, 0, 0],
    [0, -1, 0, -1, 0],
    [-1, 4, 5, 4, -1],
    [0, -1, 0, -1, 0],
    [0, 0, 0.5, 0, 0],
]
DIAGONAL = [
    [0, 0, -1.5, 0, 0],
    [0, 2, 0, 2, 0],
    [-1.5, 0, 6, 0, -1.5],
    [0, 2, 0, 2, 0],
    [0, 0, -1.5, 0, 0],
]


@pytest.mark.parametrize("cfa", BAYER)
def test_malvar_applies_the_papers_filters(cfa):
    mosaic = noise(11, 19)
    sites = Pattern.parse(cfa).channels((12, 20))
    padded = np.pad(mosaic, 2, mode="reflect")
    expected = np.empty((11, 19, 3))
    for y, x, channel in np.ndindex(expected.shape):
        if sites[y, x] == 1:
            taps = IN_ROW if sites[y, x + 1] == channel else np.transpose(IN_ROW)
        else:
            taps = GREEN if channel == 1 else DIAGONAL
        estimate = (padded[y : y + 5, x : x + 5] * taps).sum() / 8
        expected[y, x, channel] = mosaic[y, x] if sites[y, x] == channel else estimate
    result = through([{"demosaic": {"method": "malvar"}}], isp.Frame.from_array(mosaic, cfa=cfa))
    np.testing.assert_allclose(result, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "kodak", "mcmaster"), [("bilinear", 30.24, 32.30), ("malvar", 35.78, 34.43)]
)
def test_the_known_scores(data, method, kodak, mcmaster):
    for folder, known in (("kodak", kodak), ("mcmaster", mcmaster)):
        score = lab.score(lab.Demosaic(), method, data / folder)["cpsnr"]
        assert score == pytest.approx(known, abs=0.01)
