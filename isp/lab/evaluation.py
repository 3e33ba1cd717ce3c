"""Run every method on every picture, and keep the scores and the worst places."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isp import metrics
from isp.base.errors import InputError, IspError
from isp.frames.frame import Frame
from isp.lab.measures import MEASURES, Scored, choose_measures
from isp.lab.methods import PLAIN_BLUR, Method, Trial
from isp.lab.pictures import Bytes, as_grey, as_rgb, as_shown, find_pictures, middle, read_picture
from isp.lab.protocols import Protocol, Task
from isp.metrics._fidelity import decibels

Pictures: TypeAlias = str | Path | Iterable[Path] | Mapping[str, NDArray[Any]]

CROP_SIDE = 40
_PLACES_KEPT = 6


class Row(NamedTuple):
    picture: str
    method: str
    values: dict[str, float]
    pixels: int
    seconds: float
    harm: float = math.nan  # the mean squared change that it makes to the truth itself


class Place(NamedTuple):
    """The square of one picture where the methods, taken together, are furthest off."""

    picture: str
    left: int
    top: int
    error: float
    reference: Bytes
    results: dict[str, Bytes]


@dataclass
class Evaluation:
    protocol: Protocol
    measures: tuple[str, ...]
    methods: tuple[str, ...]
    rows: list[Row] = field(default_factory=list)
    blurred: list[Row] = field(default_factory=list)  # a plain blur's, one for each picture
    places: list[Place] = field(default_factory=list)  # the worst first
    failures: list[str] = field(default_factory=list)  # pictures that could not be used, and why

    @property
    def pictures(self) -> list[str]:
        return list(dict.fromkeys(row.picture for row in self.rows))

    def _rows_of(self, method: str) -> list[Row]:
        return [row for row in self.rows if row.method == method] or self.blurred

    def means(self, method: str) -> dict[str, float]:
        """Each measure's mean over the pictures that have a value for it."""
        rows = [row.values for row in self._rows_of(method)]
        known = {
            name: [row[name] for row in rows if not math.isnan(row[name])] for name in self.measures
        }
        return {
            name: sum(values) / len(values) if values else math.nan
            for name, values in known.items()
        }

    def faultless_psnr(self, method: str) -> float:
        """Of the mean error, as one picture left alone would make a mean of decibels infinite."""
        rows = self._rows_of(method)
        return decibels(sum(row.harm for row in rows) / len(rows))

    def speed(self, method: str) -> float:
        """Megapixels made a second."""
        rows = self._rows_of(method)
        return sum(row.pixels for row in rows) / sum(row.seconds for row in rows) / 1e6

    def ranking(self, *, with_blur: bool = False) -> list[str]:
        """The methods, best first by the first measure."""
        first = self.measures[0]
        methods = dict.fromkeys(self.methods)
        if with_blur and self.blurred:
            methods[PLAIN_BLUR] = None
        return sorted(methods, key=lambda each: MEASURES[first].badness(self.means(each)[first]))


def score(
    protocol: Protocol,
    method: str | Method,
    pictures: Pictures,
    *measures: str,
    crop: int | None = None,
) -> dict[str, float]:
    """One method's mean scores; by the protocol's first measure unless others are named."""
    evaluation = evaluate(
        protocol, [method], pictures, measures or protocol.measures[:1], crop=crop, places=False
    )
    if evaluation.failures:
        raise InputError(evaluation.failures[0])
    return evaluation.means(evaluation.methods[0])


