"""Each parser that we wrote, as a function of bytes, with well-formed samples to start from.

Whatever the bytes, a target returns or raises `IspError`. `tools/fuzz.py` drives them with atheris.
"""

import contextlib
import struct
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import isp
from isp.color.cube import read_cube
from isp.color.hald import read_hald
from isp.color.icc import make_profile
from isp.compiler.kernels import ENTRY_POINT, describe_failure
from isp.config.loader import load, load_text
from isp.config.sidecar import sidecar_of, with_sidecar
from isp.engine.calls import Call
from isp.formats.pixels import names
from isp.io.stills.dng import lossless
from isp.io.stills.exif import xmp
from isp.io.stills.exif.containers import container_notes
from isp.profiles import color_profile
from isp.stages import profile as profile_stage
from tests.camera.tuning import tuning
from tests.io import containers, dng_files, heif_files, profile_files

_TESTS = Path(__file__).parent.parent
_MOSAIC = (np.arange(24 * 32, dtype=np.uint16) * 5).reshape(24, 32)
_PROFILE = {
    "ProfileHueSatMapDims": (2, 2, 1),
    "ProfileHueSatMapData1": [5, 1.1, 1] * 4,
    "ProfileLookTableDims": (1, 2, 2),
    "ProfileLookTableData": [0, 1.1, 0.9] * 4,
    "ProfileToneCurve": (0, 0, 0.3, 0.5, 1, 1),
    "ProfileGainTableMap": dng_files.gain_table(np.ones((2, 1, 2), "<f4"), (0, 1, 0, 0, 0)),
}
_NAMES = sorted(names())
_DEVELOP = load("develop")


def _pipeline(path):
    pipeline = isp.Pipeline(path)
    assert isp.Pipeline(_written(path, pipeline.to_yaml().encode())).to_yaml() == pipeline.to_yaml()


def _pipeline_samples(path):
    presets = sorted((_TESTS.parent / "pipelines").glob("*.yaml"))
    return [file.read_bytes() for file in (_TESTS / "stored/pipeline_version_1.yaml", *presets)]


def _sidecar(path):
    """Whatever is accepted makes a pipeline that can be saved and opened again."""
    picture = path.with_name("picture.NEF")
    path.replace(sidecar_of(picture))
    saved = with_sidecar(_DEVELOP, picture).yaml
    assert load_text(saved).yaml == saved


def _sidecar_samples(path):
    yield (_TESTS / "stored/picture_version_1.NEF.isp.yaml").read_bytes()
    yield b"Set: {straighten: {aspect: '3:2', crop: [0, 0, 1, .5]}, temporal_denoise.strength: 1}"


def _clip(path):
    with isp.open(path) as source:
        for frame, _ in zip(source, range(4), strict=False):
            np.asarray(frame)


def _clip_samples(path):
    rgb = isp.Frame.from_array(np.zeros((5, 7, 3), np.uint8))
    frames = [isp.Pipeline([{"encode": {"format": n}}]).process(rgb) for n in ("i420", "yuv444p10")]
    if path.suffix == ".ser":
        frames = [rgb, isp.Frame.from_array(_MOSAIC[:4, :6], cfa="GRBG", black=9, gains=(2, 1, 2))]
    for frame in frames:
        with isp.open(path, "w") as sink:
            sink.write(frame)
            sink.write(frame)
        yield path.read_bytes()


def _dng(path):
    """The tags and opcodes, and the stages that take them as arguments."""
    frame = isp.read(path)
    if frame.format.width * frame.format.height < 10_000:
        stages = ["lens_shading", {"demosaic": {"method": "bilinear"}}, "warp", "color"]
        stages += [{"tone": {"look": "standard"}}, "crop"]
        isp.Pipeline(stages, threads=1)._check_bounds().process(frame)


