"""Designs, monitors and diagnosers in the workers of joblib and Dask."""

import sys

import dask
import joblib
import numpy as np
import pytest

import control_fde as fde
from examples import fleet


def test_a_cluster_gives_the_events_of_a_loop_and_they_are_the_true_ones():
    events, diagnoser = fleet.main(200), fde.Diagnoser(fleet.MODEL)
    for unit, own in enumerate(events):
        assert own == fleet.diagnose(unit, diagnoser)
        assert [event.candidates[0] for event in own] == [*filter(None, [fleet.true_fault(unit)])]
    assert sum(map(len, events)) == 8


def watchers(model):
    detector = fde.FaultDetectionFilter(model, (0, 0.05), poles=[0.8], sensitivity="each")
    return detector.monitor(), fde.Diagnoser(model)


def test_what_a_process_designs_runs_in_another_and_comes_back():
    log, expected = fleet.read_log(7), watchers(fleet.MODEL)
    # Large arrays reach joblib's workers as memory maps that cannot be written to. This makes all of them so.
    with joblib.Parallel(2, max_nbytes=1) as parallel:
        (designed,) = parallel([joblib.delayed(watchers)(fleet.MODEL)])
        responses = parallel(joblib.delayed(each.run)(log) for each in designed)
    for response, here in zip(responses, expected, strict=True):
        np.testing.assert_allclose(response.statistic, here.run(log).statistic, atol=1e-5)
    assert responses[1].diagnosis == ("fault_drive",)


@pytest.fixture
def restless_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("restless_threads")
def test_the_threads_of_a_worker_may_share_a_monitor_or_a_diagnoser():
    logs = [fleet.read_log(unit) for unit in range(4, 12)]
    for shared in dask.delayed(watchers)(fleet.MODEL).compute(scheduler="threads"):

        def statistic(unit, shared=shared):
            return shared.run(logs[unit], resume=False).statistic

        threaded = dask.compute(*map(dask.delayed(statistic), range(8)), scheduler="threads", num_workers=4)
        np.testing.assert_array_equal(threaded, [statistic(unit) for unit in range(8)])
