"""The plot of the trade between an estimator's error and its noise."""

from typing import Any

import control as ct
import numpy as np

from .axes import add_legend, column_of_axes, control_plot, label_axes


def plot_tradeoff(curve: Any, betas: str, ax: Any = None) -> ct.ControlPlot:
    """Plot the noise gain against the estimation error, with the floor below it. `betas` is their range in words."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes, filt = column_of_axes(ax, 1), curve.filters[0]
    one = axes[0, 0]
    # The filter of beta = 1 is zero, and has no place on logarithmic axes.
    shown = (curve.noise_gain > 0) & (curve.estimation_error > 0)
    error, noise = curve.estimation_error[shown], curve.noise_gain[shown]
    delay = f"{filt.delay:.3g} {'samples' if filt.isdtime() else 's'}"
    label = f"order {filt.order}, delay {delay}, β from {betas}"
    entries = [(one.loglog(100 * error, noise, "o-", ms=4)[0], label)]
    if curve.noise_floor[shown].any():
        # The floor is proportional to 1 − error.
        first = np.argmax(curve.noise_floor[shown])
        grid = np.geomspace(error.min(), min(error.max(), 0.99), 100)
        floor = curve.noise_floor[shown][first] * (1 - grid) / (1 - error[first])
        named = "floor of any filter" in one.get_legend_handles_labels()[1]
        entries.append(
            (one.loglog(100 * grid, floor, "k", lw=1)[0], f"{'_' if named else ''}floor of any filter")
        )
    label_axes(one, "Estimation error [%]", "Noise gain [fault's units]")
    one.margins(x=0.05, y=0.08)
    one.xaxis.set_major_formatter("{x:g}")
    one.xaxis.set_minor_formatter(NullFormatter())
    if np.diff(np.log10(one.get_xlim()))[0] < 3:
        one.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    return control_plot([[line for line, _ in entries]], axes, add_legend(one, entries))