def _dng_samples(path):
    shading = dng_files.opcode_list(dng_files.gain_map_opcode(np.ones((2, 3)), (0, 0, 24, 32)))
    lens = dng_files.opcode_list(
        dng_files.warp_opcode([[1, 0.01, 0, 0, 0, 0]]), dng_files.vignette_opcode([0.1, 0, 0, 0, 0])
    )
    dng_files.dng(path, _MOSAIC, OpcodeList2=shading, OpcodeList3=lens)
    yield path.read_bytes()
    isp.write(path, isp.read("sim:32x24,cfa=xtrans,scene=flat"))
    yield path.read_bytes()
    bad = dng_files.opcode_list(
        (4, struct.pack(">2I", 5, 0)), (5, struct.pack(">5I", 0, 1, 0, 3, 4))
    )
    curve = dng_files.opcode_list((8, struct.pack(">9I2d", 0, 0, 24, 32, 0, 1, 1, 1, 1, 0, 1)))
    tags = {"OpcodeList1": bad, "OpcodeList2": curve, "RowInterleaveFactor": 2, **_PROFILE}
    for pixels, compression in ((_MOSAIC, "jpegxl"), (_MOSAIC.astype("f2"), "zlib")):
        options = {"compression": compression, "predictor": compression == "zlib", "tile": (16, 16)}
        dng_files.dng(path, pixels[:16], options=options, **tags)
        yield dng_files.overwrite(
            path, Compression=8 if compression == "zlib" else 52546
        ).read_bytes()


def _color_profile(path):
    """DCP and ICC, and the stages that take their tables."""
    color_profile._read.cache_clear()  # the file changes faster than its time stamp
    stages = [{"profile": {"file": path}}, "color", {"tone": {"look": "standard"}}]
    frame = isp.Frame.from_array(_MOSAIC[:4, :6].reshape(2, 4, 3), gains=(2, 1, 1.5), white=999)
    isp.Pipeline(stages, threads=1)._check_bounds().process(frame)


def _color_profile_samples(path):
    tags = {"ColorMatrix1": dng_files.XYZ_TO_SRGB, **_PROFILE}
    numbered = ((dng_files.TAGS[name], value) for name, value in tags.items())
    yield profile_files.dcp({code: (kind, value) for (code, kind), value in numbered if kind != 7})
    yield make_profile("adobe_rgb", "srgb")
    yield profile_files.icc_of_tables(lambda rows: rows * 0.6 + rows[:, ::-1] * 0.3, side=2)


def _notes(path):
    with path.open("rb") as file:
        container_notes(file)


def _notes_samples(path):
    return [make() for make in (containers.cr3, containers.raf, containers.cr2, containers.iiq)]


def _picture_samples(path):
    if path.suffix == ".heic":
        return [heif_files.heic([np.zeros((64, 64, 3), np.uint8)] * 2, (60, 100))]
    import imagecodecs

    pixels = np.dstack([_MOSAIC[:4, :6]] * 4)
    return [imagecodecs.jpegxl_encode(pixels, bitspersample=12, usecontainer=box) for box in (0, 1)]


def _high_range_samples(path):
    frame = isp.Frame.from_array(np.dstack([_MOSAIC[:8, :8]] * 3), transfer="pq")
    isp.write(path, frame)
    return [path.read_bytes()]


def _hald_samples(path):
    return _high_range_samples(path.with_suffix(".png"))


def _cube_samples(path):
    corners = "".join(f"{r} {g} {b}\n" for b in (0, 1) for g in (0, 1) for r in (0, 1))
    yield f'TITLE "a"\nLUT_3D_SIZE 2\nDOMAIN_MIN 0 0 0\nDOMAIN_MAX 1 1 1\n{corners}'.encode()
    yield b"# curve\nLUT_1D_SIZE 2\nLUT_1D_INPUT_RANGE 0 1\n0 0 0\n1,0 1,0 1,0\n"


def _buffer(path):
    """Six bytes describe the buffer that follows them."""
    head, buffer = path.read_bytes()[:6].ljust(6, b"\0"), path.read_bytes()[6:]
    name = _NAMES[int.from_bytes(head[:2], "big") % len(_NAMES)]
    frame = isp.Frame.from_buffer(buffer, name, head[2], head[3], stride=head[4] or None)
    _DECODERS[head[5] % 2].process(frame)


_DECODERS = [
    isp.Pipeline(["decode"], threads=1, tile=tile)._check_bounds() for tile in (None, (2, 9))
]


