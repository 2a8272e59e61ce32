import control as ct
import numpy as np
import pytest

import control_fde as fde

TURBINE = fde.examples.turbine()


@pytest.mark.parametrize(
    ("bands", "units", "message"),
    [
        ((2, 1), "rad/s", "reversed"),
        ((-1, 1), "rad/s", "negative"),
        ((0, 40), "rad/s", r"Nyquist frequency, 31\.4159 rad/s"),
        ((0, 6), "Hz", "Nyquist frequency, 5 Hz"),
        ((0, 4), "rad/sample", r"Nyquist frequency, 3\.14159 rad/sample"),
        ((0, np.nan), "rad/s", "NaN"),
        (2, "rad/s", r"\(low, high\)"),
        ([], "rad/s", r"\(low, high\)"),
        ([(0, 1), (2,)], "rad/s", r"\(low, high\)"),
        ((0, 1), "rpm", "units must be one of"),
    ],
)
def test_bad_bands(bands, units, message):
    with pytest.raises(ValueError, match=message):
        fde.FaultDetectionFilter(TURBINE, bands, units=units)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"poles": [0.5, 1]}, ValueError, "1, which is unstable"),
        ({"poles": [0.5 + 0.1j, 0.5]}, ValueError, "conjugate"),
        ({"poles": [0.5 - 0.1j]}, ValueError, "conjugate"),
        ({"poles": [np.nan]}, ValueError, "finite"),
        ({"poles": [0.5], "order": 2}, ValueError, "contradicts"),
        ({"poles": [0.99], "decay_rate": 1}, ValueError, "contradicts decay_rate"),
        ({"method": "gkyp", "frequencies": [1]}, ValueError, "contradicts"),
        ({"frequencies": [1, 3]}, ValueError, "3 rad/s, which is outside"),
        ({"order": 0}, ValueError, "at least 1"),
        ({"order": 2.5}, TypeError, "whole number"),
        ({"order": 500}, ValueError, "limit"),
        ({"decay_rate": -1}, ValueError, "positive"),
        ({"tol": 2}, ValueError, "below 1"),
        ({"method": "newton"}, ValueError, "method must be one of"),
        ({"structure": "lattice"}, ValueError, "structure must be one of"),
        ({"solver": "nonesuch"}, ValueError, "cvxopt"),
        ({"strictly_proper": "no"}, TypeError, "True or False"),
        ({"name": "a.b"}, ValueError, "dot"),
        ({"sensor_noise": 1}, ValueError, "already has its roles"),
        ({"ordre": 2}, TypeError, "'ordre'"),
        ({"disturbance_bands": {0: (0, 1)}}, ValueError, "no disturbance"),
        ({"disturbance_bands": (0, 1)}, TypeError, "must map"),
    ],
)
@pytest.mark.parametrize("design", [fde.FaultDetectionFilter, fde.FaultEstimationFilter])
def test_bad_shared_keywords(design, keywords, error, message):
    with pytest.raises(error, match=message):
        design(TURBINE, (0, 2), **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"beta": 1.5}, r"beta must lie in \[0, 1\]"),
        ({"beta": np.nan}, "beta must be finite"),
        ({"beta": 0.5, "max_error": 0.1}, "contradict"),
        ({"max_error": 0}, "between 0 and 1"),
        ({"delay": -1}, "negative"),
        ({"delay": 1.5}, "whole samples"),
        ({"delay": "short"}, "'auto'"),
    ],
)
def test_bad_estimator_keywords(keywords, message):
    with pytest.raises(ValueError, match=message):
        fde.FaultEstimationFilter(TURBINE, (0, 2), **keywords)


def test_bad_detector_keywords():
    with pytest.raises(ValueError, match="estimators only"):
        fde.FaultDetectionFilter(TURBINE, (0, 2), method="closed_form")
    with pytest.raises(ValueError, match="sensitivity='each'"):
        fde.FaultDetectionFilter(fde.examples.power_system(), (0, 2), nresiduals=2)


def test_what_continuous_time_cannot_serve():
    model = fde.examples.turbine(None)
    for keywords, message in [
        ({"bands": (0, np.inf)}, "infinity"),
        ({"bands": (0, 1), "units": "rad/sample"}, "discrete-time"),
        ({"bands": (0, 1), "strictly_proper": False}, "infinite noise gain"),
        ({"bands": (0, 1), "poles": [0.5]}, "left half plane"),
    ]:
        with pytest.raises(ValueError, match=message):
            fde.FaultDetectionFilter(model, **keywords)


def test_too_many_joint_faults_are_refused():
    with pytest.raises(ValueError, match="limit is 12"):
        fde.FaultDetectionFilter(ct.ss([], [], [], np.eye(13), 1), (0, 1), faults=range(13))


def test_a_plant_past_the_limit_on_size_is_refused():
    plant = ct.ss(-np.eye(1201), np.ones((1201, 1)), np.ones((1, 1201)), 0)
    with pytest.raises(ValueError, match=r"limit is 1200.*balanced_reduction"):
        fde.FaultDetectionFilter(plant, (0, 1), faults=0)
