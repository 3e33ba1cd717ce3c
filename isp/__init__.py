"""A streaming camera ISP. The names in `__all__` are public; submodules are not, unless listed.

Names load on first use, so that `import isp` and `isp --help` cost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isp import design, metrics, testing
    from isp.base.errors import IspError, IspWarning
    from isp.base.region import Region
    from isp.batch.calling import run_batch
    from isp.compiler.kernels import Planes, kernel
    from isp.contract.declaration import stage
    from isp.contract.parameters import Param
    from isp.contract.steps import (
        Amend,
        Burst,
        Fold,
        Input,
        Measure,
        Previous,
        Repeat,
        Stack,
        Tiled,
        View,
        Whole,
    )
    from isp.exposure import ExposureControl
    from isp.formats.format import Format
    from isp.formats.metadata import Metadata
    from isp.formats.pixels import add_pixel_format
    from isp.frames.frame import Frame
    from isp.io import open, read, read_preview, write
    from isp.pipeline import Pipeline
    from isp.streaming import Stream

__version__ = "0.1.0"

__all__ = [
    "Amend",
    "Burst",
    "ExposureControl",
    "Fold",
    "Format",
    "Frame",
    "Input",
    "IspError",
    "IspWarning",
    "Measure",
    "Metadata",
    "Param",
    "Pipeline",
    "Planes",
    "Previous",
    "Region",
    "Repeat",
    "Stack",
    "Stream",
    "Tiled",
    "View",
    "Whole",
    "add_pixel_format",
    "design",
    "kernel",
    "metrics",
    "open",
    "read",
    "read_preview",
    "run_batch",
    "stage",
    "testing",
    "write",
]

_HOMES = {
    "batch.calling": ("run_batch",),
    "compiler.kernels": ("Planes", "kernel"),
    "contract.declaration": ("stage",),
    "base.errors": ("IspError", "IspWarning"),
    "exposure": ("ExposureControl",),
    "formats.format": ("Format",),
    "frames.frame": ("Frame",),
    "io": ("open", "read", "read_preview", "write"),
    "formats.metadata": ("Metadata",),
    "contract.parameters": ("Param",),
    "pipeline": ("Pipeline",),
    "formats.pixels": ("add_pixel_format",),
    "base.region": ("Region",),
    "contract.steps": (
        "Amend",
        "Burst",
        "Fold",
        "Input",
        "Measure",
        "Previous",
        "Repeat",
        "Stack",
        "Tiled",
        "View",
        "Whole",
    ),
    "streaming": ("Stream",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"isp.{home}"), name)
            return value
    if name in __all__:
        return import_module(f"isp.{name}")
    raise AttributeError(f"module 'isp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
