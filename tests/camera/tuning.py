"""A small tuning file in the form of Raspberry Pi's."""

import json

import numpy as np

WARM = [1.8, -0.5, -0.3, -0.4, 1.7, -0.3, 0, -1, 2]
COOL = [1.6, -0.45, -0.15, -0.25, 1.5, -0.25, 0, -0.55, 1.55]
ALGORITHMS = {
    "rpi.black_level": {"black_level": 4096},
    "rpi.noise": {"reference_constant": 0, "reference_slope": 2.56},
    "rpi.awb": {"ct_curve": [3000, 0.8, 0.4, 6000, 0.5, 0.625]},
    "rpi.alsc": {
        "luminance_strength": 0.5,
        "luminance_lut": np.tile(1 + (np.arange(16) + 0.5) / 16, 12).tolist(),
        "calibrations_Cr": [{"ct": 4000, "table": [3] * 192}],
    },
    "rpi.contrast": {"gamma_curve": [0, 0, 16384, 40000, 65535, 65535]},
    "rpi.ccm": {"ccms": [{"ct": 3000, "ccm": WARM}, {"ct": 6000, "ccm": COOL}]},
    "rpi.sharpen": {},
}


def tuning(version=2.0):
    listed = [{name: values} for name, values in ALGORITHMS.items()]
    return json.dumps({"version": version, "algorithms": listed} if version else ALGORITHMS)
