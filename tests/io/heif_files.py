"""A HEIC of tiles, as phones write them, built by hand around x265's streams."""

import io
import struct

import av


def _box(name, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def _coded(tiles):
    """The decoder's settings and each tile's bytes, which MP4 holds in the same form."""
    with av.open(movie := io.BytesIO(), "w", "mp4") as file:
        stream = file.add_stream("libx265", options={"x265-params": "keyint=1:qp=4:log-level=0"})
        stream.height, stream.width = tiles[0].shape[:2]
        for tile in tiles:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(tile, "rgb24")))
        file.mux(stream.encode(None))
    with av.open(io.BytesIO(movie.getvalue())) as file:
        packets = [bytes(packet) for packet in file.demux() if packet.size]
        return file.streams[0].codec_context.extradata, packets


def heic(tiles, shape, *, turns=0, primaries=1, exif=b""):
    settings, contents = _coded(tiles)
    count, (height, width) = len(tiles), shape
    across = -(-width // tiles[0].shape[1])
    contents += [struct.pack(">4B2H", 0, 0, count // across - 1, across - 1, width, height)]
    contents += [b"\0\0\0\6" + exif]
    grid, kinds = count + 1, [b"hvc1"] * count + [b"grid", b"Exif"]
    entries = [_box(b"infe", struct.pack(">B3xH2x4sx", 2, *each)) for each in enumerate(kinds, 1)]
    properties = (
        _box(b"hvcC", settings),
        _box(b"ispe", struct.pack(">4x2I", width, height)),
        _box(b"colr", struct.pack(">4s3HB", b"nclx", primaries, 13, 6, 0)),
        _box(b"irot", bytes([turns])),
    )
    uses = [struct.pack(">H2B", item, 1, 0x81) for item in range(1, grid)]
    uses += [struct.pack(">H4B", grid, 3, 2, 3, 0x84)]
    head = _box(b"ftyp", b"heic\0\0\0\0mif1heic")
    places, position = [], len(head) + 8
    for item, content in enumerate(contents, 1):
        places.append(struct.pack(">3H2I", item, 0, 1, position, len(content)))
        position += len(content)
    meta = (
        bytes(4),
        _box(b"pitm", struct.pack(">4xH", grid)),
        _box(b"iinf", struct.pack(">4xH", len(kinds)), *entries),
        _box(
            b"iref",
            bytes(4),
            _box(b"dimg", struct.pack(f">{count + 2}H", grid, count, *range(1, grid))),
        ),
        _box(b"iloc", struct.pack(">4x2BH", 0x44, 0, len(places)), *places),
        _box(b"iprp", _box(b"ipco", *properties), _box(b"ipma", struct.pack(">4xI", grid), *uses)),
    )
    return head + _box(b"mdat", *contents) + _box(b"meta", *meta)
