"""An estimator on a log: its delay and its confidence band."""

import control as ct
import numpy as np
import pytest

import control_fde as fde

SETTINGS = {"poles": [0.7] * 4, "method": "sampled", "max_error": 0.05, "delay": 6}


@pytest.fixture(scope="module")
def estimator(tanks):
    return fde.FaultEstimationFilter(tanks, (0, 2), **SETTINGS)


def test_the_delay_is_taken_out(estimator, tanks, record):
    k = np.arange(300)
    leak = np.sin(0.19 * k)
    y, u = record(tanks, 300, noise=None, leak=leak, pump=np.cos(k))
    response = estimator.run({"upper": y[0], "lower": y[1], "pump": u[0], "time": 50 + 0.1 * k})
    np.testing.assert_allclose(response.time, 50 + 0.1 * k[:294])
    outputs = ct.forced_response(estimator, inputs=np.vstack([y, u])).outputs
    np.testing.assert_allclose(response.estimate, np.asarray(outputs)[:, 6:], atol=1e-10)
    assert np.abs(response.estimate[0, 150:] - leak[150:294]).max() <= 0.0501
    assert estimator.run(y[:, :4], u[:, :4]).estimate.shape == (2, 0)


def test_the_band_has_its_confidence(estimator, tanks, record):
    response = estimator.run(*record(tanks, 100_000), confidence=0.9)
    np.testing.assert_allclose(np.mean((response.lower < 0) & (response.upper > 0), axis=1), 0.9, atol=0.01)


def test_fault_size_widens_the_band_by_the_estimation_error(estimator, tanks, record):
    leak = 30 * np.sin(0.2 * np.arange(5006))
    log, covered = record(tanks, 5006, leak=leak), []
    for size in (0, 30):
        response = estimator.run(*log, fault_size=size)
        covered.append(np.mean((response.lower[0] < leak[:-6]) & (leak[:-6] < response.upper[0])))
    assert covered[0] < 0.5 and covered[1] >= 0.95


def test_the_band_of_a_steady_start_covers_its_transient(estimator, tanks, record):
    logs = [record(tanks, 60, seed, state=[50, 100 / 3], pump=50) for seed in range(40)]
    responses = [estimator.run(*log, start="steady") for log in logs]
    assert np.abs(responses[0].estimate).max() < 1 < 10 < np.abs(estimator.run(*logs[0]).estimate).max()
    errors, width = np.abs([r.estimate[:, :5] for r in responses]), responses[0].upper - responses[0].estimate
    assert np.mean(errors < width[:, :5]) > 0.95 > 0.92 > np.mean(errors < width[:, -1:])


def test_the_band_allows_for_an_attenuated_disturbance(ship, record):
    estimator = fde.FaultEstimationFilter(ship, (0, 1), disturbance_bands={"waves": (6, 9)}, **SETTINGS)
    log = record(ship, 5000, waves=50 * np.sin(0.6 * np.arange(5000)))
    assert np.isnan(estimator.run(*log).lower).all()
    calm, rough = (estimator.run(*log, disturbance_size=size) for size in (0, 50))
    assert np.mean((rough.lower > 0) | (rough.upper < 0)) <= 0.05 < np.mean(calm.lower > 0)


def test_without_declared_noise_there_is_no_band():
    estimator = fde.FaultEstimationFilter(ct.tf(0.1, [1, -0.9], 0.1), (0, 1), actuator_faults=0, **SETTINGS)
    response = estimator.run(np.zeros(300), np.ones(300))
    assert np.isnan(response.upper).all() and response.estimate[0, -1] == pytest.approx(-1, abs=0.0501)


def test_to_pandas(estimator, tanks, record):
    pytest.importorskip("pandas")
    response = estimator.run(*record(tanks, 50))
    table = response.to_pandas()
    np.testing.assert_array_equal(table[["time", "estimate_leak"]].T, [response.time, response.estimate[0]])
    np.testing.assert_array_equal(table["upper_fault_pump"], response.upper[1])


@pytest.mark.parametrize("keywords", [{"confidence": 95}, {"fault_size": -1}, {"start": "warm"}])
def test_a_wrong_setting_is_refused(estimator, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        estimator.run([], [], **keywords)


def test_only_a_band_that_allows_for_the_estimators_error_is_called_a_confidence_band(
    estimator, tanks, record
):
    for size, label in ((0, "90% noise band"), (1, "90% confidence")):
        response = estimator.run(*record(tanks, 50), confidence=0.9, fault_size=size)
        assert response.plot().legend.get_texts()[-1].get_text() == label and label in str(response)
    assert np.isfinite(estimator.run(*record(tanks, 50), confidence=1 - 1e-16).upper).all()
