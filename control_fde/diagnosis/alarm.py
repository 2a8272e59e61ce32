"""The alarm: the rule of Shiryaev and Roberts, over all the hypotheses.

Each hypothesis has the odds R ← (1 + R) exp(evidence), and the statistic is log Σ weight · R. Without a fault that
sum less the number of samples is a martingale, so the threshold log N keeps the mean time to an alarm above N.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from ..lti.arrays import Array
from .evidence import CHUNK, STRIDE, Evidence, in_batches
from .hypotheses import Hypothesis

# No hypothesis counts for more than this above the threshold, so that an alarm ends soon after its fault.
_HEADROOM = 4.0
# An alarm ends this far below the threshold, or a quarter of it if that is less, so that one fault is one alarm.
_HYSTERESIS = 4.0
#: The most by which the statistic falls in a sample. A gap can hide even a huge fault for a few samples.
MOST_FALL = 1.0
#: The most evidence of one sample, for or against. The odds of a whole stride then stay within range.
MOST_EVIDENCE = 40.0


def accumulate(ratios: Array, odds: Array, caps: Array) -> Array:
    """Turn (hypotheses, sample of a stride, strides) likelihood ratios into the odds after each, in place.

    The maps R ↦ min(c, a R + b) compose into one of their own kind, so all the strides advance together.
    """
    by_sample, caps = ratios.swapaxes(0, 1), caps[:, None]
    a, b, c = (
        np.ones_like(by_sample[0]),
        np.zeros_like(by_sample[0]),
        np.broadcast_to(caps, by_sample[0].shape).copy(),
    )
    for ratio in by_sample:
        a *= ratio
        b += 1
        b *= ratio
        c += 1
        c *= ratio
        np.minimum(c, caps, out=c)
    a, b, c, current = a.T.copy(), b.T.copy(), c.T.copy(), np.empty(a.shape[::-1])
    np.minimum(a, 1e200, out=a)
    for k in range(len(current)):
        current[k] = odds
        odds = np.minimum(a[k] * odds + b[k], c[k])
    current = current.T.copy()
    for ratio in by_sample:
        ratio *= current + 1
        current = np.minimum(ratio, caps, out=ratio)
    return ratios


class Alarm:
    """The statistic and the alarm of a stream of innovations.

    `largest_innovation` clips each innovation, and `most_evidence` the evidence of one sample. Both serve records
    whose noise has heavy tails.
    """

    def __init__(
        self,
        hypotheses: Sequence[Hypothesis],
        threshold: float,
        largest_innovation: Array | None = None,
        most_evidence: float = MOST_EVIDENCE,
    ) -> None:
        self.hypotheses, self.threshold = in_batches(hypotheses), threshold
        self.largest_innovation, self.most_evidence = largest_innovation, most_evidence
        #: The level below which an alarm ends.
        self.release = threshold - min(_HYSTERESIS, threshold / 4)
        self.evidence = Evidence(self.hypotheses)
        self.weights = np.array([each.weight for each in self.hypotheses])
        self.caps = np.exp(threshold + _HEADROOM) / self.weights
        self._limits = np.full((2, len(self.weights)), [[-MOST_EVIDENCE], [most_evidence]])
        self._ones = np.ones(len(self.weights))
        self.reset()

    def reset(self) -> None:
        """Forget all samples."""
        self.predictors, self.odds = self.evidence.fresh(), np.zeros(len(self.weights))
        self.statistic, self.on = 0.0, False

    def clipped(self, innovations: Array) -> Array:
        """Return the innovations as the alarm takes them."""
        limit = self.largest_innovation
        return innovations if limit is None else np.clip(innovations, -limit, limit)

    def step(self, innovation: Array) -> Array:
        """Take one sample, and return its evidence for each hypothesis."""
        evidence, odds = self.evidence.step(self.clipped(innovation), self.predictors), self.odds
        odds += self._ones
        odds *= np.exp(np.minimum(np.maximum(evidence, self._limits[0]), self._limits[1]))
        np.minimum(odds, self.caps, out=odds)
        self.statistic = max(log(self.weights.dot(odds)), self.statistic - MOST_FALL)
        self.on = self.statistic > (self.release if self.on else self.threshold)
        return evidence

    def run(self, innovations: Array, seen: Array) -> tuple[Array, Array]:
        """Return the statistic and the alarm of (samples, innovations). Both hold where a sample is not `seen`."""
        if not seen.all():
            before = self.statistic, self.on
            results = self.run(innovations[seen], seen[seen])
            return np.append(before[0], results[0])[seen.cumsum()], np.append(before[1], results[1])[
                seen.cumsum()
            ]
        whole = len(innovations) - len(innovations) % STRIDE
        statistic, on = np.empty(len(innovations)), np.empty(len(innovations), dtype=bool)
        for begin in range(0, whole, CHUNK):
            chunk = slice(begin, min(begin + CHUNK, whole))
            statistic[chunk], on[chunk] = self._strides(innovations[chunk])
        for k in range(whole, len(innovations)):
            self.step(innovations[k])
            statistic[k], on[k] = self.statistic, self.on
        return statistic, on

    def _strides(self, innovations: Array) -> tuple[Array, Array]:
        evidence = self.evidence.strides(self.clipped(innovations), self.predictors)
        np.clip(evidence, -MOST_EVIDENCE, self.most_evidence, out=evidence)
        odds = accumulate(np.exp(evidence, out=evidence), self.odds, self.caps)
        statistic = np.log(self.weights @ odds.reshape(len(odds), -1)).reshape(STRIDE, -1).T.ravel()
        fall = MOST_FALL * np.arange(len(statistic) + 1)
        statistic = (np.maximum.accumulate(np.append(self.statistic, statistic) + fall) - fall)[1:]
        # Between the two levels the alarm stays as it was at the last sample outside them.
        above = np.append(self.on, statistic > self.threshold)
        outside = above | np.append(True, statistic <= self.release)
        on = above[np.maximum.accumulate(np.arange(len(above)) * outside)][1:]
        self.odds, self.statistic, self.on = odds[:, -1, -1].copy(), float(statistic[-1]), bool(on[-1])
        return statistic, on
