import numpy as np
import pytest
from matplotlib.figure import Figure

import control_fde as fde
from examples import tank, tank_detection, tank_fault_tolerance, tank_model_error, tank_switching
from examples.tank_detection import ONSET, TIME


@pytest.fixture(scope="module")
def detector():
    return tank_detection.design()


@pytest.fixture(scope="module")
def estimator():
    return tank_fault_tolerance.design()


@pytest.fixture(scope="module")
def threshold(detector):
    return tank_model_error.robust_threshold(detector.monitor(false_alarm_rate=tank_model_error.RATE))


def test_the_tank_matches_the_published_case(case):
    published, ours = case("quadruple_tank").system, tank.linearised(tank.NONMINIMUM_PHASE)
    assert ours(0.01j) == pytest.approx(published[:, :2](0.01j))


def test_the_valves_set_the_side_of_the_zero():
    assert (
        tank.linearised().zeros().real.max() < 0 < tank.linearised(tank.NONMINIMUM_PHASE).zeros().real.max()
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_detector_ignores_the_setpoints_and_finds_the_pump(detector, seed):
    response, alarms = tank_detection.run(detector, seed=seed)
    assert response.outputs["level1"][600:700].mean() == pytest.approx(0.5, abs=0.01)
    assert not alarms.alarm[TIME < ONSET].any() and alarms.alarm[TIME > ONSET + 40].all()
    # The controller has hidden the fault from the level, and the detector in the loop is the monitor's.
    assert abs(response.outputs["level1"][-100:].mean()) < 0.005
    assert response.y[-2:] == pytest.approx(alarms.residual, abs=1e-4)


def test_feeding_the_estimate_back_cuts_the_error_fivefold(estimator):
    example, model = tank_fault_tolerance, estimator.model
    plain, tolerant = example.plain_loop(model), example.tolerant_loop(model, estimator)
    assert example.rms(example.run(plain)[1]) > 5 * example.rms(example.run(tolerant)[1])
    # The same from the frequency responses, for either pump. The setpoints see no change.
    points = np.exp(1j * np.linspace(0.001, example.BAND[1], 20) * tank.PERIOD)
    before, after = plain(points)[:2], tolerant(points)[:2]
    assert np.all(np.linalg.norm(before[:, 2:4], axis=0) > 5 * np.linalg.norm(after[:, 2:4], axis=0))
    assert after[:, :2] == pytest.approx(before[:, :2], abs=1e-6)
    assert np.abs(tolerant.poles()).max() < 1


def test_the_correction_survives_an_error_in_the_model(estimator):
    example, plant = tank_fault_tolerance, tank_model_error.perturbed([1, -1, -1, 1])
    plain, tolerant = example.plain_loop(plant), example.tolerant_loop(plant, estimator)
    assert example.rms(example.run(plain)[1]) > 5 * example.rms(example.run(tolerant)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_threshold_for_the_leak_ends_the_false_alarms(detector, threshold, seed):
    example = tank_model_error
    plant = example.perturbed(np.random.default_rng(seed).uniform(-1, 1, 4))
    assert fde.evaluate(detector, plant, detector.bands).leakage > 1e-3 > 1e-9 > detector.performance.leakage
    nominal = example.watch(detector.monitor(false_alarm_rate=example.RATE), plant, seed)
    assert nominal.alarm.mean() > 0.2
    robust = example.watch(detector.monitor(threshold=threshold), plant, seed, example.LOSS)
    assert not robust.alarm[TIME < ONSET].any() and robust.alarm[TIME > ONSET + 100].all()


def test_an_alarm_switches_the_controller_inside_one_interconnection(tmp_path, monkeypatch, capsys):
    example, runs = tank_switching, []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: None)
    monkeypatch.setattr(
        example, "run", lambda *blocks, run=example.run: runs.append(run(*blocks)) or runs[-1]
    )
    example.main([str(tmp_path)])
    (_, plain), (response, switched) = runs
    assert example.worst_error(plain) > 0.9 * example.OFFSET > 5 * example.worst_error(switched)
    alarms = example.design().monitor(false_alarm_rate=1e-9, window=3).run(response)
    assert np.array_equal(alarms.alarm, response.outputs["alarm"])
    score = alarms.score(example.FAULT > 0)
    assert (score.found, score.false_alarms) == (1, 0) and score.delays[0] <= 3 and score.lingering < 100
    assert f"switched from {alarms.alarm_intervals[0][0]:g} s" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        (tank_detection, "[(12"),
        (tank_fault_tolerance, "times less"),
        (tank_model_error, "false alarms at 0%"),
    ],
)
def test_the_scripts_run(example, printed, detector, estimator, threshold, tmp_path, monkeypatch, capsys):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: saved.append(path))
    monkeypatch.setattr(example, "design", lambda: estimator if example is tank_fault_tolerance else detector)
    monkeypatch.setattr(tank_model_error, "robust_threshold", lambda monitor: threshold)
    example.main([str(tmp_path)])
    assert printed in capsys.readouterr().out and [path.parent for path in saved] == [tmp_path]
