"""Made-up runs with sweeps and waveforms, for the tests of reports and exports."""

import numpy as np

from evk.limits.decision import judge
from evk.reports.folder import new_folder, save_record
from evk.reports.record import Capture, Identity, Measurement, Shutdown
from evk.reports.waveforms import Waveform, save_waveform
from support import lots

OFF = Shutdown(True, "off", "off", True)


def measured(name, value, unit="V", window=(None, None), step="sweep", blur=0.001, **conditions):
    basis, source = ("derived", "Table 7") if any(window) else ("", "")
    verdict = judge(value, blur, *window)
    return Measurement(
        name, value, unit, *window, blur, verdict, conditions, step, 0, basis, source
    )


def ramp(*volts, vin=48):
    return [
        measured("vout", value, window=(4.8, 5.2), step="load-ramp", vin=vin, iout=amps)
        for amps, value in enumerate(volts)
    ]


def run(readings=None, serial="A1", **head):
    supply = Identity("supply", "supply", "TCPIP::psu.invalid::INSTR", "ACME,PS-1,7,1.0", "acme")
    defaults = {"shutdown": OFF, "board_name": "Demo EVK", "instruments": [supply]}
    return lots.record(serial, *(readings or ramp(5.01, 5.0, 4.99)), **defaults | head)


def ripple(node="vout", label="peak", file="waveforms/ripple.csv"):
    times = np.arange(4000) * 1e-8
    marks = [{"label": label, "node": node, "time": 1.25e-6, "volts": 0.01}]
    capture = Capture("ripple", file, "load-ramp", {"vin": 48, "iout": 2}, [node], marks)
    return Waveform(capture, times, {node: 0.01 * np.sin(2 * np.pi * 2e5 * times)})


def save(out, record, *waveforms):
    folder = new_folder(out, record)
    for waveform in waveforms:
        save_waveform(folder, waveform)
        record.captures.append(waveform.capture)
    save_record(folder, record)
    return folder
