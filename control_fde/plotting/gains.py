"""Plots of the gains of a filter, and of each member of a bank."""

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from ..lti.bands import Bands, spread
from ..lti.system import System
from .axes import (
    ALARM,
    add_legend,
    column_of_axes,
    control_plot,
    is_single,
    label_axes,
    legend_above,
    line_style,
)

#: From frequencies to the gains that a filter's design is about, by name.
AimGains = Callable[[np.ndarray], dict[str, np.ndarray]]

_BAND, _DISTURBANCE = "tab:green", "tab:orange"
_FAULT_COLOURS = ("tab:blue", "tab:purple", "tab:cyan", "tab:brown", "tab:pink", "tab:olive")


def plot_gains(filt: Any, ax: Any = None, aim_gains: AimGains | None = None) -> ct.ControlPlot:
    """Plot the gains from a filter's faults, noise and attenuated disturbances, with their bands shaded."""
    faults = filt.model.faults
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
    if aim_gains is not None:
        curves += [(label, gain, {"color": ALARM}) for label, gain in aim_gains(omega).items()]
    curves.append(
        ("from noise", np.linalg.norm(noise(omega), 2, axis=(1, 2)), {"color": "tab:gray", "ls": "--"})
    )
    if disturbance is not None:
        gains = np.linalg.norm(disturbance(omega), axis=1).T
        for i, label in enumerate(filt.disturbance_bands):
            curves.append(
                (f"from {label}", gains[i], {"color": _DISTURBANCE, "ls": ("-.", ":", "--")[i % 3]})
            )

    axes = column_of_axes(ax, 1)
    ax = axes[0, 0]
    limits = _gain_limits([gain for _, gain, _ in curves], 1e-4)
    ax.set(xscale="log", yscale="log", xlim=(omega[0], omega[-1]), ylim=limits)
    entries = [(ax.plot(omega, gain, **style)[0], label) for label, gain, style in curves]
    lines = [line for line, _ in entries]
    for bands, colour, label in (
        (filt.bands, _BAND, "fault band"),
        (attenuated, _DISTURBANCE, "disturbance band"),
    ):
        shades = [_shade(ax, low, high, colour) for low, high in np.clip(bands, omega[0], omega[-1])]
        entries += [(shade, label) for shade in shades[:1]]
    label_axes(ax, f"Frequency [rad/{'sample' if filt.dt is True else 's'}]", "Gain [output / input]")
    return control_plot([lines], axes, add_legend(ax, entries))


def plot_bank(bank: Any, ax: Any = None) -> ct.ControlPlot:
    """Plot the gains of each member on a panel of its own, or those of the whole bank on a single one."""
    if is_single(ax) and len(bank.filters) > 1:
        return plot_gains(bank, ax)
    axes, faults = column_of_axes(ax, len(bank.filters)), bank.model.faults
    attenuated = tuple(band for bands in bank.disturbance_bands.values() for band in bands)
    channels = bank.fault_response, bank.noise_response, bank.disturbance_response
    systems = [System.of(system) for system in channels if system is not None]
    omega = _frequencies(systems[0], bank.bands, attenuated)
    responses = [np.abs(system(omega)) for system in systems]
    shadings = (bank.bands, _BAND, "fault band"), (attenuated, _DISTURBANCE, "disturbance band")
    lines, entries, shades = [], {}, {}
    for member, (panel, row) in enumerate(zip(axes[:, 0], bank.signatures, strict=True)):
        curves = {
            i: (responses[0][:, member, i], line_style(i), faults[i]) for i, seen in enumerate(row) if seen
        }
        # Faults often have the same gain, so each line is thinner than the one that it may cover.
        for width, (_, style, _) in zip(
            np.linspace(1, min(1.5 * len(curves), 4), len(curves))[::-1], curves.values(), strict=True
        ):
            style["lw"] = max(width, 1.2)
        others = zip(responses[1:], ("tab:gray", "k"), ("noise", "disturbances"), strict=False)
        for i, (response, colour, label) in enumerate(others, len(faults)):
            curves[i] = np.linalg.norm(response[:, member], axis=1), {"color": colour, "ls": "--"}, label
        limits = _gain_limits([gain for gain, _, _ in curves.values()], 0.01)
        panel.set(xscale="log", yscale="log", xlim=(omega[0], omega[-1]), ylim=limits)
        for i, (gain, style, label) in curves.items():
            entries[i] = panel.plot(omega, gain, **style)[0], f"from {label}"
        lines.append([entries[i][0] for i in curves])
        for bands, colour, label in shadings:
            for low, high in np.clip(bands, omega[0], omega[-1]):
                shades[label] = _shade(panel, low, high, colour), label
        unit = f"Frequency [rad/{'sample' if bank.dt is True else 's'}]"
        label_axes(panel, unit if member == len(axes) - 1 else "", f"Gain to\n{bank.output_labels[member]}")
    legend = legend_above(axes[0, 0], [*(entries[i] for i in sorted(entries)), *shades.values()])
    return control_plot(lines, axes, legend)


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


def _shade(ax: Any, low: float, high: float, colour: str) -> Any:
    return ax.axvspan(low, high, color=colour, alpha=0.15 if high > low else 0.4, lw=0 if high > low else 5)


def _gain_limits(gains: list[np.ndarray], depth: float) -> tuple[float, float]:
    """Return the limits of a logarithmic axis that goes down to `depth` times the lowest peak at most.

    A roll-off or a zero would squeeze the band into a sliver, and so would a gain that is only rounding.
    """
    highest = max(gain.max() for gain in gains)
    shown = [gain for gain in gains if gain.max() > 1e-12 * highest]
    if not shown:
        return 0.1, 10.0
    bottom = max(min(gain.min() for gain in shown) / 2, depth * min(gain.max() for gain in shown))
    return bottom, 2 * highest
