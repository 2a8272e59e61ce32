import pickle

import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep
from control_fde.lti.timebase import timebase
from control_fde.synthesis.methods.alternating import rounds as alternating

Detector, Estimator = fde.FaultDetectionFilter, fde.FaultEstimationFilter
SENSOR = {"plant": fde.examples.power_system("sensor"), "bands": (0, 3), "method": "alternating"}
TURBINE = {"plant": fde.examples.turbine(), "bands": (0, 2), "method": "alternating"}


def swept_snr(filt):
    sweep = Sweep(filt)
    return (sweep.fault_gain(filt.bands, filt.sensitivity == "each") / sweep.noise_gain()) ** 2


def test_random_start_moves_numerator_and_denominator():
    filt = Detector(**SENSOR, order=3, start="random", max_iterations=3)
    assert (filt.method, filt.structure, len(filt.history)) == ("alternating", "polynomial", 4)
    assert np.all(np.diff(filt.history) > 0) and filt.history[-1] > 10 * filt.history[0]
    assert swept_snr(filt) == pytest.approx(filt.history[-1], rel=1e-4)
    assert np.ptp(np.abs(filt.shaping_poles)) > 0.01 and filt.performance.leakage < 1e-9
    assert np.poly(filt.A) == pytest.approx(np.poly(filt.shaping_poles))
    # The bounds are those of the final poles.
    best = Detector(**SENSOR | {"method": "sampled"}, structure="polynomial", poles=filt.shaping_poles)
    assert filt.bounds == pytest.approx((filt.history[-1], best.performance.snr), rel=1e-3)
    assert best.history == () and pickle.loads(pickle.dumps(filt)).history == filt.history


def test_seeds():
    first, again, other = (Detector(**SENSOR, order=2, start=s, max_iterations=1) for s in ("random", 0, 1))
    assert first.history == again.history != other.history


def test_fixed_poles_stay_and_the_snr_nears_the_optimum():
    filt = Detector(**SENSOR, poles=[0.5] * 3, start=0, max_iterations=6)
    assert filt.shaping_poles.tolist() == [0.5] * 3
    assert 400 < swept_snr(filt) < 472.73 == pytest.approx(filt.bounds[1], rel=1e-3)


def test_the_papers_bracket_for_the_turbine():
    filt = Estimator(**TURBINE, beta=0, poles=[0.1] * 5, frequencies=np.linspace(0, 1.9, 6), max_iterations=2)
    assert [filt.bounds[0], filt.history[0]] == pytest.approx([0.0534, 0.0764], abs=5e-5)
    assert (
        len(filt.history) == 3 and np.all(np.diff(filt.history) < -2e-5) and str(filt.method) == "alternating"
    )
    swept = Sweep(filt).estimation_error(filt.bands, 0) ** 2
    assert 0.06416 < swept == pytest.approx(filt.history[-1], rel=1e-5) == filt.bounds[1]


def test_the_papers_estimator_of_the_power_system_is_not_refused(monkeypatch):
    # A round takes several seconds. The study of the power system runs them.
    monkeypatch.setattr(alternating, "alternate_once", lambda *_: None)
    study = fde.examples.scenario("all")
    filt = Estimator(study.model, study.bands, method="alternating", beta=0.1, poles=[0.1] * 5)
    assert filt.history == pytest.approx([0.76209] * 2, rel=1e-3)


def test_never_worse_than_the_convex_start():
    convex = Detector(**SENSOR | {"method": "sampled"}, structure="polynomial", order=2)
    filt = Detector(**SENSOR, order=2, max_iterations=1)
    assert len(filt.history) == 2 and filt.history[0] == pytest.approx(convex.performance.snr, rel=1e-4)
    assert filt.performance.snr >= convex.performance.snr * (1 - 1e-9)


