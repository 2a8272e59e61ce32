"""The end of a fault.

The slowest hypotheses would hold an alarm for thousands of samples after it, since noise says little against them.
So a cumulative sum watches for the evidence to fall short of the rate at which it came during the alarm.
"""

from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array

#: A fault goes on while its evidence comes at this share of its mean rate so far, or at `ENOUGH_RATE` a sample.
RATE_SHARE, ENOUGH_RATE = 0.2, 0.025
#: It has ended once the evidence has fallen short of that by so much.
MOST_SHORTFALL = 8.0


@dataclass(slots=True)
class Ending:
    """The evidence of the present alarm, its number of samples, and its shortfall."""

    evidence: float = 0.0
    samples: float = 0.0
    shortfall: float = 0.0

    def step(self, gain: float) -> bool:
        """Take the evidence of one sample in alarm, and say whether the fault has ended."""
        self.evidence, self.samples = self.evidence + gain, self.samples + 1
        due = min(RATE_SHARE * self.evidence / self.samples, ENOUGH_RATE)
        self.shortfall = max(self.shortfall + due - gain, 0.0)
        return self.shortfall > MOST_SHORTFALL

    def run(self, gains: Array) -> int | None:
        """Take the evidence of samples in alarm. Return the first at which the fault has ended, if it has."""
        evidence, samples = self.evidence + np.cumsum(gains), self.samples + np.arange(1, len(gains) + 1)
        total = self.shortfall + np.cumsum(np.minimum(RATE_SHARE * evidence / samples, ENOUGH_RATE) - gains)
        shortfall = total - np.minimum(np.minimum.accumulate(total), 0)
        self.evidence, self.samples, self.shortfall = (
            float(each[-1]) for each in (evidence, samples, shortfall)
        )
        ended = np.flatnonzero(shortfall > MOST_SHORTFALL)
        return int(ended[0]) if len(ended) else None
