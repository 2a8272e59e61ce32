"""Plots in python-control's manner: of a filter's gains, of alarms and of estimates."""

from typing import Any

import control as ct
import numpy as np

from ..lti.bands import Bands, spread
from ..lti.delay import delay_response
from ..lti.system import System
from ..lti.timebase import timebase

_ALARM, _BAND, _DISTURBANCE = "tab:red", "tab:green", "tab:orange"
_FAULT_COLOURS = ("tab:blue", "tab:purple", "tab:cyan", "tab:brown", "tab:pink", "tab:olive")


def plot_gains(filt: Any, ax: Any = None) -> ct.ControlPlot:
    """Plot the gains from a filter's faults, noise and attenuated disturbances, with their bands shaded."""
    time, faults = timebase(filt.dt), filt.model.faults
    fault, noise, disturbance = (
        None if system is None else System.of(system)
        for system in (filt.fault_response, filt.noise_response, filt.disturbance_response)
    )
    assert fault is not None and noise is not None
    attenuated = tuple(band for bands in filt.disturbance_bands.values() for band in bands)
    omega = _frequencies(fault, filt.bands, attenuated)
    response = fault(omega)

    curves = [
        (f"from {label}", np.linalg.norm(response[:, :, i], axis=1), {"color": _FAULT_COLOURS[i % 6]})
        for i, label in enumerate(faults)
    ]
    if hasattr(filt, "delay"):
        target = delay_response(time, filt.delay, omega)[:, None, None] * np.eye(len(faults))
        curves.append(("estimation error", _singular_values(response - target)[:, 0], {"color": _ALARM}))
    elif len(faults) > 1 and getattr(filt, "sensitivity", None) == "joint":
        curves.append(("hardest mix of faults", _singular_values(response)[:, -1], {"color": "k", "ls": ":"}))
    curves.append(("from noise", _singular_values(noise(omega))[:, 0], {"color": "tab:gray", "ls": "--"}))
    if disturbance is not None:
        gains = np.linalg.norm(disturbance(omega), axis=1).T
        for i, label in enumerate(filt.disturbance_bands):
            curves.append(
                (f"from {label}", gains[i], {"color": _DISTURBANCE, "ls": ("-.", ":", "--")[i % 3]})
            )

    axes = _axes(ax, 1)
    ax = axes[0, 0]
    entries = [(ax.loglog(omega, gain, **style)[0], label) for label, gain, style in curves]
    lines = [line for line, _ in entries]
    for bands, colour, label in (
        (filt.bands, _BAND, "fault band"),
        (attenuated, _DISTURBANCE, "disturbance band"),
    ):
        shades = [_shade(ax, low, high, colour) for low, high in np.clip(bands, omega[0], omega[-1])]
        entries += [(shade, label) for shade in shades[:1]]
    ax.set_xlim(omega[0], omega[-1])
    # A zero on the boundary would stretch the axis down to rounding level.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-4 * min(gain.max() for _, gain, _ in curves)))
    _label(ax, f"Frequency [rad/{'sample' if filt.dt is True else 's'}]", "Gain [output / input]")
    return _control_plot([lines], axes, _legend(ax, entries))


def plot_alarms(response: Any, alarms: np.ndarray, ax: Any = None) -> ct.ControlPlot:
    """Plot a monitor's statistic and threshold. `alarms` holds the first and last sample of each alarm."""
    axes = _axes(ax, 1)
    ax, time, threshold = axes[0, 0], response.time, response.threshold
    lines = [*ax.plot(time, response.statistic), ax.axhline(threshold, color="k", ls="--", lw=1)]
    entries = list(zip(lines, ("statistic", "threshold"), strict=True))
    if response.warmup:
        entries.append((shade_samples(ax, time, np.array([[0, response.warmup - 1]]), "tab:gray"), "warm-up"))
    if len(alarms):
        entries.append((shade_samples(ax, time, alarms, _ALARM), "alarm"))
    peak = response.statistic.max(initial=threshold)
    if peak > 20 * threshold:  # keep the threshold and the noise below it readable
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(threshold)))
    ax.set_ylim(0, peak * (2 if peak > 20 * threshold else 1.15))
    _label(ax, _time_label(ax, response), "Mean residual norm [-]")
    return _control_plot([lines], axes, _legend(ax, entries))


