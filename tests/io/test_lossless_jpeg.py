"""Our decoder, against streams from libjpeg-turbo and one worked out by hand."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import tifffile

import isp
from isp.io.stills.dng import lossless
from tests.fuzzing.targets import checked_call, decoded_tiles


def encoded(samples, bits, predictor=1):
    imagecodecs = pytest.importorskip("imagecodecs")
    return bytes(
        imagecodecs.jpeg8_encode(samples, lossless=True, predictor=predictor, bitspersample=bits)
    )


def samples(bits, components):
    """Mostly smooth, so that the rare large differences get long codes."""
    random = np.random.default_rng(bits)
    shape = 96, 131, components
    sizes = np.minimum(random.geometric(0.55, shape), bits)
    return (random.integers(0, 1 << 16, shape) >> (16 - sizes)).astype(np.uint16)


def by_hand(padding=0):
    frame = "ffc3 000b 08 0002 0002 01 01 11 00"
    table = "ffc4 0016 00 01 02" + "00" * 14 + "00 01 02"  # 0, 10 and 11 for 0, 1 and 2 bits
    scan = "ffda 0008 01 01 00 01 00 00"
    # From 128: +3 (11 11) and +3 (11 11); under the first, -1 (10 0) and then 0 (0).
    return bytes.fromhex(f"ffd8 {frame} {table} {scan} ff00 8f {'00' * padding} ffd9")


@pytest.mark.parametrize("padding", [0, 13])
def test_streams_by_hand_do_not_run_into_each_other(padding):
    for tile in decoded_tiles([by_hand(padding), by_hand()], (2, 2)):
        assert tile.tolist() == [[131, 134], [130, 130]]


def test_a_curve_is_applied_and_its_last_entry_serves_all_beyond():
    (tile,) = decoded_tiles([by_hand()], (2, 2), curve=np.arange(132) * 3)
    assert tile.tolist() == [[393, 393], [390, 390]]


@pytest.mark.parametrize("predictor", range(1, 8))
@pytest.mark.parametrize(("bits", "components"), [(10, 1), (14, 2), (16, 2), (12, 4)])
def test_every_predictor(predictor, bits, components):
    truth = samples(bits, components)
    truth[5, 5:7, 0] = 0, 1 << (bits - 1)  # at 16 bits, the difference that has no bits
    (result,) = decoded_tiles([encoded(truth, bits, predictor)], (len(truth), truth[0].size))
    assert np.array_equal(result, truth.reshape(len(truth), -1))


def test_tiles_of_different_kinds_decode_in_one_call():
    truths = samples(14, 2)[:, :60], samples(10, 1)[:, :120], samples(16, 4)[:48, :60]
    jpegs = [encoded(*each) for each in zip(truths, (14, 10, 16), (1, 6, 4), strict=True)]
    assert any(b"\xff\x00" in each for each in jpegs)
    for result, truth in zip(decoded_tiles(jpegs, (96, 120)), truths, strict=True):
        assert np.array_equal(result, truth.reshape(96, 120))


def test_a_stream_that_is_short_or_too_large_is_refused():
    truth = samples(12, 1)
    data = encoded(truth, 12)
    with pytest.raises(ValueError, match="cut short"):
        decoded_tiles([data[:-40]], (96, 131))
    with pytest.raises(ValueError, match="larger than its tile"):
        decoded_tiles([data], (truth.size - 1, 1))
    with pytest.raises(ValueError, match="does not hold"):
        decoded_tiles([data], (97, 131))


@pytest.mark.parametrize("rows", [1, 12 * 131 * 2])  # any size reaches the kernel; all is placed
def test_damage_never_takes_the_kernel_out_of_bounds(monkeypatch, rows):
    monkeypatch.setattr(lossless, "call_once", checked_call)
    data, random = encoded(samples(14, 2)[:12], 14, 6), np.random.default_rng(0)
    refused = 0
    for _ in range(3000):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(2, 130, random.integers(1, 4))] = random.integers(256)
        try:
            decoded_tiles([damaged.tobytes()], (1 << 14, 1), rows)
        except ValueError:
            refused += 1
    assert 0 < refused < 3000


def test_a_real_file_with_a_damaged_tile_does_not_pass_for_good(data, tmp_path):
    whole = (source := data / "raw" / "bmpcc_cinemadng_dark.dng").read_bytes()
    with tifffile.TiffFile(source) as file:
        start = file.pages.first.dataoffsets[1]
    with warnings.catch_warnings(action="error"):
        isp.read(source)
    (path := tmp_path / "a.dng").write_bytes(whole[:start] + bytes(32) + whole[start + 32 :])
    with pytest.raises(isp.IspError, match="damaged"):
        isp.read(path)
    path.write_bytes(whole[: start + 9000] + bytes(4096) + whole[start + 13096 :])
    with pytest.warns(isp.IspWarning, match="look over"), suppress(isp.IspError):  # from LibRaw
        isp.read(path)
    with pytest.warns(isp.IspWarning, match="look over") as heard:
        isp.run_batch(path, tmp_path / "out")
    assert len(heard) == 1
