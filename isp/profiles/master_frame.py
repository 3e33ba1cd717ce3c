"""Averaged dark frames and flat fields, as `isp calibrate --master` saves them: NumPy archives."""

import os
import zipfile
import zlib
from functools import lru_cache
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.base.file_stamp import Stamp, file_stamp
from isp.formats.format import Format
from isp.profiles.camera_profile import layout_of

VERSION = 1

Kind = Literal["dark", "flat"]

_OVERHEAD_BYTES = 1 << 16


class MasterFrame(NamedTuple):
    kind: Kind
    pattern: str
    white: float  # stored levels, as in a profile
    black: NDArray[Any]
    planes: NDArray[np.float32]  # dark: what is left above black, with white at 1; flat: gains

    def save(self, file: IO[bytes]) -> None:
        np.savez(file, version=VERSION, **self._asdict())


def read_master(path: str | os.PathLike[str], kind: Kind, format: Format) -> MasterFrame:
    """The master frame at `path`, which must suit this format."""
    shape = format.channels, format.height, format.width
    try:
        master = _load(os.path.abspath(path), shape, file_stamp(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, TypeError, ValueError):
        raise InputError(
            f"{path}: not a master frame; make one with: isp calibrate {kind} FILES --master FILE"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if master.kind != kind:
        raise InputError(f"{path}: this is a {master.kind} frame, not a {kind} one")
    if master.pattern != layout_of(format):
        raise InputError(
            f"{path}: its pattern is {master.pattern}, but the frame's is {layout_of(format)}"
        )
    return master


@lru_cache(maxsize=2)  # a stage is built again whenever the levels of a frame change
def _load(path: str, shape: tuple[int, int, int], stamp: Stamp) -> MasterFrame:
    with zipfile.ZipFile(path) as archive:
        version = int(_member(archive, "version"))
        if version > VERSION:
            raise InputError(f"it has version {version}, and this isp reads {VERSION}; update isp")
        master = MasterFrame(
            str(_member(archive, "kind")),  # type: ignore[arg-type]
            str(_member(archive, "pattern")),
            float(_member(archive, "white")),
            _member(archive, "black").astype(float),
            _member(archive, "planes", shape).astype(np.float32, copy=False),
        )
    if not (np.isfinite(master.planes).all() and master.black.max() < master.white):
        raise ValueError("its levels are out of range")
    return master


def _member(
    archive: zipfile.ZipFile, name: str, wanted: tuple[int, int, int] | None = None
) -> NDArray[Any]:
    """One array, whose size is checked before it is allocated."""
    with archive.open(f"{name}.npy") as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if wanted and len(shape) == 3 and shape[1:] != wanted[1:]:
            raise InputError(
                f"it has {shape[2]}x{shape[1]} pixels, but the frame has {wanted[2]}x{wanted[1]}"
            )
        count = np.prod(shape, dtype=float)
        if count * dtype.itemsize > _OVERHEAD_BYTES + (24 * np.prod(wanted[1:]) if wanted else 0):
            raise ValueError("too large")
        if wanted and len(shape) != 3:
            raise ValueError("not planes")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
