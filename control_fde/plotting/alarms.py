"""Plots of alarms: a statistic against its threshold, and the faults that a bank names."""

import textwrap
from typing import Any

import control as ct
import numpy as np

from .axes import (
    ALARM,
    add_legend,
    column_of_axes,
    control_plot,
    is_single,
    keep_plain,
    label_axes,
    legend_above,
    line_style,
    shade_samples,
    time_label,
)

_SUSPECT = "#f6c98a"


def plot_alarms(response: Any, alarms: np.ndarray, ax: Any = None) -> ct.ControlPlot:
    """Plot a monitor's statistic and threshold. `alarms` holds the first and last sample of each alarm."""
    axes = column_of_axes(ax, 1)
    ax, time, threshold = axes[0, 0], response.time, response.threshold
    lines = [*ax.plot(time, response.statistic), ax.axhline(threshold, color="k", ls="--", lw=1)]
    entries = list(zip(lines, ("statistic", "threshold"), strict=True))
    if response.warmup:
        entries.append((shade_samples(ax, time, np.array([[0, response.warmup - 1]]), "tab:gray"), "warm-up"))
    if len(alarms):
        entries.append((shade_samples(ax, time, alarms, ALARM), "alarm"))
    peak = response.statistic.max(initial=threshold)
    if peak > 20 * threshold:  # keep the threshold and the noise below it readable
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(threshold)))
    ax.set_ylim(0, peak * (2 if peak > 20 * threshold else 1.15))
    label_axes(ax, time_label(ax, response), "Mean residual norm [-]")
    return control_plot([lines], axes, add_legend(ax, entries))


def plot_diagnosis(
    response: Any, suspected: list[np.ndarray], isolated: list[np.ndarray], verdict: str, ax: Any = None
) -> ct.ControlPlot:
    """Plot the members' levels over a chart of the faults. The lists hold each fault's spans of samples."""
    axes = column_of_axes(ax, 1 if is_single(ax) else 2)
    if ax is None:
        figure = axes[0, 0].figure
        figure.set_figheight(max(figure.get_figheight(), 2 + 0.4 * len(response.faults)))
    lines = [_draw_levels(axes[0, 0], response)] if len(axes) == 2 else []
    legend = _draw_faults(axes[-1, 0], response, suspected, isolated)
    # Matplotlib's own wrapping would parse the labels as mathematics.
    title = textwrap.fill(f"Diagnosis: {verdict or 'no fault'}", 70)
    keep_plain([axes[-1, 0].set_title(title, size=ct.rcParams["axes.labelsize"])])
    return control_plot([*lines, []], axes, legend)


def _draw_levels(ax: Any, response: Any) -> list[Any]:
    lines = [ax.plot(response.time, level, **line_style(i))[0] for i, level in enumerate(response.levels)]
    lines.append(ax.axhline(1, color="k", ls="--", lw=1))
    entries = list(zip(lines, (*response.labels, "threshold"), strict=True))
    if response.warmup:
        warmup = np.array([[0, response.warmup - 1]])
        entries.append((shade_samples(ax, response.time, warmup, "tab:gray"), "warm-up"))
    peak = response.statistic.max(initial=1.0)
    if peak > 20:  # keep the threshold and the silent members readable
        ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, peak * (2 if peak > 20 else 1.15))
    label_axes(ax, "", "Statistic / threshold [-]")
    legend_above(ax, entries)
    return lines


def _draw_faults(ax: Any, response: Any, suspected: list[np.ndarray], isolated: list[np.ndarray]) -> Any:
    from matplotlib.collections import PolyCollection

    time, faults, bars = response.time, response.faults, []
    # This gives the axis the log's range and units, dates included.
    ends = time[[0, -1]] if len(time) else time
    ax.plot(ends, np.zeros(len(ends)), ls="")
    for spans, colour in ((suspected, _SUSPECT), (isolated, ALARM)):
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
    label_axes(ax, time_label(ax, response), "Fault")
    size = ct.rcParams["legend.fontsize"]
    return ax.legend(
        bars, ["suspect", "isolated"], loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=size
    )
