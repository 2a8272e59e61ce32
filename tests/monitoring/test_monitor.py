"""The monitor on logs and live samples: its statistic, its state, its start and its refusals."""

import copy
import itertools
import pickle
import tracemalloc

import control as ct
import numpy as np
import pytest

import control_fde as fde
from control_fde.model.fault_model import revised, system_of
from control_fde.monitoring.runner import Runner


@pytest.fixture(scope="module")
def log(tanks, record):
    k = np.arange(9001)
    return record(tanks, len(k), pump=np.sin(0.05 * k), leak=0.1 * (k % 3000 > 2000))


@pytest.mark.parametrize("normalize", [True, False])
def test_the_statistic_is_the_mean_norm_of_the_filters_output(detector, log, normalize):
    response = detector.monitor(window=7, normalize=normalize).run(*log)
    residual = np.asarray(ct.forced_response(detector, inputs=np.vstack(log)).outputs)
    noise = detector.noise_response
    covariance = noise.C @ ct.dlyap(noise.A, noise.B @ noise.B.T) @ noise.C.T + noise.D @ noise.D.T
    norms = np.sqrt(
        np.sum(residual * (np.linalg.solve(covariance, residual) if normalize else residual), axis=0)
    )

    np.testing.assert_allclose(response.residual, residual, atol=1e-10)
    np.testing.assert_allclose(response.statistic, np.convolve(norms, np.ones(7) / 7)[:9001], atol=1e-8)
    np.testing.assert_array_equal(response.alarm, response.statistic > response.threshold)
    np.testing.assert_allclose(response.time, 0.1 * np.arange(9001))


@pytest.mark.parametrize(
    "keywords", [{}, {"start": "steady", "window": 33}, {"operating_point": ([0.3, 0.2], 0.3)}]
)
def test_run_and_step_agree_however_the_log_is_cut(detector, log, keywords):
    monitor, (y, u) = detector.monitor(**keywords), log
    whole = monitor.run(y, u)
    monitor.reset()
    cuts = [0, 0, 1, 2, 5, 5, *np.sort(np.random.default_rng(0).integers(5, 3000, 40)), 8000, 9001]
    statistic, alarm = [], []
    for i, (begin, end) in enumerate(itertools.pairwise(cuts)):
        if i % 3 == 1:
            for k in range(begin, end):
                alarm.append(monitor.step(y[:, k], u[:, k]))
                statistic.append(monitor.statistic)
        else:
            piece = monitor.run(y[:, begin:end], u[:, begin:end])
            np.testing.assert_array_equal(piece.time, whole.time[begin:end])
            statistic += list(piece.statistic)
            alarm += list(piece.alarm)
    np.testing.assert_allclose(statistic, whole.statistic, atol=1e-9)
    np.testing.assert_array_equal(alarm, whole.alarm)
    assert 0.1 < whole.alarm.mean() < 0.9


def test_run_is_as_accurate_as_step_on_a_large_filter_whose_terms_cancel():
    rng, n = np.random.default_rng(0), 40
    basis = (
        np.linalg.qr(rng.normal(size=(n, n)))[0]
        * np.logspace(0, 3, n)
        @ np.linalg.qr(rng.normal(size=(n, n)))[0]
    )
    poles, B, C = 1 - np.logspace(-4, -0.5, n), rng.normal(size=(n, 2)), rng.normal(size=(1, n))
    inverse = np.linalg.inv(basis)
    filt = ct.ss(basis * poles @ inverse, basis @ B, C @ inverse, [[1, 2]], 0.1)
    filt.model = fde.examples.turbine()
    runner, signals = Runner(filt), rng.normal(10, 1, (2, 4500))
    expected = np.array([runner.step(*sample) for sample in signals.T]).T
    runner.reset()
    np.testing.assert_allclose(
        runner.run(runner.read(*signals)), expected, rtol=0, atol=2e-11 * np.abs(expected).max()
    )


