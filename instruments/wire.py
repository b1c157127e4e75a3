"""The one path that all of a run's traffic and waiting take, so that it can be replayed."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, Protocol

from evk.instruments.clock import Clock
from evk.instruments.transport import LinkError, Transport

Kind = Literal["write", "query", "block"]

_NAP = 0.05


class Exchange(NamedTuple):
    """One command and what came of it. `time` is when it ended."""

    time: float
    instrument: str
    kind: Kind
    command: str
    reply: str | bytes = ""
    error: str = ""


class Wire(Protocol):
    """Instruments and time as drivers and procedures see them.

    `now` moves only with exchanges and sleeps. Every decision that depends on it is therefore
    a function of the transcript.
    """

    def exchange(
        self, instrument: str, kind: Kind, command: str, timeout: float
    ) -> str | bytes: ...

    def drop(self, instrument: str) -> None: ...

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class LiveWire:
    """A wire to real or simulated instruments.

    `pulse` is called before anything that may block, with the longest that it may take. It
    feeds the watchdog, and raises when the run has to stop.
    """

    def __init__(
        self,
        transports: Mapping[str, Transport],
        clock: Clock,
        log: Callable[[Exchange], None] = lambda exchange: None,
        pulse: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self._transports = transports
        self._clock = clock
        self._log = log
        self._pulse = pulse
        self._zero = clock.now()
        self._now = 0.0

    def exchange(self, instrument: str, kind: Kind, command: str, timeout: float) -> str | bytes:
        self._pulse(timeout)
        transport = self._transports[instrument]
        try:
            reply = _send(transport, kind, command, timeout)
        except LinkError as error:
            transport.close()
            self._log(Exchange(self._stamp(), instrument, kind, command, error=str(error)))
            raise
        except BaseException:
            # Interrupted in mid-query: the reply would answer the next question.
            transport.close()
            raise
        self._log(Exchange(self._stamp(), instrument, kind, command, reply))
        return reply

    def drop(self, instrument: str) -> None:
        self._transports[instrument].close()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        left = seconds
        while left > 0:
            self._pulse(0.0)
            self._clock.sleep(min(left, _NAP))
            left -= _NAP
        self._now += max(seconds, 0.0)

    def close(self) -> None:
        for transport in self._transports.values():
            with contextlib.suppress(LinkError):
                transport.close()

    def _stamp(self) -> float:
        self._now = round(max(self._now, self._clock.now() - self._zero), 5)
        return self._now


def _send(transport: Transport, kind: Kind, command: str, timeout: float) -> str | bytes:
    if kind == "query":
        return transport.query(command, timeout)
    if kind == "block":
        return transport.query_block(command, timeout)
    transport.write(command, timeout)
    return ""
