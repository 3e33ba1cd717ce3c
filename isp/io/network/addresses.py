"""Names that are not paths."""

import re

TIMEOUT_SECONDS = 5.0  # for a connection, and for each read or write


def is_address(name: str) -> bool:
    """Whether this names a stream or a camera. One letter before a colon is a drive."""
    return bool(re.match(r"[a-z][a-z0-9+]+://|camera:|sim:", name, re.IGNORECASE))


def without_secrets(address: str) -> str:
    """An address for messages and files: no password, and no query, which may hold a token."""
    return re.sub(r"\?.*", "?...", re.sub(r"(?<=://).*@", "***@", address, flags=re.S), flags=re.S)


def remedy_for(error: Exception) -> str:
    """What to do about a connection that PyAV could not make."""
    if type(error).__name__ in ("HTTPUnauthorizedError", "HTTPForbiddenError"):
        return "give the right name and password, as in NAME:PASSWORD@HOST"
    return "check the address, and that its server is running"