def test_every_form_of_a_sample_gives_the_same_step(detector):
    samples = [
        (np.array([1.0, 2.0]), np.array([3.0])),
        (np.array([1, 2]), np.int64(3)),
        ([1, 2], 3),
        ((1.0, 2.0), [3.0]),
        (np.array([[1.0], [2.0]]), np.array(3.0)),
        ({"pump": 3, "lower": 2, "upper": 1},),
        ({"lower": 2, "upper": 1}, {"pump": 3}),
    ]
    monitor, results = detector.monitor(), set()
    for sample in samples:
        monitor.reset()
        assert {type(monitor.step(*sample)) for _ in range(3)} == {bool}
        results.add(monitor.statistic)
    assert len(results) == 1 and results.pop() > 0


def test_a_refused_call_leaves_the_state_as_it_was(detector, log):
    y, u = log
    monitor, untouched = detector.monitor(), detector.monitor()
    for one in (monitor, untouched):
        one.run(y[:, :25], u[:, :25])
    spoiled = y.copy()
    spoiled[1, 8999] = np.nan
    with pytest.raises(ValueError, match="'lower' is NaN at sample 8999"):
        monitor.run(spoiled, u)
    for sample, message in [
        (([1.0, 2.0], np.inf), "'pump' is inf at sample 25"),
        ((np.array([np.nan, 2.0]), 0), "'upper' is NaN at sample 25"),
        ((np.ma.masked_equal([1.0, 2.0], 2), 0), "'lower' is NaN"),
        ((1.0, 0), "2 signals"),
        (([1.0], [2.0, 0]), "2 signals"),
        (([1.0, 2.0],), "u is missing"),
        ((y[:, :2], u[:, :2]), "run takes a whole log"),
    ]:
        with pytest.raises(ValueError, match=message):
            monitor.step(*sample)
    after, expected = monitor.run(y, u), untouched.run(y, u)
    np.testing.assert_array_equal(after.statistic, expected.statistic)
    np.testing.assert_array_equal(after.time, expected.time)


def test_the_callers_arrays_are_left_alone(detector):
    y, u = np.ones((2, 1)), np.ones((1, 1))
    monitor = detector.monitor(operating_point=([5, 5], 5))
    monitor.run(y, u)
    monitor.step(y[:, 0], u[:, 0])
    assert (y == 1).all() and (u == 1).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda monitor: pickle.loads(pickle.dumps(monitor))])
def test_a_stored_monitor_goes_on_where_it_was(detector, log, clone):
    monitor = detector.monitor()
    monitor.run(*log)
    twin = clone(monitor)
    for one in (monitor, twin):
        for _ in range(3):
            one.step([1, 2], 3)
    assert twin.statistic == monitor.statistic


def test_step_needs_constant_memory(detector):
    monitor = detector.monitor()
    tracemalloc.start()
    for _ in range(3000):
        monitor.step([0.1, 0.2], 0.3)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 12_000  # less than half a float for each step


def test_a_response_lists_its_alarms_and_converts_to_pandas(detector, tanks, record):
    pd = pytest.importorskip("pandas")
    k = np.arange(400)
    y, u = record(tanks, 400, noise=None, leak=0.2 * (k % 200 >= 100))
    dates = pd.date_range("2024-03-01", periods=400, freq="100ms")
    frame = pd.DataFrame({"upper": y[0], "lower": y[1], "pump": u[0]}, dates)
    plain, dated = detector.monitor().run(y, u), detector.monitor().run(frame)

    (first, last), (again, end) = plain.alarm_intervals
    assert 10 < first < 11 and 20 < last < 30 < again < 31 and end == plain.time[-1]
    within = ((plain.time >= first) & (plain.time <= last)) | (plain.time >= again)
    np.testing.assert_array_equal(within, plain.alarm)
    assert dated.alarm_intervals[0][0] == dates[round(10 * first)]
    table = dated.to_pandas().set_index("time")
    assert (table.index == dates).all() and (table["threshold"] == plain.threshold).all()
    np.testing.assert_array_equal(table["residual[1]"], plain.residual[1])
    np.testing.assert_array_equal(table["alarm"], plain.alarm)


def test_an_empty_log_gives_an_empty_response(detector):
    response = detector.monitor(start="steady").run([], [])
    assert response.residual.shape == (2, 0) and response.alarm_intervals == []


