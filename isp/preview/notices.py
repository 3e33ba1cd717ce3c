"""Problems and warnings, each kept for as long as it holds."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, NamedTuple

from isp.base.closing import Closing
from isp.base.errors import IspError, IspWarning

# What a notice is about. One about an `event` goes with the next change.
Topic = Literal["file", "sidecar", "source", "pipeline", "event"]

_MOST_WARNINGS = 8  # of one topic


class Notice(NamedTuple):
    text: str
    topic: Topic
    is_warning: bool


class Notices(Closing):
    """While it is open it hears every thread's warnings, and passes each on once."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._problems: dict[Topic, str] = {}
        self._warnings: dict[Topic, list[str]] = {}
        self._passed_on: set[str] = set()
        self._lock, self._listening = threading.RLock(), threading.local()
        self._hooked = ExitStack()
        self._hooked.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", IspWarning)  # a stage that is turned on again warns again
        self._usual, warnings.showwarning = warnings.showwarning, self._hear

    def close(self) -> None:
        self._hooked.close()

    def standing(self) -> list[Notice]:
        """Problems first."""
        with self._lock:
            problems = [Notice(text, topic, False) for topic, text in self._problems.items()]
            topics = {text: topic for topic, texts in self._warnings.items() for text in texts}
        return problems + [Notice(text, topic, True) for text, topic in topics.items()]

    def problems(self) -> set[str]:
        with self._lock:
            return set(self._problems.values())

    def has_warnings(self, topic: Topic) -> bool:
        return bool(self._warnings.get(topic))

    def report(self, topic: Topic, problem: str | None) -> None:
        """None says that the problem is over."""
        with self._lock:
            if problem == self._problems.get(topic):
                return
            self._problems.pop(topic, None)
            self._problems |= {topic: problem} if problem else {}
        self._on_change()

    def forget_events(self) -> None:
        with self._lock:
            self._problems.pop("event", None)
            self._warnings.pop("event", None)

    @contextmanager
    def about(self, topic: Topic | None) -> Iterator[None]:
        """If the block succeeds, its warnings replace those of the topic. None drops them."""
        outer, heard = getattr(self._listening, "heard", None), list[str]()
        self._listening.heard = heard
        try:
            yield
        finally:
            self._listening.heard = outer
        if topic:
            self._keep(topic, heard)

    def _hear(self, message: Warning | str, category: type[Warning], *more: Any, **_: Any) -> None:
        if not issubclass(category, IspWarning):
            self._usual(message, category, *more)
        elif (heard := getattr(self._listening, "heard", None)) is not None:
            heard.append(str(message))
        elif all(notice.text != str(message) for notice in self.standing()):
            with self._lock:
                self._keep("event", [*self._warnings.get("event", ()), str(message)])
            self._on_change()

    def _keep(self, topic: Topic, texts: list[str]) -> None:
        with self._lock:
            self._warnings[topic] = texts[-_MOST_WARNINGS:]
            news = [text for text in dict.fromkeys(texts) if text not in self._passed_on]
            self._passed_on.update(news)
        for text in news:
            self._usual(IspWarning(text), IspWarning, __file__, 0)


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, IspError) else f"{type(error).__name__}: {error}"
