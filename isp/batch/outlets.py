"""Which picture goes where, when a run has several pipelines, outputs, names or file types."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from isp.base.errors import UsageError
from isp.config.description import Description
from isp.io.options import suffix_of
from isp.pipeline import Pipeline, description_of


class Outlet(NamedTuple):
    """One output of a pipeline, and the file or folder that it goes to."""

    pipeline: Pipeline
    output: int
    name: str
    suffix: str | None


def pair_up(
    pipelines: Sequence[tuple[str, Pipeline]],
    names: Sequence[str],
    exts: Sequence[str],
    *,
    folders: bool,
) -> list[Outlet]:
    """The three lists go together in order, and a list of one holds for all.

    Pictures of one type that have only one folder get sub-folders, named after their output or
    else their pipeline; the first stays at the top.
    """
    pictures = [
        (id if len(outputs) > 1 else title, pipeline, number)
        for title, pipeline in pipelines
        for outputs in [description_of(pipeline).outputs]
        for number, id in enumerate(outputs)
    ]
    suffixes: Sequence[str | None] = list(map(suffix_of, exts)) or [None]
    count = max(len(pictures), len(names), len(suffixes))
    titles = ", ".join(title for title, _, _ in pictures)
    if len(pictures) > len(names) and not folders:
        raise UsageError(f"there are several pictures ({titles}); give an -o for each, in order")
    if {len(pictures), len(names), len(suffixes)} - {1, count}:
        raise UsageError(
            f"{len(pictures)} picture(s) ({titles}), {len(names)} -o and {len(exts)} --ext do not "
            "pair up; give one for all, or one for each"
        )
    outlets: list[Outlet] = []
    for index in range(count):
        title, pipeline, number = pictures[index % len(pictures)]
        name, suffix = names[index % len(names)], suffixes[index % len(suffixes)]
        taken = {(os.path.realpath(each.name), each.suffix) for each in outlets}
        if (os.path.realpath(name), suffix) in taken and len(pictures) > len(names):
            name = os.path.join(name, title)
        if (os.path.realpath(name), suffix) in taken:
            raise UsageError(f"two outputs would both go to {name}; give each its own -o or --ext")
        outlets.append(Outlet(pipeline, number, name, suffix))
    return outlets


def only_output(description: Description, output: int) -> Description:
    """The pipeline with just this one of its outputs."""
    if len(description.outputs) == 1:
        return description
    return replace(description, outputs=(description.outputs[output],))
