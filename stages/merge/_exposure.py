"""How the frames of a bracket compare."""

from typing import Any

from isp.formats.metadata import Metadata

_MOST_STOPS = 16


def relative_exposure(own: Metadata, first: Metadata) -> float:
    """How much more light this frame's values stand for. What either does not state is equal."""
    ratio = 1.0
    for ours, theirs in zip(_settings(own), _settings(first), strict=True):
        if ours and theirs:
            ratio *= ours / theirs
    return min(max(ratio, 2.0**-_MOST_STOPS), 2.0**_MOST_STOPS)


def _settings(metadata: Metadata) -> tuple[float | None, ...]:
    """A finished picture has its time and gain only in its Exif."""

    def recorded(name: str) -> float:
        value: Any = metadata.exif.get(name)
        return float(value) if hasattr(value, "__float__") and value > 0 else 0.0

    number = recorded("FNumber")
    return (
        metadata.exposure_time or recorded("ExposureTime"),
        metadata.gain or recorded("ISOSpeedRatings") / 100,
        number**-2 if number else None,
    )
