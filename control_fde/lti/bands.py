"""Frequency bands: checked, in rad/s, sorted and merged."""

from typing import Any

import numpy as np

from ..arguments import choice
from .arrays import Array
from .timebase import Timebase

Band = tuple[float, float]
Bands = tuple[Band, ...]


def unit_in_radians(units: str, time: Timebase) -> float:
    """Return one of `units` in rad/s."""
    choice(units, "units", ("rad/s", "Hz", "rad/sample"))
    if units == "rad/sample" and not time.discrete:
        raise ValueError(
            "units='rad/sample' needs a discrete-time plant; use 'rad/s' or 'Hz', or sample the model"
        )
    return {"rad/s": 1.0, "Hz": 2 * np.pi, "rad/sample": 1 / time.period}[units]


def merge(bands: list[Band]) -> Bands:
    """Sort bands, and join those that touch."""
    merged: list[Band] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return tuple(merged)


def read_bands(
    bands: Any, time: Timebase, units: str = "rad/s", name: str = "bands", unbounded: bool = False
) -> Bands:
    """Check the user's bands. With `unbounded`, a continuous-time band may reach infinity."""
    unit = unit_in_radians(units, time)
    form = f"{name} must be a (low, high) pair or a list of them, such as (0, 2), not {bands!r}"
    try:
        pairs = np.array(bands)
    except ValueError:
        raise ValueError(form) from None
    if pairs.dtype.kind not in "iuf":
        raise TypeError(form)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or pairs.size == 0:
        raise ValueError(form + "; a single frequency w is (w, w)")
    checked = []
    for low, high in np.atleast_2d(pairs).astype(float).tolist():
        band = f"the band ({low:g}, {high:g}) in {name}"
        if np.isnan(low + high):
            raise ValueError(f"{band} holds NaN; give two frequencies")
        if min(low, high) < 0:
            raise ValueError(
                f"{band} has a negative frequency; a band covers both signs, so start at 0 or above"
            )
        if low > high:
            raise ValueError(f"{band} is reversed; write it as (low, high)")
        if high * unit > time.nyquist * (1 + 1e-9):
            raise ValueError(
                f"{band} goes past the Nyquist frequency, {time.nyquist / unit:.6g} {units}; "
                "lower it, check `units`, or sample faster"
            )
        if np.isinf(low) or (np.isinf(high) and not unbounded):
            raise ValueError(
                f"{band} reaches infinity, where a filter would pass infinite noise; give a finite edge"
            )
        # An edge that is Nyquist up to rounding becomes Nyquist exactly.
        edges = [
            time.nyquist if edge * unit > time.nyquist * (1 - 1e-12) else edge * unit for edge in (low, high)
        ]
        checked.append((edges[0], edges[1]))
    return merge(checked)


def read_frequencies(frequencies: Any, bands: Bands, time: Timebase, units: str) -> Array:
    """Check the user's sample frequencies, which must lie in the bands."""
    unit = unit_in_radians(units, time)
    values = np.atleast_1d(frequencies)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or values.size == 0:
        raise ValueError(f"frequencies must be a list of frequencies in {units}, not {frequencies!r}")
    outside = values[~inside(values * unit, bands, slack=1e-9)]
    if outside.size:
        raise ValueError(
            f"frequencies holds {outside[0]:g} {units}, which is outside the bands; "
            "remove it, or widen the bands"
        )
    return np.unique(values * unit)


def inside(omega: Array, bands: Bands, slack: float = 0.0) -> Array:
    """Mark the frequencies that lie in the bands."""
    return np.any(
        [(omega >= low * (1 - slack)) & (omega <= high * (1 + slack)) for low, high in bands], axis=0
    )


def intervals(bands: Bands) -> Bands:
    """Return the bands that are more than a single frequency."""
    return tuple((low, high) for low, high in bands if high > low)


def spread(bands: Bands, points: int) -> Array:
    """Return this many frequencies in each finite band, closer together towards its edges."""
    angles = np.linspace(0, np.pi, points)
    # The response is even in frequency, so zero is the middle of a band and no edge.
    parts = [
        high * np.sin(angles / 2) if low == 0 else low + (high - low) * np.sin(angles / 2) ** 2
        for low, high in bands
    ]
    return np.unique(np.concatenate([np.clip(part, *band) for part, band in zip(parts, bands, strict=True)]))


def describe(bands: Bands) -> str:
    """Write the bands for a message."""
    return ", ".join(f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in bands) + " rad/s"
