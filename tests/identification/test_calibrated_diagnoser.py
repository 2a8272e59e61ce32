import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks import from_logs, recordings, untidy_plants

SIGNALS = {"outputs": ["flow", "pressure"], "controls": "valve"}


@pytest.fixture(scope="module")
def diagnoser(rig):
    return fde.Diagnoser.from_log(rig(), **SIGNALS)


def test_a_fault_is_found_named_and_sized(diagnoser, rig):
    log = rig(1200, seed=1)[200:]
    log.loc[900:, "pressure"] += 0.6
    response = diagnoser.run(log)
    (event,) = response.events
    assert 450 <= event.start < 460
    assert event.candidates == ("fault_pressure",)
    assert event.size == pytest.approx(0.6, abs=0.05)
    assert not response.notes
    assert "an estimate and no guarantee" in diagnoser.guarantee


def test_one_wrong_reading_raises_no_alarm(diagnoser, rig):
    log = rig(600, seed=1)
    log.loc[300, "flow"] += 2
    assert not diagnoser.run(log).alarm.any()


def test_controls_beyond_the_calibration_are_noted(diagnoser, rig):
    log = rig(600, seed=1)
    log.loc[500:, "valve"] = 75
    (note,) = diagnoser.run(log).notes
    assert "'valve' is outside the range of the calibration" in note
    assert "at 100 of 600 samples, and reaches 75" in note


def test_the_outliers_of_the_calibration_are_put_up_with_and_its_codes_are_not(rig):
    glitches = np.arange(1500) % 300 == 45
    healthy, today = rig(), rig(seed=1)
    spiky = fde.Diagnoser.from_log(healthy.assign(valve=healthy.valve + 8 * glitches), **SIGNALS)
    coded = fde.Diagnoser.from_log(healthy.assign(valve=healthy.valve.mask(glitches, -9999)), **SIGNALS)
    today.valve += 8 * glitches
    assert not spiky.run(today).alarm.any()
    assert len(coded.run(today).events) == 5


def test_a_calibration_corrects_a_rough_model(rig):
    guess = ct.tf([0.35], [1, -0.8], 0.5, inputs="valve", outputs="flow")
    diagnoser = fde.Diagnoser(fde.FaultModel(guess, sensor_faults="flow"), calibration=rig())
    log = rig(3000, seed=1)
    log.loc[2800:, "flow"] += 0.3
    alarm = diagnoser.run(log).alarm
    assert not alarm[:2800].any()
    assert alarm[2830:].all()
    assert diagnoser.model.plant.dcgain()[0, 0] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("flaw", ["heavy tails", "closed loop"])
def test_an_untidy_plant(flaw):
    plant = untidy_plants.PLANTS[0]
    score = from_logs.ours(untidy_plants.untidy_recording(plant, flaw, 3000, seed=0))[0]
    assert score.false_share == 0
    assert score.alarm_on > 0.85


@pytest.mark.skipif(not recordings.FOLDER.is_dir(), reason=recordings.ABSENT)
@pytest.mark.parametrize(
    ("name", "false", "found", "on"),
    [("tclab", 0.001, 8, 0.8), ("winding", 0.001, 5, 0.9)],
)
def test_a_measured_plant(name, false, found, on):
    score = from_logs.ours(recordings.RECORDINGS[name]())[0]
    assert score.false_share <= false
    assert len(score.delays) >= found
    assert score.alarm_on >= on


def test_from_log_needs_the_outputs(rig):
    with pytest.raises(TypeError, match="from_log needs outputs="):
        fde.Diagnoser.from_log(rig(100))
