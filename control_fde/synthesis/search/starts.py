"""Shaping poles from which to start."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.signal

from ...lti.arrays import Array
from ...lti.bands import Band, Bands, merge
from ...lti.timebase import Timebase

# The ripple of the Chebyshev filters whose poles are taken.
_RIPPLE_DB = 0.5
# White power added to a spectrum, as a share of its own, so that the fitted poles stay damped.
_SPECTRUM_FLOOR = 0.2
# The bulk of a spectrum ends at this many times its RMS frequency.
_BULK = 1.3
# The half-plane map sends Nyquist to infinity, so a band is cut at this share of it.
_NEAR_NYQUIST = 0.97
# A band that starts below this share of its top gets low-pass poles.
_LOW_PASS = 0.05
# A starting pole decays this many times as fast as it must, and an added one at this many times the bands' top.
_CLEARANCE, _ADDED_SPEED = 1.05, 1.5


def _warp(time: Timebase, omega: float) -> float:
    """Return where the half-plane map puts a frequency."""
    omega = min(omega, _NEAR_NYQUIST * time.nyquist)
    return float(time.to_half_plane(time.poles(np.array(1j * omega))).imag)


def _chebyshev(time: Timebase, band: Band, order: int) -> Array:
    """Return the half-plane poles of a Chebyshev filter that passes one band."""
    if order == 0:
        return np.zeros(0, dtype=complex)
    low, high = _warp(time, band[0]), _warp(time, band[1])
    if band[1] >= time.nyquist:
        prototype = scipy.signal.cheb1ap(order, _RIPPLE_DB)[1]
        return low / prototype if low else prototype
    if low < _LOW_PASS * high or order == 1:
        return high * scipy.signal.cheb1ap(order, _RIPPLE_DB)[1]
    prototype = scipy.signal.cheb1ap(order // 2, _RIPPLE_DB)
    poles = scipy.signal.lp2bp_zpk(*prototype, wo=np.sqrt(low * high), bw=max(high - low, 1e-3 * high))[1]
    return np.append(poles, [-high] * (order % 2))


def stable_enough(time: Timebase, poles: Array, rate: float) -> Array:
    """Move any pole that does not decay clearly faster than `rate` until it does, and make near-real poles real."""
    exponents = time.exponents(poles)
    moved = time.poles(np.minimum(exponents.real, -_CLEARANCE * rate) + 1j * exponents.imag)
    return np.where(np.abs(moved.imag) <= 1e-9 * np.abs(moved), moved.real, moved)


def band_poles(time: Timebase, bands: Bands, order: int, rate: float, widen: float = 1.0) -> Array:
    """Share the poles among the bands, each widened by a factor, by their widths."""
    margins = [
        max((widen - 1) * (high - low) / (2 if low else 1), rate * (high == low)) for low, high in bands
    ]
    bands = merge(
        [
            (max(low - d, 0), min(high + d, time.nyquist))
            for (low, high), d in zip(bands, margins, strict=True)
        ]
    )
    # A band away from zero takes its poles in pairs.
    steps = np.array([1 if low == 0 or high >= time.nyquist else 2 for low, high in bands])
    if steps.sum() > order:
        return stable_enough(
            time, time.from_half_plane(_chebyshev(time, (bands[0][0], bands[-1][1]), order)), rate
        )
    shares, widths = steps.copy(), np.array([high - low for low, high in bands])
    while (left := order - shares.sum()) > 0:
        neediest = np.argmax(np.sqrt(widths) / shares * np.where(steps <= left, 1, 1e-9))
        shares[neediest] += min(steps[neediest], left)
    roots = np.concatenate([_chebyshev(time, band, share) for band, share in zip(bands, shares, strict=True)])
    return stable_enough(time, time.from_half_plane(roots), rate)


def spectrum_poles(time: Timebase, bands: Sequence[tuple[Array, Array]], order: int, rate: float) -> Array:
    """Fit an all-pole model to a power spectrum, given on each band as frequencies and values.

    The ideal filter inverts the fault's gain in the bands. Where that gain has a notch, these poles find it.
    """
    warped = [np.array([_warp(time, w) for w in omega]) for omega, _ in bands]
    mass = np.concatenate(
        [
            power * (np.gradient(v) if len(v) > 1 else rate)
            for v, (_, power) in zip(warped, bands, strict=True)
        ]
    )
    v, mass = np.concatenate(warped), mass / mass.sum()
    # Linear prediction on the circle onto which the bilinear map spreads the spectrum's bulk.
    scale = _BULK * np.sqrt(mass @ v**2)
    lags = np.cos(2 * np.arctan(v / scale) * np.arange(order + 1)[:, None]) @ mass
    lags[0] += _SPECTRUM_FLOOR
    z = np.roots(np.append(1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))).astype(complex)
    return stable_enough(time, time.from_half_plane(scale * (z - 1) / (z + 1)), rate)


def resonant_poles(time: Timebase, frequencies: list[float], rates: list[float], order: int) -> Array:
    """Put poles at single frequencies, going round them until there are `order` poles."""
    poles: list[complex] = []
    while len(poles) < order:
        for omega, rate in zip(frequencies, rates, strict=True):
            pole, left = complex(time.poles(np.array(-rate + 1j * omega))), order - len(poles)
            if omega in (0, time.nyquist):
                poles += [pole.real] * (left > 0)
            elif left > 1:
                poles += [pole, pole.conjugate()]
            elif left:
                poles.append(float(time.poles(np.array(-max(omega, rate)))))
    return np.array(poles, dtype=complex)


def plain_poles(time: Timebase, bands: Bands, order: int, rate: float) -> Array:
    """Return the denominator of a random start: one real pole, twice as fast as the bands reach, repeated."""
    return time.poles(np.full(order, -2 * max(bands[-1][1], rate), dtype=complex))


def extended(time: Timebase, poles: Array, bands: Bands, order: int, rate: float) -> Array:
    """Add fast real poles to those of a lower order, which leaves the family nearly all that it had."""
    added = time.poles(-bands[-1][1] * (_ADDED_SPEED + np.arange(order - len(poles), dtype=complex)))
    return np.append(poles, stable_enough(time, added, rate))
