"""A circuit on a bare bench, and ideal measurements of it."""

from functools import cache

import numpy as np

from evk.instruments.sim.circuit import BoardCircuit
from evk.instruments.sim.ports import Leads, Sink, Source
from evk.instruments.sim.unit import build_unit
from evk.limits.catalog import load_board
from support import ROOT

board = cache(load_board)
OWN_BOARD = str(ROOT / "examples" / "own-board" / "board.yaml")


def running(name, vin=None, amps=0.0, *, faults=(), limit=10.0, leads=None, **options):
    """Switched on at 1 s and loaded at 1.5 s, so that it is at rest by 2 s."""
    unit = build_unit(board(name), faults=faults, **options) if isinstance(name, str) else name
    circuit = BoardCircuit(unit, leads or Leads())
    circuit.set_source(1.0, Source(True, vin or unit.board.test_vin, limit))
    circuit.set_sink(1.5, Sink(amps > 0, amps))
    return circuit


def capture(circuit, node, start, span, count=5000):
    return circuit.trace(node, start, span / count, count)


def frequency(switch_node, interval):
    """From the switch node's rising edges."""
    high = switch_node > 0.8 * switch_node.max()
    edges = np.flatnonzero(high[1:] & ~high[:-1])
    return (len(edges) - 1) / ((edges[-1] - edges[0]) * interval)


def turn_on_after(circuit, time):
    return circuit.crossing("sw", 0.9 * circuit.mean(time, time).vin, True, time, time + 1)


def excursions(circuit, low, high, phases, dwell=1e-3):
    """Undershoot and overshoot, ripple included. `phases` puts each edge within its cycle."""
    found, time = [], 2.0
    for amps, phase, sign in zip((high, low), phases, (-1, 1), strict=True):
        began = turn_on_after(circuit, time)
        period = turn_on_after(circuit, began + 1e-8) - began
        edge = began + phase * period
        circuit.set_sink(edge, Sink(True, amps))
        level = capture(circuit, "vout", began - 10 * period, 10 * period).mean()
        found.append((sign * (capture(circuit, "vout", edge, dwell / 2, 20000) - level)).max())
        time = edge + dwell
    return found
