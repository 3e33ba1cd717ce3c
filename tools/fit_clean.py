"""Fit the filters of `antialias`'s mode `auto`: python -m tools.fit_clean FOLDER...

It writes stages/antialias/filters.npz. Never give it a test set.

Crops of the photographs, some softened, paled or dimmed, are demosaiced and stored as 4:2:0 video
by either matrix and siting. Some go through a camera's gamma and colours, and half through H.264.
"""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import isp
from isp.color.transfer import TRANSFERS
from isp.contract.steps import Operand, View
from isp.formats.cfa import mosaic_of
from isp.stages.antialias import _faults
from isp.stages.antialias._blocks import VALUES, blocks_of
from isp.stages.antialias._diagnosis import diagnosis, presence
from tools.benchmarks._harness import CAMERA_MATRIX

SIDE, CROPS_EACH, SEED = 128, 6, 0
TAPS = VALUES * 9
KEPT_ROWS = 9  # of three taps, for each pair of outputs, which the kernel computes together
INNER = np.s_[3:-3, 3:-3]  # blocks
# Least squares is best on average. Holding back costs little of that, and spares odd pictures.
CAUTION = {"bilinear": 1, "malvar": 2}
Array = NDArray[Any]


class Example(NamedTuple):
    truth: Array  # luma and held chroma, channels last
    faulty: Array


@cache
def pipeline(stage: str, **parameters: Any) -> isp.Pipeline:
    return isp.Pipeline([{stage: parameters}], threads=1)


def crops(folders: list[Path], random: np.random.Generator) -> Iterator[Array]:
    for file in sorted(file for folder in folders for file in folder.glob("*.png")):
        picture = np.asarray(isp.read(file))[..., :3] / np.float32(255)
        for _ in range(CROPS_EACH):
            top, left = (random.integers(side - SIDE) for side in picture.shape[:2])
            crop = picture[top : top + SIDE, left : left + SIDE]
            if random.random() < 0.5:
                crop = cv2.GaussianBlur(crop, (0, 0), random.uniform(0.4, 1.2))
            grey = crop.mean(axis=2, keepdims=True)
            saturation, contrast = random.uniform((-0.3, 0.1), (1.7, 2)).clip(0, 1)
            yield (grey + (crop - grey) * saturation - 0.4) * contrast + 0.4


def demosaiced(crop: Array, method: str, in_camera: bool) -> Array:
    if in_camera:
        crop = TRANSFERS["srgb"].decode(crop) @ np.linalg.inv(CAMERA_MATRIX).T
    mosaic = isp.Frame.from_array(mosaic_of(crop, "RGGB").astype(np.float32), cfa="RGGB")
    result = np.asarray(pipeline("demosaic", method=method).process(mosaic))
    if in_camera:
        result = TRANSFERS["srgb"].encode((result @ CAMERA_MATRIX.T).clip(0, 1))
    return result.clip(0, 1)


def compressed(stored: Array, quantiser: int) -> Array:
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.thread_count = SIDE, SIDE, "yuv420p", 1
    encoder.options = {"qp": str(quantiser), "preset": "veryfast"}
    packets = encoder.encode(av.VideoFrame.from_ndarray(stored, "yuv420p")) + encoder.encode(None)
    return next(each for packet in (*packets, None) for each in decoder.decode(packet)).to_ndarray()


