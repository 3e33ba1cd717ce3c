"""What is near and sharp: a deck, a ColorChecker, a card of fine detail, and polished balls."""

from functools import cache

import numpy as np

from isp.color import colorchecker
from isp.sim.canvas import Array, Canvas, fractal, length, mix, rgb, sample, smoothstep, unit
from isp.sim.landscape import HORIZON, SHORE, SUN_X

CHART_LIGHT = 0.8  # a neutral lamp lights the two boards evenly

_BOARD_TOP, _BOARD_BOTTOM = 5.85, 8.25
_CHART_LEFT, _CARD_LEFT, _BOARD_WIDTH = 0.8, 11.75, 3.5
_PITCH, _PATCH = 0.55, 0.46
_GRID_LEFT, _GRID_TOP = _CHART_LEFT + 0.1, _BOARD_TOP + 0.1
# The centres of dark skin, bluish green, black and white.
CHART_CORNERS = tuple(
    (_GRID_LEFT + (column + 0.5) * _PITCH, _GRID_TOP + (row + 0.5) * _PITCH)
    for row, column in ((0, 0), (0, 5), (3, 5), (3, 0))
)
_BALLS = (  # x, the y of its foot, radius, lacquer (None for chrome), from far to near
    (6.55, 8.00, 0.34, (0.01, 0.20, 0.24)),
    (5.50, 8.30, 0.62, None),
    (10.95, 8.30, 0.30, (0.85, 0.42, 0.01)),
    (7.15, 8.55, 0.40, (0.60, 0.015, 0.012)),
)
_INK, _PAPER = 0.025, 0.72


def paint_foreground(canvas: Canvas, landscape: Canvas) -> None:
    if deck := canvas.within(-np.inf, SHORE, np.inf, np.inf):
        _deck(deck)
    for left in (_CHART_LEFT, _CARD_LEFT):
        _board(canvas, left)
    _chart(canvas)
    _card(canvas)
    for x, foot, radius, lacquer in _BALLS:
        if ball := canvas.within(x - radius, foot - 2 * radius, x + radius, foot):
            _ball(ball, (x, foot - radius), radius, lacquer, landscape)


def _deck(canvas: Canvas) -> None:
    """Varnished planks that run toward the horizon."""
    distance = 1 / np.maximum(canvas.y - HORIZON, 1)
    across = (canvas.x - 8) * distance * 3.6 + 0.3
    plank = np.floor(across)
    variety = np.sin(plank * 12.9898)
    grain = fractal(across * 0.33 + variety, distance * 0.42 + 3 * variety, 1.0)
    gap = canvas.inside((0.485 - np.abs(across - plank - 0.5)) / (3.6 * distance))
    wood = (1 + 0.17 * grain + 0.16 * variety) * (1 - 0.92 * gap)
    sunlit = _shadows(canvas)
    path = 1 / (1 + ((canvas.x - SUN_X) * distance * 1.9) ** 2)
    sheen = path * (wood * wood) * (distance * distance * 6) * sunlit
    color = wood * (rgb(0.040, 0.022, 0.018) + rgb(0.125, 0.050, 0.016) * sunlit)
    color += rgb(0.42, 0.20, 0.06) * sheen
    color += rgb(0.35, 0.17, 0.07) * (smoothstep(SHORE + 0.035, SHORE, canvas.y) * wood)
    for x, foot, radius, _ in _BALLS:
        spread = ((canvas.x - x) / radius) ** 2 + ((canvas.y - foot + 0.02) * 4.5 / radius) ** 2
        color *= 1 - 0.95 / (1 + 1.6 * spread * spread)
    canvas.paint(color, canvas.inside(SHORE - canvas.y))


def _shadows(canvas: Canvas) -> Array:
    """The share of the sun that reaches the deck. Shadows soften as they near the camera."""
    casters = [(x, foot - 0.1, radius * 0.85) for x, foot, radius, _ in _BALLS]
    half = _BOARD_WIDTH / 2
    casters += [(left + half, _BOARD_BOTTOM, half) for left in (_CHART_LEFT, _CARD_LEFT)]
    sunlit = np.ones(canvas.planes.shape[1:], np.float32)
    for x, foot, half_width in casters:
        beyond = np.maximum(canvas.y - foot, 0)
        at_foot = SUN_X + (canvas.x - SUN_X) * ((foot - HORIZON) / (beyond + foot - HORIZON))
        shadow = unit(0.5 + (half_width - np.abs(at_foot - x)) / (0.06 + 0.4 * beyond))
        sunlit *= 1 - shadow * (0.92 * smoothstep(foot - 0.04, foot + 0.08, canvas.y))
    return sunlit


def _board(canvas: Canvas, left: float) -> None:
    """A black board with a sunlit edge, in a wooden foot."""
    right = left + _BOARD_WIDTH
    edge = 0.014 if left < SUN_X else -0.014
    rim = rgb(0.75, 0.42, 0.18)
    canvas.rectangle(left + edge, _BOARD_TOP - 0.014, right + edge, _BOARD_BOTTOM, rim, 0.07)
    canvas.rectangle(left, _BOARD_TOP, right, _BOARD_BOTTOM, rgb(0.012, 0.012, 0.013), 0.07)
    top, bottom = _BOARD_BOTTOM - 0.04, _BOARD_BOTTOM + 0.12
    if foot := canvas.within(left - 0.1, top, right + 0.1, bottom):
        grain = 1 + 0.15 * fractal(foot.x * 0.02, foot.y * 0.9, 1.0)
        lit = grain * (1 + 1.6 * smoothstep(top + 0.05, top + 0.02, foot.y))
        foot.rectangle(left - 0.1, top, right + 0.1, bottom, rgb(0.11, 0.05, 0.02) * lit)