def evaluate(
    protocol: Protocol,
    methods: Sequence[str | Method],
    pictures: Pictures,
    measures: Iterable[str] = (),
    *,
    crop: int | None = None,
    threads: int | None = None,
    timed: bool = False,
    controls: bool = False,
    places: bool = True,
    progress: Callable[[str, str, float], None] = lambda picture, method, share: None,
) -> Evaluation:
    """Score the methods on a folder, files, or arrays by name, or on their middle `crop` pixels.

    With `controls`, each method is also given the truth itself, and a plain blur takes the test.
    `places` keeps the worst squares, for a report.
    """
    chosen = [Method.parse(m, protocol.stage) if isinstance(m, str) else m for m in methods]
    chosen = list({method.label: method for method in chosen}.values())
    labels = tuple(method.label for method in chosen)
    evaluation = Evaluation(protocol, choose_measures(measures, protocol.measures), labels)
    blur = [Method.parse(PLAIN_BLUR, protocol.stage)] if controls else []
    sources = _by_name(pictures)
    for done, (name, source) in enumerate(sources.items()):
        try:
            task = _task(protocol, name, source, crop)
        except InputError as error:
            evaluation.failures.append(str(error))
            continue
        results, rows = {}, []
        for index, method in enumerate(chosen + blur):
            progress(name, method.label, (done + index / len(chosen + blur)) / len(sources))
            trial = Trial(method, threads, timed)
            results[method.label] = result = _result(protocol, task, trial)
            values = _measure(evaluation, task, result)
            harm = _harm(protocol, task, Trial(method, threads)) if controls else math.nan
            rows.append(Row(name, method.label, values, trial.pixels, trial.seconds, harm))
        evaluation.rows += rows[: len(chosen)]
        evaluation.blurred += rows[len(chosen) :]
        if "beq" in evaluation.measures and len(chosen) > 1:
            _relate_beq(rows, rows[: len(chosen)])
        if places:
            results = {label: results[label] for label in labels}
            evaluation.places.append(_worst_place(name, task.reference, results, protocol.border))
            evaluation.places.sort(key=lambda place: -place.error)
            del evaluation.places[_PLACES_KEPT:]
    if not evaluation.rows:
        raise InputError("\n".join(evaluation.failures) or "there are no pictures to evaluate")
    return evaluation


def _by_name(pictures: Pictures) -> Mapping[str, Path | NDArray[Any]]:
    if isinstance(pictures, Mapping):
        return pictures
    paths = find_pictures([Path(pictures)] if isinstance(pictures, str | Path) else pictures)
    unique = len({path.name for path in paths}) == len(paths)
    return {path.name if unique else str(path): path for path in paths}


def _task(protocol: Protocol, name: str, source: Path | NDArray[Any], crop: int | None) -> Task:
    stored = read_picture(source) if isinstance(source, Path) else source
    try:
        picture = middle(as_shown(stored), crop) if crop else as_shown(stored)
        protocol.check(picture)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return protocol.degrade(picture)


def _result(protocol: Protocol, task: Task, trial: Trial) -> Bytes:
    try:
        return _like_the_truth(task, protocol.restore(task, trial))
    except IspError as error:
        raise type(error)(f"{trial.method.label}: {error}") from error


def _like_the_truth(task: Task, result: Frame) -> Bytes:
    return (as_rgb if task.reference.shape[2] == 3 else as_grey)(as_shown(result))


def _harm(protocol: Protocol, task: Task, trial: Trial) -> float:
    try:
        result = trial.run(protocol.faultless(task), task.size, protocol.settings())
    except IspError:  # it takes only mosaics, or always enlarges
        return math.nan
    return metrics.mse(task.reference, _like_the_truth(task, result), border=protocol.border)


def _measure(evaluation: Evaluation, task: Task, result: Bytes) -> dict[str, float]:
    protocol = evaluation.protocol
    given = as_shown(task.given) if protocol.stage == "antialias" else None
    scale = max(getattr(protocol, "scale", 2), 1)
    scored = Scored(task.reference, result, protocol.border, scale, given)
    values = {name: MEASURES[name].compute(scored) for name in evaluation.measures}
    if "beq" in values:
        values |= {
            name: MEASURES[name].compute(scored) for name in ("bep", "ben") if name not in values
        }
    return values


def _relate_beq(rows: Sequence[Row], methods: Sequence[Row]) -> None:
    """As in the paper, count from the least BEP and the least BEN that any method reached."""
    least = math.prod(min(row.values[name] for row in methods) for name in ("bep", "ben"))
    for row in rows:
        row.values["beq"] -= math.log2(least) if least else math.nan


def _worst_place(name: str, reference: Bytes, results: dict[str, Bytes], border: int) -> Place:
    height, width = (side - 2 * border for side in reference.shape[:2])
    side = min(CROP_SIDE, height, width)
    error = np.zeros((height + 1, width + 1))
    inside = np.s_[border : border + height, border : border + width]
    for result in results.values():
        # Absolute and not squared, or the weakest method alone would choose.
        apart = np.abs(result[inside].astype(np.int16) - reference[inside])
        error[1:, 1:] += sum(np.moveaxis(apart, 2, 0))  # NumPy is slow along a short axis
    total = error.cumsum(axis=0).cumsum(axis=1)
    windows = (
        total[side:, side:] - total[side:, :-side] - total[:-side, side:] + total[:-side, :-side]
    )
    top, left = (int(index) + border for index in np.unravel_index(windows.argmax(), windows.shape))
    square = np.s_[top : top + side, left : left + side]
    crops = {label: result[square].copy() for label, result in results.items()}
    return Place(name, left, top, float(windows.max()), reference[square].copy(), crops)
