import pickle
from functools import cache

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.nonlinear_plants import ARM, CULTURE, REACTOR, TANKS, tank_rates

SAMPLES = np.arange(470)
LATE = SAMPLES >= 330


@cache
def diagnoser(loop):
    return fde.Diagnoser(loop.model(discrete=loop is TANKS))


def log(loop, samples=SAMPLES.size, **faults):
    (y,), (u,) = loop.logs(1, samples, 0, **faults)
    return y, u


def only_event(response):
    (event,) = response.events
    return event


@pytest.mark.parametrize("loop", [REACTOR, TANKS, ARM, CULTURE])
def test_steps_of_the_setpoint_raise_an_alarm_on_the_linear_model_alone(loop):
    y, u = log(loop, 450)
    assert not diagnoser(loop).run(y, u).alarm.any()
    assert fde.Diagnoser(loop.model(linear=True)).run(y, u).alarm.mean() > 0.3


def test_the_observer_keeps_up_where_the_reactor_is_barely_unstable():
    y, u = REACTOR.logs(8, 1200, 0)
    assert diagnoser(REACTOR).run(y[6], u[6]).statistic.max() < 10


@pytest.mark.parametrize(("loop", "sensor"), [(REACTOR, 0), (TANKS, 1)])
def test_an_offset_of_two_deviations_is_found_named_and_sized(loop, sensor):
    event = only_event(diagnoser(loop).run(*log(loop, offsets=2 * np.outer(np.eye(2)[sensor], LATE))))
    assert event.candidates[0] == f"fault_{loop.outputs[sensor]}"
    assert event.size == pytest.approx(2 * loop.noise[sensor], rel=0.15)
    assert event.onset == pytest.approx(330 * loop.period, abs=15 * loop.period)


@pytest.mark.parametrize(
    ("course", "accuracy"), [(LATE, 0.03), (LATE & (SAMPLES < 390), 0.05), (LATE * np.sin(SAMPLES / 8), 0.2)]
)
def test_a_fault_of_the_coolant_is_named_where_its_linear_response_is_wrong(course, accuracy):
    event = only_event(diagnoser(REACTOR).run(*log(REACTOR, pushes=2.0 * course)))
    assert event.candidates == ("fault_coolant",)
    assert abs(event.size) == pytest.approx(2, rel=accuracy)


def test_the_estimate_holds_the_fault_where_its_linear_response_is_wrong():
    offsets = np.outer([0, 20], LATE)
    response = diagnoser(REACTOR).run(*log(REACTOR, offsets=offsets))
    truth = np.vstack([0 * SAMPLES, offsets * REACTOR.noise[1]])
    assert np.mean((response.lower <= truth) & (truth <= response.upper)) > 0.9
    assert response.estimate[2, LATE].mean() == pytest.approx(4, rel=0.1)


def test_two_faults_at_once_fit_no_declared_one_and_get_no_estimate():
    response = diagnoser(TANKS).run(*log(TANKS, offsets=np.outer([8, -8], LATE)))
    assert only_event(response).candidates == ()
    np.testing.assert_array_equal(np.isnan(response.estimate).all(axis=0), LATE)


def test_a_fault_that_is_an_input_of_the_plant_counts_in_its_own_size():
    y, u = log(TANKS, loads=5e-4 * LATE)
    event = only_event(fde.Diagnoser(TANKS.model(faults="draw", fault_sizes={"draw": 1e-3})).run(y, u[:1]))
    assert (event.candidates[0], event.size) == ("draw", pytest.approx(0.5, rel=0.05))


def test_an_unknown_load_is_ignored_and_a_fault_beside_it_is_found():
    y, u = log(TANKS, loads=3e-3 * np.sign(np.sin(SAMPLES / 30)), offsets=np.outer([2, 0], LATE))
    event = only_event(fde.Diagnoser(TANKS.model(load=True, sensor_faults="upper")).run(y, u[:1]))
    assert event.start > 330 * TANKS.period
    assert event.candidates[0] == "fault_upper"


def test_steps_a_stored_and_resumed_run_and_the_iosys_all_give_one_statistic():
    (y, u), own = log(TANKS, 380, offsets=np.outer([4, 0], LATE[:380])), diagnoser(TANKS)
    y[0, 150:155] = np.nan
    whole = own.run(y, u)
    own.run(y[:, :200], u[:, :200])
    resumed = pickle.loads(pickle.dumps(own)).run(y[:, 200:], u[:, 200:], resume=True)
    np.testing.assert_allclose(resumed.statistic, whole.statistic[200:], atol=1e-8)
    assert only_event(resumed).size == pytest.approx(only_event(whole).size)
    own.reset()
    np.testing.assert_array_equal([own.step(*sample) for sample in zip(y.T, u.T, strict=True)], whole.alarm)
    assert own.event.candidates == ("fault_upper",)
    system = ct.input_output_response(own.to_iosys(), whole.time[:150], np.vstack([y, u])[:, :150])
    np.testing.assert_allclose(system.outputs[0], whole.statistic[:150], atol=1e-8)


