"""The built-in layouts, each under its canonical name."""

from collections.abc import Iterator

from isp.formats.pixels.layout import FILLER, BitField, Packing, PixelFormat, Plane

_FIRST = Plane((0,))
_CHANNELS = {"r": 0, "g": 1, "b": 2, "y": 0, "u": 1, "v": 2, "a": FILLER, "x": FILLER}
_SUBSAMPLINGS = {"420": (2, 2), "422": (1, 2), "444": (1, 1)}


def interleaved(letters: str) -> Plane:
    """The plane whose elements come in this order: `bgra`, or `uyvy` for two pixels."""
    order = tuple(_CHANNELS[letter] for letter in letters)
    return Plane(order, columns=order.count(0))


def built_in() -> Iterator[PixelFormat]:
    """Every layout."""
    yield from _grey()
    yield from _packed()
    yield from _rgb()
    yield from _yuv()


def _element(depth: int) -> str:
    return "u1" if depth == 8 else "<u2"


def _grey() -> Iterator[PixelFormat]:
    for depth in range(8, 17):
        yield PixelFormat(f"grey{depth}", "grey", _element(depth), depth, (_FIRST,))
    for depth in (20, 24):
        yield PixelFormat(f"grey{depth}", "grey", "<u4", depth, (_FIRST,))
    yield PixelFormat("grey_float", "grey", "<f4", 32, (_FIRST,))


def _mipi(depth: int, samples: int) -> tuple[tuple[BitField, ...], ...]:
    """CSI-2: each sample's top eight bits, then all of their low bits."""
    if depth > 16:  # a sample goes as two of half the depth, its upper bits first
        half = depth // 2
        halves = _mipi(half, 2 * samples)
        return tuple(
            (*(field._replace(position=field.position + half) for field in upper), *lower)
            for upper, lower in zip(halves[::2], halves[1::2], strict=True)
        )
    low = depth - 8
    return tuple(
        (BitField(8 * index, 8, low), BitField(8 * samples + low * index, low, 0))
        for index in range(samples)
    )


def _packed() -> Iterator[PixelFormat]:
    for depth, samples in ((10, 4), (12, 2), (14, 4), (20, 2), (24, 1)):
        size, low = depth * samples // 8, depth - 8
        # GenICam's `p`: whole samples, one after another, lowest bit first.
        stream = tuple((BitField(depth * index, depth, 0),) for index in range(samples))
        packings = {
            "_mipi": Packing(samples, size, _mipi(depth, samples)),
            "p": Packing(samples, size, stream, continuous=True),
        }
        if depth < 14:
            # GigE Vision's `Packed`: two samples' top bytes around a byte of their low bits.
            first = (BitField(0, 8, low), BitField(8, low, 0))
            second = (BitField(16, 8, low), BitField(12, low, 0))
            packings["_packed"] = Packing(2, 3, (first, second))
        for suffix, packing in packings.items():
            yield PixelFormat(
                f"grey{depth}{suffix}", "grey", "u1", depth, (_FIRST,), packing=packing
            )


def _rgb() -> Iterator[PixelFormat]:
    for letters in ("rgb", "bgr", "rgba", "bgra", "argb", "abgr"):
        planes = (interleaved(letters),)
        for depth in (8,) if letters.startswith("a") else (8, 10, 12, 14, 16):
            yield PixelFormat(f"{letters}{depth}", "rgb", _element(depth), depth, planes)
    for letters in ("rgb", "rgba"):
        yield PixelFormat(f"{letters}_float", "rgb", "<f4", 32, (interleaved(letters),))
    for depth in (8, 16):
        separate = (_FIRST, Plane((1,)), Plane((2,)))
        yield PixelFormat(f"rgb{depth}_planar", "rgb", _element(depth), depth, separate)


def _yuv() -> Iterator[PixelFormat]:
    for letters in ("yuyv", "uyvy", "yvyu", "vyuy"):
        yield PixelFormat(letters, "yuv", "u1", 8, (interleaved(letters),), (1, 2))
    yield PixelFormat("y210", "yuv", "<u2", 10, (interleaved("yuyv"),), (1, 2), shift=6)
    yield PixelFormat("yuv8", "yuv", "u1", 8, (interleaved("yuv"),))
    yield PixelFormat("uyv8", "yuv", "u1", 8, (interleaved("uyv"),))
    yield PixelFormat("yuv_float", "yuv", "<f4", 32, (interleaved("yuv"),))

    for ratio, (rows, columns) in _SUBSAMPLINGS.items():
        planes = (_FIRST, Plane((1,), columns, rows), Plane((2,), columns, rows))
        for depth in (8, 9, 10, 12, 14, 16):
            name = f"yuv{ratio}p{depth if depth > 8 else ''}"
            yield PixelFormat(name, "yuv", _element(depth), depth, planes, (rows, columns))
    yield PixelFormat(
        "yv12", "yuv", "u1", 8, (_FIRST, Plane((2,), 2, 2), Plane((1,), 2, 2)), (2, 2)
    )

    for name, ratio, chroma, depth in (
        ("nv12", "420", (1, 2), 8),
        ("nv21", "420", (2, 1), 8),
        ("nv16", "422", (1, 2), 8),
        ("nv61", "422", (2, 1), 8),
        ("nv24", "444", (1, 2), 8),
        ("nv42", "444", (2, 1), 8),
        ("p010", "420", (1, 2), 10),
        ("p016", "420", (1, 2), 16),
        ("p210", "422", (1, 2), 10),
        ("p410", "444", (1, 2), 10),
    ):
        rows, columns = _SUBSAMPLINGS[ratio]
        pair = (_FIRST, Plane(chroma, columns, rows))
        shift = -depth % 8
        yield PixelFormat(name, "yuv", _element(depth), depth, pair, (rows, columns), shift)