def _buffer_samples(path):
    for name, length in {"grey10_mipi": 75, "grey10p": 72, "grey12_packed": 90, "nv12": 97}.items():
        yield _NAMES.index(name).to_bytes(2, "big") + bytes([19, 3, 0, 1, *range(length)])


def _profile_samples(path):
    if path.suffix == ".json":
        return [tuning(version).encode() for version in (2.0, None)]
    return [file.read_bytes() for file in sorted(_TESTS.glob("stored/profile_version_*.toml"))]


def _profile(path):
    """Ours and Raspberry Pi's, fitted to a binned and mirrored frame, and the stages they feed."""
    profile_stage._for_frames.cache_clear()
    stages = [{"profile": {"file": path}}, "white_balance", {"demosaic": {"method": "bilinear"}}]
    pipeline = isp.Pipeline([*stages, "color", {"tone": {"look": "standard"}}], threads=1)
    pipeline._check_bounds().process(isp.Frame.from_array(_MOSAIC, cfa="GRBG", white=4095))


def _xmp(path):
    """As a sidecar, and inside a file. Whatever is read can be written and read again."""
    with path.open("rb") as file:
        notes = xmp.sidecar_notes(path) | xmp.embedded_notes(file)
    if packet := xmp.pack(notes, None):
        assert xmp.parse_notes(packet.decode())


def _xmp_samples(path):
    notes = {"Rating": 3, "Keywords": ("a", "b"), "Title": "c", "Artist": "d; e", "Label": "f"}
    return [xmp.pack(notes, "stages: [tone]")]


def checked_call(kernel, *args):
    """`call_once`, with bounds checks."""
    (call := Call("checked", kernel, (), checked=True)).bind(args)
    status = ENTRY_POINT(call.entry)(None, call.arguments)
    assert not status or describe_failure(status).startswith("ValueError")
    return not status


def decoded_tiles(jpegs, shape, rows=None, curve=()):
    """Each one's first rows."""
    rows, width = rows or shape[0], shape[1]
    places = [lossless.Place(number * rows, 0, rows, width) for number in range(len(jpegs))]
    tiles = np.zeros((len(jpegs), rows, width), np.uint16)
    lossless.decode(jpegs, places, shape, tiles.reshape(-1, width), np.array(curve, np.uint16))
    return tiles


def _tiles(path):
    """Twice over, since one call takes several."""
    with mock.patch.object(lossless, "call_once", checked_call), contextlib.suppress(ValueError):
        decoded_tiles([path.read_bytes()] * 2, (1 << 14, 1), rows=1)


def _tile_samples(path):
    import imagecodecs

    for bits, components, predictor in (12, 1, 1), (16, 2, 6), (14, 4, 7):
        pixels = _MOSAIC[:6].reshape(6, -1, components) ** 3 >> (16 - bits)
        options = {"lossless": True, "predictor": predictor, "bitspersample": bits}
        yield bytes(imagecodecs.jpeg8_encode(pixels, **options))


TARGETS = {
    "yaml": (_pipeline, _pipeline_samples),
    "sidecar": (_sidecar, _sidecar_samples),
    "y4m": (_clip, _clip_samples),
    "ser": (_clip, _clip_samples),
    "dng": (_dng, _dng_samples),
    "lossless": (_tiles, _tile_samples),
    "dcp": (_color_profile, _color_profile_samples),
    "notes": (_notes, _notes_samples),
    "heic": (isp.read, _picture_samples),
    "jxl": (isp.read, _picture_samples),
    "xmp": (_xmp, _xmp_samples),
    "avif": (isp.read, _high_range_samples),
    "png": (isp.read, _high_range_samples),
    "hald": (read_hald, _hald_samples),
    "cube": (read_cube, _cube_samples),
    "packed": (_buffer, _buffer_samples),
    "toml": (_profile, _profile_samples),
    "json": (_profile, _profile_samples),
}


def _written(path, content):
    path.write_bytes(content)
    return path


def samples(name, folder):
    return list(TARGETS[name][1](folder / f"sample.{name}"))


def parse(name, folder, content):
    TARGETS[name][0](_written(folder / f"input.{name}", content))


def survive(name, folder, content):
    with warnings.catch_warnings(), contextlib.suppress(isp.IspError):
        warnings.simplefilter("ignore")
        parse(name, folder, content)
