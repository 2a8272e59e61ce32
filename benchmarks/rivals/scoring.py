"""Score residuals at an equal, measured false-alarm rate, and estimates by their RMS error."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

WINDOWS = (1, 3, 10, 30)


@dataclass(frozen=True)
class Alarm:
    """A test on the last `window` samples of a residual that is whitened by its healthy covariance.

    "norm" is control_fde's mean of the norm. "energy" is the chi-square test, the mean of the squared norm.
    "mean" is the chi-square test on the window's mean, which suits slow faults.
    """

    kind: str
    window: int

    def before(self, residual):
        return moving_mean(residual, self.window) if self.kind == "mean" else residual

    def after(self, squares):
        if self.kind == "mean":
            return squares
        return moving_mean(np.sqrt(np.maximum(squares, 0)) if self.kind == "norm" else squares, self.window)


CHI_SQUARE = [Alarm("energy", w) for w in WINDOWS] + [Alarm("mean", w) for w in WINDOWS[1:]]
MEAN_NORM = [Alarm("norm", w) for w in WINDOWS]


@dataclass(frozen=True)
class Score:
    """Arrays are (faults, sizes). The time is in samples, and infinite where most runs raise no alarm."""

    false_alarm_rate: float
    detection_rate: np.ndarray
    time_to_alarm: np.ndarray


def moving_mean(signal, window):
    return ndimage.uniform_filter1d(signal, window, mode="constant", origin=(window - 1) // 2)


def score_detector(alarm, calibration, healthy, effects, sizes, rate):
    """Set the threshold on the residual `calibration`, and test it on `healthy` with faults added.

    `healthy` is cut into runs, and each of `effects`, the residual of one fault alone, is added to every
    run, times each of that fault's `sizes`. The plant and the filter are linear, so this is the faulty run.
    """
    lead = max(WINDOWS)
    calibration = alarm.before(calibration)[:, lead:]
    variances, axes = linalg.eigh(calibration @ calibration.T / calibration.shape[1])
    kept = variances > 1e-13 * variances[-1]
    whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
    threshold = np.quantile(alarm.after(_squares(whiten @ calibration))[lead:], 1 - rate)

    healthy = whiten @ alarm.before(healthy)[:, lead:]
    squares = _squares(healthy)
    measured = np.mean(alarm.after(squares)[lead:] > threshold)

    length = lead + effects[0].shape[1]
    used = squares.size // length * length
    runs, squares = healthy[:, :used].reshape(len(healthy), -1, length), squares[:used].reshape(-1, length)
    rates, times = np.empty((2, *np.shape(sizes)))
    for i, effect in enumerate(effects):
        effect = whiten @ alarm.before(np.pad(effect, [(0, 0), (lead, 0)]))
        cross = np.einsum("jrk,jk->rk", runs, effect)
        for j, size in enumerate(sizes[i]):
            on = alarm.after(squares + 2 * size * cross + size**2 * _squares(effect))[:, lead:] > threshold
            first = np.where(on.any(axis=1), on.argmax(axis=1), np.inf)
            rates[i, j], times[i, j] = on.mean(), np.sort(first)[len(first) // 2]
    return Score(measured, rates, times)


def _squares(residual):
    return np.einsum("jk,jk->k", residual, residual)


def relative_error(estimate, faults, start, longest_delay):
    """Return each fault's RMS error from sample `start` on, over its own RMS, at its best delay."""
    end = faults.shape[1]
    errors = [estimate[:, start:] - faults[:, start - lag : end - lag] for lag in range(longest_delay + 1)]
    return np.linalg.norm(errors, axis=2).min(axis=0) / np.linalg.norm(faults[:, start:], axis=1)
