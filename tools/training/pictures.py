"""Training pictures: photographs from a folder, generated gratings, and patches of both."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from isp.base.errors import UsageError

Picture = NDArray[np.uint8]
SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp")
MIN_SIDE = 256
HELD_ASIDE = 14  # every fourteenth picture
GRATING_SHARE = 0.06
_CELL = 16


def read_folder(folder: Path) -> tuple[list[Picture], list[Picture]]:
    """The pictures to train on, and those held aside to judge settings by."""
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES)
    if len(paths) < 2:
        raise UsageError(f"{folder} needs at least two pictures ({', '.join(SUFFIXES)})")
    pictures = []
    for path in paths:
        try:
            pictures.append(np.asarray(Image.open(path).convert("RGB")))
        except OSError as error:
            raise UsageError(f"{path} cannot be read: {error}") from error
        if min(pictures[-1].shape[:2]) < MIN_SIDE:
            raise UsageError(f"{path} is under {MIN_SIDE} pixels on a side")
    training = [picture for index, picture in enumerate(pictures) if index % HELD_ASIDE != 1]
    return training, pictures[1::HELD_ASIDE]


def grating(random: np.random.Generator, photographs: list[Picture], side: int) -> Picture:
    """Bars up to the sampling limit, where moire arises, between two parts of a photograph."""
    y, x = (np.mgrid[: 2 * side, : 2 * side].astype(np.float32) - side) / 2
    angle = random.integers(2) * np.pi / 2 + random.normal() * random.choice([0.05, 1.0])
    across = x * float(np.cos(angle)) + y * float(np.sin(angle))
    chirp, bend = (random.normal(size=2) * 0.001).tolist()
    cycles = random.uniform(0.08, 0.46) * (across + chirp * across**2 + bend * x * y)
    wave = np.sin(2 * np.pi * cycles) + random.uniform(-0.6, 0.6)
    bars = np.clip(0.5 + wave * random.uniform(0.3, 1.5), 0, 1)
    if random.random() < 0.7:
        bars *= x * random.normal() + y * random.normal() < random.uniform(0, side / 2)
    cover = bars.reshape(side, 2, side, 2).mean(axis=(1, 3))[..., None]
    photograph = photographs[random.integers(len(photographs))]
    top, left = (random.integers(length - side) for length in photograph.shape[:2])
    behind = photograph[top : top + side, left : left + side].astype(np.float32)
    tint = behind.mean(axis=(0, 1))
    paint = (tint - tint.mean()) * random.uniform(0, 1) + random.uniform(10, 245)
    return np.clip(behind + cover * (paint - behind) + 0.5, 0, 255).astype(np.uint8)


class Patches:
    """Draws square patches, turned and mirrored at random, more often where there is detail."""

    def __init__(self, pictures: list[Picture], side: int, random: np.random.Generator) -> None:
        self.pictures, self.side, self.random = pictures, side, random
        self.gratings = [grating(random, pictures, side) for _ in range(1500)]
        details = [_detail(picture) for picture in pictures]
        self.cells = np.concatenate(
            [np.insert(np.argwhere(cells >= 0), 0, i, axis=1) for i, cells in enumerate(details)]
        )
        self.odds = np.cumsum(np.concatenate([cells.ravel() + 1 for cells in details]), dtype=float)

    def draw(self) -> Picture:
        random, side = self.random, self.side
        if random.random() < GRATING_SHARE:
            patch = self.gratings[random.integers(len(self.gratings))]
        else:
            index, *cell = self.cells[np.searchsorted(self.odds, random.random() * self.odds[-1])]
            picture = self.pictures[index]
            top, left = (
                min(max(int((place + random.random()) * _CELL) - side // 2, 0), length - side)
                for place, length in zip(cell, picture.shape[:2], strict=True)
            )
            patch = picture[top : top + side, left : left + side]
        turn = random.integers(8)
        return np.rot90(patch[::-1] if turn >= 4 else patch, turn % 4)


def magnified(patch: Picture, factor: float) -> Picture:
    """Its middle, at the size of the whole."""
    side = len(patch)
    start, end = side * (1 - 1 / factor) / 2, side * (1 + 1 / factor) / 2
    box = start, start, end, end
    return np.asarray(Image.fromarray(patch).resize((side, side), Image.Resampling.BICUBIC, box))


def _detail(picture: Picture) -> NDArray[np.float32]:
    """The root mean square of the finest detail in each cell, in 8-bit steps."""
    rows, columns = (length // _CELL for length in picture.shape[:2])
    green = picture[: rows * _CELL, : columns * _CELL, 1].astype(np.float32)
    padded = np.pad(green, 1, "reflect")
    around = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    return np.sqrt(np.square(green - around).reshape(rows, _CELL, columns, _CELL).mean(axis=(1, 3)))
