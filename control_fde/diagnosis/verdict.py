"""From the innovations around an alarm to its onset, its fault and the size of that."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.system import System
from .evidence import Evidence
from .fit import Remainder, exceeds_noise
from .gaps import is_start, restored, start_doubt
from .hypotheses import Hypothesis
from .lookalikes import log_odds
from .pulse import fit_pulse
from .smoothing import smoothed_faults

# A fault is a candidate if the likeliest is no more than this many times as likely.
_CANDIDATE_ODDS = 100.0
# Gaps are worked through one sample at a time, so a fault's fit is then tested on so many before and after the onset.
_BEFORE_GAPS, _AFTER_GAPS = 256, 1024
# A fault that is no step has the size that it exceeds at this share of the samples.
_PEAK_SHARE = 0.1
# Faults that are alike are compared from this many samples before the onset, to at most so many after the alarm.
_LEAD, _LONGEST_COURSE = 30, 500
# Of the faults that happen to fit an event as well as the likeliest, so many are compared with it.
_MOST_RIVALS = 3
# A slow plant's start may still be in doubt after so many samples. Past this share of an event's energy it cannot be
# told from the fault, and a remainder may hold so many times its expected energy.
_LATEST_DOUBT, _MOST_DOUBT, _DOUBT_MARGIN = 4000, 0.3, 1.5
# No fault is then more than this many times as likely as another.
_EARLY_ODDS = 5.0


class Verdict(NamedTuple):
    """What explains an alarm."""

    #: The sample at which the fault began.
    onset: int
    probabilities: Array
    #: The places of the faults in the model, the likeliest first.
    candidates: list[int]
    size: float
    #: Whether the log's start could not yet be told from the fault.
    early: bool = False


def candidates_of(probabilities: Array) -> list[int]:
    """Return the faults that are likely enough to name, the likeliest first."""
    ranked = np.argsort(-probabilities, kind="stable").tolist()
    return [j for j in ranked if probabilities[j] * _CANDIDATE_ODDS >= probabilities[ranked[0]] > 0]


def peak_level(course: Array) -> float:
    """Return the level that a fault's course reaches, which is negative if the fault mostly is."""
    mostly_negative = course.sum() < -np.abs(course).sum() / 2
    return float(np.quantile(np.abs(course), 1 - _PEAK_SHARE)) * (-1 if mostly_negative else 1)


def _first_seen(lost: Array) -> int:
    """Return the first sample at which an onset is not mixed up with an unknown start."""
    return int((lost > 0).argmin()) + _LEAD


