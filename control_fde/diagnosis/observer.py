"""The innovations of a nonlinear plant, from its own equations run as the observer."""

from copy import deepcopy
from math import hypot, isfinite, isnan

import numpy as np

from ..lti.arrays import Array
from ..model.fault_model import nonlinear_of
from ..structure.noise import design_noise
from ..structure.reduction import reduce
from .augmented import Augmented
from .design import Design
from .extended import LARGE, ExtendedFilter

#: The samples in which the observer finds an unknown state. They are not scored.
WARM_UP = 100

# The deviation of an unknown state at first, as a share of its size.
_PRIOR = 0.3
# What was learnt about a poor estimate is wrong, so its deviation is widened by this factor at these samples of the
# warm-up, and whenever an innovation there exceeds so many deviations.
_DOUBT, _DOUBT_AT, _IMPLAUSIBLE = 10.0, (4, 16, 48), 5.0
# The gain is held twice as long, up to the limit, while what it lacked adds up to less than the first figure over the
# samples that an error is remembered, and half as long where that exceeds the second.
_LONGEST_HOLD, _MEMORY, _STEADY, _UNSTEADY = 256, 16, 0.15, 0.4
# Nor is a gain held for longer than an error may take to grow by this many nepers.
_GROWTH = 0.3
# The Jacobians are renewed once they may have changed by this share of the observer's margin, or by the least figure.
_CHANGE, _LEAST_CHANGE = 0.12, 0.01
# They are also renewed where a load's unforeseen effect, in noise deviations, times their change exceeds this.
_LEAK = 0.05
# The curvature that the last renewal showed counts for the next with at least this share, and is never taken to be
# less than the second share of that at the operating point.
_CURVATURE_KEPT, _LEAST_CURVATURE = 0.7, 0.5
# A gap of more samples than the first figure is followed by a warm-up if the plant has moved. One in every signal is
# not stepped through past the second.
_SHORT_GAP, _BLACKOUT = 2, 64
# The observer starts again once it has been far from the readings for so many samples. A fault may have carried it
# to another equilibrium, where it would stay, and hold the alarm, after the fault has gone.
_ASTRAY = 400
# The innovation that raises the alarm when the observer leaves the plant's domain.
_OUTSIDE = 1e3


