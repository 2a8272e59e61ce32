from dataclasses import replace

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep
from control_fde.lti.timebase import timebase
from control_fde.solvers import picos_solver
from control_fde.synthesis.methods import table
from control_fde.synthesis.methods.gkyp import design as gkyp
from control_fde.synthesis.methods.gkyp.band_model import band_model
from control_fde.synthesis.recipes import detector

Detector, Estimator = fde.FaultDetectionFilter, fde.FaultEstimationFilter
NYQUIST = np.pi / 0.2


def plant(seed, dt, faults=1, sensors=2):
    """A random plant, unstable for most seeds, with a disturbance."""
    rng = np.random.default_rng(seed)
    names = ["u", "d", *(f"f{i}" for i in range(faults))]
    A, B, C = (
        rng.standard_normal((3, 3)),
        rng.standard_normal((3, len(names))),
        rng.standard_normal((sensors, 3)),
    )
    system = ct.ss(A - 0.5 * np.eye(3), B, C, 0, inputs=names)
    model = fde.FaultModel(system, disturbances="d", faults=names[2:], sensor_noise=0.05)
    return model.sample(dt) if dt else model


def poles(dt, order):
    exponents = -np.linspace(1, 4, order)
    return np.exp(exponents * dt) if dt else exponents


def swept_figure(filt, beta=None):
    """The SNR or the cost, from a dense sweep of the filter times the plant."""
    sweep = Sweep(filt)
    loads = [sweep.gain([d], np.minimum(bands, 200)) for d, bands in filt.disturbance_bands.items()]
    load = max(loads, default=0.0) ** 2
    if isinstance(filt, Detector):
        return sweep.fault_gain(filt.bands, filt.sensitivity == "each") ** 2 / (
            sweep.noise_gain() ** 2 + load
        )
    if beta is None:
        return sweep.noise_gain() ** 2 + load
    return (
        beta * sweep.noise_gain() ** 2
        + (1 - beta) * sweep.estimation_error(filt.bands, filt.delay) ** 2
        + load
    )


def check(kind, model, bands, **keywords):
    """The LMIs close their gap, and their filter is as good as that of the exchange by an independent sweep."""
    filt, other = (kind(model, bands, method=method, **keywords) for method in ("gkyp", "sampled"))
    assert filt.method == "gkyp" and filt.performance.gap <= 1e-3
    low, high = other.bounds
    assert low * (1 - 1e-3) <= swept_figure(filt, keywords.get("beta")) <= high * (1 + 1e-3)
    return filt


BANDS = [
    (0.2, [(0, 1)]),
    (0.2, [(1, 2)]),
    (0.2, [(8, NYQUIST)]),
    (0.2, [(0, NYQUIST)]),
    (0.2, [(0, 0), (2, 2), (NYQUIST, NYQUIST)]),
    (0.001, [(0, 0.5), (2, 2.05)]),
    (0, [(0, 1)]),
    (0, [(1, 1), (2, 3)]),
]


@pytest.mark.parametrize(("dt", "bands"), BANDS)
def test_estimator_on_every_kind_of_band(dt, bands):
    check(Estimator, plant(0, dt), bands, structure="polynomial", poles=poles(dt, 5), beta=0.1)


@pytest.mark.parametrize(("dt", "bands"), BANDS[2:6])
def test_detector_on_high_single_and_narrow_bands(dt, bands):
    check(Detector, plant(0, dt), bands, poles=poles(dt, 2))


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (Detector, {"structure": "polynomial"}),
        (Detector, {"sensitivity": "each", "nresiduals": 2}),
        (Estimator, {"beta": 0.2, "delay": 0.5}),
    ],
)
def test_several_faults(kind, keywords):
    check(kind, plant(1, 0, faults=2, sensors=3), (1, 2), poles=poles(0, 3), **keywords)


@pytest.mark.parametrize(("dt", "delay"), [(0.2, 3), (0.02, 40), (0, 0.8)])
def test_limit_on_the_error_holds_against_the_exact_delay(dt, delay):
    filt = check(Estimator, plant(2, dt), (0, 1.5), poles=poles(dt, 3), max_error=0.3, delay=delay)
    assert 0.2999 < Sweep(filt).estimation_error(filt.bands, delay) <= 0.3


@pytest.mark.parametrize("method", ["gkyp", "sampled"])
def test_an_easy_fault_is_not_left_as_poor_as_the_hardest(method):
    model = fde.examples.power_system("all", "correlated")
    filt = Estimator(
        model, [(0, 3), (6, 9)], structure="polynomial", poles=[0.1] * 5, beta=0.1, method=method
    )
    errors = Sweep(filt).channel(np.linspace(0.1, 3, 20), model.faults) - np.eye(3)
    tie_line, _, sensor = np.linalg.norm(errors, axis=2).max(axis=0)
    assert sensor < 0.1 < 0.3 < tie_line


