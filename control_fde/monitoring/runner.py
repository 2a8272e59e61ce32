"""Running a discrete filter over logs and over single samples, with one state for both."""

from math import hypot
from typing import Any

import control as ct
import numpy as np
import slycot

from ..logs.reader import LARGEST_SAMPLE, Log, read_log, read_sample, split_record
from ..lti.simulation import CHUNK, Simulation


def require_discrete(filt: ct.StateSpace, purpose: str) -> None:
    """Refuse a continuous-time filter."""
    if not filt.dt:
        raise ValueError(
            f"{purpose} works on samples, but this filter is continuous-time; sample the model first, "
            "with model.sample(Ts), and design the filter for that"
        )


class Runner:
    """A filter of a plant's outputs and controls, with its state.

    `start` is "rest" or "steady", which puts the state where the first sample would hold it.
    `operating_point` is subtracted from every sample. A refused call leaves the state as it was.
    """

    def __init__(self, filt: ct.StateSpace, start: str = "rest", operating_point: Any = None) -> None:
        if not isinstance(start, str) or start not in ("rest", "steady"):
            raise ValueError(
                f"start must be 'rest' or 'steady', not {start!r}; known levels go in operating_point"
            )
        self.outputs, self.controls = tuple(filt.model.outputs), tuple(filt.model.controls)
        self.dt, self.start = filt.dt, start
        self.A, self.B, self.C, self.D = (np.array(M, dtype=float) for M in (filt.A, filt.B, filt.C, filt.D))
        self.offset = None if operating_point is None else self._read_offset(operating_point)
        n = len(self.A)
        self.steady = np.linalg.solve(np.eye(n) - self.A, self.B) if start == "steady" else None
        self._simulation = Simulation(self.A, self.B, self.C, self.D)
        # The state, the plant's outputs and its controls share one vector, so that a step is one product.
        self._vector = np.zeros(n + self.B.shape[1])
        self._x, self._y = slice(n), slice(n, n + len(self.outputs))
        self._u, self._rest = slice(n + len(self.outputs), None), slice(n, None)
        self._sizes = len(self.outputs), len(self.controls)
        self.weigh(np.eye(len(self.C)))
        self.reset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._simulation = Simulation(self.A, self.B, self.C, self.D)

    def weigh(self, weight: np.ndarray) -> None:
        """Make `step` return `weight` times the filter's output."""
        self._fused = np.block([[self.A, self.B], [weight @ self.C, weight @ self.D]])

    def reset(self) -> None:
        """Go back to before the first sample."""
        self._vector[:] = 0
        self.count = 0

    def read(self, y: Any, u: Any = None) -> Log:
        """Return a record as a checked log."""
        return read_log(y, u, self.outputs, self.controls, self.dt)

    def time(self, log: Log) -> np.ndarray:
        """Return the time of a log that is about to be run: its own, or that since the first sample."""
        if log.time is not None:
            return log.time
        return np.arange(self.count, self.count + len(log), dtype=float) * float(self.dt)

    def time_unit(self, log: Log) -> str:
        """Return the unit of that time."""
        return "samples" if self.dt is True and log.time is None else "s"

    def run(self, log: Log) -> np.ndarray:
        """Filter a log and return the (outputs, samples) array."""
        result = np.empty((len(self.C), len(log)))
        state = self._vector[self._x].copy()
        for begin in range(0, len(log), CHUNK):
            samples = log.samples(begin, begin + CHUNK)
            if self.offset is not None:
                samples -= self.offset
            if self.steady is not None and self.count + begin == 0:
                state = self.steady @ samples[0]
            outputs, state = self._simulation(samples, state)
            result[:, begin : begin + CHUNK] = outputs.T
        self._vector[self._x] = state
        self.count += len(log)
        return result

    def step(self, y: Any, u: Any = None) -> list[float]:
        """Filter one sample and return the weighted outputs."""
        vector = self._vector
        ys, us = _plain(y), _plain(u)
        try:
            usual = (len(ys), len(us)) == self._sizes and hypot(*ys, *us) < LARGEST_SAMPLE
        except (TypeError, OverflowError):
            usual = False
        if not usual:
            vector[self._rest] = read_sample(y, u, self.outputs, self.controls, self.count)
        else:
            vector[self._y] = y
            if us:
                vector[self._u] = u
        if self.offset is not None:
            vector[self._rest] -= self.offset
        if not self.count and self.steady is not None:
            vector[self._x] = self.steady @ vector[self._rest]
        result = self._fused.dot(vector)
        vector[self._x] = result[self._x]
        self.count += 1
        return result[self._rest].tolist()

    def _read_offset(self, point: Any) -> np.ndarray:
        y, u = (point.outputs, point.inputs) if isinstance(point, ct.OperatingPoint) else split_record(point)
        try:
            return read_sample(y, u, self.outputs, self.controls, 0)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"operating_point must be a tuple (y, u) of levels, or a mapping of label to level: {error}"
            ) from None


def simulate(system: ct.StateSpace, inputs: np.ndarray, state: np.ndarray | None = None) -> np.ndarray:
    """Return the response to an (inputs, samples) array, from `state` or from rest."""
    if not system.nstates or not inputs.shape[1]:
        return system.D @ inputs
    sizes = system.nstates, system.ninputs, system.noutputs, inputs.shape[1]
    state = np.zeros(system.nstates) if state is None else state.copy()
    return slycot.tf01md(*sizes, system.A, system.B, system.C, system.D, inputs, state)[1]


def _plain(value: Any) -> Any:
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
