"""Score residuals at an equal, measured false-alarm rate, and estimates by their RMS error."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

WINDOWS = (1, 3, 10, 30)


@dataclass(frozen=True)
class Alarm:
    """A test on the last `window` samples of a residual, which `whiten` scales by its healthy covariance.

    "norm" is control_fde's mean of the norm. "energy" is the chi-square test, the mean of the squared norm.
    "mean" is the chi-square test on the window's mean, which suits slow faults.
    """

    kind: str
    window: int
    whiten: bool = True

    def before(self, residual):
        return moving_mean(residual, self.window) if self.kind == "mean" else residual

    def after(self, squares):
        if self.kind == "mean":
            return squares
        return moving_mean(np.sqrt(np.maximum(squares, 0)) if self.kind == "norm" else squares, self.window)

    def statistic(self, whitened):
        return self.after(_squares(self.before(whitened)))

    def calibrate(self, healthy, rate):
        """Return the whitening matrix, and the threshold that this share of a healthy residual exceeds."""
        healthy = self.before(healthy)[:, self.window :]
        whiten = np.eye(len(healthy))
        if self.whiten:
            variances, axes = linalg.eigh(healthy @ healthy.T / healthy.shape[1])
            kept = variances > 1e-13 * variances[-1]
            whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
        return whiten, np.quantile(self.after(_squares(whiten @ healthy))[self.window :], 1 - rate)


def chi_square_tests(whiten):
    return [Alarm("energy", w, whiten) for w in WINDOWS] + [Alarm("mean", w, whiten) for w in WINDOWS[1:]]


def moving_mean(signal, window):
    return ndimage.uniform_filter1d(signal, window, mode="constant", origin=(window - 1) // 2)


def score_detector(alarm, healthy, effects, rate):
    """Return the detection rate and the samples to the alarm for each of `effects`, the residual of a fault.

    The threshold is the one that the residual `healthy` exceeds at this `rate`. That residual is then cut into
    runs and the effect is added to each, which is the faulty run, since the plant and the filter are linear.
    The time is the median over the runs, and infinite where most of them raise no alarm.
    """
    lead = max(WINDOWS)
    whiten, threshold = alarm.calibrate(healthy, rate)
    healthy = whiten @ alarm.before(healthy)[:, lead:]
    squares = _squares(healthy)

    length = lead + effects[0].shape[1]
    used = squares.size // length * length
    runs, squares = healthy[:, :used].reshape(len(healthy), -1, length), squares[:used].reshape(-1, length)
    rates, times = [], []
    for effect in effects:
        effect = whiten @ alarm.before(np.pad(effect, [(0, 0), (lead, 0)]))
        faulty = squares + 2 * np.einsum("jrk,jk->rk", runs, effect) + _squares(effect)
        on = alarm.after(faulty)[:, lead:] > threshold
        rates.append(on.mean())
        times.append(np.sort(np.where(on.any(axis=1), on.argmax(axis=1), np.inf))[len(on) // 2])
    return np.array(rates), np.array(times)


def _squares(residual):
    return np.einsum("jk,jk->k", residual, residual)


def relative_error(estimate, faults, start, longest_delay):
    """Return each fault's RMS error from sample `start` on, over its own RMS, at its best delay."""
    end = faults.shape[1]
    errors = [estimate[:, start:] - faults[:, start - lag : end - lag] for lag in range(longest_delay + 1)]
    return np.linalg.norm(errors, axis=2).min(axis=0) / np.linalg.norm(faults[:, start:], axis=1)
