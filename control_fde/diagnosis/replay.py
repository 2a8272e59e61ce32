"""The fault behind a nonlinear plant's alarm, from running its observer over the event again.

Away from the operating point a fault's linear response is wrong in size, in shape and even in sign. But each fault is
an offset on one signal, so it can be taken out of the samples: as a step, or in any course by treating that signal as
unknown. The right fault leaves only noise.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System
from .events import Piece
from .fit import exceeds_noise
from .observer import WARM_UP, NonlinearSource
from .smoothing import smoothed_faults
from .verdict import Judge, Verdict, candidates_of, peak_level

# The samples that are replayed: before the linear model's onset, and at most between that and the alarm.
_LEAD, _BEFORE = 50, 300
# The samples after the alarm that a step is fitted to, in turn.
_HORIZONS = (4, 30, 70, 130, 250)
# The rounds of Gauss and Newton. They end once one promises less energy than this, or this share of what is left.
_ROUNDS, _SETTLED, _SETTLED_SHARE = 6, 1.0, 0.1
# The energy of the step that measures a fault's response. It must stand out of the changes in the observer's gain.
_PROBE = 100.0
# The share of an event's energy that the right fault may leave.
_MISFIT = 0.01
# A step that ends again has to explain this much more energy, for the choice of its end.
_ENDING = 15.0
# Energies are compared at this temperature, since no two replays have quite the same gains.
_TEMPERATURE = 2.0
# Where a step fits, this is the probability that it is another fault which only looks like one.
_MIMIC = 0.05
# Where none fits, the linear model's probabilities are raised by this, since they are rough.
_DOUBT = 0.1
# A level stands out at this many deviations of its noise.
_CLEAR = 8.0


class Step(NamedTuple):
    """A step in one fault, fitted to an event."""

    onset: int
    #: The first sample after it, which is infinite if it lasts.
    end: float
    size: float
    #: The innovations once it is taken out.
    left: Array

    @property
    def energy(self) -> float:
        """The energy that it leaves."""
        return float(np.sum(self.left**2))

    def course(self, places: Array) -> Array:
        """Return the fault at these samples."""
        return self.size * ((places >= self.onset) & (places < self.end))


def _shifted(response: Array) -> Array:
    """Return, as flat rows, the responses to a step at each sample and to none."""
    windows = sliding_window_view(np.vstack([0 * response, response]), len(response), axis=0)
    return windows[::-1].swapaxes(1, 2).reshape(len(response) + 1, -1)


def _best_pulse(steps: Array, signal: Array, latest: int) -> tuple[int, int, float]:
    """Return the onset, the end and the size of the pulse that best explains a signal. `steps` are `_shifted`."""
    matches, own, cross = steps @ signal, np.sum(steps**2, axis=1), steps[: latest + 1] @ steps.T
    match = matches[: latest + 1, None] - matches
    energy = np.abs(own[: latest + 1, None] + own - 2 * cross) + 1e-12 * own[0] + 1e-300
    scores = np.triu(match**2 / energy, 1)
    scores[:, -1] += _ENDING
    onset, end = np.unravel_index(scores.argmax(), scores.shape)
    return int(onset), int(end), float(match[onset, end] / energy[onset, end])


def _noise(course: Array, lag: int) -> float:
    """Return the deviation of a course's noise, from its second differences over a lag."""
    differences = course[2 * lag :] - 2 * course[lag:-lag] + course[: -2 * lag]
    # The median size of a normal second difference is 1.65 deviations of its terms.
    return float(np.median(np.abs(differences))) / 1.65 if len(differences) else 0.0