@pytest.mark.parametrize("gap", ["scattered", "blackout", "control"])
def test_missing_samples_raise_no_alarm_and_hide_no_later_fault(gap):
    samples = np.vstack(log(REACTOR, 460, offsets=np.outer([4, 0], np.arange(460) >= 420)))
    if gap == "scattered":
        samples[:2][np.random.default_rng(0).random((2, 460)) < 0.1] = np.nan
    else:
        samples[np.s_[:, 200:310] if gap == "blackout" else np.s_[2, 200:]] = np.nan
    ((start, _),) = diagnoser(REACTOR).run(samples[:2], samples[2:]).alarm_intervals
    assert 420 <= start / REACTOR.period < 440


def test_leaving_the_domain_raises_the_alarm_with_the_reason_and_the_observer_recovers():
    y, u = log(TANKS, 560)
    u[1, 200:210] = 2.0
    response = diagnoser(TANKS).run(y, u)
    assert response.alarm[205]
    assert not response.alarm[:200].any()
    assert not response.alarm[-50:].any()
    assert "no finite value at sample 201" in response.notes[0]


def test_one_wild_reading_does_not_hold_the_alarm():
    y, u = log(REACTOR)
    y[1, 200] = 9999
    assert not diagnoser(REACTOR).run(y, u).alarm[400:].any()


def test_an_observer_that_a_fault_left_at_another_equilibrium_starts_again():
    system = ct.nlsys(
        lambda t, x, u, params: x + 0.1 * (x - x**3 + u), None, states=1, inputs=1, outputs=1, dt=1
    )
    own = fde.Diagnoser(system, actuator_faults=0, sensor_noise=0.01, operating_point=([1], [0]))
    time = np.arange(1200)
    y = ct.input_output_response(system, time, -1.0 * ((time > 150) & (time < 200)), 1).outputs
    alarm = own.run(y + np.random.default_rng(0).normal(0, 0.01, 1200), 0 * time).alarm
    assert y[-1] == pytest.approx(-1)
    assert alarm[160:200].all()
    assert not alarm[-100:].any()


def test_inputs_that_move_between_samples_need_the_first_order_hold():
    system, time = ct.nlsys(tank_rates, None, states=2, inputs=2, outputs=2), 2.0 * np.arange(200)
    u = [0.02 + 0.008 * np.sin(time / 20), 0.005 + 0 * time]
    y = ct.input_output_response(system, time, u, [0.5, 1.5], solve_ivp_kwargs={"rtol": 1e-8}).outputs
    y += np.random.default_rng(0).normal(0, 5e-4, y.shape)
    model = fde.FaultModel(system, sensor_faults=0, sensor_noise=5e-4, operating_point=([1, 1], TANKS.levels))
    alarms = [fde.Diagnoser(model.sample(2, hold)).run(y, u).alarm.any() for hold in ("zoh", "foh")]
    assert alarms == [True, False]


def test_a_plant_too_stiff_to_integrate_is_refused():
    system = ct.nlsys(
        lambda t, x, u, params: [u[0] - x[0] ** 2, 5000 * (x[0] - x[1])], None, states=2, inputs=1
    )
    model = fde.FaultModel(system, actuator_faults=0, sensor_noise=0.01, operating_point=([1, 1], [1]))
    with pytest.raises(ValueError, match=r"mode at 5e\+03 rad/s.*discrete system"):
        fde.Diagnoser(model.sample(1))


def test_what_cannot_carry_a_nonlinear_model_says_so_and_names_a_remedy():
    with pytest.raises(ValueError, match=r"nonlinear model.*linearize"):
        diagnoser(TANKS).to_c("tanks")
    with pytest.raises(ValueError, match=r"nonlinear model cannot take variants.*disturbances"):
        fde.Diagnoser(TANKS.model(), variants=[TANKS.system()])
    with pytest.raises(ValueError, match=r"nonlinear model cannot take calibration.*sensor_noise"):
        fde.Diagnoser(TANKS.model(), calibration=log(TANKS))