def plot_estimates(response: Any, fault: np.ndarray | None, ax: Any = None) -> ct.ControlPlot:
    """Plot each estimate with its band, and the true fault if there is one."""
    axes, time = _axes(ax, len(response.labels)), response.time
    lines, legends = [], []
    for i, ax in enumerate(axes[:, 0]):
        entries = [(ax.plot(time, response.estimate[i])[0], "estimate")]
        if fault is not None:
            entries.append((ax.plot(time, fault[i], color="k", ls="--", lw=1)[0], "true fault"))
        lines.append([line for line, _ in entries])
        if np.isfinite(response.lower[i]).any():
            # Unlike a line, a filled area is not simplified, so draw the envelope of a long log.
            firsts = np.arange(0, len(time), len(time) // 4000 + 1)
            edges = np.fmin.reduceat(response.lower[i], firsts), np.fmax.reduceat(response.upper[i], firsts)
            band = ax.fill_between(time[firsts], *edges, color=lines[i][0].get_color(), alpha=0.25, lw=0)
            entries.append((band, f"{100 * response.confidence:.10g}% confidence"))
        label = _time_label(ax, response)
        _label(ax, label if i == len(axes) - 1 else "", f"{response.labels[i]}\n[fault's units]")
        legends += [_legend(ax, entries, above=True)] if i == 0 else []
    return _control_plot(lines, axes, legends[0])


def shade_samples(ax: Any, time: np.ndarray, spans: np.ndarray, colour: str) -> Any:
    """Shade from the first to the last sample of each span. The edge keeps a single sample visible."""
    from matplotlib.collections import PolyCollection

    edges = np.reshape(ax.convert_xunits(time[spans.reshape(-1)]), (-1, 2))
    boxes = [[(first, 0), (first, 1), (last, 1), (last, 0)] for first, last in edges]
    shades = PolyCollection(boxes, color=colour, alpha=0.18, lw=1, transform=ax.get_xaxis_transform())
    return ax.add_collection(shades, autolim=False)


def _frequencies(system: System, bands: Bands, others: Bands) -> np.ndarray:
    """Return a logarithmic grid around the bands that also holds their edges and the resonances."""
    time = system.time
    roots = time.exponents(system.poles[np.abs(system.poles) > 1e-6] if time.discrete else system.poles)
    edges = np.ravel([*bands, *others])
    edges = edges[(edges > 0) & np.isfinite(edges)]
    features = edges if len(edges) else np.abs(roots) if len(roots) else np.array([1 / time.period])
    high = min(features.max() * 30, time.nyquist)
    low = min(features.min(), high) / 30
    omega = np.concatenate([np.geomspace(low, high, 500), spread(bands, 50), edges, np.abs(roots.imag)])
    return np.unique(omega[(omega >= low) & (omega <= high)])


def _singular_values(responses: np.ndarray) -> np.ndarray:
    return np.linalg.svd(responses, compute_uv=False)


def _shade(ax: Any, low: float, high: float, colour: str) -> Any:
    return ax.axvspan(low, high, color=colour, alpha=0.15 if high > low else 0.4, lw=0 if high > low else 5)


def _axes(ax: Any, rows: int) -> np.ndarray:
    """Return a column of axes: the caller's, or new ones on the current figure if that is still empty."""
    import matplotlib.pyplot as plt

    if ax is None:
        figure = plt.gcf() if plt.get_fignums() and not plt.gcf().axes else plt.figure()
        figure.set_figheight(max(figure.get_figheight(), 1.3 * rows))
        figure.set_layout_engine("constrained")
        return figure.subplots(rows, 1, sharex=True, squeeze=False)
    axes = np.array(ax, dtype=object).reshape(-1, 1)
    if not all(isinstance(one, plt.Axes) for one in axes.flat):
        raise TypeError(f"ax must be matplotlib Axes, as from plt.subplots, not {ax!r}")
    if len(axes) != rows:
        raise ValueError(f"ax holds {len(axes)} axes, but this plot needs {rows}")
    return axes


def _time_label(ax: Any, response: Any) -> str:
    if response.time.dtype.kind == "f":
        return f"Time [{response.time_unit}]"
    from matplotlib.dates import ConciseDateFormatter

    zone = getattr(response.time[0], "tzinfo", None) if len(response.time) else None
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=zone))
    ax.xaxis.get_offset_text().set_fontsize(ct.rcParams["xtick.labelsize"])
    return f"Time [{zone or 'date'}]"


def _label(ax: Any, x: str, y: str) -> None:
    size = ct.rcParams["axes.labelsize"]
    ax.set_xlabel(x, fontsize=size)
    ax.set_ylabel(y, fontsize=size, parse_math=False, usetex=False)
    ax.tick_params(which="both", labelsize=ct.rcParams["xtick.labelsize"])
    ax.grid(alpha=0.3)
    ax.margins(x=0)


def _legend(ax: Any, entries: list[tuple[Any, str]], above: bool = False) -> Any:
    """Make a legend of everything labelled on the axes, in which a user's labels stay plain text."""
    for artist, label in entries:
        artist.set_label(label)
    # Searching for the best place takes seconds on a long log.
    crowded = sum(len(line.get_xdata()) for line in ax.lines) > 20_000
    outside = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "ncols": 4,
        "frameon": False,
        "borderaxespad": 0,
    }
    place = outside if above or crowded else {"loc": "best"}
    legend = ax.legend(fontsize=ct.rcParams["legend.fontsize"], **place)
    ours = {label for _, label in entries}
    for text in legend.get_texts():
        if text.get_text() in ours:
            text.set(parse_math=False, usetex=False)
    return legend


def _control_plot(lines: list[list[Any]], axes: np.ndarray, legend: Any) -> ct.ControlPlot:
    array = np.empty(axes.shape, dtype=object)
    for i, row in enumerate(lines):
        array[i, 0] = row
    return ct.ControlPlot(array, axes, axes[0, 0].figure, legend=legend)