def test_a_steady_start_keeps_the_rate_from_the_first_sample(detector, tanks, record):
    steady = {"state": [50, 100 / 3], "pump": 50}
    assert detector.monitor().run(*record(tanks, 100, **steady)).alarm[:30].mean() > 0.9

    monitor, alarms, residuals = detector.monitor(start="steady"), [], []
    for seed in range(300):
        monitor.reset()
        response = monitor.run(*record(tanks, 100, seed, **steady))
        alarms.append(response.alarm)
        residuals.append(response.residual)
    assert np.mean(alarms, axis=0).max() <= 2 / 300
    # The steady state alone would not have done.
    spread = np.linalg.norm(np.std(residuals, axis=0), axis=0)
    assert spread[0] > 2 * spread[-1]


def test_a_fault_shows_during_the_warm_up(grid, record):
    study, detector = grid
    monitor, plant = detector.monitor(start="steady"), study.model.plant
    state = np.linalg.lstsq(np.eye(plant.nstates) - plant.A, plant.B[:, :3] @ np.full(3, 100), rcond=1e-9)[0]
    signals = dict(zip(study.model.faults, study.faults, strict=True)) | dict.fromkeys(
        study.model.disturbances, 100
    )
    response = monitor.run(*record(study.model, 200, state=state, **signals))
    assert response.warmup == 200 < monitor.warmup and 5 < response.alarm_intervals[0][0] <= 6
    bounds = monitor.detection_probability(study.faults)
    assert bounds[60] > 0.99 and np.all(bounds <= detector.monitor().detection_probability(study.faults))


def test_holdoff_covers_a_plant_that_starts_in_motion(detector, tanks, record):
    log = record(tanks, 400, state=[50, -50], leak=1.0 * (np.arange(400) >= 350))
    assert detector.monitor(start="steady").run(*log).alarm[:300].any()
    monitor = detector.monitor(start="steady", holdoff=300)
    assert 35 < monitor.run(*log).alarm_intervals[0][0] < 36
    assert monitor.detection_probability(np.ones((2, 400)))[[299, 310]].round(6).tolist() == [0, 1]


@pytest.mark.parametrize(
    "point",
    [
        ([300, -20], 7),
        {"upper": 300, "lower": -20, "pump": 7},
        ct.OperatingPoint([0, 0], [7], outputs=[300, -20]),
    ],
)
def test_an_operating_point_is_subtracted(detector, log, point):
    y, u = log
    absolute = detector.monitor(operating_point=point).run(y + np.array([[300], [-20]]), u + 7)
    np.testing.assert_allclose(absolute.statistic, detector.monitor().run(y, u).statistic, atol=1e-8)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        *(({"false_alarm_rate": rate}, ValueError, r"false_alarm_rate.*\(0, 1\)") for rate in (0, 1, -1, 5)),
        ({"false_alarm_rate": np.nan}, ValueError, "false_alarm_rate"),
        ({"window": 0}, ValueError, "window must be at least 1"),
        ({"window": 10**12}, ValueError, "window must be at most"),
        ({"window": 2.5}, TypeError, "window must be a whole number"),
        ({"bound": "normal"}, ValueError, "bound must be one of 'gaussian'"),
        ({"normalize": "no"}, TypeError, "normalize"),
        ({"start": [1, 2]}, ValueError, "start must be 'rest' or 'steady'"),
        ({"holdoff": -1}, ValueError, "holdoff"),
        ({"operating_point": [1, 2, 3]}, ValueError, r"operating_point must be a tuple \(y, u\)"),
        ({"threshold": 0}, ValueError, "threshold must be positive"),
        ({"threshold": 1, "calibration": ([], [])}, ValueError, "give one of them"),
        ({"disturbance_size": 1}, ValueError, "decouples disturbances of any size"),
    ],
)
def test_a_wrong_setting_is_refused(detector, keywords, error, message):
    with pytest.raises(error, match=message):
        detector.monitor(**keywords)


def test_a_continuous_detector_is_told_to_sample_the_model():
    detector = fde.FaultDetectionFilter(
        ct.tf(1, [1, 1]), (0, 1), actuator_faults=0, sensor_noise=1, poles=[-1]
    )
    with pytest.raises(ValueError, match=r"sample the model first, with model.sample\(Ts\)"):
        detector.monitor()


