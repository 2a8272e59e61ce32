import pickle
import re
from datetime import timedelta

import control as ct
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import control_fde as fde
from benchmarks import recordings
from benchmarks.simulated_logs import proportional_integral, regulator, response_error, simulate

SIGNALS = {"outputs": ["flow", "pressure"], "controls": "valve"}
FLOW = {"outputs": "flow", "controls": "valve"}


def gains(model):
    return np.reshape(model.plant.dcgain(), (len(model.outputs), -1))[:, 0]


def noise(model):
    return np.linalg.norm(model.plant.D[:, -len(model.noise) :], axis=1)


@pytest.fixture(scope="module")
def model(rig):
    return fde.identify(rig(), **SIGNALS, sensor_faults="flow")


def test_the_gains_the_noise_the_period_and_the_operating_point(model):
    point = model.operating_point
    assert gains(model) == pytest.approx([2, 1], rel=0.01)
    assert noise(model) == pytest.approx([0.1, 0.1], rel=0.1)
    assert (model.dt, model.faults) == (0.5, ("fault_flow",))
    assert point["flow"] == pytest.approx(85 + 2 * (point["valve"] - 40), abs=0.03)
    assert pickle.loads(pickle.dumps(model)).fit == model.fit


def test_the_period_the_order_and_the_faults_by_default(rig):
    log = rig(300).drop(columns="time")
    assert fde.identify(log, **FLOW).dt is True
    model = fde.identify(log, **SIGNALS, dt=timedelta(minutes=1), order=5)
    assert (model.dt, model.plant.nstates) == (60, 5)
    assert model.faults == ("fault_valve", "fault_flow", "fault_pressure")


def test_a_monitor_is_quiet_from_any_start_and_finds_an_offset(model, rig):
    monitor = fde.FaultDetectionFilter(model, (0, 0.1), poles=[0.9]).monitor(false_alarm_rate=1e-6)
    log = rig(2000, seed=1)[700:]
    alarm = monitor.run(log.assign(flow=log.flow + 0.5 * (log.index >= 1700))).alarm
    assert not alarm[:1000].any()
    assert alarm[1030:].all()


def test_the_model_serves_the_other_filters_and_the_export(model, rig):
    log = rig(600, seed=1)
    log.loc[300:, "flow"] += 2
    estimate = fde.FaultEstimationFilter(model, (0, 0.02), poles=[0.8]).run(log).estimate[0]
    assert (estimate[100:300].mean(), estimate[400:].mean()) == pytest.approx((0, 2), abs=0.2)
    both = fde.identify(rig(), **SIGNALS, sensor_faults=SIGNALS["outputs"])
    monitor = fde.FaultIsolationFilter(both, (0, 0.1), poles=[0.8]).monitor(false_alarm_rate=1e-6)
    assert monitor.run(log).diagnosis[-1] == "fault_flow"
    assert "rig_step" in monitor.to_c("rig")
    assert "jointly detectable  yes" in str(fde.analyze(both, (0, 0.1)))


@pytest.mark.parametrize("name", ["hydraulic_turbine", "quadruple_tank"])
def test_published_plants_under_feedback(case, name):
    true = case(name).model
    y, u = simulate(true, 20_000, 0, feedback=proportional_integral(true, 0.002))
    model = fde.identify((y + 50, u - 3), outputs=true.outputs, controls=true.controls, dt=true.dt)
    assert response_error(model, true) < 0.1


def test_an_unstable_plant_is_not_taken_for_its_controller():
    pendulum = ct.ss([[0, 1], [9, -0.3]], [[0], [5]], [[1, 0]], 0)
    true = fde.FaultModel(pendulum, actuator_faults=0, sensor_noise=0.02).sample(0.02)
    log = simulate(true, 6000, 0, feedback=regulator(true.plant, 1))
    model = fde.identify(log, outputs=true.outputs, controls=true.controls, dt=0.02)
    assert np.abs(model.plant.poles()).max() == pytest.approx(np.abs(true.plant.poles()).max(), abs=0.003)
    assert model.plant.D[0, 0] == 0


def test_a_direct_effect_is_kept(rig):
    log = rig(600)
    model = fde.identify(log.assign(flow=log.flow + 0.5 * log.valve), **FLOW)
    assert model.plant.D[0, 0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("plant", "closed", "deviation"),
    [
        (ct.tf([1, 1.2], [1, 1]), False, 1e-3),
        (ct.tf([1, 1], [1, 2]), True, 1e-3),
        (ct.tf([-1, 1], [0.5, 1.5, 1]), True, 0.1),
    ],
)
def test_steps_tell_a_direct_effect_from_feedback(plant, closed, deviation):
    true = fde.FaultModel(plant, actuator_faults=0, sensor_noise=deviation).sample(0.2)
    log = simulate(true, 3000, 0, feedback=proportional_integral(true, 0.01) if closed else None)
    model = fde.identify(log, outputs=true.outputs, controls=true.controls)
    assert model.plant.D[0, 0] == pytest.approx(true.plant.D[0, 0], rel=0.01)
    assert response_error(model, true) < 0.05


def test_a_thermostat_is_no_direct_effect():
    generator, temperature, heater, rows = np.random.default_rng(1), 0.0, 1.0, []
    for wanted in np.tile(np.repeat([1, 1.3], 500), 3):
        reading = temperature + generator.normal(0, 0.02)
        heater = heater if abs(reading - wanted) < 0.2 else float(reading < wanted)
        temperature = 0.95 * temperature + 0.1 * heater + generator.normal(0, 0.01)
        rows.append((reading, heater))
    model = fde.identify(tuple(np.transpose(rows)), outputs="air", controls="heater")
    assert model.plant.D[0, 0] == 0
    assert gains(model) == pytest.approx([2], rel=0.1)


