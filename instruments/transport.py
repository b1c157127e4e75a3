"""The lowest layer: how one command reaches one instrument."""

from typing import Protocol

from evk.limits.errors import BenchError


class LinkError(BenchError):
    """A timeout, a refused or dropped connection, or a malformed block."""


class Transport(Protocol):
    """Opens itself on first use and again after `close`. Every failure is a LinkError.

    `timeout` bounds the whole call, connecting included.
    """

    def write(self, command: str, timeout: float) -> None: ...

    def query(self, command: str, timeout: float) -> str:
        """Return one reply line, without its terminator."""

    def query_block(self, command: str, timeout: float) -> bytes:
        """Return the payload of a definite-length block."""

    def close(self) -> None:
        """Drop the connection, and with it any reply that is still to come. Never raises."""
