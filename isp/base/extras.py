"""Libraries that may be missing."""

from importlib import import_module
from types import ModuleType

from isp.base.errors import IspError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise IspError(
            f"{purpose} needs the '{extra}' extra ({error}); "
            f'in isp\'s folder, run: pip install ".[{extra}]"'
        ) from error


def import_opencv(purpose: str) -> ModuleType:
    """Import `cv2`, which fails on machines without libGL, or say how to get it."""
    try:
        return import_module("cv2")
    except ImportError as error:
        raise IspError(
            f"{purpose} needs OpenCV, which cannot be imported ({error}); "
            "install libGL, or run: pip install opencv-python-headless"
        ) from error
