"""Who may reach the station. It switches power, so no other web page may speak for a browser."""

import ipaddress
import platform
import re
import secrets
from dataclasses import dataclass

from evk.limits.errors import InputError

_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,200}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True)
class Access:
    """`host` is the address to listen on."""

    host: str = "127.0.0.1"
    token: str | None = None

    def __post_init__(self) -> None:
        if self.token is None and not _is_loopback(self.host):
            raise InputError(
                f"--host {self.host} lets other computers switch power, so it needs a token: "
                "set EVK_STATION_TOKEN, or add --token"
            )
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError("the token must be 16 to 200 letters, digits or any of . _ ~ -")

    def is_ours(self, host_header: str) -> bool:
        """Any other name may be a stranger's that was pointed here. A number cannot be."""
        if not (match := _HOST.fullmatch(host_header.lower())):
            return False
        name, own = match[1] or match[2], platform.node().lower()
        if _is_loopback(self.host) or _is_loopback(name):
            return _is_loopback(name)
        return _number(name) is not None or name in (self.host.lower(), own, f"{own}.local")

    def admits(self, token: str) -> bool:
        given = token.encode(errors="replace")
        return self.token is None or secrets.compare_digest(given, self.token.encode())

    def url(self, port: int) -> str:
        number = _number(self.host)
        name = platform.node() if number and number.is_unspecified else self.host
        return f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"


def _number(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    number = _number(host)
    return number.is_loopback if number else host.lower() == "localhost"
