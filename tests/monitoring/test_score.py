"""Alarms against true faults, and the tables of monitors and responses."""

import pickle

import control as ct
import numpy as np
import pytest

import control_fde as fde


def marks(text):
    return np.array([letter == "#" for letter in text], dtype=bool)


def scored(alarm, truth, time=None):
    alarm = marks(alarm)
    time = 2.0 * np.arange(len(alarm)) if time is None else time
    return fde.MonitorResponse(
        time, np.zeros((1, len(alarm))), 1.0 * alarm, alarm, 0.5, 0, ("r",), "s"
    ).score(marks(truth))


def test_found_missed_lingering_and_false():
    score = scored(
        alarm=".#....####.........####....#..",
        truth="....####....###......###...#..",
    )
    assert (score.faults, score.found, score.masked, score.false_alarms, score.lingering) == (4, 2, 1, 2, 2)
    np.testing.assert_array_equal(score.delays, [4, np.nan, np.nan, 0])
    assert (score.healthy_in_alarm, score.faulty_in_alarm, score.median_delay) == (5 / 19, 5 / 11, 2)
    assert "2 of 4 (1 began during an alarm)" in str(pickle.loads(pickle.dumps(score)))


def test_an_alarm_that_is_stuck_on_finds_nothing():
    score = scored(alarm="########", truth="..##..##")
    assert (score.found, score.masked, score.healthy_in_alarm, score.lingering) == (0, 2, 1, 0)
    assert np.isnan(score.median_delay)


def test_logs_without_a_fault_or_without_health():
    assert np.isnan(scored("..#.", "....").faulty_in_alarm) and np.isnan(
        scored("..#.", "####").healthy_in_alarm
    )
    assert "0 of 0" in str(scored("", ""))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_delays_of_a_dated_log_are_seconds(zone):
    pd = pytest.importorskip("pandas")
    time = np.array(pd.date_range("2024-03-01", periods=6, freq="500ms", tz=zone))
    assert scored("....##", ".#####", time).delays.tolist() == [1.5]


def test_tables_escape_labels_and_show_the_results():
    plant = ct.ss([], [], [], np.eye(2), 0.1, inputs=["<leak>", "clog"], outputs=["<a>", "b"])
    model = fde.FaultModel(plant, faults=[0, 1], sensor_noise=0.1)
    y = np.outer([2, 0], np.arange(60) >= 30)
    single = fde.FaultDetectionFilter(model, (0, 0), poles=[0.5]).monitor()
    bank = fde.FaultIsolationFilter(model, (0, 0), poles=[0.5]).monitor()
    estimates = fde.FaultEstimationFilter(model, (0, 0), poles=[0.5], max_error=1e-5).run(y)
    response = bank.run(y)
    for item, text in [
        (single, f">{single.threshold:.4g}<"),
        (bank, "sees &lt;leak&gt;"),
        (single.run(y), " to 5.9 s<"),
        (response, ">&lt;leak&gt;<"),
        (response.score(y[0] > 0), ">1 of 1<"),
        (estimates, ">2<"),
    ]:
        html = item._repr_html_()
        assert text in html and "<leak>" not in html and "<a>" not in html
