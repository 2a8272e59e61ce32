"""How far a diagnoser can trust its model, as healthy logs show it.

Real innovations are neither white nor Gaussian. So they are clipped, and each hypothesis gets the level of noise at
which the healthy logs give it no cause for alarm. A slow drift then dulls only the slow hypotheses. The logs count
through the errors of fits that had not seen them.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from math import log, sqrt
from typing import Any

import numpy as np

from ..identification.identify import learn
from ..identification.refine import relearn
from ..identification.repair import robust_deviation
from ..identification.residuals import Learnt
from ..logs.log import Log
from ..lti.arrays import Array, nonzero
from ..lti.simulation import Simulation
from ..model.fault_model import FaultModel, revised, system_of
from .alarm import MOST_EVIDENCE
from .design import Design
from .evidence import Evidence, in_batches
from .hypotheses import Hypothesis, Spectrum, hypothesis
from .trust import Trust

#: Each innovation is clipped at this many robust deviations.
CLIP = 3.0
#: An alarm needs the evidence of at least this many samples, so that one wrong reading raises none.
FEWEST_SAMPLES = 3
#: On the healthy logs, no hypothesis may reach more than this above the log odds that white noise gives it.
HEADROOM = 4.0
#: A level of noise is raised by this share, over the root of the evidence that the logs would hold for its
#: hypothesis. A short log says little about slow faults.
DOUBT = 4.0
#: The offset of each run is raised by this share, over the root of their number. The next may be further off.
NEXT_RUN = 5.0
#: The level of a white hypothesis is raised by this share, and that of a narrower one in proportion. A wide band
#: sees little but the variance of the noise, which comes and goes in a real plant.
BURSTS = 0.5
#: Every level is raised by this share, times the logarithm of the number of faults. Among many, one meets bad luck.
MANY = 0.05
#: Clipping takes the first large samples from an abrupt fault, and leaves a lasting offset. These spectra find that.
OFFSETS = (Spectrum(0, 0.1, 4, 0.3),)
#: The share of a fault's energy that may lie outside its response, on a model from logs.
MISFIT = 0.3
#: A control has left its range once it is this share of that range outside it, for `FEWEST_SAMPLES` in all.
_BEYOND = 0.1
#: The levels are searched up to this many times the model's noise, in so many halvings of the logarithm.
_HIGHEST_LEVEL, _HALVINGS = 64.0, 8
#: The most values of evidence that are held at once.
_MOST_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class CalibratedTrust(Trust):
    """The trust that healthy logs have earned a model."""

    #: The least and the largest value of each control in those logs, by label.
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    def notes(self, log: Log) -> list[str]:
        """Name the controls that leave the range of the calibration."""
        notes, controls = [], log.rows[len(log.rows) - len(self.ranges) :]
        for (label, (low, high)), row in zip(self.ranges.items(), controls, strict=True):
            slack = _BEYOND * (high - low) + 1e-9 * abs(high)
            outside = row[(row < low - slack) | (row > high + slack)].astype(float)
            if len(outside) >= min(FEWEST_SAMPLES, len(row)) > 0:
                farthest = outside[np.abs(outside - (low + high) / 2).argmax()]
                notes.append(
                    f"The control {label!r} is outside the range of the calibration, {low:.4g} to {high:.4g}, at "
                    f"{len(outside)} of {len(row)} samples, and reaches {farthest:.4g}. The model is untested "
                    "there, so an alarm may be false; add a healthy log that covers it."
                )
        return notes


def learn_plant(logs: Any, keywords: dict[str, Any]) -> Learnt:
    """Return the model that `identify` finds with these keywords, with its errors on unseen samples."""
    if "outputs" not in keywords:
        raise TypeError(
            "from_log needs outputs=, the labels of the measured signals, and controls= if there are any"
        )
    learnt = learn(logs, **keywords)
    # The fit was told the loads. A diagnoser is not, so its innovations are others.
    return relearn(learnt.model, logs, "from_log") if learnt.model.disturbances else learnt


def calibrate(
    model: FaultModel, variants: Sequence[FaultModel], calibration: Any
) -> tuple[Learnt, list[FaultModel]]:
    """Return the model as healthy logs correct it, unless it came from them, and its variants at its levels."""
    if not isinstance(calibration, Learnt):
        calibration = relearn(model, calibration, "calibration")
    point = calibration.model.operating_point
    return calibration, [revised(each, system_of(each), operating_point=point) for each in variants]


def calibrated_trust(design: Design, learnt: Learnt, threshold: float, interval: str) -> CalibratedTrust:
    """Return the trust in a design for the learnt model. `interval` is the time to a false alarm, in words."""
    model, p = design.model, len(design.model.outputs)
    turn = design.innovations.observer.D[:, :p] @ np.linalg.pinv(learnt.feedthrough)
    # The fit was spared the outliers, but the alarm will meet their like.
    observer = Simulation(*design.innovations.observer.matrices)
    runs = [
        run @ turn.T + observer(outliers)[0]
        for run, outliers in zip(learnt.innovations, learnt.outliers, strict=True)
    ]
    samples = sum(map(len, runs))
    largest = CLIP * nonzero(robust_deviation(np.vstack(runs)))
    clipped = [np.clip(run, -largest, largest) for run in runs]
    most = min(max(threshold / FEWEST_SAMPLES, 1.0), MOST_EVIDENCE)

    hypotheses, usual = in_batches(_with_offsets(design)), np.sqrt(np.mean(np.vstack(clipped) ** 2))
    healthy, batch = _further_off([run / usual for run in clipped]), max(_MOST_VALUES // samples, 1)
    levels = np.concatenate(
        [_quiet_levels(hypotheses[i : i + batch], healthy, most) for i in range(0, len(hypotheses), batch)]
    )
    levels *= usual * np.array([_margin(each.spectrum, samples, len(model.faults)) for each in hypotheses])
    controls = np.vstack(learnt.runs)[:, p:].T
    guarantee = (
        f"The mean time to a false alarm is set to {interval}. That is an estimate and no guarantee: it rests on "
        f"{samples} healthy samples, and holds only while the plant, its noise and the range of its controls stay as "
        f"they were in those. The noise is taken to be {levels.min():.2g} to {levels.max():.2g} times "
        "the model's, by the time scale of the fault."
    )
    if design.variants:
        guarantee += (
            " A fault that is there from the start, or grows very slowly, may be learnt as a variant."
        )
    return CalibratedTrust(
        [each.at_level(level) for each, level in zip(hypotheses, levels, strict=True)],
        " ".join([guarantee, *(model.fit or {}).get("notes", ())]),
        MISFIT,
        level=float(np.median(learnt.margin)),
        largest_innovation=largest,
        most_evidence=most,
        ranges={
            label: (float(row.min()), float(row.max()))
            for label, row in zip(model.controls, controls, strict=True)
        },
    )


def _with_offsets(design: Design) -> list[Hypothesis]:
    """Return the design's hypotheses, and for each fault those of a lasting offset of a few deviations."""
    added = []
    for (fault, response), spectrum in product(enumerate(design.responses), OFFSETS):
        with suppress(np.linalg.LinAlgError):
            own = hypothesis(fault, response, spectrum)
            added.append(replace(own, weight=own.weight / len(design.responses)))
    total = 1 + sum(each.weight for each in added)
    return [replace(each, weight=each.weight / total) for each in (*design.hypotheses, *added)]


