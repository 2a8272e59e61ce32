"""Sizes that no design can serve are refused at once, and no error stream stops a design."""

import contextlib
import io

import control as ct
import numpy as np
import pytest

import control_fde as fde

TURBINE = fde.examples.turbine()


@pytest.mark.parametrize(
    ("sample_time", "bands", "delay"),
    [
        (0.1, (0, 2), 10**4),
        (0.1, (0, 2), 10**400),
        (0.1, [(0, 1), (5, 6)], 10**5),
        (0.1, (0, 0), 10**18),
        (None, (0, 2), 1e4),
        (None, (1, 1), 1e300),
    ],
    ids=range(6),
)
def test_a_delay_that_no_filter_can_follow(sample_time, bands, delay):
    model = fde.examples.turbine(sample_time)
    for call in (fde.FaultEstimationFilter, fde.tradeoff_curve):
        with pytest.raises(ValueError, match=r"too long.*shorten"):
            call(model, bands, delay=delay)
    with pytest.raises(ValueError, match="too long"):
        fde.evaluate(ct.ss([], [], [], [[1, 0]], model.dt), model, bands, delay=delay)


def test_a_long_delay_is_kept_where_it_can_be_followed():
    assert fde.FaultEstimationFilter(TURBINE, (1, 1), delay=10**5, beta=0).performance.estimation_error < 1e-5
    late = fde.FaultModel(ct.tf([1], np.eye(61)[0], 1), actuator_faults=0, sensor_noise=0.1)
    keywords = {"delay": 61, "beta": 0, "poles": [0], "method": "sampled"}
    assert fde.FaultEstimationFilter(late, (0, 3), **keywords).performance.estimation_error < 1e-5


@pytest.mark.parametrize(
    ("bands", "keywords", "message"),
    [
        ((0, 2), {"nresiduals": 10**12}, "lower nresiduals"),
        ((0, 2), {"poles": np.full(10**6, 0.5)}, "limit is 40"),
        ((0, 2), {"frequencies": np.linspace(0, 2, 10**5)}, "give fewer"),
        (np.linspace(0, 2, 10**4).reshape(-1, 2), {}, "join neighbouring"),
    ],
)
def test_other_sizes_past_their_limit(bands, keywords, message):
    with pytest.raises(ValueError, match=message):
        fde.FaultDetectionFilter(TURBINE, bands, **keywords)


class OnlyWrites:
    text = ""

    def write(self, text):
        self.text += text


class BrokenTerminal:
    def isatty(self):
        return True

    def write(self, text):
        raise BrokenPipeError


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("progress", [None, False, True])
@pytest.mark.parametrize("make", [OnlyWrites, BrokenTerminal, closed, lambda: None, io.BytesIO])
def test_no_error_stream_stops_a_design(make, progress):
    with contextlib.redirect_stderr(make()) as stream:
        detector = fde.FaultDetectionFilter(TURBINE, (0, 2), poles=[0.5], method="sampled", progress=progress)
    assert detector.performance.snr > 0
    if make is OnlyWrites:
        assert ("Searching" in stream.text) == bool(progress)
