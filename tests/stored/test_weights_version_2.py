"""Joint weights open for good. Never rewrite the sample; add a new one."""

from pathlib import Path

import numpy as np
import pytest

import isp


def test_joint_weights():
    mosaic = (np.arange(16 * 16).reshape(16, 16) * 37 % 101 / 101).astype(np.float32)
    frame = isp.Frame.from_array(mosaic, cfa="RGGB", noise=(0.01, 1e-4))
    weights = Path(__file__).with_name("weights_version_2.npz")
    picture = np.asarray(isp.Pipeline([{"demosaic": {"weights": weights}}]).process(frame))
    # The weights are random, so any change in what they mean moves what they first gave.
    first = [
        [[0.5188, 0.459, 0.2763], [0.4605, 0.4663, 0.4354]],
        [[0.467, 0.5502, 0.3216], [0.5748, 0.7622, 0.216]],
    ]
    assert picture[8:10, 8:10] == pytest.approx(np.array(first), abs=1e-3)
