"""The bottom of the input range under load, where a weak loop or a missing capacitor shows."""

from evk.procedures import ripple, scoping
from evk.procedures.registry import procedure
from evk.procedures.run import Run, tester_of
from evk.procedures.tester import Tester

_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)


@procedure("low-line", gives=("vout_ripple",))
def low_line(run: Run) -> None:
    """Vout, both ripples and frequency at the lowest input, with all the load the bench allows."""
    tester = tester_of(run)
    for vin in tester.sweep(tester.asked.vin or (tester.envelope.vin_low,)):
        amps = max(tester.asked.load) if tester.asked.load else _heaviest_load(tester, vin)
        if tester.reaches("vout_ripple", vin, amps):
            with run.powered(vin):
                unloaded = _input_level(tester)
                run.set_load(amps)
                tester.interlock.trim(_input_level(tester) - unloaded)
                vout = ripple.read_meanwhile(tester, "vout", input_too=True)["vout"]
                tester.check("vout", vout)
                ripple.measure(tester, vout, input_too=True)


def _input_level(tester: Tester) -> float:
    """An ammeter's burden is known only roughly. Between two of these, a scope's errors cancel."""
    vin = tester.interlock.vin
    if tester.bench.meter("vin"):
        return float(tester.sensors.sample(["vin"])["vin"])
    level = scoping.mean_level(tester, "vin", vin)
    if level is None:
        return vin
    if "vin" not in tester.proven:
        scoping.compare_probe(tester, "vin", level, vin)
    return level


def _heaviest_load(tester: Tester, vin: float) -> float:
    """The input current is at its greatest here, and may be too much for a supply or a meter."""
    loads = [round(share * tester.board.ratings.iout, 4) for share in _SHARES]
    return next((amps for amps in loads if not tester.points.out_of_reach(vin, amps)), loads[-1])
