"""Other converters' demosaicing, as methods for the lab. Each is given the mosaic as a DNG."""

import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp import Frame, lab
from isp.base.errors import InputError
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from isp.io.stills.dng.writer import write_dng

_LIBRAW = ("AHD", "DHT", "AAHD")
_RAWTHERAPEE = ("RCD", "AMaZE", "IGV", "LMMSE")
_WHITE = 65535
_DRIFT = 1 / 255  # if the measured samples move further, more than a demosaic has run

# RawTherapee's neutral values serve for all that this leaves out. Mode 0 keeps it from
# balancing the mosaic by its own estimate, which costs its methods up to a decibel here.
_PROFILE = """[RAW Bayer]
Method={method}
Border=0
[RAW Preprocess WB]
Mode=0
[Color Management]
InputProfile=(camera)
OutputProfile=RTv4_sRGB
"""


def _libraw(path: Path, algorithm: str, **options: Any) -> NDArray[Any]:
    import rawpy

    with rawpy.imread(str(path)) as raw:
        picture: NDArray[Any] = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm[algorithm],
            output_color=rawpy.ColorSpace.raw,
            user_wb=[1, 1, 1, 1],
            no_auto_bright=True,
            adjust_maximum_thr=0,
            gamma=(1, 1),
            output_bps=16,
            **options,
        )
    return picture / _WHITE


def _rawtherapee(path: Path, method: str) -> NDArray[Any]:
    import tifffile

    profile, result = path.with_suffix(".pp3"), path.with_suffix(".tif")
    profile.write_text(_PROFILE.format(method=method))
    command = ["rawtherapee-cli", "-q", "-p", profile, "-t", "-b16", "-o", result, "-c", path]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"RawTherapee fails, as it does on a small picture: {done.stderr.strip()}")
    return np.asarray(TRANSFERS["srgb"].decode(tifffile.imread(result) / _WHITE))


def _method(label: str, convert: Callable[[Path], NDArray[Any]]) -> lab.Method:
    def demosaic(frame: Frame, size: tuple[int, int]) -> NDArray[Any]:
        given, cfa = frame.planes[0], str(frame.format.cfa)
        mosaic = given / 255 if given.dtype == np.uint8 else given
        samples = np.rint(mosaic * _WHITE).astype(np.uint16)
        raw = Frame.from_array(samples, cfa=cfa, gains=(1, 1, 1), camera_matrix=np.eye(3))
        with TemporaryDirectory() as folder:
            write_dng(path := Path(folder, "mosaic.dng"), raw)
            picture = convert(path).astype(np.float32)
        if (drift := np.abs(mosaic_of(picture, cfa) - mosaic).mean()) > _DRIFT:
            raise InputError(f"{label} moved the measured samples by {drift * 255:.2f} levels")
        return picture

    return lab.Method(label, function=demosaic)


def converter_methods() -> list[lab.Method]:
    """LibRaw's methods, and RawTherapee's where it is installed."""
    methods = [_method(f"LibRaw {name}", partial(_libraw, algorithm=name)) for name in _LIBRAW]
    enhanced = partial(_libraw, algorithm="DCB", dcb_iterations=2, dcb_enhance=True)
    methods.append(_method("LibRaw DCB, two passes, enhanced", enhanced))
    if shutil.which("rawtherapee-cli"):
        for name in _RAWTHERAPEE:
            methods.append(
                _method(f"RawTherapee {name}", partial(_rawtherapee, method=name.lower()))
            )
    return methods
