"""Finding single wrong readings, and drawing values for them and for the missing ones.

A short autoregression of all the signals says how likely each value is, given its neighbours. A draw from that
law, unlike an interpolation, leaves the noise as it was, so the completed logs can be fitted like any others.
Fitting and drawing in turn is the stochastic EM algorithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..lti.arrays import Array, nonzero
from .autoregression import Autoregression, affordable_lags
from .feedback import direct_controls
from .records import standardized, stretches

#: A reading is an outlier if it lies this many robust deviations from what its neighbours say.
OUTLIER = 7.0
#: A signal that repeats its last reading more often than this is no noisy one.
_MOST_REPEATS = 0.3
#: The most rounds of fitting and drawing. They end once the fit stops gaining this much in log variance.
_ROUNDS, _GAIN = 12, 0.02


@dataclass(frozen=True, eq=False)
class Repaired:
    """Complete runs, with the places of the readings that were missing, and by how much each outlier was off."""

    runs: list[Array]
    missing: list[Array]
    outliers: list[Array]

    def notes(self, labels: Sequence[str]) -> tuple[str, ...]:
        """Say what was replaced."""
        notes = []
        for kind, places in (("Missing or stuck readings", self.missing), ("Outliers", self.outliers)):
            counts = np.count_nonzero(np.vstack(places), axis=0)
            listed = ", ".join(f"{n} of {label!r}" for label, n in zip(labels, counts, strict=True) if n)
            if listed:
                notes.append(f"{kind} were filled in: {listed}.")
        return tuple(notes)


def repair(runs: Sequence[Array], outputs: int, *, outliers: bool = True) -> Repaired:
    """Return the runs with a draw for each missing reading and, if asked, for each outlier."""
    missing = [np.isnan(run) for run in runs]
    scaled, centre, scale = standardized(runs)
    unknown = [_interpolate(run, outputs) for run in scaled]
    wrong = [np.zeros_like(places) for places in missing]
    lags, generator, last = affordable_lags(runs), np.random.default_rng(0), np.inf
    for _ in range(_ROUNDS):
        model = Autoregression.fit(scaled, lags, direct_controls(scaled, outputs))
        found = _outliers(model, scaled, outputs, unknown) if outliers else []
        for places, new, bad in zip(unknown, found, wrong, strict=False):
            places |= new
            bad |= new
        settled = last - model.log_variance < _GAIN and not any(new.any() for new in found)
        if settled or not any(places.any() for places in unknown):
            break
        last = model.log_variance
        for run, places in zip(scaled, unknown, strict=True):
            model.draw(run, places, generator)
    filled = [
        np.where(gone | bad, new * scale + centre, old)
        for old, new, gone, bad in zip(runs, scaled, missing, wrong, strict=True)
    ]
    for old, gone, bad in zip(runs, missing, wrong, strict=True):
        # A sensor that drops out has a fault, which no alarm should learn to put up with.
        held = np.diff(old, axis=0) == 0
        gone |= bad & (np.pad(held, ((1, 0), (0, 0))) | np.pad(held, ((0, 1), (0, 0))))
        bad &= ~gone
    excesses = [np.where(bad, old - new, 0.0) for old, new, bad in zip(runs, filled, wrong, strict=True)]
    if outliers:
        # The first rows have no equations of their own, so their draws are too rough to be fitted.
        starts = [np.flatnonzero(places[:lags].any(axis=1)).max(initial=-1) + 1 for places in unknown]
        filled, excesses = (
            [run[k:] for run, k in zip(each, starts, strict=True)] for each in (filled, excesses)
        )
    return Repaired(filled, missing, excesses)


def _interpolate(run: Array, outputs: int) -> Array:
    """Fill a run's gaps with straight lines, in place, and return the places that remain in doubt."""
    unknown, time = np.isnan(run), np.arange(len(run))
    for i in np.flatnonzero(unknown.any(axis=0)):
        known = np.flatnonzero(~unknown[:, i])
        values = run[known, i]
        run[:, i] = np.interp(time, known, values)
        if i >= outputs and np.mean(np.diff(values) == 0) > 0.5:
            # A control that moves in steps has not moved where it is the same on both sides.
            unknown[:, i] &= np.append(np.diff(values) != 0, True)[np.searchsorted(known, time) - 1]
    return unknown


def robust_deviation(values: Array) -> Array:
    """Return the deviation of each column, with its far tails clipped. Coarsely rounded signals do not upset it."""
    squares = values**2
    level = np.maximum(np.quantile(squares, 0.9, axis=0) / 2.7, 1e-3 * squares.mean(axis=0))
    for _ in range(3):
        level = np.minimum(squares, 9 * level).mean(axis=0)
    return np.sqrt(level / 0.995)


def _outliers(model: Autoregression, runs: list[Array], outputs: int, unknown: list[Array]) -> list[Array]:
    """Return the readings that the outputs' equations deny, and that stand out of their own signal too."""
    excesses = [model.excess(run) for run in runs]
    level = nonzero(robust_deviation(np.vstack(excesses)))
    found = []
    for run, excess, skipped in zip(runs, excesses, unknown, strict=True):
        size = np.abs(excess) / level
        suspect = (size > OUTLIER) & ~skipped
        stuck = np.pad(_stuck(run[:, :outputs], suspect), ((0, 0), (0, run.shape[1] - outputs)))
        if stuck.any():
            # Their edges throw suspicion on good readings, so the rest can wait for the next round.
            suspect[:] = False
        if suspect.any():
            # A true step of a signal is no outlier: it does not stand out of the median around it.
            height = run - median_filter(run, size=(9, 1), mode="mirror")
            suspect[:, :outputs] &= (height / np.where(suspect, excess, 1.0) > 0.3)[:, :outputs]
            suspect[:, outputs:] &= (np.abs(height - excess) < 0.3 * np.abs(excess))[:, outputs:]
            # One outlier throws suspicion on its neighbours, so take only the worst among them.
            size = np.where(suspect, size, 0)
            suspect &= size >= maximum_filter1d(size.max(axis=1), 5)[:, None]
        found.append(suspect | stuck)
    return found


def _stuck(run: Array, denied: Array) -> Array:
    """Mark where a noisy signal jumps to a fixed value and later back, as that of a sensor which drops out does."""
    stuck, repeats = np.zeros(run.shape, dtype=bool), np.diff(run, axis=0) == 0
    for i in np.flatnonzero(repeats.mean(axis=0) < _MOST_REPEATS):
        for start, last in stretches(repeats[:, i]):
            if denied[max(start - 1, 0) : start + 1, i].any() and denied[last : last + 2, i].any():
                stuck[start : last + 1, i] = True
    return stuck
