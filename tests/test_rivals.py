import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import control_fde as fde
from benchmarks import detection_rates, rivals
from benchmarks.rivals import luenberger, scoring
from benchmarks.rivals.plant import Plant
from control_fde import examples

WALK = rivals.random_walk(1.0)


@pytest.fixture(scope="module")
def model():
    """A random plant with every role, process noise, and feedthrough of the control."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((4, 4))
    D = np.outer(rng.standard_normal(4), [1, 0, 0, 0])
    system = ct.ss(0.8 * A / np.abs(np.linalg.eigvals(A)).max(), *rng.standard_normal((2, 4, 4)), D, 0.1)
    return fde.FaultModel(system, disturbances=1, faults=2, noise=3, sensor_faults=0, sensor_noise=0.3)


def drive(model, samples, *, controls=1.0, disturbances=0.0, faults=0.0, noise=0.0):
    """Return y, u and f for white inputs of the given sizes, or for the signals given as arrays."""
    rng = np.random.default_rng(1)
    roles = (model.controls, model.disturbances, model.faults, model.noise)
    u, d, f, w = (
        size if np.ndim(size) else size * rng.standard_normal((len(labels), samples))
        for size, labels in zip((controls, disturbances, faults, noise), roles, strict=True)
    )
    return rivals.respond(model.plant, u, d, f, w), u, f


def test_respond_agrees_with_python_control(model):
    inputs = np.random.default_rng(0).standard_normal((model.plant.ninputs, 50))
    assert_allclose(rivals.respond(model.plant, inputs), ct.forced_response(model.plant, U=inputs).outputs)


def test_kalman_innovations_are_white_and_pass_the_chi_square_test(model):
    rng = np.random.default_rng(2)
    load = 0.2 * rng.standard_normal((1, 40_000)).cumsum(axis=1) + 0.5 * rng.standard_normal((1, 40_000))
    y, u, _ = drive(model, 40_000, disturbances=load, noise=1.0)
    r = rivals.respond(rivals.kalman_detector(model, load_variation=0.5, load_drift=0.2), y, u)
    assert_allclose(np.cov(np.vstack([r[:, 1:], r[:, :-1]])), np.eye(8), atol=0.03)
    energy = 10 * scoring.Alarm("energy", 10).after((r**2).sum(axis=0))
    assert np.mean(energy > stats.chi2.isf(0.05, 40)) == pytest.approx(0.05, abs=0.012)


def test_unknown_input_observer_ignores_controls_and_disturbances_but_not_faults(model):
    observer = rivals.unknown_input_detector(model)
    assert np.abs(rivals.respond(observer, *drive(model, 200, disturbances=100.0)[:2])).max() < 1e-9
    assert rivals.respond(observer, *drive(model, 200, faults=1.0)[:2]).std() > 0.1


def test_unknown_input_observer_has_the_optimal_gain(model):
    # The residual is white only at the gain of least variance.
    r = rivals.respond(rivals.unknown_input_detector(model), *drive(model, 40_000, noise=1.0)[:2])
    assert_allclose(np.corrcoef(r[:, 1:], r[:, :-1])[:3, 3:], 0, atol=0.03)


def test_luenberger_gradient_matches_finite_differences(model):
    plant = Plant.of(model).with_load_model(0.5, 0.2)
    L = luenberger.kalman_gain(plant.A, plant.C, plant.Bw, plant.Dw, 0.99)[0]
    rng = np.random.default_rng(3)
    L, V = L + 0.003 * rng.standard_normal(L.shape), rng.standard_normal((2, 4))
    dL, dV = 1e-6 * rng.standard_normal(L.shape), 1e-6 * rng.standard_normal(V.shape)
    below, at, above = (
        luenberger.log_noise_to_fault(plant, L + s * dL, V + s * dV, np.exp([0j, 0.1j, 0.3j]), 0.99)
        for s in (-1, 0, 1)
    )
    assert (above[0] - below[0]) / 2 == pytest.approx(np.sum(at[1] * dL) + np.sum(at[2] * dV), rel=1e-5)


def test_luenberger_design_beats_the_kalman_filter_in_its_band():
    model = examples.power_system("sensor")

    def snr(observer):
        channels = observer * model.plant
        gain = np.linalg.norm(
            channels[:, 3](np.exp(1j * np.linspace(0, 0.3, 50)), squeeze=False), axis=0
        ).min()
        noise = rivals.respond(channels[:, 4:], np.random.default_rng(0).standard_normal((16, 5000)))
        return gain**2 / noise.var(axis=1).max()

    loads = {"load_variation": 0.1, "load_drift": 0.01}
    designed = rivals.luenberger_detector(model, [(0, 3)], **loads)
    assert np.abs(designed.poles()).max() < 0.999
    assert snr(designed) > 1.3 * snr(rivals.kalman_detector(model, **loads))


@pytest.mark.parametrize(
    "build",
    [rivals.inversion_estimator, lambda model: rivals.least_squares_estimator(model, 8, delay=1)],
    ids=["inversion", "least squares"],
)
def test_unbiased_estimators_return_any_fault_one_sample_late(model, build):
    for plant in (model, examples.power_system()):
        y, u, f = drive(plant, 100, disturbances=10.0, faults=1.0)
        assert_allclose(rivals.respond(build(plant), y, u)[:, 1:], f[:, :-1], atol=1e-5)


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("name", ["kalman", "unknown input"])
def test_observers_follow_a_ramp_at_their_delay(model, name, delay):
    shape = rivals.random_walk(0.1, degree=2)
    if name == "kalman":
        estimator, load = (
            rivals.kalman_estimator(model, shape, delay=delay, load_drift=1.0),
            np.ones((1, 600)),
        )
    else:
        estimator, load = rivals.unknown_input_estimator(model, shape, delay=delay), 10.0
    y, u, f = drive(model, 600, disturbances=load, faults=np.outer([1, -2], np.arange(600)))
    assert_allclose(rivals.respond(estimator, y, u)[:, -1], f[:, -1 - delay], atol=1e-4)


def test_kalman_smoother_is_best_when_its_fault_model_is_right():
    model, shape = examples.turbine(), rivals.band_noise(0.05, [(0, 2), (4, 5)], 0.1)
    fault = rivals.respond(shape, np.random.default_rng(4).standard_normal((2, 20_000)))
    assert fault.std() == pytest.approx(0.05, rel=0.1)
    y, u, _ = drive(model, 20_000, faults=fault, noise=1.0)
    right, *wrong = (
        np.std(rivals.respond(rivals.kalman_estimator(model, assumed, delay=5), y, u)[:, 5:] - fault[:, :-5])
        for assumed in (shape, 0.3 * shape, 3 * shape, rivals.random_walk(0.01))
    )
    assert right < min(wrong)


def test_preview_inverts_the_turbines_unstable_zero():
    model = examples.turbine()
    y, u, f = drive(model, 300, faults=1.0)
    errors = []
    for preview in (0, 5, 20):
        inverse = rivals.inversion_estimator(model, preview=preview)
        assert np.abs(inverse.poles()).max() < 1
        errors.append(scoring.relative_error(rivals.respond(inverse, y, u), f, 100, preview + 2)[0])
    assert errors[0] > 10 * errors[1] > 1e4 * errors[2]


def test_low_pass_and_ridge_cut_the_noise():
    model = examples.turbine()
    y, u, _ = drive(model, 2000, noise=1.0)
    for plain, quiet in [
        (rivals.inversion_estimator(model), rivals.inversion_estimator(model, cutoff=3)),
        (rivals.least_squares_estimator(model, 20), rivals.least_squares_estimator(model, 20, ridge=20)),
    ]:
        assert rivals.respond(quiet, y, u).std() < 0.1 * rivals.respond(plain, y, u).std()


def test_plants_that_a_rival_cannot_serve_are_refused():
    lag = ct.ss([[0.5, 1], [0, 0.5]], [[0, 1], [1, 0]], [[1, 0]], 0, 0.1)
    hidden = fde.FaultModel(lag, disturbances=0, faults=1, sensor_noise=1)
    with pytest.raises(ValueError, match="rank"):
        rivals.unknown_input_detector(hidden)
    with pytest.raises(ValueError, match="no left inverse"):
        rivals.inversion_estimator(hidden)
    with pytest.raises(ValueError, match="inside the window"):
        rivals.least_squares_estimator(hidden, 5, delay=5)
    with pytest.raises(ValueError, match="discrete-time"):
        rivals.kalman_detector(examples.turbine(None))
    with pytest.raises(ValueError, match="independent noise"):
        rivals.kalman_detector(examples.power_system(noise="paper"))


@pytest.mark.parametrize(("kind", "freedom"), [("energy", 20), ("mean", 2)])
def test_scores_match_the_noncentral_chi_square_law(kind, freedom):
    healthy = [[3, 1], [0, 0.1]] @ np.random.default_rng(5).standard_normal((2, 100_000))
    effect = np.outer([3, 0], np.ones(300))
    rates, times = scoring.score_detector(
        scoring.Alarm(kind, 10), healthy, [0 * effect, effect, 99 * effect], 0.02
    )
    filled = np.minimum(np.arange(1, 301), 10)
    shift = filled if kind == "energy" else filled**2 / 10
    expected = stats.ncx2.sf(stats.chi2.isf(0.02, freedom), freedom, shift).mean()
    assert rates[0] == pytest.approx(0.02, abs=0.002)
    assert_allclose(rates[1:], [expected, 1], atol=0.025)
    assert times[0] > times[1] > times[2] == 0


def test_the_benchmark_scores_the_statistic_of_the_monitor():
    study = examples.scenario("turbine")
    detector = fde.FaultDetectionFilter(study.model, study.bands, poles=[0.8, 0.8])
    y, u = study.simulate(fault_scale=0.1)
    statistic = scoring.Alarm("norm", 10).statistic(rivals.respond(detector, y, u))
    assert_allclose(statistic, detector.monitor().run(y, u).statistic, rtol=1e-5, atol=1e-9)


def test_the_comparison_marks_the_figures_that_we_lose(capsys):
    study, tests = examples.scenario("turbine"), [scoring.Alarm("norm", 10)]
    good, poor = (fde.FaultDetectionFilter(study.model, study.bands, poles=[pole]) for pole in (0.9, -0.9))
    methods = {detection_rates.DEFAULTS: ([poor], tests), detection_rates.TUNED: ([poor, good], tests)}
    detection_rates.report_detection(study, methods | {"Rival": ([good], tests)}, False, 10_000)
    rows = {line.split("  ")[1].strip(): line for line in capsys.readouterr().out.splitlines() if "%" in line}
    assert "*" in rows[detection_rates.DEFAULTS]
    assert "*" not in rows[detection_rates.TUNED] + rows["Rival"]
