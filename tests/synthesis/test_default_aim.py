"""What an estimator does when the user names no aim, checked by simulation."""

import pickle
import re
import warnings

import control as ct
import numpy as np
import pytest

import control_fde as fde

Estimator = fde.FaultEstimationFilter
pytestmark = pytest.mark.filterwarnings("error::control_fde.DesignWarning")


def actuated(plant, dt=0.1):
    model = fde.FaultModel(plant, actuator_faults=range(plant.ninputs), sensor_noise=0.01)
    return model.sample(dt) if dt else model


def step(estimator, seconds, fault=0):
    """The estimates after a unit step of one fault, from the plant and the filter run one after the other."""
    model = estimator.model
    time = np.arange(0, seconds, model.dt or seconds / 4000)
    plant = model.plant[:, model.plant.input_index[model.faults[fault]]]
    wired = ct.series(ct.ss(*ct.ssdata(plant), model.dt), estimator[:, : len(model.outputs)])
    return time, ct.step_response(wired, time, squeeze=False).outputs[:, 0]


def assert_reads_a_step(estimator, top):
    for fault, wanted in enumerate(np.eye(estimator.noutputs)):
        time, estimates = step(estimator, 400 / top, fault)
        assert np.abs(estimates[:, time >= 100 / top].T - wanted).max() < 0.03
        assert estimates[:, -1] == pytest.approx(wanted, abs=1e-6)


@pytest.fixture(scope="module")
def valve():
    return Estimator(actuated(ct.tf([2], [5, 6, 1])), (0, 0.5))


def test_the_default_reads_a_constant_and_settles_for_little_more_noise(valve):
    assert_reads_a_step(valve, 0.5)
    figures = valve.performance
    assert figures.settling_time <= 50 / 0.5 and figures.estimation_error <= 0.1
    # The least noise found at this error, with neither demand, is 0.0136.
    assert figures.noise_gain < 1.35 * 0.0136


def test_print_shows_the_overshoot_and_the_cost_in_noise(valve):
    overshoot = step(valve, 100)[1].max() - 1
    assert overshoot > 0.1 and valve.performance.overshoot == pytest.approx(overshoot, rel=1e-3)
    assert f"step overshoot    {overshoot:.0%}" in str(valve.performance)
    assert re.search("An estimation error .* times the floor .*strictly_proper=False", str(valve.performance))


def test_its_own_poles_repeat_it_and_any_others_keep_their_optimum(valve):
    poles = pickle.loads(pickle.dumps(valve)).shaping_poles
    again = Estimator(valve.model, (0, 0.5), poles=poles, method="sampled")
    assert again.performance.noise_gain == pytest.approx(valve.performance.noise_gain, rel=1e-3)
    assert type(1 * poles) is np.ndarray
    own, limited = (
        Estimator(valve.model, (0, 0.5), poles=list(poles), method="sampled", **aim)
        for aim in ({}, {"max_error": 0.1})
    )
    assert own.performance.noise_gain == pytest.approx(limited.performance.noise_gain, rel=1e-3)
    assert own.performance.noise_gain < 0.99 * valve.performance.noise_gain


SLOW_ZEROS = {
    "real": ct.tf([1, 0.002], [1, 2, 1]),
    "double": ct.tf(np.poly([-0.01, -0.01]), [1, 3, 3, 1]),
    "pair": ct.tf([1, 0.004, 0.25], [1, 3, 3, 1]),
    "one of two directions": ct.ss(-np.eye(2), np.eye(2), [[-0.99, 0], [0.5, 1]], [[1, 0], [0, 0]]),
    "nearly, in two sensors": ct.ss(-1, 1, [[-0.99], [-0.992]], [[1], [1]]),
}


@pytest.mark.parametrize(("name", "dt"), [("real", 0), *((name, 0.2) for name in SLOW_ZEROS)])
def test_a_slow_zero_gets_a_pole_that_a_step_does_not_show(name, dt):
    model = actuated(SLOW_ZEROS[name], dt)
    estimator = Estimator(model, (0, 1), order=4, delay=10 if dt else 2.0, method="sampled")
    assert_reads_a_step(estimator, 1)
    figures = estimator.performance
    assert figures.estimation_error <= 0.1 and figures.noise_gain < 3 * figures.noise_floor
    assert "sits on a slow zero" in str(figures)


def test_out_of_reach_a_step_still_settles_and_the_one_warning_names_a_delay_that_serves():
    model = actuated(ct.tf([-1, 0.5], [1, 2, 1]), 0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        best = Estimator(model, (0, 1), order=6, method="sampled")
    (warning,) = caught
    assert 0.1 < best.performance.estimation_error < 0.5
    # At the usual rate, the poles cluster and leave a step 7% off.
    assert_reads_a_step(best, 1)
    delay = int(re.search(r"delay=(\d+) \(samples\) it is within reach", str(warning.message))[1])
    late = Estimator(model, (0, 1), order=6, delay=delay, method="sampled")
    assert late.performance.estimation_error <= 0.1


def test_a_filter_worse_than_none_is_not_kept_for_the_sake_of_constants():
    with pytest.warns(fde.DesignWarning, match="No delay was found"):
        best = Estimator(actuated(ct.tf([-1, 0.001], [1, 2, 1]), 0.5), (0, 1), order=2, method="sampled")
    assert best.performance.estimation_error <= 1 + 1e-6
    assert "may misread a constant" in str(best.performance)


@pytest.mark.parametrize("keywords", [{}, {"structure": "polynomial"}, {"strictly_proper": False}])
def test_the_lmis_read_constants_right_and_agree_with_the_exchange(keywords):
    model = actuated(ct.ss([[-1, 1], [0, 0]], [[1, 0.5], [0, 1]], np.eye(2), 0), 0.2)
    lmis = Estimator(model, (0, 1), order=3, delay=4, **keywords)
    assert lmis.method == "gkyp" and lmis.performance.estimation_error <= 0.1
    assert_reads_a_step(lmis, 1)
    sampled = Estimator(model, (0, 1), poles=lmis.shaping_poles, delay=4, method="sampled", **keywords)
    assert lmis.performance.noise_gain == pytest.approx(sampled.performance.noise_gain, rel=1e-3)


@pytest.mark.parametrize("method", ["gkyp", "sampled"])
@pytest.mark.parametrize("plant", [ct.tf(1, [1, 1]), ct.tf(1, [1, 0])], ids=["lag", "integrator"])
def test_a_band_of_constants_alone(plant, method):
    estimator = Estimator(actuated(plant), (0, 0), method=method)
    estimates = step(estimator, 6 * estimator.performance.settling_time)[1]
    assert estimates[0, -1] == pytest.approx(1, abs=1e-6)


def test_a_single_frequency_on_an_undamped_pole():
    assert Estimator(actuated(ct.tf(1, [1, 0, 1])), (1, 1)).performance.estimation_error <= 0.1
