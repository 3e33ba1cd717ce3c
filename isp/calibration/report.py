"""A picture of how well a chart was matched."""

import os

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from isp.base.atomic import atomic
from isp.calibration.average import Array
from isp.calibration.chart import Chart
from isp.color.colorchecker import COLUMNS, NAMES
from isp.color.transfer import TRANSFERS

_SIZE, _MARGIN, _TOP = (1500, 740), 30, 100
_PHOTOGRAPH = (560, 400)
_CELL, _SWATCH = (142, 152), (130, 92)
_PAPER, _INK, _FAINT, _ALARM = "#1b1c1f", "#f0f0f0", "#a0a3aa", "#ff9d5c"
_NOTICEABLE = 5


def write_report(path: str | os.PathLike[str], chart: Chart) -> None:
    page = Image.new("RGB", _SIZE, _PAPER)
    draw = ImageDraw.Draw(page)
    _text(draw, _MARGIN, 26, "ColorChecker calibration", 30)
    page.paste(_photograph(chart), (_MARGIN, _TOP))
    _summary(draw, chart, _TOP + _PHOTOGRAPH[1] + 24)
    _swatches(draw, chart, 2 * _MARGIN + _PHOTOGRAPH[0])
    with atomic(path) as temporary:
        page.save(temporary, "PNG")


def _text(
    draw: ImageDraw.ImageDraw, x: int, y: int, text: str, size: int = 16, color: str = _INK
) -> None:
    draw.text((x, y), text, color, ImageFont.load_default(size))


def _shown(linear: Array) -> Array:
    return np.asarray(TRANSFERS["srgb"].encode(linear.clip(0, 1)) * 255 + 0.5, np.uint8)


def _photograph(chart: Chart) -> Image.Image:
    """The chart and its surroundings in the new colours, with the areas that were read."""
    outlines = (chart.patches.outlines + 0.5) / chart.overview.block
    low, high = outlines.min(axis=(0, 1)), outlines.max(axis=(0, 1))
    scale = 0.72 * (np.array(_PHOTOGRAPH) / (high - low)).min()
    origin = (low + high - np.array(_PHOTOGRAPH) / scale) / 2
    picture = Image.fromarray(_shown(chart.overview.colors @ chart.model.matrix.T)).transform(
        _PHOTOGRAPH,
        Image.Transform.AFFINE,
        (1 / scale, 0, origin[0], 0, 1 / scale, origin[1]),
        Image.Resampling.BILINEAR,
        fillcolor=_PAPER,
    )
    for outline in (outlines - origin) * scale:
        ImageDraw.Draw(picture).polygon(outline.ravel().tolist(), outline=_INK)
    return picture


def _summary(draw: ImageDraw.ImageDraw, chart: Chart, top: int) -> None:
    used = ~chart.patches.clipped
    table = [("CIEDE2000", "mean", "worst", "mean, left out")]
    for name, errors in (("As shot", chart.as_shot), ("Evenly lit, no flare", chart.evenly_lit)):
        mean, worst, left_out = (f"{value:.2f}" for value in errors.summary(used).values())
        table.append((name, mean, worst, left_out))
    for row, words in enumerate(table):
        for left, word in zip((0, 220, 310, 400), words, strict=True):
            _text(draw, _MARGIN + left, top + 28 * row, word, 18, _INK if row else _FAINT)
    for left, name, rows in (
        (0, "Gains", [chart.profile.gains or ()]),
        (260, "Matrix", chart.profile.matrix or ()),
    ):
        _text(draw, _MARGIN + left, top + 108, name, 16, _FAINT)
        for (row, column), value in np.ndenumerate(np.array(rows)):
            _text(draw, _MARGIN + left + 60 + 52 * column, top + 108 + 24 * row, f"{value:.2f}")


def _swatches(draw: ImageDraw.ImageDraw, chart: Chart, left: int) -> None:
    legend = "Left half: reference. Right half: camera. Below: error as shot / evenly lit."
    _text(draw, left, _TOP - 30, legend, 16, _FAINT)
    half = _SWATCH[0] // 2
    for index, name in enumerate(NAMES):
        row, column = divmod(index, COLUMNS)
        x, y = left + column * _CELL[0], _TOP + row * _CELL[1]
        for start, colors in ((x, chart.reference), (x + half, chart.developed)):
            color = tuple(_shown(colors[index]).tolist())
            draw.rectangle((start, y, start + half, y + _SWATCH[1]), color)
        error, clipped = chart.as_shot.fitted[index], chart.patches.clipped[index]
        figures = "clipped" if clipped else f"{error:.1f} / {chart.evenly_lit.fitted[index]:.1f}"
        alarming = clipped or error > _NOTICEABLE
        _text(draw, x, y + _SWATCH[1] + 5, name, 15, _FAINT)
        _text(draw, x, y + _SWATCH[1] + 25, figures, 18, _ALARM if alarming else _INK)
