"""A picture as files hold it, between a `Frame` and the code for each file type."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from numpy.typing import NDArray

from isp.color.codes import PRIMARIES, TRANSFERS, UNSPECIFIED, code_of
from isp.io.stills.exif.fields import Fields
from isp.io.stills.exif.xmp import pack

T = TypeVar("T")

LATER_FRAMES = "all pictures in it but the first"
MOST_THREADS = 4
_PRIMARIES, _TRANSFERS = (each | {UNSPECIFIED: "srgb"} for each in (PRIMARIES, TRANSFERS))


@dataclass
class Decoded:
    """What a reader found."""

    pixels: NDArray[Any]  # rows and columns, then up to four channels with alpha last
    profile: bytes = b""  # ICC
    record: Mapping[str, Any] = field(default_factory=dict)  # Exif, by tag name
    orientation: int = 1
    pipeline: str | None = None
    white: float | None = None
    primaries: str = "srgb"  # these two hold when there is no profile
    transfer: str = "srgb"
    skipped: list[str] = field(default_factory=list)  # what the file holds in vain

    def follow_codes(self, primaries: int, transfer: int) -> None:
        """Take a colour space as ITU-T H.273 numbers it."""
        if primaries in _PRIMARIES and transfer in _TRANSFERS:
            self.primaries, self.transfer = _PRIMARIES[primaries], _TRANSFERS[transfer]
        else:
            self.skipped.append("its colour space, so it is taken as sRGB")


@dataclass(frozen=True)
class Outgoing:
    """What a writer is to store."""

    pixels: NDArray[Any]  # grey or RGB, in a type that the file can hold
    profile: bytes
    record: Mapping[str, Any]  # Exif, by tag name
    tags: Fields  # the same, packed
    pipeline: str | None
    primaries: str
    quality: int
    codes: tuple[int, int] | None = None  # in place of a profile, which cannot say PQ or HLG
    gain_map: NDArray[Any] | None = None
    begun: Sequence[Future[bytes]] = ()  # a JPEG's first strips

    @property
    def xmp(self) -> bytes:
        return pack(self.record, self.pipeline)


def codes_of(primaries: str, transfer: str) -> tuple[int, int] | None:
    """H.273's numbers for a colour space, if it has any."""
    found = code_of(primaries, PRIMARIES), code_of(transfer, TRANSFERS)
    return None if UNSPECIFIED in found else found


def map_strips(work: Callable[[slice], T], height: int, rows: int) -> Iterator[T]:
    """Do `work` on each run of rows, on a few threads, and give the results in order."""
    strips = [slice(top, min(top + rows, height)) for top in range(0, height, rows)]
    with ThreadPoolExecutor(MOST_THREADS, "isp-write") as pool:
        yield from pool.map(work, strips)