def _chart(canvas: Canvas) -> None:
    inset = (_PITCH - _PATCH) / 2
    for index, color in enumerate(colorchecker.patch_colors() * CHART_LIGHT):
        row, column = divmod(index, colorchecker.COLUMNS)
        left, top = _GRID_LEFT + column * _PITCH + inset, _GRID_TOP + row * _PITCH + inset
        canvas.rectangle(left, top, left + _PATCH, top + _PATCH, rgb(*color))


def _card(canvas: Canvas) -> None:
    """A star, a zone plate, a fence of narrowing bars, and print."""
    left, top = _CARD_LEFT + 0.1, _BOARD_TOP + 0.1
    canvas.rectangle(left, top, left + 3.3, top + 2.2, rgb(_PAPER, _PAPER, _PAPER))
    radius, middle = 0.7, top + 0.82
    for x, is_star in ((left + 0.86, True), (left + 2.44, False)):
        if disc := canvas.within(x - radius, middle - radius, x + radius, middle + radius):
            distance = length(disc.x - x, disc.y - middle)
            if is_star:
                angle = np.arctan2(disc.y - middle, disc.x - x)
                ink = _bars(36 * angle, 36 / (distance + 1e-6), disc.pixel)
            else:
                ink = _bars(190 * distance**2, 380 * distance, disc.pixel)
            disc.paint(ink, disc.inside(distance - radius))
    if fence := canvas.within(left + 1.74, top + 1.66, left + 3.14, top + 2.06):
        rate = 45 * np.exp(1.45 * (fence.x - left - 1.74))
        ink = _bars(rate / 1.45, rate, fence.pixel)
        fence.rectangle(left + 1.74, top + 1.66, left + 3.14, top + 2.06, ink)
    _print(canvas, "isp", left + 0.10, top + 1.97, 0.42)
    _print(canvas, "simulated camera", left + 0.80, top + 1.78, 0.105)
    _print(canvas, "Sphinx of black quartz,", left + 0.80, top + 1.90, 0.08)
    _print(canvas, "judge my vow. 0123456789", left + 0.80, top + 2.00, 0.066)


def _bars(phase: Array, rate: Array, pixel: float) -> Array:
    """Ink and paper in turn, fading to grey where they get too fine for the pixels."""
    radians_a_pixel = rate * pixel
    wave = np.clip(np.cos(phase) * np.maximum(1.3 / (radians_a_pixel + 1e-3), 1), -1, 1)
    contrast = smoothstep(np.pi, 0.25 * np.pi, radians_a_pixel)
    return np.asarray((_PAPER + _INK) / 2 + (_PAPER - _INK) / 2 * wave * contrast)


def _print(canvas: Canvas, text: str, left: float, baseline: float, size: float) -> None:
    lettering = _lettering(text, min(max(round(size / canvas.pixel / 2), 2), 64) * 2)
    step = 1.5 * size / len(lettering)
    top = baseline - size
    if line := canvas.within(left, top, left + step * lettering.shape[1], top + 1.5 * size):
        coverage = sample(lettering, (line.x - left) / step - 0.5, (line.y - top) / step - 0.5)
        line.paint(rgb(_INK, _INK, _INK), coverage)


@cache
def _lettering(text: str, em: int) -> Array:
    """Coverage, one and a half ems high, with the baseline one em down."""
    from PIL import Image, ImageDraw, ImageFont

    font = ImageFont.load_default(128)
    picture = Image.new("L", (int(font.getlength(text)) + 64, 192))
    ImageDraw.Draw(picture).text((16, 128), text, 255, font, anchor="ls", stroke_width=1)
    size = picture.width * em // 128, picture.height * em // 128
    return np.asarray(picture.resize(size, Image.Resampling.BICUBIC), np.float32) / 255


def _ball(
    canvas: Canvas,
    centre: tuple[float, float],
    radius: float,
    lacquer: tuple[float, float, float] | None,
    landscape: Canvas,
) -> None:
    right, up = (canvas.x - centre[0]) / radius, (centre[1] - canvas.y) / radius
    outward = length(right, up)
    forward = np.sqrt(unit(1 - outward * outward))
    ray_right, ray_up = 2 * forward * right, 2 * forward * up - 0.25 * (2 * forward**2 - 1)
    # The landscape stands in for the view in every direction.
    columns = (8 + 7.5 * ray_right - landscape.x[0, 0]) / landscape.pixel
    rows = (HORIZON - 4.6 * np.maximum(ray_up + 0.45, -0.45) - landscape.y[0, 0]) / landscape.pixel
    view = np.minimum(sample(landscape.planes, columns, rows), 3)
    open_floor = smoothstep(0.15, 0.5, length(0.55 * right, up + 0.95))  # beyond its own shadow
    floor = rgb(0.085, 0.04, 0.022) * open_floor + rgb(0.5, 0.3, 0.16) * (
        unit(outward) ** 24 * open_floor
    )
    view = mix(view, floor, smoothstep(-0.40, -0.45, up - 0.25 * right * right))
    lamp = smoothstep(0.13, 0.05, length(right + 0.36, up - 0.46))
    if lacquer is None:
        color = 0.9 * view
    else:
        diffuse = 0.07 + 0.85 * unit(0.55 * up - 0.45 * right + 0.62 * forward) ** 1.5
        color = mix(rgb(*lacquer) * diffuse, view, 0.06 + 0.8 * (1 - forward) ** 3)
    sunward = unit(0.7 * up + (0.7 if centre[0] < SUN_X else -0.7) * right)
    color += rgb(2.2, 1.1, 0.35) * (sunward**4 * (1 - forward) ** 3) + 2.5 * lamp * lamp
    canvas.paint(color, canvas.inside((outward - 1) * radius))
