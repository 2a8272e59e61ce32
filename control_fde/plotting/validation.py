"""The plot of a model's validation."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from .axes import ALARM, add_legend, column_of_axes, control_plot, keep_plain, label_axes, line_style

#: With more components than this, only the largest are drawn.
_MOST_LINES = 6


def plot_validation(report: Any, checks: Sequence[tuple[str, Any]], ax: Any = None) -> ct.ControlPlot:
    """Plot the residual, its autocorrelation, and each of the named checks over its limit."""
    import matplotlib.pyplot as plt

    # Unlike the other plots' rows, these share no axis.
    axes = column_of_axes(plt.subplots(3, figsize=(7, 7), layout="constrained")[1] if ax is None else ax, 3)
    signal, lags, tests = axes[:, 0]
    shown = np.sort(np.argsort(-np.mean(report.residual**2, axis=1))[:_MOST_LINES])
    styles = [line_style(i) | {"lw": 0.8} for i in range(len(shown))]
    band = {"color": "tab:gray", "alpha": 0.25, "lw": 0}

    residuals = [signal.plot(report.residual[i], **style)[0] for i, style in zip(shown, styles, strict=True)]
    entries = [(line, report.labels[i]) for line, i in zip(residuals, shown, strict=True)]
    entries.append((signal.axhspan(-3, 3, zorder=3, **band), "3 deviations of the noise"))
    label_axes(signal, "Sample", "Residual [-]")

    steps = 1 + np.arange(report.autocorrelation.shape[1])
    correlations = [
        lags.plot(steps, report.autocorrelation[i], marker=".", **style)[0]
        for i, style in zip(shown, styles, strict=True)
    ]
    chance = 3 / np.sqrt(report.residual.shape[1])
    lags.axhspan(-chance, chance, **band)
    lags.set_xticks(steps[1::2])
    label_axes(lags, "Lag [samples]", "Autocorrelation")

    # A size may fail by being too small, which is drawn as beyond its limit too.
    ratios = np.array([max(check.value, 1e-9) / max(check.limit, 1e-9) for _, check in checks])
    ratios = np.clip(
        [r if check.ok else max(r, 1 / r) for r, (_, check) in zip(ratios, checks, strict=True)], 0.12, 1e3
    )
    colours = ["tab:green" if check.ok else ALARM for _, check in checks]
    tests.barh(
        range(len(checks)), ratios - 0.1, left=0.1, color=colours, tick_label=[name for name, _ in checks]
    )
    limit = tests.axvline(1, color="k", ls="--", lw=1)
    tests.set(xscale="log", xlim=(0.1, max(10, 2 * ratios.max())))
    tests.invert_yaxis()
    keep_plain(tests.get_yticklabels())
    label_axes(tests, "Value / limit", "")
    return control_plot([residuals, correlations, [limit]], axes, add_legend(signal, entries, above=True))
