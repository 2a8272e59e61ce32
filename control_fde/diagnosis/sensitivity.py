"""The least fault that raises the alarm in time, by a seeded simulation of the innovations."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import norm

from ..lti.arrays import Array
from ..lti.bands import Bands, spread
from ..lti.simulation import Simulation
from ..lti.system import System
from .alarm import MOST_EVIDENCE, Alarm, accumulate
from .evidence import STRIDE
from .hypotheses import Hypothesis

# By this many samples the faintest hypothesis has long decided, so waiting longer finds no smaller fault.
_LONGEST = 8192
# The runs of the simulation: as many as make up this many samples, within these bounds.
_SAMPLES, _FEWEST_RUNS, _MOST_RUNS = 200_000, 64, 1000
# The hypotheses that are simulated: those that find the fault first on average.
_LEADING = 10
# The search halves the logarithm of this range of amplitudes, about that of a fault with an energy of 1, so often.
_RANGE, _HALVINGS = (0.1, 1e4), 12


def least_amplitude(
    alarm: Alarm,
    response: System,
    level: float,
    bands: Bands | None,
    omega: float | None,
    samples: int,
    probability: float,
) -> float:
    """Return the amplitude of a cosine that raises the alarm within `samples`, at `omega` or at its worst in the bands.

    The healthy innovations are taken as white noise of the size `level`.
    """
    samples, simulate = min(samples, _LONGEST), Simulation(*response.matrices)
    frequencies = [omega] if omega is not None else spread(bands, 7) if bands else [0.0]
    effects = [
        simulate(np.cos(each * response.time.period * np.arange(samples))[:, None])[0] for each in frequencies
    ]
    effect = min(effects, key=np.linalg.norm)
    size = float(np.linalg.norm(effect)) / level
    if size <= 1e-9 * response.h2_norm():
        return np.inf
    effect = effect / size

    runs = int(np.clip(_SAMPLES // samples, _FEWEST_RUNS, _MOST_RUNS))
    noise = level * np.random.default_rng(0).standard_normal((runs * samples, effect.shape[1]))
    # The mean evidence of a fault of about the least size shows which hypotheses matter. The noise adds its own.
    clean = alarm.evidence.of(1.5 * np.sqrt(2 * alarm.threshold + 4) * effect)
    mean = clean + (alarm.evidence.of(noise[:_LONGEST]).mean(axis=1) + alarm.evidence.penalties)[:, None]
    odds = np.cumsum(mean, axis=1).max(axis=1) + np.log(alarm.weights)
    leading = np.argsort(-odds, kind="stable")[:_LEADING]
    terms = np.stack([_terms(alarm.hypotheses[h], noise, effect) for h in leading], axis=2)

    low, high = (np.full(runs, np.log(edge)) for edge in _RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        found = _found(alarm, leading, terms, np.exp(middle))
        low, high = np.where(found, low, middle), np.where(found, middle, high)
    if np.median(high) >= np.log(_RANGE[1]):
        return np.inf
    # The amplitude at which a run alarms is close to linear in its noise, so a normal law reaches the rare runs.
    amplitudes = np.exp((low + high) / 2)
    return float(max(amplitudes.mean() + norm.ppf(probability) * amplitudes.std(), 0) / size)


def _terms(hypothesis: Hypothesis, noise: Array, effect: Array) -> Array:
    """Return the evidence as a polynomial in the amplitude, as (powers, runs, samples)."""
    predictor = Simulation(hypothesis.A, hypothesis.B, hypothesis.C, hypothesis.D)
    v, w = noise @ hypothesis.directions.T, effect @ hypothesis.directions.T
    z, y = predictor(v)[0].reshape(-1, *w.shape), predictor(w)[0]
    v = v.reshape(z.shape)
    terms = np.sum(v**2 - z**2, axis=2) / 2 - hypothesis.penalty, np.sum(v * w - z * y, axis=2)
    return np.array([*terms, np.broadcast_to(np.sum(w**2 - y**2, axis=1) / 2, terms[0].shape)])


def _found(alarm: Alarm, leading: Sequence[int] | Array, terms: Array, amplitudes: Array) -> Array:
    """Say for each run whether it alarms at its amplitude. `terms` is (powers, runs, hypotheses, samples)."""
    runs, count, samples = terms.shape[1:]
    a = amplitudes[:, None, None]
    evidence = np.clip(terms[0] + a * (terms[1] + a * terms[2]), -MOST_EVIDENCE, alarm.most_evidence)
    ratios = np.pad(np.exp(evidence), [(0, 0), (0, 0), (0, -samples % STRIDE)])
    ratios = ratios.reshape(runs * count, -1, STRIDE).swapaxes(1, 2).copy()
    fresh = np.zeros(runs * count)
    odds = accumulate(ratios, fresh, np.tile(alarm.caps[leading], runs), fresh)[0]
    return (alarm.weights[leading] @ odds.reshape(runs, count, -1)).max(axis=1) > np.exp(alarm.threshold)
