"""A threshold from a record in which there was no fault."""

import math

import numpy as np
from scipy import fft, special

#: The probability that a record gives a threshold that keeps the rate.
CONFIDENCE = 0.95


def require_length(samples: int, skipped: int, rate: float, memory: float) -> None:
    """Refuse a record so short that even its largest value may be exceeded at more than `rate`."""
    needed = skipped + math.ceil(memory * math.ceil(math.log(1 - CONFIDENCE) / math.log1p(-rate)))
    if samples < needed:
        spells = (samples - skipped) // memory
        supported = -math.expm1(math.log(1 - CONFIDENCE) / spells) if spells >= 1 else 1.0
        other = f", or ask for a rate above {1.05 * supported:.2g}" if supported < 0.5 else ""
        raise ValueError(
            f"the calibration record is too short: it has {samples} samples, and false_alarm_rate={rate:g} "
            f"needs about {needed}, since the statistic renews only every {memory:.3g} samples; "
            f"record for longer{other}"
        )


def calibrated_threshold(statistic: np.ndarray, skipped: int, rate: float, window: int) -> float:
    """Return a level that new data exceed at no more than `rate`, from the statistic after `skipped` samples.

    This is the upper tolerance limit of an order statistic, which holds for any distribution. Neighbouring
    samples are not independent, so each stretch of the statistic's memory counts as one.
    """
    values = statistic[skipped:]
    memory = max(_memory(values, max(rate, 0.02)), (window + 1) / 2)
    require_length(len(statistic), skipped, rate, memory)
    spells = math.floor(len(values) / memory + 1e-9)
    # The most exceedances that would still be improbably few if the true rate were `rate`.
    allowed = max(math.floor(special.bdtrik(1 - CONFIDENCE, spells, rate)), 0)
    rank = len(values) - 1 - math.floor(allowed * memory)
    return float(np.partition(values, rank)[rank])


def _memory(values: np.ndarray, rate: float) -> float:
    """Return the integrated autocorrelation of being among the highest values.

    It shortens as the level rises, so a level with many exceedances errs on the safe side.
    """
    high = values > np.quantile(values, 1 - rate)
    if not high.any():
        return 1.0
    size = fft.next_fast_len(2 * len(high), real=True)
    correlation = fft.irfft(np.abs(fft.rfft(high - high.mean(), size)) ** 2, size)[: len(high)]
    return float(2 * correlation[: np.argmax(correlation <= 0)].sum() / correlation[0] - 1)
