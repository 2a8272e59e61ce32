"""Logs with gaps, live samples, runs that resume, and bad input."""

import pickle
from datetime import timedelta

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_fde as fde
from benchmarks.diagnoser_trials import with_gaps
from tests.diagnosis.plants import RIG, log, pulse, rig, rig_diagnoser


def gapped(samples=700, **faults):
    return with_gaps(*log(rig(), samples, **faults), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("model", "label"), [(rig(), "fault_level"), (fde.examples.turbine(), "fault_valve")]
)
def test_gaps_raise_no_alarm_and_neither_hide_a_fault_nor_shrink_it(model, label):
    signals = with_gaps(*log(model, 700, **{label: 2 * pulse(700, 500)}), np.random.default_rng(0))
    response = fde.Diagnoser(model).run(*signals)
    (event,) = response.events
    assert 50 <= event.start < 51
    assert (event.candidates[0], event.size) == (label, pytest.approx(2, rel=0.05))
    assert response.estimate[model.faults.index(label), 550:650].mean() == pytest.approx(2, rel=0.02)


def test_gaps_do_not_pass_an_undeclared_fault_for_a_declared_one():
    signals = log(rig("head"), 700, fault_head=0.2 * pulse(700, 500))
    (event,) = rig_diagnoser().run(*with_gaps(*signals, np.random.default_rng(0))).events
    assert event.candidates == ()


def test_gaps_do_not_rule_the_true_fault_out_while_the_start_is_still_being_learnt(case):
    flutter = case("boeing767_flutter")
    diagnoser, (label,) = fde.Diagnoser(flutter.model, flutter.bands), flutter.model.faults
    size = 100 * diagnoser.detectable_amplitude(within=0.05, frequency=0)[label]
    signals = log(flutter.model, 500, **{label: size * pulse(500, 400)})
    assert diagnoser.run(*with_gaps(*signals, np.random.default_rng(0))).diagnosis == (label,)


def test_a_dead_sensor_and_a_blackout_are_run_through_and_reported():
    y, u = log(rig(), 900, fault_level=pulse(900, 800))
    y[2], y[:, 200:600], u[:, 200:600] = np.nan, np.nan, np.nan
    response = rig_diagnoser().run(y, u)
    assert [(event.start, event.candidates[0]) for event in response.events] == [(80, "fault_level")]
    assert "Every reading of 'head' is missing" in response.notes[1]


def test_starting_at_rest_finds_a_fault_at_once_but_takes_a_manoeuvre_for_one():
    diagnoser = fde.Diagnoser(rig(), start="rest")
    assert diagnoser.run(*log(rig(), 50)).alarm[0]
    assert diagnoser.run(np.outer([1, 0, 0, 0], np.ones(50)), np.zeros(50)).events[0].onset == 0


def test_the_operating_point_is_taken_off():
    point = ([5.0, -3.0, 100.0, 0.0], [2.0])
    model = fde.FaultModel(
        RIG, disturbances="load", sensor_faults=0, sensor_noise=0.01, operating_point=point
    )
    y, u = log(rig(), 300)
    assert not fde.Diagnoser(model.sample(0.1)).run(y + np.c_[point[0]], u + 2).alarm.any()
    assert rig_diagnoser().run(y + np.c_[point[0]], u + 2).alarm.any()


@pytest.mark.parametrize("gaps", [False, True])
def test_steps_resumed_runs_and_the_system_all_give_what_one_run_gives(gaps):
    fault = {"fault_pump": 0.5 * pulse(450, 380)}
    y, u = gapped(450, **fault) if gaps else log(rig(), 450, **fault)
    diagnoser = rig_diagnoser()
    whole = diagnoser.run(y, u)

    statistic = [*diagnoser.run(y[:, :77], u[:, :77]).statistic]
    for k in range(77, 390):
        diagnoser = pickle.loads(pickle.dumps(diagnoser)) if k == 200 else diagnoser
        assert diagnoser.step(y[:, k], u[:, k]) == whole.alarm[k]
        assert (diagnoser.event is not None) if k == 389 else k > 380 or diagnoser.event is None
        statistic.append(diagnoser.statistic)
    rest = diagnoser.run(y[:, 390:], u[:, 390:], resume=True)
    np.testing.assert_allclose([*statistic, *rest.statistic], whole.statistic, atol=1e-4)
    for event in (rest.events[0], diagnoser.event):
        assert (event.start, event.end, event.onset) == pytest.approx(
            (whole.events[0].start, 44.9, whole.events[0].onset)
        )
        assert event.size == pytest.approx(whole.events[0].size, rel=1e-3)

    system, state, outputs = diagnoser.to_iosys(), None, []
    state = np.zeros(system.nstates)
    for sample in np.vstack([y, u]).T:
        outputs.append(system.output(0, state, sample))
        state = system.dynamics(0, state, sample)
    np.testing.assert_allclose(np.transpose(outputs)[:2], [whole.statistic, whole.alarm], atol=1e-4)
    assert outputs[-1][2:] == pytest.approx([1, 0], abs=1e-6)


