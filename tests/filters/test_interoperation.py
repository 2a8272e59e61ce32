"""A filter is an ordinary python-control system."""

import copy
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_fde as fde


@pytest.fixture(scope="module", params=[fde.FaultDetectionFilter, fde.FaultEstimationFilter])
def filt(request):
    keywords = {"beta": 0.5, "delay": 10} if request.param is fde.FaultEstimationFilter else {}
    return request.param(fde.examples.turbine(), (0, 2), poles=[0.7, 0.6], name="watch", **keywords)


def test_interconnect_wires_it_by_name_beside_a_controller(filt):
    model = filt.model
    (speed,), (valve,), (fault,) = model.outputs, model.controls, model.faults
    controller = ct.ss(1, [[0.01, -0.01]], 1, 0, 0.1, inputs=["setpoint", speed], outputs=valve)
    loop = ct.interconnect(
        [model.plant, controller, filt],
        inputs=["setpoint", fault],
        outputs=filt.output_labels,
        check_unused=False,
    )
    response = loop(np.exp(0.05j))
    assert abs(response[0, 0]) < 1e-10 * abs(response[0, 1])
    assert response[0, 1] == pytest.approx(filt.fault_response(np.exp(0.05j)))


def test_arithmetic_conversion_and_plots(filt):
    z, lag = np.exp(0.1j), ct.tf([1], [1, -0.5], 0.1)
    assert_allclose(ct.tf(filt)(z), filt(z), rtol=1e-6)
    assert_allclose(ct.series(filt, lag)(z), lag(z) * filt(z))
    assert_allclose((2 * filt - filt)(z), filt(z))
    assert_allclose(filt[0, 1](z), filt(z)[0, 1])
    assert ct.bode_plot(filt).axes.shape == (2, 2)
    assert "watch" in str(filt)
    assert filt.input_labels[0] in repr(filt)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda f: f.copy(), lambda f: pickle.loads(pickle.dumps(f))]
)
def test_a_copy_keeps_everything(filt, clone):
    twin = clone(filt)
    assert type(twin) is type(filt)
    assert (twin.performance, twin.bounds, twin.bands) == (filt.performance, filt.bounds, filt.bands)
    assert (twin.input_labels, twin.output_labels, twin.dt) == (
        filt.input_labels,
        filt.output_labels,
        filt.dt,
    )
    assert_allclose(twin.model.plant.B, filt.model.plant.B)
    assert_allclose(twin.noise_response.B, filt.noise_response.B)
    inputs = np.ones((2, 20))
    assert_allclose(
        ct.input_output_response(twin, 0.1 * np.arange(20), inputs).outputs,
        ct.forced_response(filt, inputs=inputs).outputs,
    )
