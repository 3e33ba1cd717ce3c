"""The `demosaic` stage. Each public module here holds the method of its own name."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

from isp.base.errors import FormatError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step
from isp.formats.cfa import Pattern
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.network import weights_file
from isp.stages._shared.separating import separated
from isp.stages.demosaic._method import Method
from isp.stages.demosaic._wavelets import DEFAULT_WAVELET, WAVELETS


@cache
def method_names() -> list[str]:
    return [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]


def find_method(name: str) -> Method:
    method: Method = getattr(import_module(f"{__name__}.{name}"), name)
    return method


def default_method(pattern: Pattern, quick: bool = False) -> str:
    if quick:
        return "malvar" if pattern.is_bayer else "generic"
    if pattern.is_bayer:
        return "slope"
    return "learned" if find_method("learned").takes(pattern) else "generic"


@stage(role="geometry")
def demosaic(
    source: Format,
    metadata: Metadata,
    *,
    method: Annotated[
        str | None, Param("By default, the one that suits the pattern.", choices=method_names)
    ] = None,
    quick: Annotated[
        bool, Param("With no `method`: `malvar` for Bayer, and `generic` for other patterns.")
    ] = False,
    fallback: Annotated[
        bool, Param("Where `method` does not suit the pattern or `weights`, use one that does.")
    ] = False,
    iterations: Annotated[
        int | None, Param("Rounds, for the methods that iterate.", min=0, max=12)
    ] = None,
    refine: Annotated[
        bool, Param("For `walc` and `menon`: smooth the colour differences along edges once.")
    ] = True,
    wavelet: Annotated[
        str, Param("For `walc`: the filters that find edges.", choices=lambda: list(WAVELETS))
    ] = DEFAULT_WAVELET,
    hue: Annotated[
        Literal["difference", "ratio", "offset_ratio"],
        Param("For `constant_hue`: what is taken to vary slowly."),
    ] = "difference",
    weighted: Annotated[bool, Param("For `mlri`: trust the windows that fit best.")] = True,
    weights: Annotated[
        Path | None, Param("For `learned` or `joint`: a file from tools/train.py.")
    ] = None,
    strength: Annotated[
        float, Param("For `joint` without `double`: the share of grain to remove.", min=0, max=1)
    ] = 1.0,
    double: Annotated[
        bool,
        Param("For `joint` on Bayer: double the size here, in place of a later `reconstruct`."),
    ] = False,
) -> Step:
    """Give each pixel of a mosaic all its colours.

    A method ignores the options that it has no use for, and has its own default for the others.
    """
    if source.cfa is None:
        return source
    if source.cfa.needs_separating:
        return Amend(*separated(source, metadata))
    name = method
    if weights and (fallback or not name):
        name = "joint" if weights_file.is_joint(weights_file.read(weights)[1]) else "learned"
    elif not name or (fallback and not find_method(name).takes(source.cfa)):
        name = default_method(source.cfa, quick)
    chosen = find_method(name)
    brings_its_own = weights is not None and "weights" in chosen.options
    if not (brings_its_own or chosen.takes(source.cfa)):
        able = [each for each in method_names() if find_method(each).takes(source.cfa)]
        raise FormatError(f"{name} cannot take the pattern {source.cfa}; use {', '.join(able)}")
    given = {
        "iterations": iterations,
        "refine": refine,
        "wavelet": wavelet,
        "hue": hue,
        "weighted": weighted,
        "weights": weights,
        "strength": strength,
        "double": double,
        "metadata": metadata,
    }
    options = {key: given[key] for key in chosen.options if given.get(key) is not None}
    return chosen.build(source, **options)