def _level(course: Array) -> float:
    """Return the level that a noisy course reaches, from the shortest running mean in which that stands out."""
    totals, found = np.append(0, np.cumsum(course)), [(0.0, float(course.sum()) / max(len(course), 1))]
    for span in 2 ** np.arange((len(course) // 3).bit_length()):
        means = (totals[span:] - totals[:-span]) / span
        level = peak_level(means)
        found.append((min(abs(level) / (_noise(means, int(span)) + 1e-300), _CLEAR), level))
    return max(found, key=lambda each: each[0])[1]


def _followed(source: NonlinearSource, fault: int, samples: Array) -> tuple[Array, Array]:
    """Return the course of the fault that a source has `freed`, which is NaN where unseen, and the innovations."""
    plant, (column, gain) = source.plant, source.plant.faults[fault]
    course, left = np.full(len(samples), np.nan), []
    for k, sample in enumerate(samples):
        left.append(source.step(sample, False, False)[0])
        state, time = source.filter.estimate, (source.count - 1) * plant.period
        if not source.restart and not source.gap:
            on_sensor = column < len(plant.levels)
            course[k] = sample[column] - plant.outputs(time, state)[column] if on_sensor else state[-1]
    return course / gain, np.array(left)


class Replay:
    """The samples of an event, and an observer that has come up to the first of them."""

    def __init__(self, source: NonlinearSource, samples: Array, alarm: int) -> None:
        self.source, self.samples, self.alarm = source, source.with_fault_inputs(samples), alarm
        self.whole, self.lost = deepcopy(source).run(self.samples, False)

    def _left_by(self, fault: int, course: Array) -> Array:
        """Return the innovations with a course of a fault taken out, for as long as that lasts."""
        samples, (column, gain) = self.samples[: len(course)].copy(), self.source.plant.faults[fault]
        # A sensor reads too much by its fault, and the log of an input too little.
        samples[:, column] += gain * course * (-1 if column < len(self.source.plant.levels) else 1)
        return deepcopy(self.source).run(samples, False)[0]

    def _is_noise(self, left: Array, onset: int, decoupled: int = 0) -> bool:
        """Say whether these innovations are no more than noise from `onset` on."""
        spare = left.shape[1] - float(np.median(self.lost[onset : len(left)])) - decoupled
        return not exceeds_noise(left[onset:], self.whole[onset : len(left)], max(spare, 1), _MISFIT)

    def fit_step(self, fault: int, onset: int, linear: Array) -> Step | None:
        """Return the step that leaves only noise, if there is one. `linear` is the linear model's step response.

        The fit takes in more and more of the event, since a wrong size can carry the observer far away in time.
        """
        step = Step(onset, inf, 0.0, self.whole)
        for length in sorted({min(self.alarm + 1 + after, len(self.samples)) for after in _HORIZONS}):
            places = np.arange(length)
            left = self._left_by(fault, step.course(places)) if step.size else self.whole[:length]
            step = step._replace(left=left)
            if step.size and length < len(self.samples) and self._is_noise(left, step.onset):
                continue
            probe = np.sqrt(_PROBE / (np.sum(linear[: length - min(onset, step.onset)] ** 2) or 1.0))
            step = self._improved(fault, step, places, probe)
            if not step.size or not self._is_noise(step.left, step.onset):
                return None
        return step

    def _improved(self, fault: int, step: Step, places: Array, probe: float) -> Step:
        """Return the best step over these samples, from one that is near it."""
        count = len(places)
        for _ in range(_ROUNDS):
            change = step.left - self._left_by(fault, step.course(places) + probe * (places >= step.onset))
            steps = _shifted(np.pad(change[step.onset :] / probe, [(0, step.onset), (0, 0)], "edge"))
            signal = step.left.ravel() + step.size * (steps[step.onset] - steps[int(min(step.end, count))])
            onset, end, size = _best_pulse(steps, signal, self.alarm)
            promised = float(np.sum((signal - size * (steps[onset] - steps[end])) ** 2))
            if step.size and step.energy - promised < max(
                _SETTLED, _SETTLED_SHARE * (promised - 2 * signal.size)
            ):
                break
            tried = Step(onset, end if end < count else inf, size, step.left)
            tried = tried._replace(left=self._left_by(fault, tried.course(places)))
            if step.size and tried.energy > step.energy:
                break
            step = tried
            if abs(step.energy - promised) < _TEMPERATURE:
                break
        return step

    def course(self, fault: int) -> Array | None:
        """Return a course of a fault that leaves only noise, if there is one."""
        source = self.source.freed(fault)
        course, left = _followed(source, fault, self.samples)
        return course if not source.exits and self._is_noise(left, 0, 1) else None


class ReplayJudge(Judge):
    """Explains the alarms of a nonlinear plant. The linear model's verdict is the first guess."""

    def __init__(self, source: NonlinearSource, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._source = deepcopy(source)

    def __call__(self, innovations: Array, lost: Array, absent: Array, kept: Array, alarm: int) -> Verdict:
        """Explain the samples that the source has `kept`, in which the alarm comes on at the sample `alarm`."""
        stop = alarm + 1 + _HORIZONS[-1]
        guess = super().__call__(innovations[:stop], lost[:stop], absent[:stop], kept[:stop], alarm)
        first = max(guess.onset, alarm - _BEFORE)
        source, fork = self._source_before(kept, first)
        replay = Replay(source, kept[fork:stop, :-1], alarm - fork)
        onset, probabilities, size = self._explain(replay, first - fork, guess.probabilities)
        return Verdict(fork + onset, probabilities, candidates_of(probabilities), size)

    def _source_before(self, kept: Array, onset: int) -> tuple[NonlinearSource, int]:
        """Return an observer that has come up to a sample a little before an onset, and that sample."""
        source, fork = deepcopy(self._source), max(onset - _LEAD, min(onset, _LEAD))
        if kept[0, -1] == 0 and fork <= WARM_UP:
            # The fault may have been there from the start.
            return source, 0
        begin = max(fork - WARM_UP, 0)
        source.lead_in(kept[begin:fork, :-1], int(kept[begin, -1]))
        return source, fork

    def estimates(
        self, piece: Piece, channel: System, events: Sequence[tuple[int, int, int | None]]
    ) -> tuple[Array, Array]:
        """Return the faults over a log, and their deviations. An event is its onset, its end and its fault.

        The linear model serves outside the events. In one, its fault alone acts, and if it has none all are NaN.
        """
        innovations, lost, absent, kept = piece
        healthy = innovations.astype(float)
        for onset, end, _ in events:
            healthy[onset : end + 1] = 0
        estimate, deviation = self.courses(healthy, lost, absent, channel, self.bands)
        for onset, end, fault in events:
            if fault is None:
                estimate[:, onset : end + 1] = np.nan
                continue
            source, fork = self._source_before(kept, onset)
            samples = source.with_fault_inputs(kept[fork : end + 1, :-1])
            course = _followed(source.freed(fault), fault, samples)[0]
            seen = np.isfinite(course)
            noise = _noise(course[seen], 1) or 1.0
            direct = System(
                np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.eye(1) / noise, channel.time
            )
            smoothed = smoothed_faults(
                np.nan_to_num(course)[:, None] / noise, seen, direct, [self.bands[fault]]
            )
            estimate[fault, fork : end + 1], deviation[fault, fork : end + 1] = smoothed[0][0], smoothed[1][0]
        return estimate, deviation

    def _explain(self, replay: Replay, first: int, linear: Array) -> tuple[int, Array, float]:
        """Return the onset, the probabilities and the size. `linear` holds the linear model's probabilities."""
        ones, weights = np.ones((len(replay.samples), 1)), np.zeros(len(linear))
        fits = (
            replay.fit_step(j, first, Simulation(*response.matrices)(ones)[0])
            for j, response in enumerate(self.responses)
        )
        steps = {j: step for j, step in enumerate(fits) if step}
        # With one innovation, any fault can take a course that explains it.
        alike, course = replay.whole.shape[1] == 1, cache(replay.course)
        if steps:
            weights[list(steps)] = softmax([-step.energy / (2 * _TEMPERATURE) for step in steps.values()])
            mimics = _MIMIC * (linear + alike)
            for j in np.flatnonzero(mimics > np.maximum(weights, _MIMIC * _DOUBT)).tolist():
                if alike or course(j) is not None:
                    weights[j] = mimics[j]
            best = steps[int(weights.argmax())]
            return best.onset, weights / weights.sum(), best.size
        weights = (linear + _DOUBT) * [alike or course(j) is not None for j in range(len(linear))]
        # The likeliest has to give the size.
        while weights.any() and (found := course(int(weights.argmax()))) is None:
            weights[weights.argmax()] = 0
        if not weights.any() or found is None:
            return first, weights, np.nan
        return first, weights / weights.sum(), _level(found[first:][np.isfinite(found[first:])])
