"""A diagnoser as a function of one state vector, for python-control."""

from copy import deepcopy
from dataclasses import astuple

import numpy as np

from ..lti.arrays import Array
from .ending import Ending
from .events import Recorder
from .stream import Stream


class Packed:
    """A private copy of a stream whose whole memory is one vector, as python-control needs it.

    Beside the alarm's odds it keeps their logarithms without a cap, from the alarm on. These name the fault.
    """

    def __init__(self, stream: Stream, faults: int) -> None:
        self.stream = deepcopy(stream)
        self.stream.reset()
        alarm = self.stream.alarm
        self._owners = np.equal.outer(np.arange(faults), [each.fault for each in alarm.hypotheses])
        self.fresh = self._pack(np.zeros(len(alarm.odds)))

    def _pack(self, uncapped: Array) -> Array:
        alarm = self.stream.alarm
        parts = (
            [alarm.statistic, alarm.on, *astuple(alarm.ending)],
            alarm.odds,
            uncapped,
            alarm.predictors.ravel(),
            self.stream.source.pack(),
        )
        return np.concatenate(parts)

    def step(self, state: Array, sample: Array) -> tuple[Array, Array]:
        """Return the next state, and the statistic, the alarm and each fault's probability."""
        stream, alarm = self.stream, self.stream.alarm
        sizes = np.cumsum([5, len(alarm.odds), len(alarm.odds), alarm.predictors.size])
        (alarm.statistic, on, *ending), alarm.odds, uncapped, predictors, rest = np.split(state, sizes)
        alarm.on, alarm.predictors = bool(on), predictors.reshape(alarm.predictors.shape)
        alarm.ending = Ending(*ending)
        stream.source.unpack(rest)
        stream.recorder = Recorder()
        evidence = stream.step(sample[: len(stream.outputs)], sample[len(stream.outputs) :])
        if evidence is not None:
            uncapped = np.logaddexp(0, uncapped) + evidence if alarm.on else np.log(alarm.odds)
        probabilities = np.zeros(len(self._owners))
        if alarm.on:
            declared = self._owners.any(axis=0)
            shares = self._owners[:, declared] @ (
                alarm.weights[declared] * np.exp(uncapped[declared] - uncapped[declared].max())
            )
            probabilities = shares / shares.sum()
        return self._pack(uncapped), np.array([alarm.statistic, alarm.on, *probabilities])
