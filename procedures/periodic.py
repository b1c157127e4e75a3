"""Frequency, duty and ripple of a captured waveform."""

import math
from dataclasses import dataclass

import numpy as np

from evk.instruments.roles import Samples, Trace
from evk.limits.reading import Reading
from evk.procedures import signals

# The most samples that are searched for a period at once.
_VIEW = 1 << 16


@dataclass(frozen=True)
class Ripple:
    """`peak_to_peak` leaves out noise and switching spikes, and spans `low` to `high`.

    `noise_floor` is the smallest ripple that the capture could show.
    """

    peak_to_peak: Reading
    with_spikes: Reading
    noise_floor: Reading
    low: float
    high: float


def frequency(trace: Trace) -> Reading | None:
    """The rate at which the waveform repeats, or None where it does not."""
    if not signals.usable(trace) or not (power := float(trace.volts.var())):
        return None
    # A long record is searched from its slowest detail down to its fastest.
    factor = -(-len(trace.volts) // _VIEW)
    while factor > 1:
        view = signals.coarser(signals.part(trace, 0, factor * _VIEW), factor)
        found = _frequency(view) if view.volts.var() > power / 20 else None
        if found and float(found) * view.interval < 1 / 32:
            return found
        factor //= 16
    view = signals.part(trace, 0, _VIEW)
    return _frequency(view) if view.volts.var() > power / 20 else None


def _frequency(trace: Trace) -> Reading | None:
    volts = trace.volts - trace.volts.mean()
    period = _repeat(np.convolve(volts, (1.0, 4.0, 6.0, 4.0, 1.0), "valid"), 4)
    if period is None and len(volts) >= 200:
        # Noise or spikes may hide a slow waveform.
        width = min(len(volts) // 100, 15) | 1
        calm = signals.smooth(signals.running_median(volts, width), width)
        period = _repeat(calm, 1.5 * width)
        volts = calm if period and period > 4 * width else volts
    tracked = period and _track(volts, period)
    if not tracked:
        return None
    return 1 / signals.duration(trace, *tracked)


def _likeness(volts: Samples) -> Samples:
    """How well the record matches itself at each lag, from -1 to 1."""
    count = len(volts)
    lags = count * 5 // 8
    volts = volts - volts.mean()
    size = 1 << (count + lags).bit_length()
    spectrum = np.fft.rfft(volts, size)
    products = np.fft.irfft(spectrum * spectrum.conj(), size)[:lags]
    energy = np.cumsum(volts * volts)
    overlap = energy[::-1][:lags] + energy[-1]
    overlap[1:] -= energy[: lags - 1]
    return np.asarray(2 * products / (overlap + 1e-6 * energy[-1] + 1e-300))


def _repeat(volts: Samples, grain: float) -> float | None:
    """The period to a fraction of a sample. Noise is alike over `grain` samples."""
    if len(volts) < signals.FEWEST_SAMPLES:
        return None
    like = _likeness(volts)
    unlike = int(np.argmax(like < 0))
    inner = like[1:-1]
    peaks = 1 + np.flatnonzero((inner > like[:-2]) & (inner >= like[2:]) & (inner > 0.4))
    peaks = peaks[peaks > unlike]
    if not unlike or not len(peaks):
        return None
    best = float(like[peaks].max())
    lag = int(peaks[np.argmax(like[peaks] >= 0.9 * best)])
    lag += int(np.argmax(like[lag : lag + unlike // 2 + 1]))
    chance = math.tanh(4.5 * math.sqrt(grain / (len(volts) - lag)))
    if lag + 1 >= len(like) or like[lag] < max(chance, 0.6 if 5 * lag < len(volts) else 0.9):
        return None
    before, top, after = like[lag - 1 : lag + 2]
    period = lag + float((before - after) / min(2 * (before - 2 * top + after), -1e-12))
    # Pulses a sample or two wide match best where the samples fall alike, periods later.
    enough = best * (0.5 if like[3] < 0.4 else 0.8)
    for first in peaks[(peaks < 0.6 * lag) & (like[peaks] > enough)][:3]:
        parts = round(period / first)
        between = np.rint(np.arange(1, parts) * period / parts).astype(int)
        if like[between].min() > 0.9 * enough:
            return float(period / parts)
    return period


def _track(volts: Samples, period: float) -> tuple[float, float] | None:
    """Refine a period by following its phase. None if the waveform comes and goes."""
    count = len(volts)
    if not 2 < period < count - 2:
        return None
    places = np.arange(count + 1.0)
    sums = np.zeros(count + 1, complex)
    np.cumsum(volts * np.exp(places[:-1] * (-2j * math.pi / period)), out=sums[1:])
    windows = max(3, int(count / period))
    starts = np.arange(windows) * ((count - period) / (windows - 1))
    cycles = np.interp(starts + period, places, sums) - np.interp(starts, places, sums)
    sizes = np.abs(cycles)
    present = sizes > 0.25 * math.sqrt(float(sizes @ sizes) / windows)
    if present.sum() < 0.85 * windows:
        return None
    cycles, starts = cycles[present], starts[present]
    turns = np.zeros(len(cycles))
    np.cumsum(np.angle(cycles[1:] * cycles[:-1].conj()) / (2 * math.pi), out=turns[1:])
    drift, _, error = signals.fit_line(starts, turns)
    if abs(drift) * period > 0.2:
        return None
    period = 1 / (1 / period + drift)
    scatter = (2 + 8 / windows) * error * period**2
    return period, math.hypot(scatter, period / (count - period))


def duty(trace: Trace) -> Reading | None:
    """The share of a period that the waveform spends above the middle of its two levels."""
    rate = frequency(trace)
    if rate is None:
        return None
    period = 1 / (float(rate) * trace.interval)
    trace = signals.coarser(signals.part(trace, 0, int(1000 * period)), int(period / 2000))
    period = 1 / (float(rate) * trace.interval)
    volts = signals.running_median(trace.volts, period / 100) if period > 300 else trace.volts
    low, high = _levels(volts)
    rises, falls = signals.edges(volts, (low + high) / 2, (high - low) / 5)
    falls = falls[falls > rises[0]] if len(rises) else falls[:0]
    if not len(falls):
        return None
    rises = rises[: len(falls)]
    widths = falls - rises
    if len(falls) > len(volts) / period + 1:
        # Ringing crosses the middle too: the pulses are what stays at the top for longest.
        at_top = np.cumsum(volts > high - (high - low) / 20)
        stay = at_top[falls.astype(int)] - at_top[rises.astype(int)]
        widths = widths[np.argsort(-stay, kind="stable")[: max(1, int(len(volts) / period) - 1)]]
    spread = math.hypot(2 * float(widths.std()) / math.sqrt(len(widths)), 1.0)
    return signals.duration(trace, float(widths.mean()), spread) * rate


def _levels(volts: Samples) -> tuple[float, float]:
    """The base and the top of a waveform, without overshoot."""
    low, high = float(volts.min()), float(volts.max())
    reach = (high - low) / 3
    return signals.median(volts[volts <= low + reach]), signals.median(volts[volts >= high - reach])


def ripple(trace: Trace, period: float | None = None) -> Ripple:
    """Measure ripple over the whole record. Give the switching `period` where it is known."""
    if not signals.usable(trace):
        return Ripple(signals.unknown(trace), signals.unknown(trace), signals.unknown(trace), 0, 0)
    if period is None and (rate := frequency(trace)):
        period = 1 / float(rate)
    length = len(trace.volts) * trace.interval
    if period is not None and not 2 * trace.interval < period < length / 1.5:
        period = None
    finest = min(signals.INDEPENDENT, (period or length / 10) / 40)
    view = signals.coarser(trace, math.ceil(finest / trace.interval - 0.3))
    sigma = signals.noise(view)
    samples = period and period / view.interval
    shape, blur, floor = _shape(_without_spikes(view, samples, sigma), samples, sigma)
    low, high = float(shape.min()), float(shape.max())
    # Noise dithers the codes, so that an average resolves less than one of them.
    codes = trace.step * (0.8 if sigma < 0.45 * trace.step else 0.2)
    floor = max(floor, codes)
    swing = signals.difference(trace, high - low, blur, codes)
    if swing < floor:
        swing = Reading(swing, max(swing.uncertainty, floor), trace.assumed)
    raw_sigma = sigma if view is trace else max(sigma, signals.noise(trace))
    reach = signals.crest(len(trace.volts)) * raw_sigma
    top, bottom = float(trace.volts.max()), float(trace.volts.min())
    spikes = (top if top > high + reach else high) - (bottom if bottom < low - reach else low)
    whole = swing
    if spikes > swing:
        whole = signals.difference(trace, spikes, 3 * raw_sigma, swing.uncertainty)
    return Ripple(swing, whole, Reading(floor, 0.0, trace.assumed), low, high)


def _without_spikes(trace: Trace, period: float | None, sigma: float) -> Samples:
    volts = trace.volts
    if period and period < 12:
        return volts
    width = max(3.0, min(signals.SPIKE_WINDOW / trace.interval, (period or math.inf) / 7, 15))
    middle = signals.running_median(volts, width)
    # A median also shaves the corners of a triangle, by this much at most.
    corner = float(np.ptp(middle)) * (0.6 * width / period if period else 0.03)
    return np.where(np.abs(volts - middle) > corner + 3.5 * sigma, middle, volts)


def _shape(volts: Samples, period: float | None, sigma: float) -> tuple[Samples, float, float]:
    """The waveform without noise, the uncertainty of its height, and the least height seen.

    Periods are averaged, and then whatever differs between them by more than noise is put back.
    """
    count = len(volts)
    if not period:
        return signals.denoise(volts, sigma), 3 * sigma, 3 * sigma
    height = math.sqrt(10 * max(float(volts.var()) - sigma**2, 0.0)) + 1e-300
    # Wide bins round the corners and narrow ones keep noise; this balances the two.
    bins = round(
        min(max((height * math.sqrt(count) / (4 * sigma + 1e-3 * height)) ** 0.67, 8), 400)
    )
    bins = max(2, min(bins, count // 3))
    slots = (np.arange(count) * (bins / period)).astype(np.intp) % bins
    members = np.maximum(np.bincount(slots, minlength=bins), 1)
    repeating = (np.bincount(slots, volts, bins) / members)[slots]
    shape = repeating + signals.denoise(volts - repeating, sigma)
    left = sigma * math.sqrt(bins / count)
    # Samples that are locked to the period may all miss a corner.
    missed = height / min(bins, 2 * period)
    return shape, math.hypot(3.5 * left, missed), 5 * left
