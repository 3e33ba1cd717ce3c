"""The measures by the names that commands, CSV columns and JSON keys use."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from isp import metrics
from isp.base.errors import UsageError, unknown
from isp.metrics._pictures import Picture


class Scored(NamedTuple):
    """What a measure looks at."""

    reference: Picture
    test: Picture
    border: int = 0
    scale: float = 2  # of the enlargement under test
    given: Picture | None = None  # the method's input, where it is a picture of the same size


@dataclass(frozen=True)
class Yardstick:
    title: str
    digits: int
    compute: Callable[[Scored], float]
    higher_is_better: bool = False

    def format(self, value: float) -> str:
        return "n/a" if math.isnan(value) else f"{value:z.{self.digits}f}"

    def badness(self, value: float) -> float:
        """A key that sorts the best first, and what has no value last."""
        return math.inf if math.isnan(value) else -value if self.higher_is_better else value


def _plain(function: Callable[..., float]) -> Callable[[Scored], float]:
    return lambda scored: function(scored.reference, scored.test, border=scored.border)


def _at_scale(function: Callable[..., float]) -> Callable[[Scored], float]:
    return lambda scored: _plain(partial(function, scale=scored.scale))(scored)


def _over_input(function: Callable[..., float]) -> Callable[[Scored], float]:
    def ratio(scored: Scored) -> float:
        if scored.given is None:
            return math.nan
        before = function(scored.reference, scored.given, border=scored.border)
        return _plain(function)(scored) / before if before else math.nan

    return ratio


def _video_luma_psnr(scored: Scored) -> float:
    """Luma that spans 219 levels has smaller errors, and is still judged against 255."""
    return _plain(partial(metrics.psnr, channel="luma"))(scored) + 20 * math.log10(255 / 219)


MEASURES = {
    "cpsnr": Yardstick("CPSNR (dB)", 2, _plain(metrics.cpsnr), True),
    "psnr": Yardstick("PSNR (dB)", 2, _plain(metrics.psnr), True),
    "luma_psnr": Yardstick(
        "Luma PSNR (dB)", 2, _plain(partial(metrics.psnr, channel="luma")), True
    ),
    "video_luma_psnr": Yardstick("Video luma PSNR (dB)", 2, _video_luma_psnr, True),
    "mae": Yardstick("MAE", 3, _plain(metrics.mae)),
    "mse": Yardstick("MSE", 2, _plain(metrics.mse)),
    "rmse": Yardstick("RMSE", 3, lambda scored: math.sqrt(_plain(metrics.mse)(scored))),
    "correlation": Yardstick("Correlation", 4, _plain(metrics.correlation), True),
    "ssim": Yardstick("SSIM", 4, _plain(metrics.ssim), True),
    "global_ssim": Yardstick("Whole-picture SSIM", 4, _plain(metrics.global_ssim), True),
    "fsimc": Yardstick("FSIMc", 4, _plain(metrics.fsimc), True),
    "delta_e": Yardstick("Delta E 1976", 3, _plain(metrics.delta_e)),
    "ciede2000": Yardstick("CIEDE2000", 3, _plain(metrics.ciede2000)),
    "scielab": Yardstick("S-CIELAB", 3, _plain(metrics.scielab)),
    "ncd": Yardstick("NCD", 4, _plain(metrics.ncd)),
    "blur": Yardstick("Blur (pixels)", 2, _plain(metrics.blur)),
    "zipper": Yardstick("Zipper (%)", 2, _plain(metrics.zipper_rate)),
    "lu_tan_zipper": Yardstick("Zipper, Lu and Tan (%)", 2, _plain(metrics.lu_tan_zipper_rate)),
    "false_color": Yardstick("False colour (%)", 2, _plain(metrics.false_color_rate)),
    "missed_edges": Yardstick("Missed edges (%)", 2, _plain(metrics.missed_edge_rate)),
    "false_edges": Yardstick("False edges (%)", 2, _plain(metrics.false_edge_rate)),
    "missed_unshifted": Yardstick(
        "Missed, not shifted (%)", 2, _plain(partial(metrics.missed_edge_rate, count_shifted=False))
    ),
    "false_unshifted": Yardstick(
        "False, not shifted (%)", 2, _plain(partial(metrics.false_edge_rate, count_shifted=False))
    ),
    "edge_mse": Yardstick("MSE on edges", 1, _plain(metrics.edge_mse)),
    "bep": Yardstick("BEP", 3, _at_scale(metrics.bep)),
    "ben": Yardstick("BEN", 3, _at_scale(metrics.ben)),
    "beq": Yardstick("BEQ", 3, _at_scale(metrics.beq)),
    "edge_ratio": Yardstick("Edge MSE over the input's", 3, _over_input(metrics.edge_mse)),
    "zipper_ratio": Yardstick("Zipper over the input's", 3, _over_input(metrics.zipper_rate)),
}


FAULTLESS = Yardstick("PSNR on faultless input (dB)", 2, MEASURES["psnr"].compute, True)


def choose_measures(names: Iterable[str], usual: Iterable[str]) -> tuple[str, ...]:
    """Check names, which commas may join. None means the usual ones; `all` adds the rest."""
    chosen = []
    for name in (name.strip().lower() for text in names for name in text.split(",")):
        if name == "all":
            chosen += [*usual, *(name for name in MEASURES if not name.endswith("_ratio"))]
        elif name in MEASURES:
            chosen.append(name)
        else:
            raise UsageError(unknown("measure", name, [*MEASURES, "all"]))
    return tuple(dict.fromkeys(chosen or usual))


def finite(value: float) -> float | None:
    """For JSON, which has no infinity and no NaN."""
    return value if math.isfinite(value) else None