def test_the_zero_filter_serves_only_where_the_reference_is_within_the_limit():
    keywords = TURBINE | {"poles": [0.1] * 5, "max_error": 0.9999999, "method": "gkyp"}
    large, small = (Estimator(**keywords, reference=ct.tf(gain, [1, 0], 0.1)) for gain in (3, 0.5))
    assert large.performance.estimation_error < 1 and large.performance.gap < 1e-3
    assert small.performance.noise_gain == 0


def test_limit_out_of_reach():
    with pytest.raises(fde.InfeasibleDesignError, match=r"the least error is 0\.253"):
        Estimator(
            fde.examples.turbine(),
            (0, 2),
            structure="polynomial",
            poles=[0.1] * 5,
            max_error=0.2,
            method="gkyp",
        )


@pytest.mark.parametrize(
    ("kind", "dt", "band", "keywords"),
    [
        (Detector, 0, (4, np.inf), {}),
        (Detector, 0.2, (3, 5), {"strictly_proper": False}),
        (Estimator, 0, (0, np.inf), {"beta": 0.5}),
        (Estimator, 0.2, (5, 5), {"max_error": 0.6}),
    ],
)
def test_attenuated_disturbance_with_one_sensor(kind, dt, band, keywords):
    model = plant(3, dt, sensors=1)
    filt = check(kind, model, (0, 1), poles=poles(dt, 3), disturbance_bands={"d": band}, **keywords)
    assert filt.performance.disturbance_gain > 0


@pytest.mark.parametrize(("dt", "band"), [(0, (1, 3)), (0, (2, np.inf)), (0.2, (0, 2)), (0.2, (3, 4))])
def test_dual_of_the_lemma_finds_the_largest_gain(dt, band):
    """The moments that maximise the output's energy for a unit input give the squared H∞ norm on the band."""
    rng, time = np.random.default_rng(4), timebase(dt)
    A = rng.standard_normal((4, 4))
    system = ct.ss(A - A.T - 0.1 * np.eye(4), rng.standard_normal((4, 2)), rng.standard_normal((2, 4)), 0)
    system = system.sample(dt) if dt else system
    omega = np.linspace(band[0], min(band[1], 20), 25)
    states = np.linalg.solve(
        (time.point(omega) + time.offset)[:, None, None] * np.eye(4) - system.A, system.B[None]
    )
    model = band_model(time, band, omega, np.tile(np.eye(2), (25, 1, 1)), states, system.C @ states)
    gains, powers = (gkyp._energies(model, signals) for signals in (model.outputs, model.inputs))
    cones = [*gkyp._semidefinite(model.moments, 0), *gkyp._semidefinite(model.localised, 0)]
    y = picos_solver.Picos().solve(gkyp.Program(-gains, cones), 1e-8, (powers[None], np.ones(1))).variables
    assert gains @ y == pytest.approx(fde.hinf_norm(system, band)[0] ** 2, rel=1e-5)


TURBINE = {"plant": fde.examples.turbine(), "bands": (0, 2), "poles": [0.8, 0.7]}


@pytest.fixture(params=["breaks down", "lies"])
def bad_solver(request, monkeypatch):
    """A solver that fails, or that returns wrong multipliers as if they were right."""
    solve = picos_solver.Picos.solve

    def spoiled(self, *arguments):
        if request.param == "breaks down":
            raise self._failure("division by zero")
        solution = solve(self, *arguments)
        return replace(solution, prices=solution.prices + 1)

    monkeypatch.setattr(picos_solver.Picos, "solve", spoiled)


def test_a_bad_solver_is_found_out(bad_solver):
    with pytest.raises(fde.SolverError, match="method='sampled'"):
        Estimator(**TURBINE, beta=0.5, method="gkyp")
    filt = Estimator(**TURBINE, beta=0.5)
    assert filt.method == "sampled" and filt.performance.gap <= 1e-3


def test_auto_takes_the_lmis_where_they_are_affordable():
    assert Estimator(**TURBINE, beta=0.5).method == "gkyp"
    assert Estimator(**TURBINE, beta=0.5, frequencies=[0, 1, 2]).method == "sampled"
    study = fde.examples.scenario("all")
    assert Estimator(study.model, study.bands, poles=[0.5] * 12, beta=0.1).method == "sampled"


def test_auto_falls_back_where_the_lmis_miss_tol(monkeypatch):
    def loose(*arguments):
        outcome = gkyp.gkyp(*arguments)
        return replace(outcome, bound=0.99 * outcome.bound)

    monkeypatch.setattr(table, "gkyp", loose)
    assert Detector(**TURBINE).method == "sampled"


@pytest.mark.parametrize("method", ["gkyp", "alternating"])
def test_a_large_lmi_is_refused_before_any_work(method, monkeypatch):
    monkeypatch.delattr(detector, "Problem")
    n = 300
    system = ct.ss(np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1), np.eye(n, 2), np.eye(2, n), 0)
    with pytest.raises(ValueError, match=r"minutes.*method='sampled'"):
        Detector(system, (0, 1), faults=[0, 1], sensor_noise=0.1, method=method)
