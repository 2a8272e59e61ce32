"""Polynomials and sampling can spoil a filter, and must say so."""

import re

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import control_fde as fde

pytestmark = pytest.mark.filterwarnings("error::control_fde.DesignWarning")
LAGS = fde.FaultModel(
    ct.tf([2], [5, 6, 1], inputs="valve", outputs="<flow>"), actuator_faults=0, sensor_noise=0.01
)


def detector(Ts, order):
    poles = -0.3 - 0.1 * np.arange(order)
    model, poles = (LAGS.sample(Ts), np.exp(poles * Ts)) if Ts else (LAGS, poles)
    return fde.FaultDetectionFilter(model, (0, 0.5), poles=poles, method="sampled", name="watch")


def step_error(filt, polynomials):
    inputs = np.ones((2, 400)) * [[1], [0]]
    exact = ct.forced_response(filt, inputs=inputs).outputs
    # python-control would turn the polynomials into matrices again, with rounding errors of its own.
    b, a = polynomials.num_array[0, 0], polynomials.den_array[0, 0]
    found = signal.lfilter(np.pad(b, (len(a) - len(b), 0)), a, inputs[0])
    return float(np.abs(found - exact).max() / np.abs(exact).max())


def test_a_faithful_transfer_function_is_labelled_and_silent():
    filt = detector(0.1, 2)
    result = filt.to_tf(name="polynomials")
    assert (result.input_labels, result.output_labels) == (["<flow>", "valve"], filt.output_labels)
    assert (result.name, result.dt) == ("polynomials", 0.1)
    assert step_error(filt, result) < 1e-6


def test_each_member_of_a_bank_keeps_only_its_own_poles():
    plant = ct.ss(-np.eye(2), np.eye(2), [[1, 1], [0, 1e-6]], 0)
    bank = fde.FaultIsolationFilter(plant, (0, 1), actuator_faults=[0, 1], sensor_noise=[1, 1e-6], poles=[-2])
    assert_allclose(bank.to_tf()(1j), bank(1j), atol=1e-9)
    assert max(map(len, bank.to_tf().den_array.flat)) == 3


def test_a_slightly_wrong_transfer_function_warns():
    with pytest.warns(fde.DesignWarning, match="is off by .*order=3"):
        assert step_error(detector(0.1, 5), detector(0.1, 5).to_tf()) < 0.01


def test_a_useless_transfer_function_is_refused_with_an_order_that_serves():
    with pytest.raises(ValueError, match=r"unstable|is off by") as refusal:
        detector(0.1, 10).to_tf()
    lower = detector(0.1, int(re.search(r"order=(\d+)", str(refusal.value))[1]))
    assert step_error(lower, lower.to_tf()) < 1e-6
    with pytest.raises(ValueError, match="no lower order would serve"):
        detector(1e-4, 3).to_tf()


@pytest.mark.parametrize("sample", [lambda filt, Ts: filt.sample(Ts), ct.c2d, ct.sample_system])
def test_sampling_a_filter_warns_with_its_leak(sample):
    filt = detector(0, 1)
    with pytest.warns(fde.DesignWarning, match=r"model.sample\(0.1\), and design again") as caught:
        result = sample(filt, 0.1)
    assert (type(result), result.input_labels) == (ct.StateSpace, filt.input_labels)
    stated = float(re.search(r"leakage is (\S+),", str(caught[0].message))[1])
    terms = result(z := np.exp(0.1j * np.linspace(0, 0.5)))[0] * [LAGS.sample(0.1).plant(z)[0, 0], z**0]
    assert np.max(np.abs(terms.sum(axis=0)) / np.abs(terms).sum(axis=0)) <= stated
    assert stated == pytest.approx(fde.evaluate(result, LAGS.sample(0.1), (0, 0.5)).leakage, rel=0.05)


def test_sampling_is_silent_where_nothing_was_decoupled():
    filt = fde.FaultDetectionFilter(ct.tf(1, [1, 1]), (0, 1), faults=0, sensor_noise=0.1, poles=[-1])
    assert filt.sample(0.1, "tustin").dt == 0.1


def test_a_filter_shows_its_figures_and_not_its_matrices():
    filt = detector(0.1, 2)
    assert re.search(r"order 2, by the method sampled\nnoise gain +1\n", str(filt))
    assert repr(filt) == "<FaultDetectionFilter watch: ['<flow>', 'valve'] -> ['residual[0]'], dt=0.1>"
    for page in (filt._repr_html_(), filt._repr_markdown_()):
        assert "&lt;flow&gt;" in page and f"{filt.performance.snr:.4g}" in page
