"""Thresholds for a model that declares no noise."""

import pickle
import re

import control as ct
import numpy as np
import pytest

import control_fde as fde

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def noiseless(tanks):
    model = fde.FaultModel(tanks.plant[:, :3], faults=["leak", "fault_pump"])
    return fde.FaultDetectionFilter(model, (0, 2), poles=[0.8, 0.7], method="sampled")


def test_without_noise_there_is_no_guarantee(noiseless):
    with pytest.raises(ValueError, match=r"declares no noise.*calibration=\(y, u\)"):
        noiseless.monitor()
    monitor = noiseless.monitor(threshold=3)
    assert monitor.threshold == 3 and "no false-alarm rate is guaranteed" in str(monitor)
    with pytest.raises(ValueError, match="declares no noise"):
        monitor.detection_probability(np.ones((2, 5)))


@pytest.mark.parametrize("noise", ["gaussian", "heavy"])
def test_a_calibrated_threshold_keeps_the_rate_on_new_data(noiseless, tanks, record, noise):
    fresh = record(tanks, 40_000, 99, noise)
    monitors = [
        noiseless.monitor(false_alarm_rate=0.02, calibration=record(tanks, 8000, seed, noise))
        for seed in range(15)
    ]
    rates = np.array([monitor.run(*fresh).alarm.mean() for monitor in monitors])
    assert np.sum(rates > 0.02) <= 2 and np.median(rates) > 0.005


def test_calibration_whitens_by_the_record_and_leaves_the_monitor_at_its_start(noiseless, tanks, record):
    y, u = record(tanks, 20_000)
    log = {"upper": y[0], "lower": y[1], "pump": u[0]}
    response = noiseless.monitor(false_alarm_rate=0.01, window=1, calibration=log).run(log)
    assert response.time[0] == 0 and np.mean(response.statistic**2) == pytest.approx(2)


def test_a_short_record_is_refused_with_the_length_that_would_do(noiseless, tanks, record):
    for samples in (0, 500):
        with pytest.raises(ValueError, match=f"too short: it has {samples} samples"):
            noiseless.monitor(calibration=tuple(signal[:, :samples] for signal in record(tanks, 501)))
    with pytest.raises(ValueError, match="too short") as refusal:
        noiseless.monitor(calibration=record(tanks, 10_000))
    needed, rate = re.search(r"needs about (\d+).*rate above (\S+)", str(refusal.value)).groups()
    noiseless.monitor(calibration=record(tanks, int(1.3 * int(needed))))
    noiseless.monitor(calibration=record(tanks, 10_000), false_alarm_rate=float(rate))


def test_a_record_without_noise_is_refused(noiseless, tanks, record):
    y, u = record(tanks, 5000, noise=None, pump=np.sin(np.arange(5000)))
    with pytest.raises(ValueError, match="rounding errors"):
        noiseless.monitor(false_alarm_rate=0.1, calibration=(y, u))


def test_the_promise_holds_for_many_residuals():
    sensors, rng = 8, np.random.default_rng(0)
    model = fde.FaultModel(ct.ss([], [], [], np.eye(sensors), 1), faults=range(sensors), sensor_noise=1.0)
    detector = fde.FaultDetectionFilter(model, (0, 0), poles=[0.95], method="sampled", tol=0.5)
    fresh = rng.standard_normal((sensors, 20_000))
    rates = [
        detector.monitor(false_alarm_rate=0.1, calibration=rng.standard_normal((sensors, 2000)))
        .run(fresh)
        .alarm.mean()
        for _ in range(20)
    ]
    assert np.sum(np.array(rates) > 0.1) <= 2 and np.median(rates) > 0.01


@pytest.mark.parametrize("kind", [fde.FaultDetectionFilter, fde.FaultIsolationFilter])
def test_advice_works_when_it_is_followed(tanks, record, kind):
    slow = kind(tanks, (0, 0.2), poles=[0.97], method="sampled", tol=0.5)
    with pytest.raises(ValueError, match="false_alarm_rate=1e-06 needs") as refusal:
        slow.monitor(false_alarm_rate=1e-6, calibration=record(tanks, 10_000))
    rate = float(str(pickle.loads(pickle.dumps(refusal.value))).split()[-1])
    for factor in (1, 1.5, 4):
        slow.monitor(false_alarm_rate=factor * rate, calibration=record(tanks, 10_000))
    with pytest.raises(ValueError, match="too short"):
        slow.monitor(false_alarm_rate=rate / 2, calibration=record(tanks, 10_000))
    with pytest.raises(ValueError, match="too short") as refusal:
        slow.monitor(false_alarm_rate=0.05, calibration=record(tanks, 30))
    slow.monitor(
        false_alarm_rate=0.05,
        calibration=record(tanks, int(re.search(r"about (\d+)", str(refusal.value))[1])),
    )


