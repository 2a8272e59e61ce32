"""Missing samples, logs that do not follow each other, and results on the log's own rows."""

import pickle

import numpy as np
import pytest

import control_fde as fde

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def bank(tanks):
    return fde.FaultIsolationFilter(tanks, (0, 2), poles=[0.8, 0.7], method="sampled")


@pytest.fixture(scope="module")
def estimator(tanks):
    return fde.FaultEstimationFilter(tanks, (0, 2), poles=[0.7] * 3, method="sampled", beta=0.1, delay=4)


@pytest.fixture(params=["detector", "bank"])
def filt(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def table(tanks, record):
    k = np.arange(600)
    y, u = record(tanks, 600, pump=10 * np.sin(0.01 * k), leak=0.3 * (k >= 500))
    dates = pd.date_range("2024-03-01", periods=600, freq="100ms")
    return pd.DataFrame({"upper": y[0], "lower": y[1], "pump": u[0]}, dates)


@pytest.fixture(scope="module")
def holed(table):
    holed = table.copy()
    holed.iloc[20:23, 0] = holed.iloc[22:25, 1] = holed.iloc[100, 2] = holed.iloc[300:303] = np.nan
    return holed


def test_a_gap_is_filled_along_a_straight_line(filt, holed):
    response, whole = filt.monitor(max_gap=3).run(holed), holed.notna().all(axis=1).to_numpy()
    expected = filt.monitor().run(holed.interpolate())
    np.testing.assert_allclose(response.residual[:, whole], expected.residual[:, whole], atol=1e-9)
    assert response.filled == 9 and "9 filled in" in repr(response)
    assert (
        "does not cover them" in filt.monitor(max_gap=3).guarantee
        and "Missing" not in filt.monitor().guarantee
    )


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_steps_and_pieces_fill_gaps_as_one_run_does(filt, holed, start):
    monitor = filt.monitor(max_gap=3, start=start)
    expected = monitor.run(holed).statistic
    pieces = [monitor.run(holed[:21], resume=False).statistic, monitor.run(holed[21:23]).statistic]
    monitor = pickle.loads(pickle.dumps(monitor))
    for sample in holed[23:302].to_numpy():
        monitor.step(sample[:2], sample[2])
        pieces.append([monitor.statistic])
    pieces.append(monitor.run(holed[302:]).statistic)
    np.testing.assert_allclose(np.concatenate(pieces), expected, atol=1e-9)


def test_absent_rows_are_gaps_within_a_log_and_between_two(filt, table):
    kept = np.ones(600, dtype=bool)
    kept[[50, 51, 200]] = False
    monitor = filt.monitor(max_gap=2)
    expected = monitor.run(table.where(pd.Series(kept, table.index), axis=0)).statistic[kept]
    response = monitor.run(table[kept], resume=False)
    assert response.filled == 3 and response.to_pandas().index.equals(table.index[kept])
    first, second = monitor.run(table[:50], resume=False), monitor.run(table[kept][50:])
    assert second.filled == 3
    for statistic in (response.statistic, np.append(first.statistic, second.statistic)):
        np.testing.assert_allclose(statistic, expected, atol=1e-9)


def test_a_longer_gap_is_refused_and_changes_nothing(filt, holed, table):
    monitor = filt.monitor(max_gap=2)
    monitor.run(holed[:22])
    before = pickle.dumps(monitor)
    for call in (
        lambda: monitor.run(holed[22:]),
        lambda: monitor.run(holed, resume=False),
        lambda: monitor.step([np.nan, 0], 0),
    ):
        with pytest.raises(ValueError, match=r"'upper'.*raise max_gap"):
            call()
    assert pickle.dumps(monitor) == before
    with pytest.raises(ValueError, match="misses 5 samples in a row at sample 10"):
        monitor.run(table.drop(table.index[10:15]), resume=False)


def test_a_steady_start_takes_the_first_reading(detector):
    y, monitor = np.full((2, 50), [[50], [100 / 3]]), detector.monitor(start="steady", max_gap=2)
    y[0, :2] = np.nan
    with pytest.raises(ValueError, match="wait for a whole sample"):
        monitor.step(y[:, 0], 50)
    assert np.abs(monitor.run(y, np.full(50, 50)).residual).max() < 1e-8


@pytest.mark.parametrize(("begin", "cause"), [(150, "50 samples are absent"), (0, "goes back 100 samples")])
def test_a_log_that_does_not_follow_the_last_is_warned_of(filt, table, begin, cause):
    monitor = filt.monitor()
    monitor.run(table[:100])
    monitor = pickle.loads(pickle.dumps(monitor))
    monitor.run(table[:0])
    with pytest.warns(UserWarning, match=f"{cause}.*resume=False") as caught:
        monitor.run(table[begin:200])
    assert len(caught) == 1 and caught[0].filename == __file__
    monitor.run(table[200:])
    np.testing.assert_array_equal(
        monitor.run(table, resume=False).statistic, filt.monitor().run(table).statistic
    )


def test_an_estimator_interpolates_and_keeps_the_logs_rows(estimator, holed):
    expected = estimator.run(holed.interpolate()).to_pandas()
    assert expected.index.equals(holed.index[:-4])
    response = estimator.run(holed.dropna(how="all"), max_gap=3)
    pd.testing.assert_frame_equal(response.to_pandas(), expected.drop(holed.index[300:303]), check_freq=False)
    assert response.filled == 9
    with pytest.raises(ValueError, match="raise max_gap"):
        estimator.run(holed, max_gap=2)


def test_results_line_up_with_a_slice_of_a_table(filt, table):
    log = table.reset_index(drop=True)[100:]
    response = filt.monitor(start="steady", holdoff=200, false_alarm_rate=1e-6).run(log)
    alarm = log.assign(alarm=response.to_pandas()["alarm"])["alarm"]
    assert alarm.tolist() == response.alarm.tolist() and 500 < alarm.idxmax() < 510


@pytest.mark.parametrize(("max_gap", "error"), [(-1, ValueError), (1.5, TypeError), (10**9, ValueError)])
def test_a_wrong_max_gap_is_refused(detector, max_gap, error):
    with pytest.raises(error, match="max_gap"):
        detector.monitor(max_gap=max_gap)
