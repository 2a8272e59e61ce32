"""Running a discrete filter over logs and over single samples, with one state for both."""

from functools import cached_property
from math import hypot
from typing import Any

import control as ct
import numpy as np

from ..arguments import count
from ..logs.clock import samples_between
from ..logs.levels import read_levels
from ..logs.log import LONGEST_GAP, Log
from ..logs.messages import warn
from ..logs.reader import LARGEST_SAMPLE, read_log, read_sample
from ..lti.simulation import CHUNK, Simulation
from ..lti.system import System
from ..model.fault_model import plant_inputs_of
from .gaps import Gaps, after_gap, interpolated, require_short_gaps
from .startup import Start


def require_discrete(filt: ct.StateSpace, purpose: str) -> None:
    """Refuse a continuous-time filter."""
    if not filt.dt:
        raise ValueError(
            f"{purpose} works on samples, but this filter is continuous-time; sample the model first, "
            "with model.sample(Ts), and design the filter for that"
        )


class Runner:
    """A filter of a plant's outputs and controls, with its state.

    `operating_point`, by default the model's, is subtracted from every sample. Up to `max_gap` missing samples
    in a row are filled in. A refused call leaves the state as it was.
    """

    def __init__(self, filt: Any, start: str = "rest", operating_point: Any = None, max_gap: int = 0) -> None:
        model = filt.model
        self.outputs, self.controls = tuple(model.outputs), tuple(model.controls)
        self.labels, self.dt, self.start = self.outputs + self.controls, filt.dt, Start(filt, start)
        self.A, self.B, self.C, self.D = (np.array(M, dtype=float) for M in (filt.A, filt.B, filt.C, filt.D))
        self.system = System.of(filt)
        levels = read_levels(operating_point, self.outputs, self.controls, plant_inputs_of(model))
        levels = levels or model.operating_point
        self.offset = np.array([levels[label] for label in self.labels]) if levels else None
        self.max_gap = count(max_gap, "max_gap", 0)
        if self.max_gap > LONGEST_GAP:
            raise ValueError(
                f"max_gap must be at most {LONGEST_GAP}, not {max_gap}; start afresh after such a gap"
            )
        # The state, the plant's outputs and its controls share one vector, so that a step is one product.
        n = len(self.A)
        self._vector = np.zeros(n + self.B.shape[1])
        self._x, self._y = slice(n), slice(n, n + len(self.outputs))
        self._u, self._rest = slice(n + len(self.outputs), None), slice(n, None)
        self._sizes = len(self.outputs), len(self.controls)
        self._learning = self.start.learning
        self.weigh(np.eye(len(self.C)))
        self.reset()

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self.A, self.B, self.C, self.D)

    @cached_property
    def _corrected_simulation(self) -> Simulation:
        """The filter with more inputs, which are added to its state."""
        return Simulation(self.A, np.hstack([self.B, self.A]), self.C, np.hstack([self.D, self.C]))

    def weigh(self, weight: np.ndarray) -> None:
        """Make `step` return `weight` times the filter's output."""
        self._fused = np.block([[self.A, self.B], [weight @ self.C, weight @ self.D]])

    def reset(self) -> None:
        """Go back to before the first sample."""
        self._vector[:] = 0
        self._gaps, self._start_error = Gaps(self.A, self.B), np.zeros(len(self.A))
        self.count = 0
        #: The last time stamp, if the last call had one.
        self.end: Any = None

    def packed(self) -> np.ndarray:
        """Return the state as one vector."""
        gaps = [self._gaps.last, self._gaps.age] if self.max_gap else []
        start = [self._start_error] if self._learning else []
        return np.concatenate([[self.count], self._vector[self._x], *gaps, *start])

    def unpack(self, state: np.ndarray) -> None:
        """Take the state that `packed` returned."""
        n, m = self.B.shape
        self.count, self._vector[self._x], rest = int(state[0]), state[1 : n + 1], state[n + 1 :]
        if self.max_gap:
            self._gaps.last[:], self._gaps.age[:] = rest[:m], rest[m : 2 * m]
        if self._learning:
            self._start_error[:] = rest[len(rest) - n :]

    def read(self, y: Any, u: Any = None, resume: bool = True) -> Log:
        """Return a record as a log that `run` will not refuse, from the present state or else after `reset`."""
        log = read_log(y, u, self.outputs, self.controls, self.dt, gaps=self.max_gap > 0)
        absent = samples_between(self.end, log.start, self.dt) if resume else None
        if absent and 0 < absent <= self.max_gap:
            log = after_gap(log, absent)
        elif absent:
            warn(_discontinuity(absent), UserWarning)
        if self.max_gap:
            age = self._gaps.age if resume else np.zeros_like(self._gaps.age)
            require_short_gaps(log, self.labels, self.max_gap, age)
            if self.start.needs_first_sample and not (resume and self.count):
                interpolated(log, self.labels)  # refuses a signal that has no reading
        return log

    def time(self, log: Log) -> np.ndarray:
        """Return the time of a log that is about to be run: its own, or that since the first sample."""
        if log.time is not None:
            return log.time
        return log.at_rows(np.arange(self.count, self.count + len(log), dtype=float) * float(self.dt))

    def time_unit(self, log: Log) -> str:
        """Return the unit of that time."""
        return "samples" if self.dt is True and log.time is None else "s"

    def run(self, log: Log) -> np.ndarray:
        """Filter a log and return the (outputs, samples) array, on the log's grid."""
        result, begin = np.empty((len(self.C), len(log))), 0
        while begin < len(log):
            samples = log.samples(begin, begin + (max(self._learning - self.count, 0) or CHUNK))
            if not self.count and self.start.needs_first_sample and np.isnan(samples[0]).any():
                samples[0] = interpolated(log, self.labels).samples(0, 1)
            result[:, begin : begin + len(samples)] = self._run_chunk(samples).T
            begin += len(samples)
        if len(log):
            self.end = log.end
        return result

    def _run_chunk(self, samples: np.ndarray) -> np.ndarray:
        state = self._vector[self._x]
        if self.offset is not None:
            samples -= self.offset
        corrections = self._gaps.fill(samples) if self.max_gap else None
        if not self.count and self.start.steady is not None:
            state[:] = self.start.steady @ samples[0]
        if corrections is None:
            outputs, state[:] = self._simulation(samples, state)
        else:
            outputs, state[:] = self._corrected_simulation(np.hstack([samples, corrections]), state)
        if self.count < self._learning:
            self._start_error += self.start.state_error(outputs, self.count)
        self.count += len(samples)
        if self.count == self._learning:
            state -= self._start_error
        return outputs

    def read_sample(self, y: Any, u: Any = None) -> tuple[Any, Any]:
        """Return a sample in a form that `step` takes quickly, for several runners to share."""
        if plain_sample(y) is not None and plain_sample(u) is not None:
            return y, u
        sample = read_sample(y, u, self.outputs, self.controls, self.count, gaps=self.max_gap > 0)
        return sample[: len(self.outputs)], sample[len(self.outputs) :]

    def step(self, y: Any, u: Any = None) -> list[float]:
        """Filter one sample and return the weighted outputs."""
        vector = self._vector
        ys, us = plain_sample(y), plain_sample(u)
        try:
            usual = (len(ys), len(us)) == self._sizes and hypot(*ys, *us) < LARGEST_SAMPLE
        except (TypeError, OverflowError):
            usual = False
        if not usual:
            vector[self._rest] = self._checked_sample(y, u)
        else:
            vector[self._y] = y
            if us:
                vector[self._u] = u
        if self.offset is not None:
            vector[self._rest] -= self.offset
        if self.max_gap and (corrections := self._gaps.fill(vector[None, self._rest])) is not None:
            vector[self._x] += corrections[0]
        if not self.count and self.start.steady is not None:
            vector[self._x] = self.start.steady @ vector[self._rest]
        result = self._fused.dot(vector)
        if self.count < self._learning:
            output = self.C @ vector[self._x] + self.D @ vector[self._rest]
            self._start_error += self.start.state_error(output[None], self.count)
            if self.count + 1 == self._learning:
                result[self._x] -= self._start_error
        vector[self._x] = result[self._x]
        self.count += 1
        self.end = None
        return result[self._rest].tolist()

    def _checked_sample(self, y: Any, u: Any) -> np.ndarray:
        sample = read_sample(y, u, self.outputs, self.controls, self.count, gaps=self.max_gap > 0)
        first = not self.count and self.start.needs_first_sample
        unfilled = np.isnan(sample) & (first | (self._gaps.age >= self.max_gap))
        if unfilled.any():
            cause = (
                "which the filter starts from; wait for a whole sample"
                if first
                else f"after max_gap={self.max_gap} missing samples in a row; raise max_gap, or reset the monitor"
            )
            label = self.labels[np.argmax(unfilled)]
            raise ValueError(f"signal {label!r} is missing at sample {self.count}, {cause}")
        return sample


def _discontinuity(absent: int) -> str:
    if absent > 0:
        cause = f"{absent} samples are absent between this log and the last one"
        remedy = "raise max_gap to fill them in, or pass resume=False"
    else:
        cause = f"this log's time goes back {-absent} samples into the last one"
        remedy = "cut off the overlap, or pass resume=False"
    return (
        f"{cause}, but the monitor goes on as if it followed at once, which can raise a false alarm; {remedy} to "
        "start afresh (with start='steady' unless the plant is then at rest)"
    )


def plain_sample(value: Any) -> Any:
    """Return the entries of an unlabelled sample as a sequence, and None where that takes a closer look."""
    kind = type(value)
    if kind is np.ndarray:
        return value.tolist()
    if value is None:
        return ()
    if isinstance(value, float | int):
        return (value,)
    if kind is list or kind is tuple:
        return value
    return value.tolist() if isinstance(value, np.ndarray) else None
