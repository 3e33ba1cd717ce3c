"""Who may talk to the server."""

import ipaddress
import secrets
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

LOCAL = ("127.0.0.1", "localhost", "::1")


class Guard:
    """Other sites' pages are kept out by Host and Origin, and other machines by a token."""

    def __init__(self, host: str) -> None:
        self._host = host
        self.token = None if host in LOCAL else secrets.token_urlsafe(18)
        machine = socket.gethostname().lower()
        self._names = {*LOCAL, *((host.lower(), machine, f"{machine}.local") if self.token else ())}

    def address(self, port: int, path: str = "/") -> str:
        """What to print for a viewer, with any token."""
        name = socket.gethostname() if self._host in ("0.0.0.0", "::") else self._host
        name = f"[{name}]" if ":" in name else name
        return f"http://{name}:{port}{path}" + (f"?token={self.token}" if self.token else "")

    def refusal(self, headers: Mapping[str, str], token: str) -> str | None:
        """Why a request is turned away, if it is."""
        host = headers.get("Host", "").lower()
        if not self._is_ours(host):
            return "This server does not answer to that name. Use the address that it printed."
        if headers.get("Origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return "Pages of other sites may not use this server."
        given = token.encode("utf-8", "replace")
        if self.token and not secrets.compare_digest(given, self.token.encode()):
            return "The token is missing or wrong. Use the whole address that isp printed."
        return None

    def _is_ours(self, host: str) -> bool:
        """Any port will do, for tunnels. Another site can point a name here, but not a number."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(self.token and ipaddress.ip_address(name))
        except ValueError:
            return False