def test_the_limit_on_the_error_holds():
    filt = Estimator(**TURBINE, poles=[0.3] * 5, max_error=0.5, delay=1, max_iterations=1)
    assert len(filt.history) == 2 and filt.history[1] <= filt.history[0]
    assert 0.499 < Sweep(filt).estimation_error(filt.bands, 1) <= 0.5


def test_continuous_estimator_on_a_middle_band():
    model = fde.examples.turbine(None)
    filt = Estimator(model, (1, 2), method="alternating", beta=0.5, order=4, start=1, max_iterations=2)
    sweep = Sweep(filt)
    assert filt.history[2] < filt.history[1] < filt.history[0]
    cost = (sweep.noise_gain() ** 2 + sweep.estimation_error(filt.bands, 0) ** 2) / 2
    assert cost == pytest.approx(filt.history[-1], rel=1e-4)


def test_each_fault_and_an_attenuated_load():
    model, loads = fde.examples.power_system("process"), {"load_2": (5, np.pi / 0.1)}
    filt = Detector(
        **SENSOR | {"plant": model},
        sensitivity="each",
        disturbance_bands=loads,
        order=2,
        start=0,
        max_iterations=2,
    )
    sweep = Sweep(filt)
    spent = sweep.noise_gain() ** 2 + sweep.gain(["load_2"], [loads["load_2"]]) ** 2
    assert sweep.fault_gain(filt.bands, each=True) ** 2 / spent == pytest.approx(filt.history[-1], rel=1e-3)
    assert filt.history[-1] > 1.1 * filt.history[0]


@pytest.mark.parametrize(("dt", "least"), [(0.1, 5), (None, 5.9)])
def test_decay_rate_holds_where_it_binds(dt, least):
    keywords = SENSOR | {"plant": fde.examples.power_system("sensor", sample_time=dt), "order": 2, "start": 0}
    free, held = (Detector(**keywords, max_iterations=3, decay_rate=rate) for rate in (None, least))
    slowest = [timebase(dt or 0).decay(np.linalg.eigvals(filt.A)).min() for filt in (free, held)]
    assert slowest[0] < least <= slowest[1]
    assert held.history[-1] > 1.1 * held.history[0]


def test_a_losing_round_is_discarded(monkeypatch):
    monkeypatch.setattr(alternating, "alternate_once", lambda goal, family, best, *_: (family, 0.5 * best.K))
    filt = Estimator(**TURBINE, beta=0, poles=[0.1] * 5)
    assert filt.history == pytest.approx([0.064168] * 2, rel=1e-3)
    assert filt.performance.estimation_error**2 == pytest.approx(0.064168, rel=1e-3)
    assert filt.method == "alternating" and "back to its start, the sampled design" in str(filt)


def test_a_failed_first_round_is_reported(monkeypatch):
    def fail(*_):
        raise fde.SolverError("no luck")

    monkeypatch.setattr(alternating, "alternate_once", fail)
    with pytest.warns(fde.DesignWarning, match="this filter is its start: no luck"):
        assert len(Detector(**TURBINE, poles=[0.5] * 4).history) == 1


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"structure": "observer"}, ValueError, "structure='observer' contradicts"),
        ({"strictly_proper": False}, ValueError, "strictly_proper=False contradicts"),
        ({"bands": [(0, 1), (2, 2)]}, ValueError, "single frequency contradicts"),
        ({"frequencies": [0, 1]}, ValueError, "give poles"),
        ({"start": "random"}, ValueError, "give beta"),
        ({"start": "best"}, ValueError, "'convex', 'random'"),
        ({"start": 1.5}, TypeError, "start"),
        ({"max_iterations": 0}, ValueError, "max_iterations must be at least 1"),
        ({"method": "gkyp", "start": 0}, ValueError, "start contradicts method='gkyp'"),
        ({"method": "auto", "max_iterations": 5}, ValueError, "max_iterations contradicts"),
        ({"order": 30}, ValueError, "method='sampled'"),
    ],
)
def test_refusals(keywords, error, message):
    with pytest.raises(error, match=message):
        Estimator(**TURBINE | keywords)
