"""The name, the onset and the size of a fault, and how a response shows them."""

import pickle

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_fde as fde
from benchmarks.plants import random_plant
from tests.diagnosis.plants import log, pulse, rig, rig_diagnoser

VALVE = fde.FaultModel(
    ct.tf([2], [5, 6, 1], inputs="valve", outputs="flow"),
    actuator_faults="valve",
    sensor_faults="flow",
    sensor_noise=0.01,
).sample(0.1)


@pytest.mark.parametrize("label", ["fault_pump", "fault_level"])
@pytest.mark.parametrize("size", [-0.2, 500])
def test_a_step_gets_its_name_its_onset_and_its_signed_size(label, size):
    response = rig_diagnoser().run(*log(rig(), 700, **{label: size * pulse(700, 300, 500)}))
    (event,) = response.events
    assert event.candidates == response.diagnosis == (label,)
    assert event.onset == pytest.approx(30, abs=0.25)
    assert event.size == pytest.approx(size, rel=0.03)
    assert sum(event.probabilities.values()) == pytest.approx(1)
    assert (event.start, event.end) == response.alarm_intervals[0]


def test_a_sinusoid_has_the_size_of_its_peaks_and_lies_in_the_band_of_its_estimate():
    fault = 0.5 * np.sin(0.08 * np.arange(600)) * pulse(600, 275)
    response = rig_diagnoser().run(*log(rig(), 600, fault_pump=fault))
    (event,) = response.events
    assert (event.candidates, event.size) == (("fault_pump",), pytest.approx(0.5, rel=0.1))
    truth = np.array([fault, 0 * fault])
    assert np.mean((response.lower <= truth) & (truth <= response.upper)) > 0.88
    assert np.median(response.upper - response.lower) < 0.1


@pytest.mark.parametrize("faults", [["fault_head"], ["fault_spill"], ["fault_pump", "fault_level"]])
def test_no_declared_fault_fits_another_sensor_or_two_faults_at_once(faults):
    signals = dict.fromkeys(faults, 0.3 * pulse(500, 300))
    response = rig_diagnoser().run(*log(rig(["level", "head", "spill"]), 500, **signals))
    (event,) = response.events
    assert event.candidates == response.diagnosis == ()
    assert np.isnan(event.size)
    assert "no declared fault fits" in str(response)
    assert pickle.loads(pickle.dumps(event)) == event


def test_a_fault_in_a_direction_that_no_declared_one_has_still_alarms():
    model = fde.FaultModel(ct.ss([], [], [], np.ones((3, 1)), 1), sensor_faults=0, sensor_noise=1)
    y = np.random.default_rng(0).standard_normal((3, 400)) + np.outer([0, 0, 2], pulse(400, 300))
    (event,) = fde.Diagnoser(model).run(y, np.zeros(400)).events
    assert 300 <= event.start < 330
    assert event.candidates == ()


@pytest.mark.parametrize("label", VALVE.faults)
def test_with_one_sensor_only_a_plain_step_rules_the_other_fault_out(label):
    diagnoser = fde.Diagnoser(VALVE, (0, 0.5))
    assert diagnoser.run(*log(VALVE, 600, **{label: pulse(600, 300)})).events[0].candidates == (label,)
    wave = np.sin(0.03 * (np.arange(600) - 300)) * pulse(600, 300)
    assert set(diagnoser.run(*log(VALVE, 600, **{label: wave})).events[0].candidates) == set(VALVE.faults)


# The two sensors see one state each, and the second control moves only the second of those.
COMPRESSOR = fde.FaultModel(
    ct.ss([[-0.5, 0], [0.04, -0.05]], [[0.005, 0], [0, -0.002]], [[10, 0], [0, 1]], 0),
    actuator_faults=[0, 1],
    sensor_faults=[0, 1],
    sensor_noise=[0.5, 0.02],
).sample(1)


def test_a_sensor_that_turns_noisy_is_not_taken_for_the_control_before_it():
    noise = 2 * np.random.default_rng(1).standard_normal(1500) * pulse(1500, 300)
    (event,) = fde.Diagnoser(COMPRESSOR).run(*log(COMPRESSOR, 1500, seed=5, **{"fault_y[0]": noise})).events
    assert event.candidates[0] == "fault_y[0]"


def test_an_offset_that_is_older_than_the_log_stays_a_candidate():
    (event,) = (
        fde.Diagnoser(COMPRESSOR).run(*log(COMPRESSOR, 600, **{"fault_y[1]": np.full(600, 0.3)})).events
    )
    assert set(event.candidates) == {"fault_y[1]", "fault_u[1]"}


def test_a_fault_that_comes_before_a_slow_start_is_learnt_is_doubted_and_a_later_one_is_not():
    model = random_plant(44)[0]
    diagnoser, (label,) = fde.Diagnoser(model), model.faults
    early = diagnoser.run(*log(model, 900, **{label: 30 * pulse(900, 600)}))
    assert "may be far off" in early.events[0].notes[0]
    assert early.events[0].notes[0] in str(early)
    (late,) = diagnoser.run(*log(model, 6300, **{label: 30 * pulse(6300, 6000)})).events
    assert (late.notes, late.size) == ((), pytest.approx(30, rel=0.1))


def test_two_faults_in_turn_are_two_events():
    faults = {"fault_level": pulse(1200, 200, 400), "fault_pump": pulse(1200, 800)}
    response = rig_diagnoser().run(*log(rig(), 1200, **faults))
    assert [(event.candidates, event.onset) for event in response.events] == [
        (("fault_level",), 20),
        (("fault_pump",), 80),
    ]
    assert response.diagnosis == ("fault_pump", "fault_level")
    assert response.score(sum(faults.values()) > 0).found == 2


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_a_dated_log_with_absent_rows_keeps_its_own_rows_and_stamps(zone):
    y, u = log(rig(), 500, fault_level=pulse(500, 300))
    index = pd.date_range("2025-05-01", periods=500, freq="100ms", tz=zone)
    table = pd.DataFrame(np.vstack([y, u]).T, index, [*rig().outputs, "pump"]).drop(index[100:140])
    response = rig_diagnoser().run(table)
    (event,) = response.events
    assert (event.onset, event.start, event.end) == (index[300], index[300], index[-1])
    frame = response.to_pandas()
    assert frame.index.equals(table.index)
    assert list(frame["diagnosis"][[index[299], index[300]]]) == ["", "fault_level"]
    assert frame["fault_level"].iloc[-50] == pytest.approx(1, abs=0.05)
    assert "200 of 2500 readings were missing" in response.notes[0]
    assert len(response.plot().axes) == 3


def test_a_label_stays_text_in_a_plot_and_in_jupyter():
    label = r"<b>$\nonsense$"
    plant = ct.ss([], [], [], [[1.0]], 1, inputs=label)
    diagnoser = fde.Diagnoser(plant, faults=label, sensor_noise=0.1)
    response = diagnoser.run(pulse(100, 50))
    response.plot().figure.canvas.draw()
    for shown in (diagnoser, response, response.events[0]):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_a_stored_response_explains_its_events_later():
    response = rig_diagnoser().run(*log(rig(), 400, fault_level=pulse(400, 300)))
    assert pickle.loads(pickle.dumps(response)).events == response.events


@pytest.mark.parametrize("samples", [0, 1])
def test_the_shortest_logs_print_and_plot(samples):
    response = rig_diagnoser().run(np.zeros((4, samples)), np.zeros((1, samples)))
    assert str(response).startswith(f"No alarm in {samples} sample")
    assert response.estimate.shape == (2, samples)
    assert len(response.to_pandas()) == samples
    response.plot()
