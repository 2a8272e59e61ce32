"""The plot of estimated faults."""

from typing import Any

import control as ct
import numpy as np

from .axes import add_legend, column_of_axes, control_plot, label_axes, time_label


def plot_estimates(
    response: Any, fault: np.ndarray | None, band_label: str, ax: Any = None
) -> ct.ControlPlot:
    """Plot each estimate with its band, and the true fault if there is one."""
    axes, time = column_of_axes(ax, len(response.labels)), response.time
    lines, legends = [], []
    for i, ax in enumerate(axes[:, 0]):
        # Where the band is infinite the estimate is only the start's transient.
        known = np.where(np.isinf(response.upper[i]), np.nan, response.estimate[i])
        entries = [(ax.plot(time, known)[0], "estimate")]
        if fault is not None:
            entries.append((ax.plot(time, fault[i], color="k", ls="--", lw=1)[0], "true fault"))
        lines.append([line for line, _ in entries])
        if np.isfinite(response.lower[i]).any():
            # Unlike a line, a filled area is not simplified, so draw the envelope of a long log.
            firsts = np.arange(0, len(time), len(time) // 4000 + 1)
            edges = np.fmin.reduceat(response.lower[i], firsts), np.fmax.reduceat(response.upper[i], firsts)
            band = ax.fill_between(time[firsts], *edges, color=lines[i][0].get_color(), alpha=0.25, lw=0)
            entries.append((band, band_label))
        label = time_label(ax, response)
        label_axes(ax, label if i == len(axes) - 1 else "", f"{response.labels[i]}\n[fault's units]")
        legends += [add_legend(ax, entries, above=True)] if i == 0 else []
    return control_plot(lines, axes, legends[0])
