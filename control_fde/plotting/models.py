"""The plot of which model a log followed."""

from typing import Any

import control as ct

from .axes import column_of_axes, control_plot, label_axes, legend_above, line_style, time_label


def plot_probabilities(response: Any, ax: Any = None) -> ct.ControlPlot:
    """Plot the probability of each model against the log's time."""
    axes = column_of_axes(ax, 1)
    panel = axes[0, 0]
    lines = [
        panel.plot(response.time, row, **line_style(i))[0] for i, row in enumerate(response.probabilities)
    ]
    panel.set_ylim(-0.03, 1.03)
    label_axes(panel, time_label(panel, response), "Probability")
    legend = legend_above(panel, list(zip(lines, map(str, response.names), strict=True)))
    return control_plot([lines], axes, legend)
