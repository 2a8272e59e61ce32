"""A weight and a threshold from a record in which there was no fault."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ..logs.messages import warn
from ..lti.gramian import compressed
from ..lti.simulation import Simulation
from .noise import Noise, whitening
from .record import Record
from .runner import Runner
from .window import SlidingMean

#: The probability that a record gives a threshold that keeps the rate.
CONFIDENCE = 0.95
# The risk that the order statistic is chosen for. It is below 5%, since the memory is itself only measured.
_RISK = 0.02

# Each stretch of the record is whitened by the others. The stretches are dealt to this many folds in turn.
_FOLDS = 5
# A stretch is this many times the statistic's memory, so that its neighbours know little of it, if that gives
# each fold from 1 to `_MOST_STRETCHES`. Several spread a manoeuvre over the folds.
_STRETCH, _MOST_STRETCHES = 20, 10
# The memory is measured at a level that at least this share of the samples exceeds.
_MEMORY_RATE = 0.02
# Advice has this much to spare, since the memory is measured anew when it is followed.
_LENGTH_MARGIN, _RATE_MARGIN = 2.5, 1.25
# The samples of the model's own noise from which the memory is taken, where the record is too short to show it.
_SIMULATED = 2**17
# A threshold this many times the median of the statistic was set by something other than noise.
_SUSPICIOUS = 20


@dataclass
class ShortRecordError(ValueError):
    """A record so short that even its largest value may be exceeded at more than the rate."""

    samples: int
    rate: float
    needed: int
    memory: float
    #: A rate that the record does support, or 1.
    supported: float
    #: How many monitors share the rate that the user gave.
    members: int = 1

    def __post_init__(self) -> None:
        super().__init__(self.samples, self.rate, self.needed, self.memory, self.supported, self.members)

    def __str__(self) -> str:
        text = (
            f"the calibration record is too short: it has {self.samples} samples, and false_alarm_rate="
            f"{self.members * self.rate:g} needs about {self.needed}, since the statistic renews only every "
            f"{self.memory:.3g} samples"
        )
        if self.members > 1:
            text += f" and the bank's is {self.members} times the rate of a member"
        advised = 1.05 * self.members * self.supported  # so that rounding cannot lower it
        return f"{text}; record for longer" + (
            f", or ask for a rate above {advised:.2g}" if advised < 0.5 else ""
        )


def calibrate(
    runner: Runner, record: Record, noise: Noise, rate: float, window: int, warmup: int, rank: int | None
) -> tuple[np.ndarray, float]:
    """Return the weight and the threshold. With `rank`, whiten that many directions."""
    residual = record.residual(runner)
    settled = record.settled(runner, residual, warmup)
    whole = SlidingMean(window).extend(settled) == 1
    for first in np.cumsum([len(run) for run in record.runs]):
        whole[first : first + window - 1] = False  # no window reaches across two runs

    weight, values, memory = np.eye(len(residual)), np.empty(0), 0.0
    if whole.sum() > _FOLDS * len(residual):
        weight = _weight(runner, record, residual[:, settled], rank)
        values = SlidingMean(window).extend(np.linalg.norm(weight @ residual, axis=0))[whole]
        if rank and len(weight) > 1:
            stretch = _STRETCH * _memory(values, _MEMORY_RATE, window)
            values = SlidingMean(window).extend(_held_out_norms(weight @ residual, settled, stretch))[whole]
        memory = _memory(values, rate, window)
    if not len(values) or len(values) < memory * _spells_needed(rate):
        # A short record shows less memory than there is.
        memory = max(memory, _model_memory(noise, rank is not None, rate, window))
        lead = max(len(record.runs), 1) * (warmup + window - 1)
        kept = len(values) / (len(record) - lead) if len(values) else 1
        needed = lead + math.ceil(_LENGTH_MARGIN * memory / kept) * _spells_needed(rate)
        if needed <= len(record):
            raise ValueError(
                f"the calibration record has so many gaps that only {whole.sum()} of its {len(record)} samples are "
                "clear of them and their transients; use a record with longer unbroken stretches"
            )
        raise ShortRecordError(len(record), rate, needed, memory, _supported_rate(values, rate, window))

    threshold = _tolerance_limit(values, rate, memory)
    if threshold > _SUSPICIOUS * np.median(values):
        warn(
            f"a few bursts in the calibration record, the largest near sample {np.flatnonzero(whole)[values.argmax()]}"
            f", put the threshold at over {_SUSPICIOUS} times the usual statistic, so the monitor will miss small "
            "faults; replace bad readings by NaN, or correct the model with refine if the plant was manoeuvring",
            UserWarning,
        )
    return weight, threshold


def _weight(runner: Runner, record: Record, settled: np.ndarray, rank: int | None) -> np.ndarray:
    factor = compressed(settled) / np.sqrt(settled.shape[1])
    # The terms that cancel in the residual set the level of its rounding errors.
    terms = np.abs(runner.C) @ np.abs(runner.B) + np.abs(runner.D)
    peaks = np.max([[np.abs(row, dtype=float).max() for row in run.rows] for run in record.runs], axis=0)
    if np.linalg.norm(factor) <= 1e-13 * np.linalg.norm(terms @ peaks):
        raise ValueError(
            "the calibration record leaves no residual but rounding errors, so it says nothing about the "
            "noise; use measured data, or a simulation with noise"
        )
    weight = whitening(factor) if rank else np.eye(len(settled))
    if rank and len(weight) < rank:
        raise ValueError(
            "the calibration record leaves a direction of the residual without noise, and normalising would "
            "drop it; use a record with noise on every sensor, or normalize=False"
        )
    return weight


def _held_out_norms(white: np.ndarray, settled: np.ndarray, stretch: float) -> np.ndarray:
    """Return each sample's norm under a whitening that has not seen it.

    A whitening flatters the samples that it was fitted to, the more so the more directions it has, and a threshold
    from those would be too low for any others.
    """
    total = int(settled.sum())
    stretches = _FOLDS * int(np.clip(total / stretch / _FOLDS, 1, _MOST_STRETCHES))
    folds = (np.cumsum(settled) - 1) * stretches // total % _FOLDS
    norms = np.empty(len(settled))
    for fold in range(_FOLDS):
        others = white[:, settled & (folds != fold)]
        weight = whitening(compressed(others) / np.sqrt(others.shape[1]))
        norms[folds == fold] = np.linalg.norm(weight @ white[:, folds == fold], axis=0)
    return norms


def _tolerance_limit(values: np.ndarray, rate: float, memory: float) -> float:
    """Return a level that new values exceed at no more than `rate`.

    This is the upper tolerance limit of an order statistic, which holds for any distribution. Neighbouring
    samples are not independent, so each stretch of the statistic's memory counts as one.
    """
    spells = math.floor(len(values) / memory + 1e-9)
    # The most exceedances that would still be improbably few if the true rate were `rate`.
    allowed = max(math.floor(special.bdtrik(_RISK, spells, rate)), 0)
    rank = len(values) - 1 - math.floor(allowed * memory)
    return float(np.partition(values, rank)[rank])


def _spells_needed(rate: float) -> int:
    """Return how many independent values it takes for their largest to be a tolerance limit."""
    return math.ceil(math.log(1 - CONFIDENCE) / math.log1p(-rate))


def _supported_rate(values: np.ndarray, rate: float, window: int) -> float:
    """Return a rate above `rate` for which there are enough values, or 1."""
    while len(values) and rate < 0.5:
        spells = len(values) // (_RATE_MARGIN * _memory(values, rate, window))
        if spells >= _spells_needed(rate):
            return rate
        rate = 1.01 * -math.expm1(math.log(1 - CONFIDENCE) / spells) if spells else 1.0
    return 1.0


def _model_memory(noise: Noise, normalize: bool, rate: float, window: int) -> float:
    """Return the memory that the statistic has under the noise of the design."""
    noise = noise.weighted(whitening(noise.factor)) if normalize else noise
    white = np.random.default_rng(0).standard_normal((_SIMULATED, noise.B.shape[1]))
    residual = Simulation(noise.A, noise.B, noise.C, noise.D)(white)[0]
    return _memory(SlidingMean(window).extend(np.linalg.norm(residual, axis=1)), rate, window)


def _memory(values: np.ndarray, rate: float, window: int) -> float:
    """Return the integrated autocorrelation of being among the highest values, and at least half the window.

    It shortens as the level rises, so a level with many exceedances errs on the safe side.
    """
    high, least = values > np.quantile(values, 1 - max(rate, _MEMORY_RATE)), (window + 1) / 2
    if not high.any():
        return least
    size = fft.next_fast_len(2 * len(high), real=True)
    correlation = fft.irfft(np.abs(fft.rfft(high - high.mean(), size)) ** 2, size)[: len(high)]
    return max(float(2 * correlation[: np.argmax(correlation <= 0)].sum() / correlation[0] - 1), least)
