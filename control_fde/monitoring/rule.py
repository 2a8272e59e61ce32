"""The rule that turns a residual into an alarm: its weight, its threshold and what they guarantee."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import number
from ..logs.reader import LARGEST_SAMPLE
from .calibration import CONFIDENCE, calibrate
from .disturbances import Disturbances
from .noise import Noise, whitening
from .record import read_record
from .runner import Runner
from .startup import Envelope
from .thresholds import BOUNDS, noise_threshold, subgaussian_quantile
from .window import SlidingMean

# The rate is shared out over samples and members, and the shares must not underflow.
_LEAST_PROBABILITY = 1e-280

_PLAIN_FIELDS = "weight", "window", "threshold", "bound", "allowance", "guarantee", "calibrated"


def read_probability(value: Any, name: str) -> float:
    """Return an argument that lies strictly between 0 and 1."""
    if not 0 < number(value, name) < 1:
        raise ValueError(f"{name} must be a probability in (0, 1), not {value}")
    if value < _LEAST_PROBABILITY:
        raise ValueError(
            f"{name} must be at least {_LEAST_PROBABILITY:g}, not {value}; 1e-15 is as good as never"
        )
    return float(value)


@dataclass(frozen=True, eq=False)
class AlarmRule:
    """Alarm when the mean norm of `weight` times the residual, over the window, exceeds the threshold.

    `noise` describes that weighted residual, and `allowance` bounds what the disturbances add to its norm.
    `warmup` is taken off the norm at the start, and is infinite while the alarm is held off.
    """

    weight: np.ndarray
    window: int
    warmup: Envelope
    threshold: float
    bound: str
    noise: Noise
    disturbances: Disturbances
    allowance: float
    guarantee: str
    #: Whether the weight came from a record.
    calibrated: bool = False

    def plain(self) -> dict[str, Any]:
        """Return the rule as numbers and text, to be stored."""
        own = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        return own | {"warmup": (self.warmup.ends, self.warmup.levels), "sizes": self.disturbances.sizes}

    @classmethod
    def restored(cls, detector: Any, stored: dict[str, Any]) -> "AlarmRule":
        """Return the rule that `plain` gave."""
        return cls(
            warmup=Envelope(*stored["warmup"]),
            noise=Noise.of(detector.noise_response).weighted(stored["weight"]),
            disturbances=Disturbances(detector, stored["sizes"] or None),
            **{name: stored[name] for name in _PLAIN_FIELDS},
        )


def make_rule(
    detector: Any,
    runner: Runner,
    *,
    rate: float,
    window: int,
    bound: str,
    normalize: bool,
    holdoff: int,
    disturbance_size: Any,
    calibration: Any,
    threshold: float | None,
    given_weight: np.ndarray | None,
) -> AlarmRule:
    """Return the rule whose threshold is given, or is calibrated, or else follows from the model."""
    disturbances = Disturbances(detector, disturbance_size)
    if calibration is not None and threshold is not None:
        raise ValueError("calibration and threshold both set the threshold; give one of them")
    if calibration is None and threshold is None:
        if not detector.model.noise:
            raise ValueError(
                "the model declares no noise, so no false-alarm rate can be guaranteed; give the model "
                "sensor_noise or noise, or calibrate the threshold from a fault-free record with "
                "monitor(calibration=(y, u))"
            )
        disturbances.assume_unit_sizes()

    noise = Noise.of(detector.noise_response)
    # Whitening by the noise alone would magnify a direction that is quiet but for a disturbance. The
    # threshold lies some 2.5 deviations out for the noise and 1.4 for a sinusoid, hence the half.
    factor = np.hstack([noise.factor, disturbances.directions() / 2])
    weight = whitening(factor) if normalize else np.eye(noise.outputs)
    if given_weight is not None:
        weight = given_weight

    def warmup(weight: np.ndarray, spread: float) -> Envelope:
        """Return what to take off the norm, if the noise reaches `spread` times its root mean square."""
        disturbed = disturbances.start(runner, weight, noise.weighted(weight).rms)
        return runner.start.transient(weight, noise) * spread + disturbed + Envelope.flat(holdoff, np.inf)

    guarantee = "The threshold was given, so no false-alarm rate is guaranteed."
    if calibration is not None:
        rank, unsettled = len(weight) if normalize else None, warmup(weight, 1).samples
        record = read_record(calibration, runner)
        weight, threshold = calibrate(runner, record, noise, rate, window, unsettled, rank)
        guarantee = (
            f"With about {CONFIDENCE:.0%} confidence, the alarm is on at a share of at most {rate:g} of the "
            f"fault-free samples, while the plant behaves as in the {len(record)} samples of its calibration."
        )
    weighted = noise.weighted(weight)
    allowance = disturbances.allowance(weight, weighted.rms)
    if threshold is None:
        level = noise_threshold(weighted, rate, window, bound)
        threshold, guarantee = level + allowance, _model_guarantee(rate, bound, runner, disturbances)
        # The start's noise exceeds this within a window at a hundredth of the rate.
        spread = max(np.sqrt(subgaussian_quantile(np.ones(1), rate / 100 / window)), level / weighted.rms)
    else:
        # The threshold is the only measure of the true noise.
        spread = 3 * min(threshold, LARGEST_SAMPLE) / weighted.rms
    start = warmup(weight, spread)
    holdoff = max(holdoff, runner.start.learning)
    if holdoff:
        guarantee += f" No alarm is raised in the first {holdoff} samples."
    if start.samples > holdoff:
        guarantee += f" The monitor reaches its full sensitivity after a warm-up of {start.samples} samples."
    if runner.max_gap:
        guarantee += (
            f" Missing samples are filled in, up to {runner.max_gap} in a row, and the guarantee does not cover them "
            "or the transient after them."
        )
    calibrated = calibration is not None or given_weight is not None
    return AlarmRule(
        weight, window, start, threshold, bound, weighted, disturbances, allowance, guarantee, calibrated
    )


def mean_norms(
    residual: np.ndarray, weight: np.ndarray, mean: SlidingMean, warmup: Envelope, first: int
) -> np.ndarray:
    """Feed the weighted residual's norm to `mean` and return the statistic. `first` numbers the first sample."""
    statistic, chunk = np.empty(residual.shape[1]), 2**15
    for begin in range(0, len(statistic), chunk):
        weighted = weight @ residual[:, begin : begin + chunk]
        norms = np.sqrt(np.einsum("ik,ik->k", weighted, weighted))
        if first + begin < warmup.samples:
            norms = np.maximum(norms - warmup(first + begin + np.arange(len(norms))), 0)
        statistic[begin : begin + chunk] = mean.extend(norms)
    return statistic


def _model_guarantee(rate: float, bound: str, runner: Runner, disturbances: Disturbances) -> str:
    text = (
        f"Without a fault, the alarm is on at any one sample with a probability of at most {rate:g}, if the "
        f"plant follows its model and starts {runner.start.describe()}, and its noise is white and {BOUNDS[bound]}."
    )
    if disturbances.sizes:
        text += f" It also assumes that, from the first sample on, {disturbances.describe()}."
    return text