def as_video(rgb: Array, quantiser: int, **tags: str) -> Array:
    frame = isp.Frame.from_array(rgb.astype(np.float32))
    stored = np.asarray(pipeline("encode", format="yuv420p", **tags).process(frame))
    stored = stored.reshape(-1, SIDE)
    levels = (compressed(stored, quantiser) if quantiser else stored).astype(np.float32)
    chroma = levels[SIDE:].reshape(2, SIDE // 2, SIDE // 2).repeat(2, axis=1).repeat(2, axis=2)
    return np.dstack([(levels[:SIDE] - 16) / 219, *((chroma - 128) / 224)])


def examples(folders: list[Path], method: str) -> Iterator[Example]:
    random = np.random.default_rng(SEED)
    for crop in crops(folders, random):
        tags = {
            "matrix": str(random.choice(["bt601", "bt709"])),
            "siting": str(random.choice(["left", "center"])),
        }
        faulty = demosaiced(crop, method, in_camera=random.random() < 0.25)
        quantiser = int(random.integers(10, 30)) if random.random() < 0.5 else 0
        yield Example(as_video(crop, 0, **tags), as_video(faulty, quantiser, **tags))


def blocks(yuv: Array) -> Array:
    lumas = [yuv[row::2, column::2, 0] for row in (0, 1) for column in (0, 1)]
    return np.dstack([*lumas, yuv[::2, ::2, 1:]])


def without_means(taps: Array) -> Array:
    """So that no filter answers to a flat colour."""
    luma, chroma = np.split(taps.reshape(-1, VALUES, 9), [4], axis=1)
    parts = luma - luma.mean(axis=(1, 2), keepdims=True), chroma - chroma.mean(2, keepdims=True)
    return np.concatenate(parts, axis=1).reshape(-1, TAPS)


def neighbourhoods(yuv: Array) -> Array:
    padded = np.pad(blocks(yuv), ((1, 1), (1, 1), (0, 0)))
    return without_means(sliding_window_view(padded, (3, 3), (0, 1))[INNER]).astype(np.float64)


def fit_witness(shown: list[Example]) -> Array:
    """The filter with the least response at the fault's phase, for that at the other three.

    It is symmetric about the diagonal, as RGGB is, and is made to stand a little noise.
    """
    own, others = np.zeros((2, TAPS, TAPS))
    for example in shown:
        for phase, axes in enumerate([(), (1,), (0,), (0, 1)]):
            taps = neighbourhoods(np.flip(example.faulty, axes))
            products = taps.T @ taps
            total = others if phase else own
            total += products / (np.trace(products) + 1)
    transposed = np.arange(TAPS).reshape(VALUES, 3, 3)[[0, 2, 1, 3, 4, 5]].swapaxes(1, 2).ravel()
    fold = (np.eye(TAPS) + np.eye(TAPS)[transposed]) / 2
    noise = np.eye(TAPS) * 1e-4 * len(shown)
    vectors = scipy.linalg.eigh(fold @ others @ fold, fold @ own @ fold + noise)[1]
    witness = without_means(fold @ vectors[:, -1])
    return (witness / np.linalg.norm(witness)).reshape(VALUES, 3, 3).astype(np.float32)


def solved(products: Array, targets: Array, rows: set[int]) -> Array:
    """Least squares on some rows of taps, with no response to a flat colour."""
    kept = [tap for tap in range(TAPS) if tap // 3 in rows]
    basis = scipy.linalg.null_space(np.eye(3)[np.repeat([0, 1, 2], [36, 9, 9])[kept]].T)
    basis = np.eye(TAPS)[:, kept] @ basis
    return basis @ np.linalg.solve(basis.T @ products @ basis, basis.T @ targets)


def pruned(products: Array, targets: Array) -> Array:
    """Drop the row of taps that the filters of all ratios miss least, until few enough are left."""
    kept = set(range(TAPS // 3))

    def gain_without(row: int) -> float:
        return float(np.sum(solved(products, targets, kept - {row}) * targets))

    while len(kept) > KEPT_ROWS:
        kept.remove(max(kept, key=gain_without))
    return solved(products, targets, kept)


def fit_remedies(shown: list[Example], fault: _faults.Fault) -> Array:
    """Least squares, with each example counted toward the ratios beside its own."""

    @isp.stage
    def where(source: isp.Format) -> Operand:
        """How much of the remedy each block gets."""
        cut = blocks_of(source)
        weights = presence(cut, diagnosis(cut, (fault,)))
        return View(weights.format.replace(model="grey"), weights)

    ratios = fault.ratios[:-1]
    finder = isp.Pipeline([where], threads=1)
    products = np.tile(np.eye(TAPS) * 1e-2, (len(ratios), 1, 1))
    targets = np.zeros((len(ratios), TAPS, VALUES))
    for truth, faulty in shown:
        weights = np.asarray(finder.process(isp.Frame.from_array(faulty, transfer="srgb")))
        (found,) = finder.statistics().values()
        if found.fault is None or found.phase != 0:
            continue
        taps = neighbourhoods(faulty) * weights.repeat(2, axis=0)[INNER].reshape(-1, 1)
        errors = blocks(truth - faulty)[INNER].reshape(-1, VALUES)
        for index, one in enumerate(np.eye(len(ratios))):
            # Over the example's own error, since pictures are judged in decibels.
            share = np.interp(found.ratio, ratios, one) / np.sum(errors**2)
            products[index] += share * (taps.T @ taps)
            targets[index] += share * (taps.T @ errors)
    pairs = [pruned(products, pair) for pair in np.split(targets, VALUES // 2, axis=2)]
    remedies = np.concatenate(pairs, axis=2).swapaxes(1, 2)
    caution = (1 - np.reshape(ratios, (-1, 1, 1, 1, 1))) ** CAUTION[fault.name]
    return (remedies.reshape(-1, VALUES, VALUES, 3, 3) * caution).astype(np.float32)


def main(folders: list[Path], file: Path = _faults.FITTED) -> None:
    fitted: dict[str, Any] = {}
    for method in _faults.DEMOSAICS:
        shown = list(examples(folders, method))
        witness = fitted[f"{method}_witness"] = fit_witness(shown)
        unknown = np.zeros((1, VALUES, VALUES, 3, 3), np.float32)
        fault = _faults.demosaicing(method, witness, unknown)
        fitted[f"{method}_remedies"] = fit_remedies(shown, fault)
    np.savez(file, **fitted)


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
