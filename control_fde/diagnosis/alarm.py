"""The alarm: the rule of Shiryaev and Roberts, over all the hypotheses.

Each hypothesis has the odds R ← (1 + R) exp(evidence), and the statistic is log Σ weight · R. Without a fault that
sum less the number of samples is a martingale, so the threshold log N keeps the mean time to an alarm above N.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from ..lti.arrays import Array
from ..monitoring.score import spans
from .ending import Ending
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


def accumulate(ratios: Array, odds: Array, caps: Array, weights: Array) -> tuple[Array, Array]:
    """Turn (hypotheses, sample of a stride, strides) likelihood ratios into the odds after each, in place.

    Return them, and their weighted sum as it is before each sample's caps.
    The maps R ↦ min(c, a R + b) compose into one of their own kind, so all the strides advance together.
    """
    by_sample, caps = ratios.swapaxes(0, 1), caps[:, None]
    a, b = np.ones_like(by_sample[0]), np.zeros_like(by_sample[0])
    c = b + caps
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
    current, uncapped = current.T.copy(), np.empty(ratios.shape[1:])
    for ratio, total in zip(by_sample, uncapped, strict=True):
        ratio *= current + 1
        total[:] = weights @ ratio
        current = np.minimum(ratio, caps, out=ratio)
    return ratios, uncapped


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
        self.statistic, self.on, self.ending = 0.0, False, Ending()

    def clipped(self, innovations: Array) -> Array:
        """Return the innovations as the alarm takes them."""
        limit = self.largest_innovation
        return innovations if limit is None else np.clip(innovations, -limit, limit)

    def step(self, innovation: Array) -> Array:
        """Take one sample, and return its evidence for each hypothesis."""
        evidence, odds = self.evidence.step(self.clipped(innovation), self.predictors), self.odds
        odds += self._ones
        before = self.weights.dot(odds) if self.on else 0.0
        odds *= np.exp(np.minimum(np.maximum(evidence, self._limits[0]), self._limits[1]))
        gain = log(self.weights.dot(odds) / before) if self.on else 0.0
        np.minimum(odds, self.caps, out=odds)
        self.statistic = max(log(self.weights.dot(odds)), self.statistic - MOST_FALL)
        if self.on != (self.statistic > (self.release if self.on else self.threshold)):
            self.on, self.ending = not self.on, Ending()
        elif self.on and self.ending.step(gain):
            odds[:], self.ending = 0.0, Ending()
        return evidence

    def run(self, innovations: Array, seen: Array) -> tuple[Array, Array]:
        """Return the statistic and the alarm of (samples, innovations). Both hold where a sample is not `seen`."""
        if not seen.all():
            before, places = (self.statistic, self.on), seen.cumsum()
            statistic, on = self.run(innovations[seen], seen[seen])
            return np.append(before[0], statistic)[places], np.append(before[1], on)[places]
        whole = len(innovations) - len(innovations) % STRIDE
        statistic, on = np.empty(len(innovations)), np.empty(len(innovations), dtype=bool)
        for begin in range(0, whole, CHUNK):
            chunk = slice(begin, min(begin + CHUNK, whole))
            self._strides(innovations[chunk], statistic[chunk], on[chunk])
        for k in range(whole, len(innovations)):
            self.step(innovations[k])
            statistic[k], on[k] = self.statistic, self.on
        return statistic, on

    def _strides(self, innovations: Array, statistic: Array, on: Array) -> None:
        """Take whole strides, and write their statistic and their alarm. The end of a fault takes another pass."""
        evidence = self.evidence.strides(self.clipped(innovations), self.predictors)
        np.clip(evidence, -MOST_EVIDENCE, self.most_evidence, out=evidence)
        first = 0
        while first < len(on):
            odds, uncapped = accumulate(np.exp(evidence), self.odds, self.caps, self.weights)
            totals = (self.weights @ odds.reshape(len(odds), -1)).reshape(STRIDE, -1).T.ravel()
            before = 1 + np.append(self.weights @ self.odds, totals[:-1])
            statistic[first:], on[first:] = self._decide(np.log(totals[first:]))
            ended = self._follow(np.log(uncapped.T.ravel()[first:] / before[first:]), on[first:])
            if ended is None:
                self.odds, first = odds[:, -1, -1].copy(), len(on)
            else:
                self.odds, first = 0 * self.odds, first + ended + 1
                evidence[:, first > np.arange(len(on)).reshape(-1, STRIDE).T] = -np.inf
            self.statistic, self.on = float(statistic[first - 1]), bool(on[first - 1])

    def _decide(self, odds: Array) -> tuple[Array, Array]:
        """Return the statistic and the alarm that follow from the logarithms of the weighted odds."""
        fall = MOST_FALL * np.arange(len(odds) + 1)
        statistic = (np.maximum.accumulate(np.append(self.statistic, odds) + fall) - fall)[1:]
        # Between the two levels the alarm stays as it was at the last sample outside them.
        above = np.append(self.on, statistic > self.threshold)
        outside = above | np.append(True, statistic <= self.release)
        return statistic, above[np.maximum.accumulate(np.arange(len(above)) * outside)][1:]

    def _follow(self, gains: Array, on: Array) -> int | None:
        """Follow the evidence of each alarm from its second sample on. Return the sample at which a fault ends."""
        for first, last in spans(np.append(self.on, on)).tolist():
            self.ending = Ending() if first else self.ending
            if first < last and (ended := self.ending.run(gains[first:last])) is not None:
                self.ending = Ending()
                return first + ended
        return None