def test_a_resumed_run_goes_through_the_gap_that_its_stamps_show_and_refuses_an_overlap():
    y, u = log(rig(), 600)
    columns = dict(zip((*rig().outputs, "pump", "time"), (*y, *u, np.arange(600) / 10), strict=True))
    first, second = (
        {label: row[part] for label, row in columns.items()} for part in (slice(200), slice(230, None))
    )
    diagnoser = rig_diagnoser()
    diagnoser.run(first)
    with pytest.raises(ValueError, match="cut off the overlap"):
        diagnoser.run(first, resume=True)
    response = diagnoser.run(second, resume=True)
    assert not response.alarm.any()
    assert response.notes == ("30 samples are missing since the last log.",)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 9.9e37, -1e300, -9999, None])
def test_a_reading_that_is_no_value_counts_as_missing(bad):
    y, u = log(rig(), 120)
    diagnoser = rig_diagnoser()
    diagnoser.run(y[:, :60], u[:, :60])
    assert not diagnoser.step([bad, *y[1:, 60]], u[:, 60])
    assert not diagnoser.run(y[:, 61:], u[:, 61:], resume=True).alarm.any()


@pytest.mark.parametrize(
    "bad", [[1.0, 2.0], ["high", 0, 0, 0], {"level": 1.0}, np.ones((4, 2)), [1j, 0, 0, 0]]
)
def test_a_refused_sample_changes_nothing(bad):
    y, u = log(rig(), 60)
    diagnoser = rig_diagnoser()
    expected = diagnoser.run(y, u).statistic[30:]
    diagnoser.run(y[:, :30], u[:, :30])
    with pytest.raises((TypeError, ValueError)):
        diagnoser.step(bad, u[:, 30])
    with pytest.raises(ValueError, match=r"every reading .* is missing"):
        diagnoser.run(np.full_like(y, np.nan), u)
    np.testing.assert_allclose(
        diagnoser.run(y[:, 30:], u[:, 30:], resume=True).statistic, expected, atol=1e-6
    )


SAMPLED = ct.c2d(RIG, 0.1)
MANY = ct.ss([], [], [], np.eye(101), 1)


@pytest.mark.parametrize(
    ("plant", "keywords", "message"),
    [
        (RIG, {"sensor_faults": 0, "sensor_noise": 1}, r"continuous-time; pass model.sample"),
        (SAMPLED, {"sensor_faults": 0}, "declares no noise.*sensor_noise"),
        (
            SAMPLED[:1, :],
            {"sensor_faults": 0, "disturbances": 1, "sensor_noise": 1},
            "cannot be seen.*add a sensor",
        ),
        (rig(), {"false_alarm_interval": 1e-3}, "from one sample, 0.1 s.*not their rate"),
        (rig(), {"false_alarm_interval": 1e300}, "must lie from"),
        (rig(), {"bands": [(k / 2, k / 2 + 0.1) for k in range(30)]}, "30 bands and the limit is 20"),
        (rig(), {"bands": {"valve": (0, 1)}}, "'valve', which is no fault"),
        (rig(), {"start": "steady"}, "'unknown', 'rest'"),
        (rig(), {"false_alarm_rate": 1e-6}, "give it false_alarm_interval"),
        (pd.DataFrame({"level": [1.0]}), {}, "Diagnoser.from_log"),
        (MANY, {"faults": range(101), "sensor_noise": 1}, "101 faults.*limit is 100"),
    ],
)
def test_a_diagnoser_that_cannot_be_made_says_why(plant, keywords, message):
    with pytest.raises((TypeError, ValueError, fde.InfeasibleDesignError), match=message):
        fde.Diagnoser(plant, **keywords)


@pytest.mark.parametrize(
    ("dt", "interval", "samples"),
    [(0.1, None, 25_920_000), (60, None, 1e6), (True, 500, 500), (0.5, timedelta(hours=1), 7200)],
)
def test_the_threshold_is_the_logarithm_of_the_interval_in_samples(dt, interval, samples):
    plant = ct.ss([], [], [], 1, dt)
    diagnoser = fde.Diagnoser(plant, faults=0, sensor_noise=1, false_alarm_interval=interval)
    assert diagnoser.threshold == pytest.approx(np.log(samples))
