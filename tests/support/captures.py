"""Waveforms with known figures, and the marks that an 8-bit scope leaves on them."""

import numpy as np

from evk.instruments.roles import Trace


def scope(volts, interval, noise=0.0, span=None, seed=0, **fields):
    """Add `noise` volts RMS, then round to 256 codes across `span` (twice the signal's)."""
    step = (span or 2 * np.ptp(volts)) / 256
    random = np.random.default_rng(seed)
    offset = random.uniform(0, step)
    codes = np.round((volts + offset + random.normal(0, noise, len(volts))) / step)
    return Trace(codes * step - offset, interval, step=step, **fields)


def phases(cycles, points=1200, start=0.3):
    return (start + cycles * np.arange(points) / points) % 1


def triangle(phase, duty=0.11):
    """Ripple across an ESR, 1 V peak to peak."""
    return np.where(phase < duty, phase / duty, (1 - phase) / (1 - duty)) - 0.5


def parabola(phase, duty=0.11):
    """Ripple across a capacitance, 1 V peak to peak."""
    on, off = phase / duty, (phase - duty) / (1 - duty)
    return 4 * np.where(phase < duty, duty * on * (on - 1), (1 - duty) * off * (1 - off))


def spikes(phase, period, duty=0.11):
    """A 30 MHz ring at each switching edge, 1 V at its start."""
    since = [phase * period, (phase - duty) % 1 * period]
    on, off = (np.exp(-t / 25e-9) * np.cos(2 * np.pi * 30e6 * t) for t in since)
    return on - off


def switch_node(phase, vin, vout, duty, conducting=1.0, rings=12.0, decay=3.0):
    """After `conducting` of the period the inductor is empty, and the node rings around Vout."""
    idle = np.maximum(phase - conducting, 0)
    ring = vout * (1 - np.exp(-decay * idle) * np.cos(2 * np.pi * rings * idle))
    return np.where(phase < duty, vin, np.where(idle > 0, np.minimum(ring, vin + 0.5), -0.5))


def step_response(times, peak_after):
    """A critically damped excursion that begins at time zero and peaks at 1 V."""
    since = np.maximum(times, 0) / peak_after
    return since * np.exp(1 - since)


def soft_start(times, begin, length):
    """A straight ramp from 0 V to 5 V."""
    return 5 * np.clip((times - begin) / length, 0, 1)


def save(path, interval, **channels):
    """Write a CSV in the layout of a run's waveforms."""
    times = interval * np.arange(len(next(iter(channels.values()))))
    header = ",".join(["time_s", *(f"{name}_V" for name in channels)])
    table = np.column_stack([times, *channels.values()])
    np.savetxt(path, table, "%.8g", ",", header=header, comments="")
    return path
