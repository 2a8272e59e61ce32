"""The size of each fault over a whole log, with its standard deviation.

A fault is taken for a sum of steady noises, whose powers are fitted to the log, and of rare bursts: a jump, a change
of slope, or a spell of noise. The fit, the Kalman smoother and the search for bursts take turns until they agree.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl
from scipy import ndimage

from ..analysis.smoother import Smoothed, Smoother
from ..analysis.spectra import Part, generator, subdivided, widened
from ..analysis.whittle import Periodogram
from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands
from ..lti.simulation import Simulation
from ..lti.system import System
from ..threads import one_thread

# A long log is smoothed in pieces of at most this many samples, each with a margin on both sides.
_PIECE, _MARGIN = 8192, 512
# The most turns of the fit and the smoother. They end once the estimate moves by less than this many deviations.
_TURNS, _SETTLED = 10, 0.7
# They go on while the band narrows to less than this share of the last turn's.
_NARROWING = 0.85
# The nats that a part outside the declared bands must gain. There a plant is often nearly blind, and noise reads large.
_SURPRISE = 7.0
# The floor of a part in the declared bands covers a fault too weak to show. Outside, it only lets a burst be seen.
_DECLARED, _UNDECLARED = {"floor": 0.5, "price": 0.0}, {"floor": 1e-4, "price": _SURPRISE}
# The lengths of a burst, in samples, and the least distance between two that are found in one turn.
_WIDTHS, _APART = (1, 15, 63, 255), 32
# The nats of evidence that a burst needs, and by which another time or fault may fall short and still share it.
_EVIDENCE, _DOUBT = 7.0, 6.0
# The evidence for a longer burst is only approximate, and counts this much against that for a single sample.
_SPELL = 0.4
# A burst shrinks where its variance is over this many times the likeliest.
_LENIENCE = 2.0
# Reducing the channel changes the innovations by about this many deviations.
_REDUCTION_ERROR = 1e-3


def smoothed_faults(
    innovations: Array, usable: Array, channel: System, bands: Sequence[Bands] | None
) -> tuple[Array, Array]:
    """Return the smoothed faults and their standard deviations, each as (faults, samples).

    The (samples, outputs) `innovations` are unit white noise plus the response of `channel`, from rest, to the
    faults. Only the `usable` samples count. `bands` has each fault's bands; None means every time scale.
    """
    samples, usable = len(innovations), np.asarray(usable, bool)
    estimate = np.zeros((samples, channel.D.shape[1]))
    deviation = np.full(estimate.shape, np.inf)
    if not usable.any():
        return estimate.T, deviation.T
    with one_thread():
        channel = _reduced(channel, float(np.abs(innovations[usable]).max()) + 1)
        pieces = -(-samples // _PIECE)
        length = min(-(-samples // pieces) + 2 * _MARGIN, samples)
        periodogram = Periodogram(channel, length, _parts(channel, bands, length))
        simulate = Simulation(*channel.matrices)
        state, reached = np.zeros(channel.nstates), 0
        for piece in range(pieces):
            first = piece * samples // pieces
            begin = int(np.clip(first - _MARGIN, 0, samples - length))
            window = slice(begin, begin + length)
            # What the earlier faults still do to the innovations is taken out, so that each piece starts at rest.
            state, reached = simulate(estimate[reached:begin], state)[1], begin
            rest = innovations[window] - simulate(0 * estimate[window], state)[0]
            if usable[window].any():
                result = _smoothed(rest, usable[window], channel, periodogram)
                estimate[first : window.stop] = result.faults[first - begin :]
                deviation[first : window.stop] = result.deviations[first - begin :]
    deviation[:, ~(channel.B.any(axis=0) | channel.D.any(axis=0))] = np.inf
    return estimate.T, deviation.T


def _reduced(channel: System, largest: float) -> System:
    """Drop, by balanced truncation, the states that cannot matter to innovations of this size."""
    if channel.nstates == 0:
        return channel
    omega = np.geomspace(1e-4, 1, 60) * channel.time.nyquist
    sizes = largest / nonzero(np.quantile(np.linalg.norm(channel(omega), axis=1), 0.1, axis=0))
    factors = channel.scaled(right=np.diag(sizes)).gramian_factor(), channel.transposed().gramian_factor()
    P, Q = (np.transpose(np.linalg.qr(np.hstack([F.real, F.imag]).T, mode="r")) for F in factors)
    U, s, Vt = sl.svd(Q.T @ P)
    kept = s > max(_REDUCTION_ERROR, 1e-13 * s[0])
    left, right = (Q @ U[:, kept] / np.sqrt(s[kept])).T, P @ Vt[kept].T / np.sqrt(s[kept])
    A = np.eye(len(left)) + left @ channel.shifted @ right
    return System(A, left @ channel.B, channel.C @ right, channel.D, channel.time)


def _parts(channel: System, bands: Sequence[Bands] | None, samples: int) -> list[Part]:
    """Return the parts that each fault may have. Those with a floor always stay, and may burst."""
    time, parts = channel.time, []
    resolution, everything = min(4 * time.nyquist / samples, time.nyquist), (0.0, time.nyquist)
    omega = np.geomspace(resolution, time.nyquist, 200)
    energies = np.cumsum(np.sum(np.abs(channel(omega)) ** 2, axis=1) * omega[:, None], axis=0)
    for fault, energy in enumerate(energies.T):
        if bands is None:
            # A fault that no log could show is bounded only at the frequencies that hold most of its effect.
            own: Bands = ((0.0, float(omega[np.argmax(energy >= 0.97 * energy[-1])])),)
            fine = [band for band in subdivided((everything,), resolution) if band[0] > own[0][1]]
        else:
            own, fine = tuple(widened(band, resolution, time.nyquist) for band in bands[fault]), []
        for degree in (1, 2):
            sums = np.tril(np.ones((degree, degree)))
            walk = System(sums, sums[:, :1], sums[-1:], np.ones((1, 1)), time)
            parts.append(
                Part(fault, walk, (0.0, resolution), **(_DECLARED if own[0][0] == 0 else _UNDECLARED))
            )
        parts.append(Part.over(fault, time, everything, 0, **_UNDECLARED))
        parts += [Part.over(fault, time, band, 4, **_DECLARED) for band in own]
        parts += [Part.over(fault, time, band) for band in subdivided(own, resolution)]
        parts += [Part.over(fault, time, band, price=_SURPRISE) for band in fine]
    return parts


def _smoothed(innovations: Array, usable: Array, channel: System, periodogram: Periodogram) -> Smoothed:
    """Fit the faults' model to one piece of a log, and smooth it."""
    samples, faults, present = len(usable), channel.D.shape[1], np.flatnonzero(usable)
    residual = np.transpose([np.interp(np.arange(samples), present, e) for e in innovations[present].T])
    lasting = [part for part in periodogram.parts if part.floor]
    respond, generate = (Simulation(*system.matrices) for system in (channel, generator(lasting, faults)))
    bursts, last = np.zeros((samples, len(lasting))), np.zeros((samples, faults))
    steady, width = last, np.full(faults, 0 if usable.all() else np.inf)
    for _ in range(_TURNS):
        fit = periodogram.fit(periodogram.covariances(residual, steady), usable.mean())
        columns = [fit.parts.index(part) for part in lasting]
        variances = np.tile(fit.powers, (samples, 1))
        variances[:, columns] += bursts
        # A walk starts as far from zero as it wanders over the piece.
        memories = [1 if part.shape.decay > 0 else samples for part in fit.parts]
        start = np.repeat(np.sqrt(fit.powers * memories), [part.shape.nstates for part in fit.parts])
        result = Smoother(generator(fit.parts, faults), channel)(innovations, usable, variances, start)

        drives, variances = result.drives[:, columns], variances[:, columns]
        found = _bursts(drives**2, result.learnt[:, columns], fit.bandwidths[columns])
        moved = np.mean(((result.faults - last) / nonzero(result.deviations)) ** 2, axis=0).max()
        narrowed = np.any(np.median(result.deviations, axis=0) < _NARROWING * width)
        if moved < _SETTLED**2 and not narrowed and not found.any():
            break
        last, steady = result.faults, result.faults - generate(drives * bursts / np.sqrt(variances))[0]
        residual = np.where(usable[:, None], innovations - respond(last)[0], 0) / np.sqrt(usable.mean())
        bursts = (
            bursts * _still_needed(drives**2, result.learnt[:, columns], bursts / variances)
            + found * variances
        )
        # A new burst reaches the fit only after the smoother has sized it, a turn later.
        width = np.median(result.deviations, axis=0) + (np.inf if found.any() else 0)
    return result


