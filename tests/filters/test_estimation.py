import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

import control_fde as fde

POLES = [0.8 + 0.2j, 0.8 - 0.2j, 0.7, 0.7]


@pytest.fixture(scope="module")
def turbine():
    return fde.examples.turbine()


@pytest.mark.parametrize("omega", [0, 0.9, 2])
def test_a_sinusoid_in_the_band_is_estimated_within_the_stated_error(turbine, omega):
    estimator = fde.FaultEstimationFilter(
        turbine, (0, 2), poles=POLES, delay=12, max_error=0.05, decay_rate=0.5
    )
    t = 0.1 * np.arange(700)
    valve = np.random.default_rng(0).standard_normal(len(t))
    y = ct.forced_response(turbine.plant, t, [valve, np.cos(omega * t), 0 * t]).outputs
    estimate = ct.forced_response(estimator, t, np.vstack([y, valve]), squeeze=False).outputs[0]
    assert (
        np.abs(estimate - np.cos(omega * (t - 1.2)))[500:].max()
        <= estimator.performance.estimation_error + 1e-7
    )
    assert 0.0499 < estimator.performance.estimation_error <= 0.05
    assert estimator.bounds[1] == pytest.approx(estimator.performance.noise_gain**2)
    assert estimator.performance.gap <= 1e-3


def test_beta_trades_noise_against_error(turbine):
    designs = [
        fde.FaultEstimationFilter(turbine, (0, 2), poles=POLES, delay=5, beta=b) for b in (0, 0.5, 0.99, 1)
    ]
    assert np.all(np.diff([design.performance.noise_gain for design in designs]) < 0)
    assert np.all(np.diff([design.performance.estimation_error for design in designs]) > 0)
    assert designs[-1].performance.estimation_error == pytest.approx(1)


def test_an_easy_fault_does_not_spend_the_error_that_a_hard_one_needs():
    model = fde.FaultModel(
        ct.ss(-np.eye(2), np.diag([1e4, 1]), np.eye(2), 0), faults=[0, 1], sensor_noise=0.1
    )
    poles = [0.5, 0.5, 0.6 + 0.5j, 0.6 - 0.5j, 0.3, 0.3]
    estimator = fde.FaultEstimationFilter(model.sample(0.1), (0, 3), delay=5, poles=poles, method="sampled")
    assert estimator.fault_response.dcgain()[0, 0] == pytest.approx(1, abs=2e-3)


def test_closed_form_solves_the_least_squares_problem_of_the_paper():
    # For y = f + w and poles at 0 the filter is a FIR filter, and its taps are the unknowns.
    model = fde.FaultModel(ct.ss([], [], [], [[1]], 1), faults=0, sensor_noise=0.5)
    omega = np.linspace(0, 1, 7)
    estimator = fde.FaultEstimationFilter(
        model, (0, 1), poles=[0] * 4, beta=0.2, method="closed_form", frequencies=omega
    )
    G = np.exp(-1j * omega[:, None] * np.arange(1, 5))
    weight = 2 * 0.8 / 7
    taps = sl.solve(0.2 * 0.25 * np.eye(4) + weight * (G.conj().T @ G).real, weight * G.real.sum(axis=0))
    assert ct.impulse_response(estimator, np.arange(5)).outputs[1:] == pytest.approx(taps)
    best = fde.FaultEstimationFilter(model, (0, 1), poles=[0] * 4, beta=0.2)
    assert estimator.bounds[0] <= best.bounds[1] <= estimator.bounds[1]


def test_closed_form_meets_a_limit_on_the_error(turbine):
    keywords = {"poles": POLES, "delay": 12, "max_error": 0.2}
    closed = fde.FaultEstimationFilter(turbine, (0, 2), method="closed_form", **keywords)
    assert 0.199 < closed.performance.estimation_error <= 0.2
    assert (
        closed.performance.noise_gain
        >= fde.FaultEstimationFilter(turbine, (0, 2), **keywords).performance.noise_gain
    )


def test_the_default_aim_warns_where_it_is_costly_or_out_of_reach(turbine):
    with pytest.warns(fde.DesignWarning, match="times the floor.*delay='auto'") as caught:
        costly = fde.FaultEstimationFilter(turbine, (0, 2), poles=[0.5] * 6)
    assert caught[0].filename == __file__
    assert costly.performance.estimation_error <= 0.1
    with pytest.warns(fde.DesignWarning, match="out of reach.*delay='auto'"):
        short = fde.FaultEstimationFilter(turbine, (0, 2), poles=[0.1] * 5, structure="polynomial")
    assert 0.2533 < short.performance.estimation_error < 0.29
    with pytest.raises(fde.InfeasibleDesignError, match=r"least error is 0\.253"):
        fde.FaultEstimationFilter(turbine, (0, 2), poles=[0.1] * 5, structure="polynomial", max_error=0.2)


def test_a_continuous_feedthrough_serves_beta_zero_only():
    model = fde.FaultModel(ct.tf([1, 2], [1, 1]), actuator_faults=0, sensor_noise=0.1)
    exact = fde.FaultEstimationFilter(model, (0, 5), poles=[-2], beta=0, strictly_proper=False)
    assert exact.performance.estimation_error < 1e-6
    assert exact.performance.noise_gain == np.inf
    with pytest.raises(ValueError, match="beta=0"):
        fde.FaultEstimationFilter(model, (0, 5), strictly_proper=False)