def test_no_regressor_reaches_across_runs(rig):
    runs = [rig(700, seed)[600:] for seed in range(8)]
    model = fde.identify(runs, **SIGNALS)
    assert gains(model) == pytest.approx([2, 1], rel=0.01)
    assert noise(model) == pytest.approx([0.1, 0.1], rel=0.2)


ROWS = np.arange(1500)
DAMAGE = {
    "lost rows": (lambda log: log[(ROWS % 13 != 5) & (ROWS // 100 != 7)], "Missing"),
    "NaN": (lambda log: log.assign(flow=log.flow.mask(ROWS % 7 == 3)), "214 of 'flow'"),
    "-9999": (lambda log: log.assign(valve=log.valve.mask(ROWS % 300 == 5, -9999)), "such as -9999"),
    "65535": (lambda log: log.assign(flow=log.flow.mask(ROWS // 100 == 5, 65535)), "such as 65535"),
    "drop-out": (lambda log: log.assign(flow=log.flow.mask(ROWS // 10 == 50, 0)), "stuck.* 10 of 'flow'"),
    "spikes": (lambda log: log.assign(flow=log.flow + 9 * (ROWS % 300 == 45)), "Outliers.* 5 of 'flow'"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_log_gives_the_same_model_and_says_so(rig, kind):
    damage, note = DAMAGE[kind]
    model = fde.identify(damage(rig()), **FLOW)
    assert gains(model) == pytest.approx([2], rel=0.005)
    assert noise(model) == pytest.approx([0.1], rel=0.15)
    assert re.search(note, " ".join(model.fit["notes"]))


def test_units_and_offsets_change_nothing(model, rig):
    log = rig()
    scaled = fde.identify(log.assign(flow=1e6 * log.flow + 1e12, valve=1e-6 * log.valve), **SIGNALS)
    assert gains(scaled) == pytest.approx(gains(model) * [1e12, 1e6], rel=1e-4)


def test_tags_with_dots(rig):
    log = rig(300).rename(columns={"flow": "FT101.PV", "valve": "FT101.OP"})
    model = fde.identify(log, outputs="FT101.PV", controls=["FT101.OP"], sensor_faults=["FT101.PV"])
    assert (model.outputs, model.faults) == (("FT101_PV",), ("fault_FT101_PV",))
    assert fde.validate(model, log).size.ok


@pytest.mark.parametrize(
    ("valve", "note"),
    [
        (np.sin(0.02 * ROWS), "single sinusoid"),
        (1.0 * (ROWS > 300), "only once"),
        (1.0 * (ROWS > 0), "constant but for"),
        (np.sin(0.02 * ROWS) + 0.3 * np.sin(0.005 * ROWS), None),
        (ROWS // 100 % 2, None),
    ],
)
def test_a_control_that_shows_little_is_named(valve, note):
    flow = lfilter([0, 0.4], [1, -0.8], valve) + np.random.default_rng(0).normal(0, 0.01, len(valve))
    said = [text for text in fde.identify((flow, valve), **FLOW).fit["notes"] if "'valve'" in text]
    assert [note in text for text in said] == ([True] if note else [])


BAD = {
    "missing": (lambda log: log.drop(columns="flow"), {}, "no signal 'flow'.*Rename"),
    "constant": (lambda log: log.assign(flow=3.0), {}, "output 'flow' is constant.*leave it out"),
    "still": (lambda log: log.assign(valve=3.0), {}, "'valve' never moves.*add a log"),
    "unread": (lambda log: log.assign(flow=np.nan), {}, "'flow' has no reading"),
    "text": (
        lambda log: [log, log.assign(flow=log.flow.astype(object).mask(log.index == 77, "Bad"))],
        {},
        "run 1.*'Bad' in row 77.*na_values",
    ),
    "short": (lambda log: log[:30], {}, "too few rows.*needs 50"),
    "order": (lambda log: log[:100], {"order": 40}, "too few rows: order=40.*lower order"),
    "limit": (lambda log: log, {"order": 500}, "limit of 200 states"),
    "back": (lambda log: log.assign(time=log.time % 85), {}, "goes back.*sample 170.*sort the rows"),
    "repeat": (lambda log: pd.concat([log[:51], log[50:]]), {}, "repeats at sample 51.*drop_duplicates"),
    "period": (lambda log: log, {"dt": 2}, "sample time of 0.5 s.*leave out identify's dt"),
    "twice": (lambda log: log, {"controls": "flow"}, "'flow' is named twice"),
    "wide": (lambda log: log, {"outputs": [f"y{i}" for i in range(120)]}, "limit is 100"),
    "long": (lambda log: (np.zeros(10_000_001, "i1"),) * 2, {}, "limit is 20,000,000"),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_input_is_told_its_cause_and_remedy(rig, kind):
    damage, keywords, message = BAD[kind]
    with pytest.raises(ValueError, match=message):
        fde.identify(damage(rig(300)), **FLOW | keywords)


@pytest.mark.skipif(not recordings.FOLDER.is_dir(), reason=recordings.ABSENT)
def test_the_detector_on_a_measured_heater():
    recording, score = recordings.tclab(), recordings.Score()
    (split,) = recording.splits
    detector = fde.FaultDetectionFilter(fde.identify(split.learn, **recording.keywords), (0, 0.04))
    monitor = detector.monitor(false_alarm_rate=1e-6, max_gap=5)
    for trial in split.trials:
        score.add(trial, monitor.run(trial.log, resume=False).alarm)
    assert score.false_share <= 0.001
    assert len(score.delays) == 8