def _margin(spectrum: Spectrum, samples: int, faults: int) -> float:
    """Return the factor on a hypothesis's noise, for what so many healthy samples happened not to show."""
    width = (spectrum.high - spectrum.low) / np.pi
    return 1 + DOUBT / sqrt(samples * spectrum.rate) + BURSTS * width + MANY * log(faults)


def _further_off(runs: Sequence[Array]) -> list[Array]:
    """Return runs of about unit variance, with the part of their offsets that is beyond chance magnified."""
    if len(runs) == 1:
        return list(runs)
    means = [run.mean(axis=0) for run in runs]
    shares = [
        np.maximum(1 - 1 / nonzero(len(run) * mean**2), 0) for run, mean in zip(runs, means, strict=True)
    ]
    growth = NEXT_RUN / np.sqrt(len(runs))
    return [run + growth * share * mean for run, mean, share in zip(runs, means, shares, strict=True)]


def _quiet_levels(hypotheses: Sequence[Hypothesis], runs: Sequence[Array], most: float) -> Array:
    """Return the least level of noise at which each hypothesis keeps within its headroom."""
    evidence = Evidence(hypotheses)
    penalties = evidence.penalties[:, None]
    # The evidence is this, over the square of the level, less the penalty.
    energies = [evidence.of(run) + penalties for run in runs]
    limit = HEADROOM + np.log(sum(map(len, runs)))

    def too_high(members: Array, levels: Array) -> Array:
        highest = np.full(len(members), -np.inf)
        for energy in energies:
            gains = np.clip(energy[members] / levels[:, None] ** 2 - penalties[members], -MOST_EVIDENCE, most)
            total = np.cumsum(gains, axis=1)
            odds = total + np.logaddexp.accumulate(gains - total, axis=1)
            highest = np.maximum(highest, odds.max(axis=1))
        return highest > limit

    levels = np.ones(len(hypotheses))
    raised = np.flatnonzero(too_high(np.arange(len(levels)), levels))
    low, high = levels[raised], np.full(len(raised), _HIGHEST_LEVEL)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        above = too_high(raised, middle)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    levels[raised] = high
    return levels
