"""Plots of a bank: its members' gains, and the faults that its alarms name."""

import textwrap
from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np

from ..lti.system import System
from ..lti.timebase import timebase
from .filters import (
    _ALARM,
    _BAND,
    _DISTURBANCE,
    _axes,
    _control_plot,
    _frequencies,
    _label,
    _shade,
    _time_label,
    plot_gains,
    shade_samples,
)

# Grey is for the noise and red for alarms.
_COLOURS = ("blue", "orange", "green", "purple", "brown", "pink", "olive", "cyan")
_SUSPECT = "#f6c98a"


def _style(index: int) -> dict[str, Any]:
    return {"color": f"tab:{_COLOURS[index % 8]}", "ls": ("-", "-.", ":")[index // 8 % 3], "lw": 1.2}


def _is_single(ax: Any) -> bool:
    return ax is not None and np.size(np.array(ax, dtype=object)) == 1


def _plain(texts: Iterable[Any]) -> None:
    for text in texts:
        text.set(parse_math=False, usetex=False)


def _legend_above(ax: Any, entries: list[tuple[Any, str]]) -> Any:
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False, "borderaxespad": 0.2}
    columns = int(np.clip(80 // (max(len(label) for _, label in entries) + 8), 1, 5))
    legend = ax.legend(
        *zip(*entries, strict=True), fontsize=ct.rcParams["legend.fontsize"], ncols=columns, **place
    )
    _plain(legend.get_texts())
    return legend


def plot_bank(bank: Any, ax: Any = None) -> ct.ControlPlot:
    """Plot the gains of each member on a panel of its own, or those of the whole bank on a single one."""
    if _is_single(ax) and len(bank.filters) > 1:
        return plot_gains(bank, ax)
    axes, time, faults = _axes(ax, len(bank.filters)), timebase(bank.dt), bank.model.faults
    attenuated = tuple(band for bands in bank.disturbance_bands.values() for band in bands)
    channels = [bank.fault_response, bank.noise_response, *[bank.disturbance_response] * bool(attenuated)]
    systems = [System(system.A, system.B, system.C, system.D, time) for system in channels]
    omega = _frequencies(systems[0], bank.bands, attenuated)
    responses = [np.abs(system(omega)) for system in systems]
    shadings = (bank.bands, _BAND, "fault band"), (attenuated, _DISTURBANCE, "disturbance band")
    lines, entries, shades = [], {}, {}
    for member, (panel, row) in enumerate(zip(axes[:, 0], bank.signatures, strict=True)):
        curves = {i: (responses[0][:, member, i], _style(i), faults[i]) for i, seen in enumerate(row) if seen}
        # Faults often have the same gain, so each line is thinner than the one that it may cover.
        for width, (_, style, _) in zip(
            np.linspace(1, min(1.5 * len(curves), 4), len(curves))[::-1], curves.values(), strict=True
        ):
            style["lw"] = max(width, 1.2)
        others = zip(responses[1:], ("tab:gray", "k"), ("noise", "disturbances"), strict=False)
        for i, (response, colour, label) in enumerate(others, len(faults)):
            curves[i] = np.linalg.norm(response[:, member], axis=1), {"color": colour, "ls": "--"}, label
        for i, (gain, style, label) in curves.items():
            entries[i] = panel.loglog(omega, gain, **style)[0], f"from {label}"
        lines.append([entries[i][0] for i in curves])
        for bands, colour, label in shadings:
            for low, high in np.clip(bands, omega[0], omega[-1]):
                shades[label] = _shade(panel, low, high, colour), label
        # A steep roll-off would squeeze the band into a sliver.
        bottom = 0.01 * min(gain.max() for gain, _, _ in curves.values())
        top = 2 * max(gain.max() for gain, _, _ in curves.values())
        panel.set(xlim=(omega[0], omega[-1]), ylim=(bottom, top))
        unit = f"Frequency [rad/{'sample' if bank.dt is True else 's'}]"
        _label(panel, unit * (member == len(axes) - 1), f"Gain to\n{bank.output_labels[member]}")
    legend = _legend_above(axes[0, 0], [*(entries[i] for i in sorted(entries)), *shades.values()])
    return _control_plot(lines, axes, legend)


def plot_diagnosis(
    response: Any, suspected: list[np.ndarray], isolated: list[np.ndarray], verdict: str, ax: Any = None
) -> ct.ControlPlot:
    """Plot the members' levels over a chart of the faults. The lists hold each fault's spans of samples."""
    axes = _axes(ax, 1 if _is_single(ax) else 2)
    if ax is None:
        figure = axes[0, 0].figure
        figure.set_figheight(max(figure.get_figheight(), 2 + 0.4 * len(response.faults)))
    lines = [_draw_levels(axes[0, 0], response)] if len(axes) == 2 else []
    legend = _draw_faults(axes[-1, 0], response, suspected, isolated)
    # Matplotlib's own wrapping would parse the labels as mathematics.
    title = textwrap.fill(f"Diagnosis: {verdict or 'no fault'}", 70)
    _plain([axes[-1, 0].set_title(title, size=ct.rcParams["axes.labelsize"])])
    return _control_plot([*lines, []], axes, legend)


def _draw_levels(ax: Any, response: Any) -> list[Any]:
    lines = [ax.plot(response.time, level, **_style(i))[0] for i, level in enumerate(response.levels)]
    lines.append(ax.axhline(1, color="k", ls="--", lw=1))
    entries = list(zip(lines, (*response.labels, "threshold"), strict=True))
    if response.warmup:
        warmup = np.array([[0, response.warmup - 1]])
        entries.append((shade_samples(ax, response.time, warmup, "tab:gray"), "warm-up"))
    peak = response.statistic.max(initial=1.0)
    if peak > 20:  # keep the threshold and the silent members readable
        ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, peak * (2 if peak > 20 else 1.15))
    _label(ax, "", "Statistic / threshold [-]")
    _legend_above(ax, entries)
    return lines


def _draw_faults(ax: Any, response: Any, suspected: list[np.ndarray], isolated: list[np.ndarray]) -> Any:
    from matplotlib.collections import PolyCollection

    time, faults, bars = response.time, response.faults, []
    # This gives the axis the log's range and units, dates included.
    ends = time[[0, -1]] if len(time) else time
    ax.plot(ends, np.zeros(len(ends)), ls="")
    for spans, colour in ((suspected, _SUSPECT), (isolated, _ALARM)):
        boxes = [
            [(first, row - 0.35), (first, row + 0.35), (last, row + 0.35), (last, row - 0.35)]
            for row, own in enumerate(spans)
            if len(own)
            for first, last in np.reshape(ax.convert_xunits(time[own.reshape(-1)]), (-1, 2))
        ]
        # The edge keeps a single sample visible.
        bars.append(ax.add_collection(PolyCollection(boxes, color=colour, lw=0.8, zorder=2), autolim=False))
    ax.set_yticks(range(len(faults)), faults, parse_math=False, usetex=False)
    ax.set_ylim(len(faults) - 0.5, -0.5)
    _label(ax, _time_label(ax, response), "Fault")
    size = ct.rcParams["legend.fontsize"]
    return ax.legend(
        bars, ["suspect", "isolated"], loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=size
    )
