"""The least time in which any program could make the `production` plan's measurements.

Commands take no time, nothing is checked twice, and whatever can overlap does. What is left is
the simulated board's physics and the stated delays of the default simulated instruments.
"""

import math
from typing import NamedTuple

from evk.harness.job import Job
from evk.instruments.benchfile import Node
from evk.instruments.sensors import CAREFUL, GLANCE
from evk.instruments.sim import delays
from evk.instruments.sim.bench import SimBench
from evk.instruments.sim.frontend import AC_TAU
from evk.instruments.sim.meter import MAINS
from evk.instruments.sim.ports import Source
from evk.procedures.power import DISCHARGED

_LOOK = 2.0
# AC coupling has settled once this share of the ripple's limit is left of the DC level.
_SETTLED = 0.1


class Points(NamedTuple):
    """The plan's input voltages, and its load."""

    off: float
    low: float
    test: float
    amps: float

    @classmethod
    def of(cls, job: Job) -> "Points":
        envelope, board = job.envelope, job.board
        assert envelope.surely_off is not None
        return cls(envelope.surely_off, envelope.vin_low, board.test_vin, board.ratings.iout)


def terms(job: Job) -> dict[str, float]:
    """Seconds on the critical path, by what they are spent on."""
    points, envelope, scope = Points.of(job), job.envelope, delays.DS1000Z
    ripple = job.limits.window("vout_ripple", {"vin": points.low, "iout": points.amps})
    assert ripple is not None and ripple.high is not None
    coupling = AC_TAU * math.log(envelope.vout / (_SETTLED * ripple.high))
    moves = (_LOOK, points.off - _LOOK, points.low - points.off, points.test - points.low)
    ramp, discharge = _physics(job, points)
    return {
        "the supply's four moves": sum(delays.PSW.reaction + v / Source().rise for v in moves),
        "two short readings, at 2 V and held off": 2 * _reading(GLANCE),
        "hold-off, for the slowest soft start": envelope.soft_start_max,
        "soft start, and the end of its capture": ramp + scope.finish,
        "AC coupling settles, while the scope arms": max(coupling, scope.start, _reading(CAREFUL)),
        "no-load readings, side by side": _reading(CAREFUL),
        "the load's read-back, beside meters and scope": (
            delays.DL3000_INTEGRATION + delays.DL3000.measurement
        ),
        "discharge, and a reading of it": discharge + _reading(GLANCE),
    }


def _reading(cycles: float) -> float:
    """Autozero doubles the integration."""
    return delays.TRUEVOLT.start + 2 * cycles / MAINS + delays.TRUEVOLT.finish


def _physics(job: Job, points: Points) -> tuple[float, float]:
    """The nominal unit's time to start, and to discharge once its supply is switched off."""
    circuit = SimBench(job.board).circuit

    def until(node: Node, level: float, rising: bool, start: float) -> float:
        time = circuit.crossing(node, level, rising, start, start + 10)
        assert time is not None
        return time - start

    circuit.set_source(0, Source(True, points.off, 1))
    circuit.set_source(1, Source(True, points.low, 1))
    ramp = until("vout", 0.99 * job.envelope.vout, True, 1)
    circuit.set_source(2, Source(True, points.test, 1))
    circuit.set_source(3, Source())
    fall = max(until("vin", DISCHARGED, False, 3), until("vout", DISCHARGED, False, 3))
    return ramp, delays.PSW.reaction + fall
