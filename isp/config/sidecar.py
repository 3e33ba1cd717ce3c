"""Settings for one picture, in a file beside it. docs/batch.md has the format."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from isp.base.atomic import atomic
from isp.base.errors import IspWarning, OutputError, PipelineError, unknown
from isp.base.limits import MAX_PIPELINE_BYTES
from isp.base.text import read_text
from isp.config import loader
from isp.config.description import VERSION, Description, Feed
from isp.config.registry import stage_names
from isp.config.yaml_tree import flow, line_of, parse_yaml

SUFFIX = ".isp.yaml"
_KEYS = ("version", "stages", "set")
_Name = str | os.PathLike[str]


def sidecar_of(picture: _Name) -> Path:
    """Where a picture's settings are, if it has any."""
    return Path(os.fspath(picture) + SUFFIX)


def with_sidecar(base: Description, picture: _Name, *, warn: bool = True) -> Description:
    """The pipeline as this picture has it: `base` itself, if it has no settings.

    One sidecar serves every pipeline, so a setting for a stage that this one lacks is skipped.
    """
    description, skipped = _read(base, sidecar_of(picture))
    if skipped and warn:
        problem = f"skipped {', '.join(skipped)}, since the pipeline has no such node"
        warnings.warn(f"{sidecar_of(picture)}: {problem}", IspWarning, stacklevel=2)
    return description


def skipped_settings(base: Description, picture: _Name) -> dict[str, Any]:
    """Those for other pipelines, which whoever writes the sidecar again has to keep."""
    return _read(base, sidecar_of(picture))[1]


def _read(base: Description, file: Path) -> tuple[Description, dict[str, Any]]:
    if not os.path.lexists(file):
        return base, {}
    tree = parse_yaml(read_text(file, MAX_PIPELINE_BYTES, PipelineError), str(file))
    if not tree:
        return base, {}
    if not isinstance(tree, dict):
        raise PipelineError(f"{file}: expected `set:` with a mapping, such as {{tone.exposure: 1}}")

    def extended(description: Description, part: Mapping[str, Any]) -> Description:
        return loader.extended(description, part, str(file), file.parent)

    keys = {key.casefold(): key for key in tree}
    for name, key in keys.items():
        if name not in _KEYS:
            extended(base, {"version": tree.get(keys.get("version"), VERSION)})  # it may be newer
            raise PipelineError(f"{file}:{line_of(tree, key)}: {unknown('key', key, _KEYS)}")
    settings = tree.pop(keys.get("set"), None)
    grown = extended(base, tree) if tree else base
    skipped = {}
    if isinstance(settings, dict):
        absent = set(stage_names()) - {id.casefold() for id in grown.by_id}
        keys_to_skip = [key for key in settings if key.partition(".")[0].casefold() in absent]
        skipped = {key: settings.pop(key) for key in keys_to_skip}
    return extended(grown, {"set": settings}), skipped


def write_sidecar(
    picture: _Name, settings: Mapping[str, Any], stages: Sequence[Mapping[str, Any]] = ()
) -> Path:
    """Save settings named `node.parameter`, and stages to add. With neither, no file is left."""
    file = sidecar_of(picture)
    if not settings and not stages:
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            raise OutputError(f"{file}: cannot remove: {error.strerror}") from error
        return file
    lines = [f"version: {VERSION}"]
    if stages:
        lines += ["stages:", *(f"  - {flow(dict(each))}" for each in stages)]
    lines.append("set:" if settings else "set: {}")
    lines += [f"  {flow(key)}: {flow(_stored(value, file))}" for key, value in settings.items()]
    with atomic(file) as temporary:
        temporary.write_text("\n".join(lines) + "\n", "utf-8")
    return file


def _stored(value: Any, file: Path) -> Any:
    """A file in the shoot is named from the sidecar, so that the shoot can be moved."""
    if isinstance(value, Feed):
        return {"from": value.node}
    if isinstance(value, Path):
        with suppress(ValueError):
            return value.absolute().relative_to(file.absolute().parent)
        return value.absolute()
    return value
