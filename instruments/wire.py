"""The one path that all of a run's traffic and waiting take, so that it can be replayed."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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

    def together(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Do tasks that share no instrument side by side. All finish; the first error is raised.

        Each starts from the same `now`, and the transcript has them one after another.
        """

    def drop(self, instrument: str) -> None: ...

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


@dataclass
class _Lane:
    """One line of work: its own time, and where its exchanges go."""

    now: float
    log: Callable[[Exchange], None]
    error: BaseException | None = None


class LiveWire:
    """A wire to real or simulated instruments.

    `pulse` is called before anything that may block, with the longest that it may take. It
    feeds the watchdog, and raises when the run has to stop. Without `threads`, which a
    virtual clock cannot follow, `together` does its tasks in turn.
    """

    def __init__(
        self,
        transports: Mapping[str, Transport],
        clock: Clock,
        log: Callable[[Exchange], None] = lambda exchange: None,
        pulse: Callable[[float], None] = lambda seconds: None,
        threads: bool = False,
    ) -> None:
        self._transports = transports
        self._clock = clock
        self._threads = threads
        self._pulse = pulse
        self._zero = clock.now()
        self._main = _Lane(0.0, log)
        self._local = threading.local()

    @property
    def _lane(self) -> _Lane:
        return getattr(self._local, "lane", self._main)

    def exchange(self, instrument: str, kind: Kind, command: str, timeout: float) -> str | bytes:
        self._pulse(timeout)
        transport = self._transports[instrument]
        try:
            reply = _send(transport, kind, command, timeout)
        except LinkError as error:
            transport.close()
            self._lane.log(Exchange(self._stamp(), instrument, kind, command, error=str(error)))
            raise
        except BaseException:
            # Interrupted in mid-query: the reply would answer the next question.
            transport.close()
            raise
        self._lane.log(Exchange(self._stamp(), instrument, kind, command, reply))
        return reply

    def together(self, tasks: Sequence[Callable[[], object]]) -> None:
        logs: list[list[Exchange]] = [[] for _ in tasks]
        lanes = [_Lane(self._main.now, log.append) for log in logs]
        work = list(zip(tasks, lanes, strict=True))
        threads = [threading.Thread(target=self._follow, args=pair) for pair in work[1:]]
        for thread in threads if self._threads else ():
            thread.start()
        for pair in work[:1] if self._threads else work:
            self._follow(*pair)
        for thread in threads if self._threads else ():
            thread.join()
        for lane, log in zip(lanes, logs, strict=True):
            self._main.now = max(self._main.now, lane.now)
            for exchange in log:
                self._main.log(exchange)
        for error in filter(None, (lane.error for lane in lanes)):
            raise error

    def _follow(self, task: Callable[[], object], lane: _Lane) -> None:
        self._local.lane = lane
        try:
            task()
        except BaseException as error:
            lane.error = error
        finally:
            del self._local.lane

    def drop(self, instrument: str) -> None:
        self._transports[instrument].close()

    def now(self) -> float:
        return self._lane.now

    def sleep(self, seconds: float) -> None:
        left = seconds
        while left > 0:
            self._pulse(0.0)
            self._clock.sleep(min(left, _NAP))
            left -= _NAP
        self._lane.now += max(seconds, 0.0)

    def close(self) -> None:
        for transport in self._transports.values():
            with contextlib.suppress(LinkError):
                transport.close()

    def _stamp(self) -> float:
        lane = self._lane
        lane.now = round(max(lane.now, self._clock.now() - self._zero), 5)
        return lane.now


def _send(transport: Transport, kind: Kind, command: str, timeout: float) -> str | bytes:
    if kind == "query":
        return transport.query(command, timeout)
    if kind == "block":
        return transport.query_block(command, timeout)
    transport.write(command, timeout)
    return ""
