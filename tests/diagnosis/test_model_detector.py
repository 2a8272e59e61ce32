"""Which of several plants is running, and which can be told apart."""

import pickle
from datetime import timedelta

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.model_detector import CASES, motor
from control_fde.diagnosis.model_detector import ModelDetector

pytestmark = pytest.mark.filterwarnings("error")


def lag(gain=1.0, pole=0.9):
    return ct.tf([gain * (1 - pole)], [1, -pole], 0.1, inputs="u", outputs="y")


def detector(**keywords):
    return ModelDetector({"nominal": lag(), "weak": lag(0.8)}, sensor_noise=0.01, **keywords)


def dropping(count=300):
    """Return y and u of the lag, whose gain is 0.8 in the middle third."""
    u = np.ones(count)
    y = ct.forced_response(lag(), inputs=u * np.repeat([1, 0.8, 1], count // 3)).outputs
    return y + 0.01 * np.random.default_rng(0).standard_normal(count), u


@pytest.mark.parametrize("name", CASES)
def test_the_running_model_is_named_on_95_percent_of_the_samples(name):
    bank, log = CASES[name]()
    running = np.repeat([0, 1, 0], 700)
    response = bank.run(*log(running, np.random.default_rng(0)))
    assert np.mean(response.best == running) >= 0.95
    assert not any("No model fits" in note for note in response.notes)
    np.testing.assert_allclose(response.probabilities.sum(axis=0), 1)


def kalman_likelihood(plant, y, u):
    """Return each sample's log-likelihood by a textbook filter. The inputs are a control and then noise."""
    A, B, C, D = plant.A, plant.B, plant.C, plant.D
    x, P, result = np.zeros(len(A)), 1e6 * np.eye(len(A)), []
    for reading, control in zip(y.T, u, strict=True):
        seen = np.isfinite(reading)
        error, S = (reading - C @ x)[seen], (C @ P @ C.T + D @ D.T)[seen][:, seen]
        gain = P @ C[seen].T @ np.linalg.inv(S)
        result.append(-(error @ np.linalg.solve(S, error) + np.linalg.slogdet(S)[1]) / 2)
        x = A @ (x + gain @ error) + B[:, 0] * control
        P = A @ (P - gain @ S @ gain.T) @ A.T + B[:, 1:] @ B[:, 1:].T
    return np.array(result)


def test_the_odds_are_those_of_kalman_filters_with_other_orders_noise_and_missing_readings():
    plants = [
        ct.ss(1.02, [[1, 0.3]], [[1], [0.5]], 0, 1),
        ct.ss([[0.9, 0.1], [0, 0.5]], [[1, 0.4], [0.2, 0.1]], [[1, 0], [0.5, 0.3]], 0, 1),
    ]
    models = {
        i: fde.FaultModel(plant, noise=1, sensor_faults=0, sensor_noise=noise)
        for i, (plant, noise) in enumerate(zip(plants, ([1, 2], [1.5, 1]), strict=True))
    }
    rng = np.random.default_rng(0)
    y, u = 1.5 * rng.standard_normal((2, 150)), 0.2 * rng.standard_normal(150)
    y[0, 70:75] = y[:, 90:93] = y[1, 101] = np.nan
    first, second = ModelDetector(models, switch_interval=1e200).run(y, u).probabilities
    expected = kalman_likelihood(models[0].plant[:, [0, 2, 3, 4]], y, u)
    expected -= kalman_likelihood(models[1].plant[:, [0, 2, 3, 4]], y, u)
    np.testing.assert_allclose(np.diff(np.log(first / second))[50:], expected[51:], atol=2e-3)


def test_how_a_load_enters_favours_no_model_at_rest():
    plants = {inertia: motor(1, ("speed", "current"), inertia) for inertia in (0.02, 0.2)}
    plants["other load"] = motor(1, ("speed", "current"))
    plants["other load"].B[:, 1] = plants[0.02].B[:, 0]
    bank = ModelDetector(plants, disturbances="load", sensor_noise=[0.1, 0.02], switch_interval=1e9)
    probabilities = bank.run(np.zeros((2, 3000)), np.zeros(3000)).probabilities
    np.testing.assert_allclose(probabilities[:, -1], probabilities[:, 1000], rtol=0.02)
    assert probabilities[:, -1].min() > 0.1


def test_an_unstable_mode_counts_alike_beside_a_load():
    """A sensor that only sees a load adds nothing, so the odds must be those without it."""
    y, u = np.random.default_rng(0).standard_normal((2, 200)), np.zeros(200)
    poles = (1.2, 0.9)
    alone = ModelDetector({a: ct.ss(a, 1, 1, 0, 1) for a in poles}, sensor_noise=1, switch_interval=1e100)
    plants = {a: ct.ss(a, [[1, 0]], [[1], [0]], [[0, 0], [0, 1]], 1) for a in poles}
    beside = ModelDetector(plants, sensor_noise=1, disturbances=1, switch_interval=1e100)
    odds = [np.diff(np.log(run.probabilities), axis=0) for run in (alone.run(y[0], u), beside.run(y, u))]
    np.testing.assert_allclose(*odds, atol=0.02)


def test_operating_points_and_the_order_of_the_signals():
    def model(outputs, speed):
        point = {"speed": speed, "current": 1e4, "voltage": 24}
        return fde.FaultModel(
            motor(1, outputs)[:, :1], sensor_faults=0, sensor_noise=0.01, operating_point=point
        )

    bank = ModelDetector({"low": model(("speed", "current"), 100), "high": model(("current", "speed"), 101)})
    assert bank.separations[0].otherwise == ("operating point",)
    log = {"speed": np.repeat([100, 101], 300), "current": np.full(600, 1e4), "voltage": np.full(600, 24)}
    assert np.mean(bank.run(log).best == np.repeat(["low", "high"], 300)) > 0.95


def test_steps_give_what_a_run_gives_and_go_on_from_it():
    y, u = dropping()
    y[[98, 140]] = u[[30, 199]] = np.nan
    bank = detector()
    whole = bank.run(y, u)
    bank.run(y[:93], u[:93])
    bank = pickle.loads(pickle.dumps(bank))
    for k in range(93, 220):
        assert bank.step({"y": y[k], "u": u[k]}) == whole.best[k]
        np.testing.assert_allclose(bank.probabilities, whole.probabilities[:, k], atol=1e-7)
    np.testing.assert_array_equal(bank.run(y, u).probabilities, whole.probabilities)


def test_a_wild_value_is_soon_forgotten():
    y, u = dropping()
    y[30], y[130] = -9999, 1e90
    assert detector().run(y, u).best[[70, 195, 280]].tolist() == ["nominal", "weak", "nominal"]


def test_results_have_the_rows_of_the_log_and_labels_stay_text():
    pd = pytest.importorskip("pandas")
    y, u = dropping()
    log = pd.DataFrame({"y": y, "u": u}, pd.date_range("2026", periods=300, freq="100ms")).drop(
        pd.date_range("2026-01-01 00:00:09", periods=20, freq="100ms")
    )
    bank = ModelDetector(
        {"<b>": lag(), "$a_$": lag(0.8)}, sensor_noise=0.01, switch_interval=timedelta(minutes=1)
    )
    response = bank.run(log)
    assert response.to_pandas().index.equals(log.index)
    assert response.best[[80, 110, 270]].tolist() == ["<b>", "$a_$", "<b>"]
    assert (bank.switch_interval, response.notes) == (60, ("Values are missing in 20 samples.",))
    assert "<b>" not in response._repr_html_() + bank._repr_html_()
    response.plot().figure.canvas.draw()
    assert bank.run(log[:0]).probabilities.shape == (2, 0)
    assert len(str(bank.run(log[:0])).splitlines()) == 1


def test_a_log_that_cannot_decide_or_that_fits_no_model_says_so():
    noise = 0.01 * np.random.default_rng(0).standard_normal(600)
    rest = detector().run(noise, np.zeros(600))
    np.testing.assert_allclose(rest.probabilities, 0.5, atol=0.01)
    assert "only while 'u' is away from its operating point" in rest.notes[0]
    assert "No model fits" in detector().run(noise + 2, np.ones(600)).notes[0]


def test_the_probe_decides_as_soon_as_it_says():
    bank = ModelDetector({"quick": lag(1, 0.5), "slow": lag(1, 0.8)}, sensor_noise=0.01, switch_interval=1e9)
    _, frequency, amplitude = bank.separations[0].probe
    u = amplitude * np.sin(frequency * 0.1 * np.arange(100))
    odds = bank.run(ct.forced_response(lag(1, 0.5), inputs=u).outputs, u).probabilities[:, -1]
    assert np.log(odds[0] / odds[1]) == pytest.approx(10, rel=0.15)


def test_the_controls_that_tell_models_apart():
    def plant(*gains):
        return ct.ss(0.9, [gains], 1, 0, 1, inputs=["a", "b", "c"])

    separation = ModelDetector({1: plant(1, 3, 1), 2: plant(3, 2, 1)}, sensor_noise=1).separations[0]
    assert (separation.controls, separation.steady) == (("a", "b"), ("a", "b"))
    assert separation.blind == pytest.approx({"a": 1, "b": 2})


def test_models_that_nothing_tells_apart_get_a_warning():
    # The load enters where the control does, so it can make up for any gain.
    plants = {gain: ct.ss(0.9, [[gain, 1]], [[1], [2]], 0, 1) for gain in (1, 0.8)}
    same = {"a": lag(), "b": ct.similarity_transform(ct.ss(lag()), [[7]]).copy()}
    same["b"].update_names(inputs="u", outputs="y")
    for models, roles in [(plants, {"disturbances": 1}), (same, {})]:
        with pytest.warns(fde.DesignWarning, match="cannot be told apart, under any controls"):
            assert not ModelDetector(models, sensor_noise=0.1, **roles).separations[0].distinguishable


LOADED = fde.FaultModel(motor(1, ("speed", "current")), disturbances="load", sensor_faults=0, sensor_noise=1)
WRONG = {
    "must map names": ([lag(), lag(2)], {}),
    "from 2 to": ({"a": lag()}, {}),
    "'b' is continuous-time": ({"a": lag(), "b": ct.tf(1, [1, 1])}, {}),
    "has dt=1": ({"a": lag(), "b": ct.tf(1, [1, 0], 1)}, {}),
    "has the outputs": ({"a": lag(), "b": ct.tf(1, [1, 0], 0.1)}, {}),
    "model 'b': ": ({"a": lag(), "b": "lag"}, {}),
    "less than two samples": ({"a": lag(), "b": lag(2)}, {"switch_interval": 0.01}),
    "can explain any readings": ({"a": motor(1), "b": motor(0.8)}, {"disturbances": "load"}),
    "more independent disturbances": ({"a": LOADED, "b": motor(1, ("speed", "current"))}, {"noise": "load"}),
    "already has its roles": ({"a": LOADED, "b": LOADED}, {}),
}


@pytest.mark.parametrize("message", WRONG)
def test_bad_input(message):
    models, keywords = WRONG[message]
    with pytest.raises((TypeError, ValueError), match=message):
        ModelDetector(models, sensor_noise=0.1, **keywords)