class NonlinearSource:
    """The whitened errors of an extended Kalman filter, in the directions of the linear model's innovations.

    Most samples take the plant's two functions and one product. The gain is renewed at longer and longer intervals
    while it changes little. After a short one, the Jacobians are renewed only if the state has moved.
    """

    _COUNTERS = ("count", "warm_up", "hold", "held", "gap", "restart", "close", "curvature", "margin")

    def __init__(self, design: Design, unknown_start: bool) -> None:
        model, plant = design.model, nonlinear_of(design.model)
        assert plant is not None
        self.plant = Augmented(model, plant, design_noise(reduce(model, model.disturbances)))
        self.unknown_start, self._sensors = unknown_start, len(model.outputs)
        self._logged = slice(len(model.controls))
        self._whitening = design.innovations.observer.D[:, : self._sensors]
        self.reset()

    def reset(self) -> None:
        """Go back to before the first sample."""
        self.filter = ExtendedFilter(self.plant, self._whitening)
        self.plant.transition.steps = self.plant.transition.fewest = 1
        self.count, self.hold, self.held, self.gap = 0, 0, 0, 0
        #: The last sample at which the observer was seen to be close to the readings.
        self.close = 0
        #: The curvature here over that at the operating point, and the filter's `margin`.
        self.curvature, self.margin = 1.0, 0.0
        self.warm_up, self.restart = WARM_UP if self.unknown_start else 0, 1
        self._absent = np.zeros(len(self.plant.controls), dtype=bool)
        #: Since the last notes: the samples at which the observer left the domain, and its warm-ups after gaps.
        self.exits: list[int] = []
        self._warm_ups = 0

    def lead_in(self, samples: Array, count: int) -> None:
        """Start anew at the sample `count` of a run, and find the state from these samples, however few."""
        self.reset()
        self.count, self.close, self.warm_up = count, count, WARM_UP
        self.run(samples, False)
        self.warm_up, self.exits = 0 if len(samples) else 1, []

    def freed(self, fault: int) -> "NonlinearSource":
        """Return a copy to which a fault may take any course."""
        source, plant = deepcopy(self), self.plant
        source.filter.catch_up(self.held)
        source.plant = Augmented(plant.model, plant.plant, plant.noise, fault)
        old, new = source.filter, ExtendedFilter(source.plant, self._whitening)
        added = 0, len(new.estimate) - len(old.estimate)
        new.estimate, new.covariance = np.pad(old.estimate, added), np.pad(old.covariance, added)
        source.filter, new.linearised_at = new, new.estimate
        # Without a margin, the next sample renews the Jacobians.
        source.hold, source.held, source.margin = 0, 0, 0.0
        return source

    def kept(self, samples: Array) -> Array:
        """Return the samples, each followed by its number in the run."""
        if samples.ndim == 1:
            return np.append(samples, self.count - 1)
        return np.column_stack([samples, np.arange(self.count - len(samples), self.count)])

    def with_fault_inputs(self, samples: Array) -> Array:
        """Return samples that also give a value to each fault that is an input of the plant: its level."""
        extra = self.plant.nominal[self.plant.controls[samples.shape[1] - self._sensors :]]
        return np.hstack([samples, np.tile(extra, (len(samples), 1))])

    def step(self, sample: Array, complete: bool, alarm: bool) -> tuple[Array, int]:
        """Take one sample."""
        innovations, lost = self.run(sample[None], alarm)
        return innovations[0], int(lost[0])

    def run(self, samples: Array, alarm: bool) -> tuple[Array, Array]:
        """Take all the samples."""
        plant, outputs = self.plant, samples[:, : self._sensors]
        known = np.tile(plant.nominal, (len(samples), 1))
        known[:, plant.controls[: samples.shape[1] - self._sensors]] = samples[:, self._sensors :]
        innovations, lost = np.zeros((len(samples), len(self._whitening))), np.zeros(len(samples), dtype=int)
        done = 0
        with np.errstate(all="ignore"):
            while done < len(samples):
                stop = done + self.hold - self.held
                done += self._coast(outputs[done:stop], known[done:stop], innovations[done:stop])
                if done < len(samples):
                    innovations[done], lost[done] = self._renew(outputs[done], known[done])
                    done, self.count = done + 1, self.count + 1
        return innovations, lost

    def _coast(self, outputs: Array, known: Array, innovations: Array) -> int:
        """Take samples at the present gain, until one needs more than that. Return how many."""
        plant, own, done = self.plant, self.filter, 0
        n, size, inputs, period = plant.order, len(plant.nominal), plant.inputs, plant.period
        advance, (_, output, params) = plant.transition.advance, plant.transition.functions
        gain, last, centre, loads = own.gain, own.estimate, own.linearised_at, plant.has_loads
        curvatures, limit = self.curvature * plant.curvatures, max(_CHANGE * self.margin, _LEAST_CHANGE) ** 2
        for y, row in zip(outputs, known, strict=True):
            time, state = (self.count + done) * period, row + plant.carry.dot(last) if loads else row.copy()
            now = state[inputs]
            try:
                state[:n] = advance(time - period, last[:n], last[inputs], now, True)
                error = y - output(time, state[:n], now, params)
                result = gain.dot(error)
                state += result[:size]
            # How a function refuses a point is the user's choice. The next step looks into it.
            except Exception:
                break
            moved = (state - centre) * curvatures
            change = moved.dot(moved)
            # A missing value makes this NaN.
            if not change < limit:
                break
            if loads:
                error /= plant.levels
                surprise = error.dot(error)
                if surprise > LARGE**2 and surprise * change > _LEAK**2:
                    break
            last, innovations[done] = state, result[size:]
            done += 1
        own.estimate, self.count, self.held = last, self.count + done, self.held + done
        return done

    def _renew(self, y: Array, known: Array) -> tuple[Array, int]:
        """Take any one sample, with a new gain."""
        plant, own, width = self.plant, self.filter, len(self._whitening)
        time, first, absent = self.count * plant.period, bool(self.restart), np.isnan(known[plant.controls])
        unlogged, vary = True in absent.tolist(), absent | self._absent
        unread = sum(map(isnan, y.tolist()))
        if unread == len(y) and (
            (first and self.warm_up) or (self.gap > _BLACKOUT and absent[self._logged].all())
        ):
            if not first:
                self._warm_ups += 1
                self._start_again()
            return np.zeros(width), width
        if unlogged:
            known[plant.controls[absent]] = own.estimate[plant.controls[absent]]
        own.catch_up(self.held)
        if first and self.warm_up:
            own.covariance[: plant.order, : plant.order] = np.diag(_PRIOR * plant.scales[: plant.order]) ** 2
        elif self.warm_up and WARM_UP - self.warm_up in _DOUBT_AT:
            own.doubt(_DOUBT)
        prediction = own.predict(time, known, first) if isfinite(own.covariance.sum()) else None
        if prediction is None:
            return self._leave()
        if self.gap > _SHORT_GAP and np.any(np.abs(y - prediction[2]) > LARGE * plant.levels):
            self._warm_ups += not self.warm_up
            self.warm_up = WARM_UP

        moved = hypot(*((prediction[1] - own.linearised_at) * plant.curvatures).tolist())
        varies, correction, jacobians = True in vary.tolist(), own.correction, (own.by_v, own.by_state)
        drifted = moved * self.curvature >= _CHANGE * abs(self.margin) / 2
        stale = first or self.warm_up > 0 or varies or drifted or self.held >= _MEMORY
        try:
            innovation, lost = own.update(
                time, prediction, y, first, absent if unlogged else None, vary if varies else None, stale
            )
            if not self.warm_up:
                self.margin = own.margin
        except np.linalg.LinAlgError:
            return self._leave()
        if stale and not first and moved > _LEAST_CHANGE / 100:
            shown = float(abs(plant.features(own.by_v - jacobians[0], own.by_state - jacobians[1])).max())
            self.curvature = max(shown / moved, _CURVATURE_KEPT * self.curvature, _LEAST_CURVATURE)
        self.hold = 0 if self.warm_up or varies or unread else self._next_hold(correction, moved)
        self.held, self.restart, self._absent = 0, 0, absent
        self.gap = self.gap + 1 if unread == len(y) or (unlogged and unread) else 0
        if not self.warm_up:
            if innovation.dot(innovation) < LARGE**2:
                self.close = self.count
            elif self.count - self.close > _ASTRAY:
                self._start_again()
            return innovation, lost
        self.close = self.count
        if np.abs(innovation).max() > _IMPLAUSIBLE:
            own.doubt(_DOUBT)
        self.warm_up -= unread < len(y)
        return np.zeros(width), width

    def _next_hold(self, correction: Array, moved: float) -> int:
        """Return how long to hold the new gain, from the last one's `correction` and how far the state has `moved`."""
        lack = abs(self.filter.correction - correction).max() * min(self.held + 1, _MEMORY)
        if lack < _STEADY:
            hold = min(2 * self.held + 1, _LONGEST_HOLD)
        else:
            hold = self.held // 2 if lack > _UNSTEADY else self.held
        # A held gain does not see that the plant turns unstable, and no error shows that until it has grown.
        growth = min(2 * moved * self.curvature, _LEAST_CHANGE) - self.margin
        return int(_GROWTH / growth) if growth * hold > _GROWTH else hold

    def _start_again(self) -> None:
        """Forget the state, and find it from the next samples."""
        self.filter = ExtendedFilter(self.plant, self._whitening)
        self.warm_up, self.restart, self.hold, self.held, self.gap = WARM_UP, 1, 0, 0, 0

    def _leave(self) -> tuple[Array, int]:
        """Start again, and return an innovation that raises the alarm."""
        self.exits.append(self.count)
        self._start_again()
        return np.full(len(self._whitening), _OUTSIDE), 0

    def notes(self) -> list[str]:
        """Say where the observer left the plant's domain, and what it left unscored."""
        notes, exits = [], self.exits
        if exits:
            notes.append(
                f"The model's equations gave no finite value at sample {exits[0]}"
                + (f" and {len(exits) - 1} later ones" if len(exits) > 1 else "")
                + ", so the plant or its readings have left the range that they cover. The alarm was raised for "
                "that, and the observer started again."
            )
        if self._warm_ups:
            notes.append(
                f"After {self._warm_ups} of the gaps the observer had to find the plant's state again, and could not "
                f"score the next {WARM_UP} samples."
            )
        if self.warm_up:
            notes.append(
                f"The last samples were not scored, since the observer takes {WARM_UP} to find the plant's state."
            )
        self.exits, self._warm_ups = [], 0
        return notes

    def pack(self) -> Array:
        """Return all that the source remembers."""
        transition = self.plant.transition
        counters = [*(getattr(self, name) for name in self._COUNTERS), transition.steps, transition.fewest]
        return np.concatenate(
            [counters, self._absent, *(getattr(self.filter, name).ravel() for name in self.filter.MEMORY)]
        )

    def unpack(self, vector: Array) -> None:
        """Invert `pack`."""
        own, transition = self.filter, self.plant.transition
        sizes = [len(self._COUNTERS), 2, len(self._absent), *(getattr(own, name).size for name in own.MEMORY)]
        counters, steps, absent, *arrays = np.split(vector.copy(), np.cumsum(sizes)[:-1])
        for name, value in zip(self._COUNTERS, counters, strict=True):
            setattr(self, name, type(getattr(self, name))(value))
        (transition.steps, transition.fewest), self._absent = map(int, steps), absent > 0
        for name, values in zip(own.MEMORY, arrays, strict=True):
            setattr(own, name, values.reshape(getattr(own, name).shape))
