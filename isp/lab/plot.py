"""Quality against speed, as SVG. The report's style sheet gives it its colours."""

import math
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from isp.lab.measures import Yardstick

_WIDTH, _HEIGHT = 960, 460
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, _WIDTH - 16, 16, _HEIGHT - 48
_LETTER, _LINE = 7.2, 15  # room for a label's text
_LONGEST_LABEL = 32


class Point(NamedTuple):
    label: str
    speed: float
    quality: float


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlap(self, other: "_Box") -> float:
        across = min(self.right, other.right) - max(self.left, other.left)
        down = min(self.bottom, other.bottom) - max(self.top, other.top)
        return max(across, 0) * max(down, 0)


def unbeaten(points: Sequence[Point], measure: Yardstick) -> list[Point]:
    """Those that no other method beats on both counts, from the fastest down."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: -point.speed):
        if not front or measure.badness(point.quality) < measure.badness(front[-1].quality):
            front.append(point)
    return front


def _round_numbers(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 7)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _axis(
    values: Sequence[float], start: float, end: float, least: float
) -> tuple[Callable[[float], float], float, float]:
    """A map from values to the page, and the values at its ends."""
    margin = max((max(values) - min(values)) * 0.1, least)
    low, high = min(values) - margin, max(values) + margin
    return lambda value: start + (value - low) / (high - low) * (end - start), low, high


def _place_label(text: str, x: float, y: float, taken: Sequence[_Box]) -> _Box:
    """The nearest spot beside a point that covers nothing, or else the least."""
    width = _LETTER * len(text)
    spots = [
        _Box(left, y + rise - _LINE / 2, left + width, y + rise + _LINE / 2)
        for rise in (0, -_LINE, _LINE, -2 * _LINE, 2 * _LINE, -3 * _LINE, 3 * _LINE)
        for left in (x + 9, x - 9 - width)
    ]
    inside = [
        s
        for s in spots
        if s.left > _LEFT and s.right < _RIGHT and s.top > _TOP and s.bottom < _BOTTOM
    ]
    return min(inside or spots, key=lambda spot: sum(spot.overlap(box) for box in taken))


def quality_against_speed(points: Sequence[Point], measure: Yardstick) -> str:
    """Better is always up, and faster to the right. Empty if there is nothing to draw."""
    points = [point for point in points if math.isfinite(point.quality)]
    if not points:
        return ""
    to_x, slowest, fastest = _axis([math.log10(p.speed) for p in points], _LEFT, _RIGHT, 0.3)
    ends = (_BOTTOM, _TOP) if measure.higher_is_better else (_TOP, _BOTTOM)
    to_y, low, high = _axis([p.quality for p in points], *ends, 10.0**-measure.digits)
    title = escape(measure.title)
    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title} against speed">'
    ]

    for power in range(math.floor(slowest), math.ceil(fastest)):
        for speed in (factor * 10.0**power for factor in (1, 2, 5)):
            if slowest <= math.log10(speed) <= fastest:
                x = to_x(math.log10(speed))
                parts.append(f'<path class="grid" d="M{x:.1f} {_TOP}V{_BOTTOM}"/>')
                parts.append(
                    f'<text class="middle" x="{x:.1f}" y="{_BOTTOM + 14}">{speed:g}</text>'
                )
    for value in _round_numbers(low, high):
        parts.append(f'<path class="grid" d="M{_LEFT} {to_y(value):.1f}H{_RIGHT}"/>')
        parts.append(f'<text class="end" x="{_LEFT - 8}" y="{to_y(value):.1f}">{value:zg}</text>')
    middle_x, middle_y = (_LEFT + _RIGHT) / 2, (_TOP + _BOTTOM) / 2
    parts.append(f'<text class="middle" x="{middle_x}" y="{_HEIGHT - 10}">Speed (MP/s)</text>')
    parts.append(f'<text class="middle" transform="rotate(-90)" x="-{middle_y}" y="10">')
    parts.append(f"{title}</text>")

    places = {point: (to_x(math.log10(point.speed)), to_y(point.quality)) for point in points}
    front = unbeaten(points, measure)
    line = " ".join("{:.1f},{:.1f}".format(*places[point]) for point in front)
    parts.append(f'<polyline class="front" points="{line}"/>')
    taken = [_Box(x - 6, y - 6, x + 6, y + 6) for x, y in places.values()]
    for point, (x, y) in places.items():
        text = (
            point.label
            if len(point.label) <= _LONGEST_LABEL
            else f"…{point.label[1 - _LONGEST_LABEL :]}"
        )
        taken.append(box := _place_label(text, x, y, taken))
        parts.append(_mark(point, text, (x, y), box, measure, point in front))
    return "\n".join([*parts, "</svg>"])


def _mark(
    point: Point, text: str, place: tuple[float, float], box: _Box, measure: Yardstick, best: bool
) -> str:
    x, y = place
    label_x, anchor = (box.left, "start") if box.left > x else (box.right, "end")
    label_y = (box.top + box.bottom) / 2
    leader = f'<path class="leader" d="M{x:.1f} {y:.1f}L{label_x:.1f} {label_y:.1f}"/>'
    return (
        f'<g class="{"point best" if best else "point"}">'
        f"<title>{escape(point.label)}: {measure.format(point.quality)}, "
        f"{point.speed:.1f} MP/s</title>"
        f'{leader if abs(label_y - y) > 1 else ""}<circle cx="{x:.1f}" cy="{y:.1f}" r="5"/>'
        f'<text class="{anchor}" x="{label_x:.1f}" y="{label_y:.1f}">{escape(text)}</text></g>'
    )