def test_a_filter_without_states_or_controls():
    sensors = ct.ss([], [], [], [[1], [1]], True)
    model = fde.FaultModel(sensors, disturbances=0, sensor_faults=0, sensor_noise=0.1)
    monitor = fde.FaultDetectionFilter(model, (0, 1), order=0, strictly_proper=False).monitor(start="steady")
    assert not monitor.run(np.full((2, 20), 9)).alarm.any()
    assert monitor.step([0, 9]) and monitor.detection_probability([9])[0] == 1


def test_everything_follows_the_models_operating_point(tanks, log):
    levels, (y, u) = {"upper": 300, "lower": -20, "pump": 7}, log
    roles = {"faults": ["leak", "fault_pump"], "noise": list(tanks.noise)}
    lifted, common = (
        fde.FaultModel(tanks.plant, **roles, operating_point=levels),
        {"poles": [0.8] * 2, "method": "sampled"},
    )
    absolute, zero = (y + np.array([[300], [-20]]), u + 7), ([0, 0], 0)
    for kind in (fde.FaultDetectionFilter, fde.FaultIsolationFilter):
        filt = kind(lifted, (0, 2), **common)
        expected = filt.monitor(operating_point=zero).run(y, u).statistic
        np.testing.assert_allclose(filt.monitor().run(*absolute).statistic, expected, atol=1e-8)
    estimator = fde.FaultEstimationFilter(lifted, (0, 2), beta=0.5, **common)
    expected = estimator.run(y, u, operating_point=zero).estimate
    np.testing.assert_allclose(estimator.run(*absolute).estimate, expected, atol=1e-8)
    with pytest.raises(TypeError, match="must be a FaultDetectionFilter, not a FaultEstimationFilter"):
        fde.Monitor(estimator)
    with pytest.raises(TypeError, match="must be a FaultIsolationFilter, not a FaultEstimationFilter"):
        fde.BankMonitor(estimator)


def test_an_operating_point_may_hold_the_plants_other_inputs(detector):
    point = ct.OperatingPoint([0, 0], [7, 0.5], outputs=[300, -20])  # the pump, and the leak
    assert (
        not detector.monitor(operating_point=point)
        .run(np.full((2, 20), [[300], [-20]]), np.full(20, 7))
        .residual.any()
    )


@pytest.mark.parametrize("bound", ["gaussian", "subgaussian", "union", "chebyshev"])
def test_an_extreme_rate_gives_a_finite_threshold_or_is_refused_by_name(detector, bound):
    thresholds = [
        detector.monitor(false_alarm_rate=rate, bound=bound, start="steady").threshold
        for rate in (1 - 1e-16, 0.5, 1e-280)
    ]
    assert 0 < thresholds[0] < thresholds[1] < thresholds[2] < np.inf
    with pytest.raises(ValueError, match="false_alarm_rate must be at least"):
        detector.monitor(false_alarm_rate=5e-324, bound=bound)


@pytest.fixture(scope="module")
def anywhere(tanks):
    """A detector whose model is marked as one from logs, which may start in any state."""
    model = revised(tanks, system_of(tanks), fit={"free_start": True, "samples": 1, "notes": ()})
    return fde.FaultDetectionFilter(model, (0, 2), poles=[0.8, 0.7], method="sampled")


def test_a_learnt_start_keeps_the_rate_wherever_the_plant_begins(anywhere, tanks, record):
    monitor, rng = anywhere.monitor(false_alarm_rate=0.01), np.random.default_rng(0)
    logs = [record(tanks, 80, seed, state=rng.normal(0, 30, 2), pump=20) for seed in range(100)]
    assert np.mean([monitor.run(*log, resume=False).alarm for log in logs], axis=0).max() <= 0.04
    y, u = record(tanks, 150, state=[30, -30], leak=0.3 * (np.arange(150) >= 100))
    response = monitor.run(y, u, resume=False)
    assert 10 < response.alarm_intervals[0][0] < 11 and "starts in any state" in monitor.guarantee
    block = ct.input_output_response(monitor.to_iosys(), response.time, np.vstack([y, u]))
    np.testing.assert_allclose(block.y[0], response.statistic, atol=1e-7)
