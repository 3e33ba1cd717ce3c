"""Helper processes that answer pickled requests, one at a time."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeAlias

Helper: TypeAlias = "subprocess.Popen[bytes]"
LOST = EOFError, OSError, pickle.UnpicklingError
"""What `ask` raises once a helper has died."""

# Not `multiprocessing`, which would run the user's script again in each helper.
_START = "import sys; sys.path[:] = sys.argv[1:]; import {0}, {1}; {0}.serve({1}.{2})"


def start(answer: Callable[..., Any]) -> "Helper | None":
    """None where Python cannot be started, as in a frozen or an embedded program."""
    if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or ""):
        return None
    script, pipe = _START.format(__name__, answer.__module__, answer.__name__), subprocess.PIPE
    try:
        helper = subprocess.Popen(
            [sys.executable, "-c", script, *map(os.path.abspath, sys.path)],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    assert helper.stdout
    if helper.stdout.read(1) != b"\0":
        end(helper)
        return None
    return helper


def ask(helper: Helper, *arguments: Any) -> Any:
    """What the helper's function returns for these."""
    assert helper.stdin and helper.stdout
    pickle.dump(arguments, helper.stdin)
    helper.stdin.flush()
    return pickle.load(helper.stdout)


def end(helper: Helper) -> int:
    """Wait for it to end, and give its status."""
    with suppress(OSError), helper:  # which closes the pipes, and waits
        pass
    return helper.wait()


def serve(answer: Callable[..., Any]) -> NoReturn:
    """A helper's life. Ctrl-C is its parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    replies.write(b"\0")
    while True:
        replies.flush()
        try:
            arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # there is nothing to save, and the parent waits
        pickle.dump(answer(*arguments), replies, pickle.HIGHEST_PROTOCOL)
