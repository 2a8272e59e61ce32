"""The plot of a diagnosis: the statistic with its named alarms, over the estimates of the faults."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from .axes import (
    ALARM,
    column_of_axes,
    control_plot,
    is_single,
    keep_plain,
    label_axes,
    legend_above,
    shade_samples,
    time_label,
)

# The most estimates, and the most names of alarms, that stay readable.
_PANELS, _NAMES = 4, 6
# A band is drawn through the extremes of this many stretches at most.
_STRETCHES = 4000


def plot_events(response: Any, alarms: np.ndarray, events: Sequence[Any], ax: Any = None) -> ct.ControlPlot:
    """Plot a diagnoser's response. `alarms` holds the first and last sample of each alarm, `events` the first few."""
    shown = [] if is_single(ax) else list(response.faults)
    if len(shown) > _PANELS:
        ranked = sorted((rank, label) for event in events for rank, label in enumerate(event.candidates))
        named = list(dict.fromkeys(label for _, label in ranked))[:_PANELS]
        shown = [label for label in shown if label in named]
    axes = column_of_axes(ax, 1 + len(shown))
    top, time = axes[0, 0], response.time
    lines = [
        [*top.plot(time, response.statistic, lw=1), top.axhline(response.threshold, color="k", ls="--", lw=1)]
    ]
    entries = list(zip(lines[0], ("statistic", "threshold"), strict=True))
    if len(alarms):
        entries.append((shade_samples(top, time, alarms, ALARM), "alarm"))
    top.set_ylim(-1, max(response.statistic.max(initial=0), response.threshold) * 1.1 + 1)
    label_axes(top, "", "Log odds [-]")
    for (first, last), event in list(zip(alarms, events, strict=False))[
        : _NAMES if len(alarms) <= _NAMES else 0
    ]:
        _name(top, time, first, last, "\nor ".join(event.candidates[:3]) or "no declared fault")
    for panel, label in zip(axes[1:, 0], shown, strict=True):
        row = response.faults.index(label)
        lines.append(panel.plot(time, response.estimate[row], color="tab:green", lw=1))
        band = _band(panel, time, response.lower[row], response.upper[row], response.estimate[row])
        label_axes(panel, "", label)
    if shown:
        entries += [(lines[-1][0], "estimate"), (band, "95% band")]
    axes[-1, 0].set_xlabel(time_label(axes[-1, 0], response), fontsize=ct.rcParams["axes.labelsize"])
    return control_plot(lines, axes, legend_above(top, entries))


def _name(ax: Any, time: np.ndarray, first: int, last: int, text: str) -> None:
    """Write the name of an alarm in it: upright where the alarm is short."""
    short = last - first < len(time) / 5
    place = {
        "xycoords": ax.get_xaxis_transform(),
        "rotation": 90 if short else 0,
        "ha": "center",
        "va": "bottom",
    }
    keep_plain(
        [
            ax.annotate(
                text, (time[(first + last) // 2], 0.04), fontsize=ct.rcParams["legend.fontsize"], **place
            )
        ]
    )


def _band(ax: Any, time: np.ndarray, lower: np.ndarray, upper: np.ndarray, estimate: np.ndarray) -> Any:
    """Shade a band. Where nothing is known it is huge, and must not set the scale."""
    starts = np.arange(0, len(time), 1 + len(time) // _STRETCHES)
    if len(time):
        margin = 3 * np.median(upper - estimate) + 0.08 * np.ptp(estimate)
        if 0 < margin < np.inf:
            ax.set_ylim(estimate.min() - margin, estimate.max() + margin)
        lower, upper = np.minimum.reduceat(lower, starts), np.maximum.reduceat(upper, starts)
    return ax.fill_between(time[starts], lower, upper, color="tab:green", alpha=0.25, lw=0)
