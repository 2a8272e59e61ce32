"""The least amplitude of a fault that an alarm finds in half of the runs, by each of some horizons.

Residuals are linear in the fault. So the noise is simulated once and cut into runs, and each statistic is a
polynomial in the amplitude. An `effect` is the (signals, samples) response to a fault of amplitude 1.
"""

import numpy as np

from control_fde.diagnosis.alarm import MOST_EVIDENCE
from control_fde.lti.simulation import Simulation

from .rivals.scoring import WINDOWS, moving_mean

INTERVAL = 10_000
HORIZONS = (3, 10, 30, 100, 300, 1000)
RUNS = 150
# The samples before each onset, which fill a test's window.
LEAD = max(WINDOWS)
LENGTH = LEAD + HORIZONS[-1]
# Of a diagnoser's hypotheses, this many follow each fault. The rest keep the odds that they have without it.
LEADING = 10


def _runs(signals):
    """Cut (..., samples) into (..., runs, samples of a run)."""
    return signals[..., -RUNS * LENGTH :].reshape(*signals.shape[:-1], RUNS, LENGTH)


def _bisected(found, guess, runs):
    """Return the median of the amplitudes at which `found` turns true, for each of so many runs."""
    low, high = np.full(runs, np.log(guess / 2)), np.full(runs, np.log(guess * 2048))
    for _ in range(9):
        middle = (low + high) / 2
        on = found(np.exp(middle)[:, None])
        low, high = np.where(on, low, middle), np.where(on, middle, high)
    return np.exp(np.median(low + high) / 2)


def of_test(test, healthy, effects):
    """Return (effects, horizons) amplitudes for a windowed test, whose threshold gives the `INTERVAL` on `healthy`."""
    whiten = test.calibrate(healthy, 0.5)[0]
    healthy = whiten @ test.before(healthy)
    squares = np.einsum("jk,jk->k", healthy, healthy)
    # False alarms come in clusters, so count the stretches that hold one.
    peaks = test.after(squares)[len(squares) % LENGTH :].reshape(-1, LENGTH).max(axis=1)
    threshold = np.quantile(peaks, np.exp(-LENGTH / INTERVAL))
    healthy, squares, amplitudes = np.moveaxis(_runs(healthy), 2, 0).copy(), _runs(squares), []
    for effect in effects:
        effect = whiten @ test.before(np.pad(effect, [(0, 0), (LEAD, 0)]))
        terms = squares, (effect.T[:, None] @ healthy)[:, 0].T, np.sum(effect**2, axis=0)
        solve = _norm_amplitudes if test.kind == "norm" else _quadratic_amplitudes
        amplitudes.append(solve(test, terms, threshold))
    return np.array(amplitudes)


