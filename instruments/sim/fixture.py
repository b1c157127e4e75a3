"""The leads that stay on the bench while boards come and go."""

from typing import Literal

from evk.instruments.benchfile import Node
from evk.instruments.roles import Samples
from evk.instruments.sim.ports import Circuit, Sink, Source, Terminals


class Fixture:
    """A circuit that remembers what the instruments apply, so that it can hold another board."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.source = Source()
        self.sink = Sink()
        self._shunts: dict[Literal["iin", "iout"], float] = {}

    def hold(self, time: float, circuit: Circuit) -> None:
        self.circuit = circuit
        for signal, ohms in self._shunts.items():
            circuit.set_shunt(time, signal, ohms)
        circuit.set_sink(time, self.sink)
        circuit.set_source(time, self.source)

    def set_source(self, time: float, source: Source) -> None:
        self.source = source
        self.circuit.set_source(time, source)

    def set_sink(self, time: float, sink: Sink) -> None:
        self.sink = sink
        self.circuit.set_sink(time, sink)

    def set_shunt(self, time: float, signal: Literal["iin", "iout"], ohms: float) -> None:
        self._shunts[signal] = ohms
        self.circuit.set_shunt(time, signal, ohms)

    def set_jumper(self, time: float, position: str) -> None:
        self.circuit.set_jumper(time, position)

    def mean(self, start: float, end: float) -> Terminals:
        return self.circuit.mean(start, end)

    def trace(self, node: Node, start: float, interval: float, count: int) -> Samples:
        return self.circuit.trace(node, start, interval, count)

    def crossing(
        self, node: Node, level: float, rising: bool, start: float, end: float
    ) -> float | None:
        return self.circuit.crossing(node, level, rising, start, end)
