"""Bounds far above real use, checked before anything large is allocated."""

from isp.base.errors import InputError, IspError

MAX_PIXELS = 1 << 30
MAX_SIDE = 1 << 18
MAX_PATTERN_SIDE = 48
MAX_PIPELINE_BYTES = 128 << 10
MAX_PIPELINE_DEPTH = 20
MAX_PIPELINE_VALUES = 10_000  # counted with aliases expanded
MAX_NODES = 256
MAX_TILES = 1 << 21
MAX_THREADS = 256


def check_size(width: int, height: int, error: type[IspError] = InputError) -> None:
    """Refuse a picture that is empty or too large."""
    if width < 1 or height < 1:
        raise error(f"a size of {width}x{height} holds no pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise error(
            f"a size of {width}x{height} is past the limit of {MAX_PIXELS:,} pixels "
            f"and {MAX_SIDE:,} a side"
        )
