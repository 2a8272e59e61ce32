"""What the search for the order, the poles and the delay must reach."""

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks import cases
from benchmarks.independent import Sweep, discrepancies
from benchmarks.plants import random_plant
from benchmarks.random_sweep import trial


def share(detector):
    return detector.performance.snr / detector.performance.snr_ceiling


def assert_verified(filt):
    errors, leakage = discrepancies(filt)
    assert len(errors) == 2
    assert max(errors.values()) < 1e-3
    assert max(leakage, filt.performance.leakage) < 1e-7


@pytest.mark.parametrize("name", cases.WITH_BANDS)
def test_defaults_reach_half_of_the_ceiling(case, name):
    detector = fde.FaultDetectionFilter(case(name).model, case(name).bands)
    assert 0.5 <= detector.performance.snr / case(name).expected["snr_ceiling"] < 1
    assert_verified(detector)


@pytest.mark.parametrize("name", ["hydraulic_turbine", "ship_heading"])
def test_the_search_beats_chebyshev_poles(case, name):
    expected = case(name).expected
    detector = fde.FaultDetectionFilter(case(name).model, case(name).bands, order=expected["order"])
    assert share(detector) > expected["share_of_ceiling"] + 0.05


@pytest.mark.parametrize(("faults", "snr"), [("process", 63), ("sensor", 830)])
def test_three_poles_on_the_power_system(faults, snr):
    model = fde.examples.power_system(faults)
    detector = fde.FaultDetectionFilter(model, (0, 3), structure="polynomial", order=3, decay_rate=0.3)
    assert detector.performance.snr >= snr
    assert np.abs(detector.poles()).max() <= np.exp(-0.03)


def test_the_default_order_is_the_lowest_and_the_design_is_deterministic():
    model = fde.examples.turbine()
    first, second = (fde.FaultDetectionFilter(model, (0, 2)) for _ in range(2))
    assert np.array_equal(first.A, second.A)
    assert np.array_equal(first.B, second.B)
    assert share(fde.FaultDetectionFilter(model, (0, 2), order=first.order - 1)) < 0.5 <= share(first)


@pytest.mark.parametrize(
    ("model", "top"),
    [(fde.examples.turbine(None), 2), (fde.examples.turbine(), 2), (fde.examples.power_system("process"), 3)],
)
def test_automatic_delay_brings_the_noise_near_its_floor(model, top):
    estimator = fde.FaultEstimationFilter(model, (0, top), delay="auto")
    assert estimator.performance.estimation_error <= 0.1
    assert 1 < estimator.performance.noise_gain * np.sqrt(fde.analyze(model, (0, top)).snr_ceiling) / 0.9 < 2
    assert_verified(estimator)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("rate", [None, 0.7])
def test_every_pole_decays_even_beside_an_integrator(dt, rate):
    model = fde.FaultModel(ct.tf([1], [1, 0.01, 0]), actuator_faults=0, sensor_noise=0.1)
    detector = fde.FaultDetectionFilter(model.sample(dt) if dt else model, (0, 2), order=2, decay_rate=rate)
    poles = detector.poles()
    assert (-np.log(np.abs(poles)) / dt if dt else -poles.real).min() >= (rate or 2 / 200)


def test_single_frequencies_get_the_least_order_and_say_so():
    detector = fde.FaultDetectionFilter(fde.examples.turbine(None), (2, 2))
    assert np.sort_complex(detector.shaping_poles) == pytest.approx([-0.2 - 2j, -0.2 + 2j], rel=1e-5)
    assert "single frequency" in str(detector.performance)
    through_the_plant = Sweep(detector).channel(np.array([2.0]), detector.model.faults)
    assert detector.performance.fault_gain == pytest.approx(abs(through_the_plant.item()))
    estimator = fde.FaultEstimationFilter(fde.examples.turbine(), (0, 0), beta=0)
    assert estimator.fault_response.dcgain() == pytest.approx(1, abs=1e-6)


def coarse(filt, **keywords):
    """The design with the same poles that is imposed at a few frequencies only, so its bounds lie apart."""
    frequencies = np.concatenate([np.linspace(low, high, 4) for low, high in filt.bands])
    return type(filt)(filt.model, filt.bands, poles=filt.shaping_poles, frequencies=frequencies, **keywords)


@pytest.mark.parametrize("seed", range(16))
def test_random_plants_get_a_verified_detector_or_a_true_refusal(seed):
    verdict, detector = trial(fde.FaultDetectionFilter, *random_plant(seed, max_states=12), order=2)
    assert verdict in ("verified", "infeasible")
    if detector is not None:
        sweep = Sweep(detector)
        snr = (sweep.fault_gain(detector.bands) / sweep.noise_gain()) ** 2
        assert detector.bounds[0] == pytest.approx(snr, rel=2e-3)
        # Each design's bound must hold for the other's filter.
        rival = coarse(detector)
        assert snr <= 1.002 * rival.bounds[1] and rival.performance.snr <= 1.002 * detector.bounds[1]
        assert 0.9 * detector.bounds[1] <= snr <= detector.performance.snr_ceiling


@pytest.mark.parametrize("seed", range(16, 24))
def test_random_plants_get_a_verified_estimator_or_a_true_refusal(seed):
    model, bands = random_plant(seed, max_states=8)
    keywords = {"beta": 0.01, "delay": 2 if model.dt else 0.3}
    verdict, estimator = trial(fde.FaultEstimationFilter, model, bands, order=3, **keywords)
    assert verdict in ("verified", "infeasible")
    if estimator is not None:
        sweep = Sweep(estimator)
        cost = 0.01 * sweep.noise_gain() ** 2 + 0.99 * sweep.estimation_error(bands, estimator.delay) ** 2
        assert estimator.bounds == pytest.approx((cost, cost), rel=3e-3)
        # No filter beats the bound of a coarser design, and that design's filter does not beat this one.
        low, high = coarse(estimator, **keywords).bounds
        assert 0.997 * low <= cost <= 1.003 * high
