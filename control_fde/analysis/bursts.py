"""Bursts: the few samples at which a noise that drives a fault is far larger than elsewhere.

`squares` are the smoothed drives, squared and in units of their variance, and `expected` is their mean if that
variance is right. Both are (samples, drives).
"""

import numpy as np
from scipy import ndimage

from ..lti.arrays import Array, nonzero

# The lengths of a burst, in samples, and the least distance between two that are found in one turn.
_WIDTHS, _APART = (1, 15, 63, 255), 32
# The nats of evidence that a burst needs, and by which another time or fault may fall short and still share it.
_EVIDENCE, _DOUBT = 7.0, 6.0
# The evidence for a longer burst is only approximate, and counts this much against that for a single sample.
_SPELL = 0.4
# A burst shrinks where its variance is over this many times the likeliest.
_LENIENCE = 2.0


def still_needed(squares: Array, expected: Array, shares: Array) -> Array:
    """Return the share of each burst to keep, since a later turn may have found a better account of it."""
    seen, learnt = (_sums(x * shares, _WIDTHS[1]) for x in (squares, expected))
    return np.minimum(_LENIENCE * seen / nonzero(learnt), 1)


def _sums(values: Array, width: int) -> Array:
    """Return moving sums. A running total would leave the rounding error of a huge value behind it."""
    return ndimage.convolve1d(values, np.ones(width), axis=0, mode="constant")


def new_bursts(squares: Array, expected: Array, bandwidths: Array) -> Array:
    """Return the multiple of each drive's variance to add to it, where its squares are far above the expected."""
    evidence, raises = np.zeros((2, len(_WIDTHS), *squares.shape))
    for k, width in enumerate(_WIDTHS):
        seen, learnt = (_sums(x, width) for x in (squares, expected))
        # Gaps and the ends of the log leave a window fewer samples than its width.
        samples = learnt**2 / nonzero(_sums(expected**2, width))
        values = np.maximum(samples * bandwidths, learnt).clip(1)
        ratio = np.maximum(seen / nonzero(learnt), 1)
        # For so many independent values of one variance, these are the likelihood ratio and the likeliest raise.
        evidence[k] = values * (ratio - 1 - np.log(ratio)) / 2
        raises[k] = (ratio - 1) * values / nonzero(learnt)
    evidence[1:] *= _SPELL
    best = evidence.max(axis=(0, 2))
    for k, width in enumerate(_WIDTHS):
        # A window gets no credit for a stronger burst that it merely touches.
        evidence[k] *= evidence[k] > ndimage.maximum_filter1d(best, width)[:, None] * (1 - 1e-9) - _DOUBT
    best, found = evidence.max(axis=(0, 2)), np.zeros(squares.shape)
    # A large burst echoes far, so the much smaller ones wait for the next turn.
    peaks = (best == ndimage.maximum_filter1d(best, 2 * _APART + 1)) & (best > max(_EVIDENCE, best.max() / 4))
    weights = np.zeros(evidence.shape)
    for peak in np.flatnonzero(peaks):
        near = slice(max(peak - _APART, 0), peak + _APART + 1)
        shortfall = (1 - 1e-9) * best[peak] - evidence[:, near]
        odds = np.exp(-np.maximum(shortfall, 0)) * (shortfall < _DOUBT)
        weights[:, near] = np.maximum(weights[:, near], odds / odds.sum())
    for width, added in zip(_WIDTHS, weights * raises, strict=True):
        found += _sums(added, width)
    return found
