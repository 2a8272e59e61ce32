import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.identification import rough_plants, true_fault_gain
from benchmarks.simulated_logs import perturbed, regulator, simulate

PLANTS = {name: rest for name, *rest in rough_plants()}


@pytest.mark.parametrize("name", ["four tanks", "servo, moving load", "unstable, feedback"])
def test_a_rough_model_keeps_its_rate_and_its_fault_gain(name):
    system, roles, dt, band, closed = PLANTS[name]
    nominal = fde.FaultModel(system, **roles).sample(dt)
    plant = perturbed(system, np.random.default_rng(0))
    true = fde.FaultModel(plant, **roles | {"sensor_noise": 0.02}).sample(dt)
    loop = {"feedback": regulator(true.plant, 1) if closed else None, "loads": 1.0}
    (y, u), (y_new, u_new) = (simulate(true, rows, rows, **loop) for rows in (4000, 60_000))
    assert fde.validate(nominal, (y + 0.3, u)).misfit > 2

    refined = fde.refine(nominal, (y + 0.3, u))
    poles = [np.exp(-band[1] * dt)] * 2
    ours, best = (fde.FaultDetectionFilter(model, band, poles=poles) for model in (refined, true))
    assert 0.01 / 3 < ours.monitor(false_alarm_rate=0.01).run(y_new + 0.3, u_new).alarm.mean() < 0.03
    assert true_fault_gain(ours, true, band) > 0.85 * true_fault_gain(best, true, band)
    assert (refined.faults, refined.disturbances) == (nominal.faults, nominal.disturbances)


def refined_for_uneven_noise(name):
    system, roles, dt, *_ = PLANTS[name]
    true = fde.FaultModel(system, **roles | {"sensor_noise": [0.01, 0.05]}).sample(dt)
    return true, fde.refine(fde.FaultModel(system, **roles).sample(dt), simulate(true, 3000, 0))


def test_each_sensor_gets_its_own_noise():
    refined = refined_for_uneven_noise("servo")[1]
    assert np.diag(refined.plant.D[:, -2:]) == pytest.approx([0.01, 0.05], rel=0.1)


def test_a_still_load_keeps_its_path():
    true, refined = refined_for_uneven_noise("servo, still load")
    z = np.exp(0.05j)
    assert refined.plant[:, "load"](z) == pytest.approx(true.plant[:, "load"](z))


def test_a_model_without_noise_gets_it_and_a_fault_follows_its_control(rig):
    guess = ct.tf([0.35], [1, -0.8], 0.5, inputs="valve", outputs="flow")
    refined = fde.refine(fde.FaultModel(guess, actuator_faults="valve"), rig())
    assert refined.noise == ("noise_flow",)
    assert refined.plant.dcgain().ravel() == pytest.approx([2, 2, 0.1], abs=0.015)


def test_a_control_that_stays_still_keeps_its_effect():
    model = fde.FaultModel(ct.tf([0.4], [1, -0.8], 1), actuator_faults=0, sensor_noise=0.01)
    refined = fde.refine(model, (np.random.default_rng(0).normal(7, 0.1, 500), np.full(500, 3.0)))
    assert refined.plant.dcgain()[0, 0] == pytest.approx(2)
    assert "never moves" in str(refined)


@pytest.mark.parametrize("call", [fde.refine, fde.validate])
def test_what_is_no_discrete_model_is_refused(call, rig):
    plant = ct.tf([2], [2, 1], inputs="valve", outputs="flow")
    with pytest.raises(TypeError, match="takes a FaultModel and then the logs"):
        call(plant, rig(100))
    with pytest.raises(ValueError, match=r"model.sample\(Ts\)"):
        call(fde.FaultModel(plant, sensor_faults=0), rig(100))


def test_a_nonlinear_model_is_told_that_only_its_linearisation_counts(rig):
    tank = ct.nlsys(
        lambda t, x, u, p: 0.5 * x + np.tanh(u), None, inputs="valve", outputs="flow", states=1, dt=0.5
    )
    model = fde.FaultModel(
        tank, sensor_faults=0, sensor_noise=0.1, operating_point=ct.find_operating_point(tank, [0], [0])
    )
    assert "Only the linearisation" in fde.validate(model, rig(200)).notes[0]
    with pytest.warns(UserWarning, match="returns a linear model"):
        fde.refine(model, rig(200))
