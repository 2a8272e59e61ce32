import pickle

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep, response

Estimator = fde.FaultEstimationFilter
TURBINE, POLES = fde.examples.turbine(), [0.8 + 0.2j, 0.8 - 0.2j, 0.7, 0.7]
LAG = ct.tf([4], [1, 2.8, 4])
PAIR = fde.FaultModel(ct.ss(-np.eye(2), [[1, 0.5], [0, 1]], np.eye(2), 0), faults=[0, 1], sensor_noise=0.1)


def swept_error(estimator, reference):
    omega = np.linspace(*estimator.bands[0], 800)
    wanted = response(ct.ss(reference), omega)
    wanted = wanted * np.eye(estimator.noutputs) if reference.issiso() else wanted
    return np.linalg.norm(
        Sweep(estimator).channel(omega, estimator.model.faults) - wanted, 2, axis=(1, 2)
    ).max()


@pytest.mark.parametrize("method", ["gkyp", "sampled"])
def test_a_delay_written_as_a_reference_gives_the_same_optimum(method):
    keywords = {"poles": POLES, "beta": 0.5, "method": method}
    shifted = Estimator(TURBINE, (0, 2), reference=ct.tf([1], np.eye(7)[0], 0.1), **keywords)
    assert shifted.bounds == pytest.approx(Estimator(TURBINE, (0, 2), delay=6, **keywords).bounds, rel=1e-3)


@pytest.mark.parametrize(
    "reference", [LAG, ct.ss(-2 * np.eye(2), [[2, 1], [0, 2]], np.eye(2), 0), ct.tf(0.5, 1)]
)
def test_the_lmis_and_the_exchange_match_a_reference_alike(reference):
    lmis, sampled = (
        Estimator(PAIR, (0, 1), reference=reference, max_error=0.05, poles=[-2, -3, -4], method=method)
        for method in ("gkyp", "sampled")
    )
    assert 0.0499 < swept_error(lmis, reference) <= 0.05
    assert lmis.performance.noise_gain == pytest.approx(sampled.performance.noise_gain, rel=1e-3)
    assert lmis.performance.noise_floor < lmis.performance.noise_gain


def test_the_filter_remembers_its_reference():
    reference = 2 * LAG.sample(0.1)
    estimator = pickle.loads(pickle.dumps(Estimator(TURBINE, (0, 2), reference=reference, order=4)))
    error = swept_error(estimator, reference)
    assert error <= 0.1 and fde.evaluate(estimator, TURBINE, (0, 2)).estimation_error == pytest.approx(
        error, rel=1e-4
    )
    assert estimator.fault_response.dcgain() == pytest.approx(2) and estimator.delay == 0
    curve = fde.tradeoff_curve(TURBINE, (0, 2), reference=reference, poles=POLES, betas=[0.5])
    assert curve.estimation_error[0] == pytest.approx(swept_error(curve.filters[0], reference), rel=1e-4)
    assert f"{curve.estimation_error[0]:.2%}</td>" in curve._repr_html_()
    assert "estimation error</td>" in estimator.performance._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"reference": LAG}, ValueError, r"pass reference\.sample\(0\.1\)"),
        ({"reference": LAG.sample(0.2)}, ValueError, "dt=0.2"),
        ({"reference": ct.tf([1], [1, -1], 0.1)}, ValueError, "must be stable"),
        ({"reference": ct.tf([1, 0], [1], 0.1)}, ValueError, "improper|causal"),
        ({"reference": ct.ss([], [], [], [[1, 1]], 0.1)}, ValueError, "2 input"),
        ({"reference": LAG.sample(0.1), "delay": 3}, ValueError, "delay contradicts reference"),
        ({"reference": "lag"}, TypeError, "reference"),
    ],
)
def test_a_bad_reference_is_refused(keywords, error, message):
    with pytest.raises(error, match=message):
        Estimator(TURBINE, (0, 2), **keywords)