def _still_needed(squares: Array, expected: Array, shares: Array) -> Array:
    """Return the share of each burst to keep, since a later turn may have found a better account of it."""
    seen, learnt = (_sums(x * shares, _WIDTHS[1]) for x in (squares, expected))
    return np.minimum(_LENIENCE * seen / nonzero(learnt), 1)


def _sums(values: Array, width: int) -> Array:
    """Return moving sums. A running total would leave the rounding error of a huge value behind it."""
    return ndimage.convolve1d(values, np.ones(width), axis=0, mode="constant")


def _bursts(squares: Array, expected: Array, bandwidths: Array) -> Array:
    """Return the multiple of each drive's variance to add to it, where its squares are far above the expected."""
    evidence, raises = np.zeros((2, len(_WIDTHS), *squares.shape))
    for k, width in enumerate(_WIDTHS):
        seen, learnt = (_sums(x, width) for x in (squares, expected))
        # Gaps and the ends of the log leave a window fewer samples than its width.
        samples = learnt**2 / nonzero(_sums(expected**2, width))
        ratio, values = (
            np.maximum(seen / nonzero(learnt), 1),
            np.maximum(samples * bandwidths, learnt).clip(1),
        )
        # For so many independent values of one variance, these are the likelihood ratio and the likeliest raise.
        evidence[k], raises[k] = (
            values * (ratio - 1 - np.log(ratio)) / 2,
            (ratio - 1) * values / nonzero(learnt),
        )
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
