"""Waveforms drawn as a scope shows them: a panel for each channel, with the marks on it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evk.reports import svg
from evk.reports.axes import WIDTH, Plot, Scale, panels, short
from evk.reports.labels import describe, title
from evk.reports.plots import run_style
from evk.reports.record import Json
from evk.reports.waveforms import Samples, Waveform

_COLUMNS = 700
_MOST_MARKS = 12
_NODES = {"vout": "Vout", "vin": "Vin", "sw": "SW", "pgood": "PGOOD", "en": "EN"}
_PLAIN = {"boxstyle": "square,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}


def waveform_plot(waveforms: Mapping[int, Waveform], runs: Sequence[str], origin: str) -> Plot:
    """Overlay like captures, each under the number of its run. The first one's marks are named."""
    first = next(iter(waveforms.values()))
    nodes = list(dict.fromkeys(node for each in waveforms.values() for node in each.channels))
    nodes.sort(key=lambda node: node != "vout")
    time = Scale.of((_extent(each.times) for each in waveforms.values()), "s")
    keys = {run: run_style(run, runs[run]) for run in waveforms}

    def panel(axes: Axes, node: str) -> None:
        shown = {run: each for run, each in waveforms.items() if node in each.channels}
        unit = first.units.get(node, "V")
        scale = Scale.of((_extent(each.channels[node]) for each in shown.values()), unit)
        for run, each in shown.items():
            x, y = thin(each.times, each.channels[node])
            colour = run_style(run if len(runs) > 1 else nodes.index(node), "").colour
            alpha = 0.75 if len(shown) > 1 else 1
            axes.plot(x / time.size, y / scale.size, color=colour, linewidth=0.7, alpha=alpha)
        coupling = " AC" if node in first.capture.ac else ""
        axes.set_ylabel(scale.label(short(_NODES.get(node, node), 10) + coupling))
        axes.margins(0, 0.16)
        for mark in [m for m in first.capture.marks if m.get("node") == node][:_MOST_MARKS]:
            _mark(axes, mark, time, scale)

    def paint(figure: Figure) -> None:
        stack = panels(figure, [1.8 if node == "vout" else 1 for node in nodes], origin)
        for axes, node in zip(stack, nodes, strict=True):
            panel(axes, node)
            axes.set_xlim(stack[0].get_xlim())
            axes.tick_params(labelbottom=axes is stack[-1])
        stack[-1].set_xlabel(time.label("Time"))

    about = first.capture
    name, conditions = (
        title(about.kind.replace("load-step", "load step")),
        describe(about.conditions),
    )
    drawing = svg.draw(paint, f"{name} {conditions}", WIDTH, max(3.0, 0.6 + 0.75 * len(nodes)))
    return Plot(name, about.step, conditions, drawing, [*keys.values()] if runs[1:] else [], [])


def thin(times: Samples, values: Samples) -> tuple[Samples, Samples]:
    """Keep the lowest and highest sample of each column of the plot, so that no spike is lost."""
    size = -(-len(values) // _COLUMNS)
    if size <= 2:
        return times, values
    starts = np.arange(0, len(values), size)
    columns = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    ends = [starts + columns.argmin(axis=1), starts + columns.argmax(axis=1), [0, len(values) - 1]]
    kept = np.unique(np.concatenate(ends))
    return times[kept], values[kept]


def _extent(values: Samples) -> float:
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))


def _mark(axes: Axes, mark: Json, time: Scale, scale: Scale) -> None:
    """A point, or a line where the mark has only a time or only a level."""
    x, y = _scaled(mark.get("time"), time), _scaled(mark.get("volts"), scale)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    if x is not None and y is not None:
        axes.plot([x], [y], "o", color=svg.INK, mfc="none", ms=5, scalex=False, scaley=False)
    elif x is not None:
        axes.axvline(x, color=svg.INK, linewidth=0.6, dashes=(4, 3))
    elif y is not None:
        axes.axhline(y, color=svg.INK, linewidth=0.6, dashes=(4, 3))
    else:
        return
    across = 1.0 if x is None else (x - left) / (right - left)
    up = 0.5 if y is None else (y - bottom) / (top - bottom)
    leftward, above = across > 0.75, up > 0.5
    axes.annotate(
        short(str(mark.get("label", "")), 30),
        (min(max(across, 0), 1), 0.12 if y is None else min(max(up, 0), 1)),
        (-5 if leftward else 5, 2 if above else -2),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right" if leftward else "left",
        va="bottom" if above else "top",
        size=7,
        bbox=_PLAIN,
    )


def _scaled(value: object, scale: Scale) -> float | None:
    return value / scale.size if isinstance(value, int | float) and np.isfinite(value) else None