@pytest.fixture(scope="module")
def working(tanks, record):
    """A record in absolute units, in which the pump is on for a tenth of the time."""
    y, u = record(tanks, 12_000, pump=20.0 * (np.arange(12_000) % 1000 >= 900))
    return np.vstack([y + 300, u])


def sensitivity(filt, tanks, record, calibration):
    """Return the statistic of a leak over the threshold."""
    monitor = filt.monitor(false_alarm_rate=0.02, operating_point=([300, 300], 0), calibration=calibration)
    y, u = record(tanks, 100, noise=None, leak=1)
    return monitor.run(y + 300, u).statistic[-1] / monitor.threshold


@pytest.mark.parametrize(
    "spoil",
    [
        [(0, 5000, -9999)],
        [(2, 0, -9999)],
        [(1, slice(4000, 4400), 0)],
        [(1, slice(50, None, 100), -999)],
        [(slice(None), 7000, 1e30)],
        [(0, 300, 9999), (0, 900, -9999), (0, 6000, -99), (2, 11_999, 32767)],
    ],
    ids=["one", "first control", "a stretch of zeros", "many", "a whole row", "several codes"],
)
def test_a_loggers_code_is_left_out(noiseless, tanks, record, working, spoil):
    spoilt = working.copy()
    for signal, samples, code in spoil:
        spoilt[signal, samples] = code
    with pytest.warns(UserWarning, match="logger's code") as caught:
        found = sensitivity(noiseless, tanks, record, (spoilt[:2], spoilt[2]))
    assert (
        len(caught) == 1 and caught[0].filename == __file__ and "'pump' is 20" not in str(caught[0].message)
    )
    assert found == pytest.approx(sensitivity(noiseless, tanks, record, (working[:2], working[2])), rel=0.15)


def test_a_wrong_reading_within_the_signals_range_is_warned_of(noiseless, tanks, record, working):
    spoilt = working.copy()
    spoilt[1, 500::1000] = 310
    with pytest.warns(UserWarning, match="bursts.*near sample"):
        sensitivity(noiseless, tanks, record, (spoilt[:2], spoilt[2]))


def test_several_runs_with_gaps_calibrate_as_one_whole_log(noiseless, tanks, record, working):
    holed = working.copy()
    holed[:, 2880:2950] = holed[0, 5903] = holed[2, 8900] = np.nan
    runs = [(part[:2], part[2]) for part in np.split(holed, [500, 4500], axis=1)]
    runs[1] = dict(zip(noiseless.input_labels, holed[:, 500:4500], strict=True))
    expected = sensitivity(noiseless, tanks, record, (working[:2], working[2]))
    assert sensitivity(noiseless, tanks, record, runs) == pytest.approx(expected, rel=0.05)
    with pytest.raises(ValueError, match=r"in calibration.*'upper' has no reading"):
        noiseless.monitor(calibration=(working[:2] * [[np.nan], [1]], working[2]))


@pytest.mark.parametrize("kind", [fde.FaultDetectionFilter, fde.FaultIsolationFilter])
def test_a_calibrated_threshold_can_be_raised_in_its_own_unit(tanks, record, kind):
    filt = kind(tanks, (0, 2), poles=[0.7], method="sampled", tol=0.5)
    y, u = record(tanks, 6000)
    y *= 30  # the model understates the noise, so the two whitenings differ
    monitor = pickle.loads(pickle.dumps(filt.monitor(false_alarm_rate=0.1, calibration=(y, u))))
    response = monitor.run(y, u)
    raised = filt.monitor(threshold=filt.monitor(threshold=monitor.threshold + 0.05).threshold).run(y, u)
    np.testing.assert_array_equal(raised.alarm, response.statistic > response.threshold + 0.05)
    assert 0 < raised.alarm.sum() < response.alarm.sum() and (monitor.threshold > 0.0) is True
