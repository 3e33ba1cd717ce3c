"""The two ends of a stream, each given open or by name."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TypeAlias

from isp.base.errors import UsageError
from isp.frames.frame import Frame
from isp.io.options import checked_name
from isp.io.sink import Sink
from isp.io.sinks import open_sink, refuse_to_overwrite
from isp.io.source import Source
from isp.io.sources import open_source

From: TypeAlias = Iterable[Frame] | str | os.PathLike[str]
To: TypeAlias = Sink | str | os.PathLike[str]


def source_from(given: From, owned: ExitStack) -> Iterable[Frame]:
    """What is opened here is closed with `owned`. What the caller opened stays open."""
    if isinstance(given, str | os.PathLike):
        return owned.enter_context(open_source(checked_name(given)))
    if not isinstance(given, Iterable):
        raise UsageError(f"a source is isp.open(...) or frames, not {type(given).__name__}")
    return given


def sink_for(given: To, source: Iterable[Frame], owned: ExitStack) -> Sink:
    """Likewise; and it never replaces what the source reads."""
    if isinstance(given, Sink):
        sink = given
    else:
        rate, still = getattr(source, "rate", None), getattr(source, "still", False)
        sink = owned.enter_context(open_sink(checked_name(given), rate=rate, numbered=not still))
    if isinstance(source, Source):
        refuse_to_overwrite(source, sink)
    return sink