def _quadratic_amplitudes(test, terms, threshold):
    c, b, a = (test.after(term)[..., LEAD:] for term in terms)
    room = np.maximum(threshold - c, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        roots = np.where(room > 0, room / (b + np.sqrt(b**2 + np.abs(a) * room)), 0)
    return np.median(np.minimum.accumulate(roots, axis=1)[:, np.subtract(HORIZONS, 1)], axis=0)


def _norm_amplitudes(test, terms, threshold):
    def least(c, b, a):
        def found(x):
            return (
                moving_mean(np.sqrt(np.abs(c + x * (2 * b + x * a))), test.window)[:, LEAD:].max(axis=1)
                > threshold
            )

        return _bisected(found, 1 / np.sqrt(a.max()), RUNS) if a.any() else np.inf

    return [least(*(term[..., : LEAD + horizon] for term in terms)) for horizon in HORIZONS]


def log_odds(evidence, start):
    """Return log R after each of (..., samples) of evidence, from `start`, for R ← (1 + R) exp(evidence)."""
    total = np.cumsum(evidence, axis=-1)
    first = np.logaddexp(0, start)[..., None]
    return total + np.logaddexp.accumulate(np.concatenate([first, -total[..., :-1]], axis=-1), axis=-1)


class HealthyHypothesis:
    """One hypothesis of a diagnoser on healthy innovations, cut into runs."""

    def __init__(self, hypothesis, noise):
        self.directions, self.weight, self.penalty = (
            hypothesis.directions,
            hypothesis.weight,
            hypothesis.penalty,
        )
        self.predictor = Simulation(hypothesis.A, hypothesis.B, hypothesis.C, hypothesis.D)
        v, z = self.signals(noise)
        evidence = self.gain(v, z) - self.penalty
        odds = np.exp(_runs(log_odds(evidence, -np.inf)))
        self.start, self.odds = odds[:, LEAD - 1], odds[:, LEAD:]
        self.v, self.z, self.evidence = (_runs(x)[..., LEAD:] for x in (v, z, evidence))
        self.drift = evidence.mean()

    def signals(self, innovations):
        v = self.directions @ innovations
        return v, self.predictor(v.T)[0].T

    def gain(self, v, z):
        return np.sum(v**2 - z**2, axis=0) / 2

    def promise(self, w, y):
        """Return the highest weighted log odds, if each sample of a fault with these `signals` gave its mean."""
        return log_odds(self.gain(w, y) + self.drift, np.log(np.median(self.start))).max() + np.log(
            self.weight
        )

    def terms(self, w, y):
        """Return the evidence as a polynomial in the amplitude of a fault whose `signals` these are."""
        n = w.shape[1]
        linear = np.einsum("jrk,jk->rk", self.v[..., :n], w) - np.einsum("jrk,jk->rk", self.z[..., :n], y)
        return self.evidence[:, :n], linear, np.broadcast_to(self.gain(w, y), linear.shape)


def of_diagnoser(hypotheses, effects):
    """Return (faults × effects, horizons) amplitudes, at the threshold that guarantees the `INTERVAL`.

    `effects` has a list for each fault.
    """
    noise = np.random.default_rng(0).standard_normal((len(effects[0][0]), (RUNS + 3) * LENGTH))
    healthy = sum(each.weight * HealthyHypothesis(each, noise).odds for each in hypotheses)
    amplitudes = []
    for fault, own in enumerate(effects):
        members = [HealthyHypothesis(each, noise) for each in hypotheses if each.fault == fault]
        for effect in own:
            signals, sizes = (
                [m.signals(effect) for m in members],
                np.sqrt(np.cumsum(np.sum(effect**2, axis=0))),
            )
            amplitudes.append([_least(members, signals, healthy[:, :n], sizes[n - 1]) for n in HORIZONS])
    return np.array(amplitudes)


def _least(members, signals, healthy, size):
    """Return the amplitude for the horizon of `healthy`, the (runs, samples) sum of all the odds without a fault."""
    if not size:
        return np.inf
    horizon = healthy.shape[1]
    pairs = [(m, w[:, :horizon], y[:, :horizon]) for m, (w, y) in zip(members, signals, strict=True)]
    # The mean evidence of a fault of about the least size shows which hypotheses matter.
    pairs = sorted(pairs, key=lambda each: each[0].promise(6 * each[1] / size, 6 * each[2] / size))[-LEADING:]
    leading = [member for member, _, _ in pairs]
    c, b, a = (
        np.moveaxis(term, 2, 0).copy() for term in np.stack([m.terms(w, y) for m, w, y in pairs], axis=1)
    )
    weights, start = np.array([m.weight for m in leading]), np.array([m.start for m in leading])
    others = (healthy - sum(m.weight * m.odds[:, :horizon] for m in leading)).T

    def found(x):
        odds, best = start, 0
        ratios = np.exp(np.clip(c + x.T * (b + x.T * a), -MOST_EVIDENCE, MOST_EVIDENCE))
        for ratio, rest in zip(ratios, others, strict=True):
            odds = np.minimum((1 + odds) * ratio, 1e100)
            best = np.maximum(best, weights @ odds + rest)
        return best > INTERVAL

    return _bisected(found, 1 / size, RUNS)