class Judge:
    """Explains alarms.

    `responses` lead from each fault to the innovations, and `errors` from the readings. The noise may be `level` times
    the model's. `misfit` is the share of a fault's energy that may lie outside its response. Unless the
    gaps are plain, they spoil more than `errors` shows, and no fault is ruled out of an event that has some.
    """

    def __init__(
        self,
        hypotheses: Sequence[Hypothesis],
        responses: Sequence[System],
        errors: System,
        bands: Sequence[Bands | None],
        misfit: float,
        level: float,
        plain_gaps: bool,
    ) -> None:
        self.hypotheses, self.bands, self.misfit, self.level = hypotheses, bands, misfit, level
        self.responses = [each.scaled(left=np.eye(len(each.D)) / level) for each in responses]
        self.errors, self._plain_gaps = errors, plain_gaps
        self._evidence: Evidence | None = None
        self._remainders: dict[int, Remainder] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_evidence": None, "_remainders": {}}

    def __call__(self, innovations: Array, lost: Array, absent: Array, kept: Array, alarm: int) -> Verdict:
        """Explain (samples, innovations), in which the alarm comes on at the sample `alarm`."""
        innovations = np.asarray(innovations, dtype=float)
        self._evidence = self._evidence or Evidence(self.hypotheses)
        evidence = self._evidence.of(innovations) * (lost < innovations.shape[1])
        totals = np.pad(np.cumsum(evidence, axis=1), [(0, 0), (1, 0)])
        before, after = totals[:, : alarm + 1], totals[:, alarm + 1 :]
        odds = (
            np.log([each.weight for each in self.hypotheses]) + after.max(axis=1) + logsumexp(-before, axis=1)
        )
        owners, best = np.array([each.fault for each in self.hypotheses]), int(odds.argmax())
        first, end = int(before[best].argmin()), alarm + 1 + int(after[best].argmax())

        raw, doubt = self.unfiltered(innovations, lost, absent, first)
        innovations = innovations / self.level
        energies = self._fitting(innovations, raw, absent, first, doubt)
        innovations = innovations if absent.any() else raw
        fitting, early = list(energies), doubt >= _MOST_DOUBT
        probabilities = np.zeros(len(self.responses))
        if not fitting:
            return Verdict(first, probabilities, [], np.nan, early)
        pulses = [fit_pulse(self.responses[j], innovations, alarm, end) for j in fitting]
        as_noise = np.array([logsumexp(odds[owners == j]) for j in fitting])
        as_step = np.array([pulse.evidence for pulse in pulses]) - np.log(len(self.responses))
        probabilities[fitting] = softmax(np.logaddexp(as_noise, as_step))
        group = self._lookalikes(int(probabilities.argmax()), energies)
        seen = not (is_start(lost, absent, innovations.shape[1]) and first <= _first_seen(lost))
        self._weigh_lookalikes(probabilities, group, innovations, (first, alarm, end), seen)
        if early:
            probabilities[fitting] = np.maximum(probabilities[fitting], probabilities.max() / _EARLY_ODDS)
            probabilities /= probabilities.sum()
        candidates = candidates_of(probabilities)

        place = fitting.index(candidates[0])
        if as_step[place] > as_noise[place] and not absent[first:end].any():
            return Verdict(pulses[place].onset, probabilities, candidates, pulses[place].size, early)
        size = self._size(candidates[0], raw, lost, absent, first, end)
        return Verdict(first, probabilities, candidates, size, early)

    def _fitting(
        self, innovations: Array, raw: Array, absent: Array, onset: int, doubt: float
    ) -> dict[int, float]:
        """Return the faults that can explain the innovations, each with the energy that it leaves, if that is known."""
        fitting = dict.fromkeys(range(len(self.responses)), np.inf)
        if innovations.shape[1] > 1 and not self._remainders:
            remainders = {}
            for j in fitting:
                with suppress(np.linalg.LinAlgError):
                    remainders[j] = Remainder(self.responses[j], self.errors)
            self._remainders = remainders
        window = slice(max(onset - _BEFORE_GAPS, 0), onset + _AFTER_GAPS) if absent.any() else slice(0, None)
        if not self._plain_gaps and absent[max(onset - _LEAD, 0) : window.stop].any():
            return fitting
        for j, remainder in self._remainders.items():
            left = remainder.left(raw[window], absent[window])[onset - window.start :]
            fitting[j] = float(np.sum(left**2))
            if exceeds_noise(
                left, innovations[onset : window.stop], remainder.spare, self.misfit + _DOUBT_MARGIN * doubt
            ):
                del fitting[j]
        return fitting

    def _lookalikes(self, likeliest: int, energies: dict[int, float]) -> list[int]:
        """Return the faults that can mimic one, always or in this event, where they leave no more than it does."""
        tests, most = self._remainders, energies[likeliest] + 2 * np.log(_CANDIDATE_ODDS)
        rivals = sorted((j for j in energies if energies[j] < most < np.inf), key=energies.__getitem__)
        always = [j for j in energies if j not in tests or tests[j].is_blind_to(self.responses[likeliest])]
        return sorted({likeliest, *always, *rivals[:_MOST_RIVALS]})

    def _weigh_lookalikes(
        self,
        probabilities: Array,
        group: list[int],
        innovations: Array,
        span: tuple[int, int, int],
        seen: bool,
    ) -> None:
        """Share anew the probability of faults that mimic each other. `seen` says that the log has their onset.

        The alarm's hypotheses have fixed sizes. Between such faults, those sizes alone would decide.
        """
        first, alarm, end = span
        if len(group) > 1:
            # The fault may have ended before the alarm did, and so only the first part of the event is taken.
            begin, stop = (
                max(first - _LEAD, 0),
                alarm + 1 + min(max((end - alarm) // 2, _LEAD), _LONGEST_COURSE),
            )
            responses, bands = [self.responses[j] for j in group], [self.bands[j] for j in group]
            odds = log_odds(responses, bands, innovations[begin:stop], alarm - begin, seen)
            probabilities[group] = probabilities[group].sum() * softmax(odds)

    def _size(self, fault: int, raw: Array, lost: Array, absent: Array, first: int, end: int) -> float:
        """Return the level that a fault reaches."""
        lead = min(first, max(end - first, _LEAD))
        window = slice(first - lead, None)
        piece = raw[window], lost[window], absent[window]
        (course,), _ = self.courses(*piece, self.responses[fault], [self.bands[fault]])
        return peak_level(course[lead : lead + end - first])

    def unfiltered(self, innovations: Array, lost: Array, absent: Array, onset: int) -> tuple[Array, float]:
        """Return the innovations in units of the noise's `level`, with what start and gaps took of a fault put back.

        Return too the share of their energy that may then be the start's. Where it is large, nothing is put back.
        """
        since, doubt = max(onset - _LEAD, 0), 0.0
        event = innovations[onset : onset + _AFTER_GAPS]
        if len(event) and onset <= _LATEST_DOUBT and is_start(lost, absent, innovations.shape[1]):
            since = min(max(since, _first_seen(lost)), len(lost))
            doubt = start_doubt(self.errors, since, len(event) + onset - since)
        share = doubt / (float(np.sum(event**2)) + 1)
        if share < _MOST_DOUBT and (absent.any() or doubt > 1):
            innovations = restored(innovations, lost, absent, self.errors, since)
        return innovations / self.level, share

    def courses(
        self, raw: Array, lost: Array, absent: Array, channel: System, bands: Sequence[Bands | None]
    ) -> tuple[Array, Array]:
        """Return the smoothed faults of a channel and their deviations, from `unfiltered` innovations."""
        return smoothed_faults(raw, lost < raw.shape[1], channel, bands, self.errors, absent)
