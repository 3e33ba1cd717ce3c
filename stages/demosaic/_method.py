"""What a demosaicing method is."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps

from isp.contract.steps import Operand, Step, View, format_of
from isp.formats.cfa import Pattern
from isp.formats.format import Format

RGGB = Pattern.parse("RGGB")
Build = Callable[..., Operand]


@dataclass(frozen=True)
class Method:
    build: Callable[..., Step]  # from a mosaic, and the method's own options, to a picture
    takes: Callable[[Pattern], bool]

    @property
    def options(self) -> list[str]:
        """The stage's parameters that the method uses: the keywords of its function."""
        return list(inspect.signature(self.build).parameters)[1:]


def colors_of(mosaic: Operand) -> Format:
    """The format of the mosaic once it has all its colours."""
    format = format_of(mosaic)
    assert format.cfa is not None
    return format.replace(model="rgb", channels=len(format.cfa.colors), cfa=None)


def any_pattern(build: Build) -> Method:
    return Method(build, lambda pattern: True)


def as_rggb(build: Build, mosaic: Operand, **options: object) -> Operand:
    """Run steps written for RGGB on any Bayer phase, by moving the origin to a red site."""
    format = format_of(mosaic)
    assert format.cfa is not None
    top, left = divmod("".join(format.cfa.rows).index("R"), 2)
    picture = build(View(format.replace(cfa=RGGB), mosaic, offset=(-top, -left)), **options)
    return View(format_of(picture), picture, offset=(top, left))


def bayer_only(build: Build) -> Method:
    """The function sees RGGB whatever the phase: in each tile, the first pixel is red."""

    @wraps(build)
    def on_any_phase(mosaic: Operand, **options: object) -> Operand:
        return as_rggb(build, mosaic, **options)

    return Method(on_any_phase, lambda pattern: pattern.is_bayer)
