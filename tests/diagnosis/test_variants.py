"""Diagnosers that learn which of many variants they watch."""

from functools import cache

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.diagnoser_trials import with_gaps
from benchmarks.rough_models import drawn, pendulum, servo
from tests.diagnosis.plants import log, pulse


@cache
def rough(build):
    rng, (model, bands) = np.random.default_rng(0), build(np.ones)
    return fde.Diagnoser(model, bands, variants=[drawn(build, rng) for _ in range(30)]), drawn(build, rng)


# The cart is left where the fault pushed it, which no healthy run explains, and so its alarm goes on.
@pytest.mark.parametrize(("build", "last"), [(servo, 2900), (pendulum, 3000)])
def test_variants_keep_a_rough_model_quiet_and_a_small_lasting_fault_in_alarm(build, last):
    diagnoser, truth = rough(build)
    label = truth.faults[0]
    size = 4 * fde.Diagnoser(truth).detectable_amplitude(0.5, within=100 * truth.dt)[label]
    y, u = log(truth, 3000, **{label: size * pulse(3000, 1500, 2500)})
    assert fde.Diagnoser(diagnoser.model).run(y, u).alarm[:1500].mean() > 0.9
    response = diagnoser.run(y, u)
    (event,) = response.events
    assert 1500 <= event.start / truth.dt < 1600
    assert 2500 <= event.end / truth.dt < last
    assert (event.candidates, event.size) == ((label,), pytest.approx(size, rel=0.3))
    assert "not proven" in diagnoser.guarantee


def test_variants_run_through_gaps_and_step_as_they_run():
    diagnoser, truth = rough(servo)
    y, u = with_gaps(*log(truth, 450, fault_voltage=5 * pulse(450, 420)), np.random.default_rng(1))
    response = diagnoser.run(y, u)
    assert not response.alarm[:420].any()
    assert response.diagnosis == ("fault_voltage",)
    diagnoser.reset()
    steps = [(diagnoser.step(*sample), diagnoser.statistic)[1] for sample in zip(y.T, u.T, strict=True)]
    np.testing.assert_allclose(steps, response.statistic, atol=0.01)


def test_too_few_variants_are_warned_of():
    rng = np.random.default_rng(0)
    with pytest.warns(fde.DesignWarning, match="do not span each other"):
        fde.Diagnoser(servo(np.ones)[0], variants=[drawn(servo, rng) for _ in range(4)])


def test_bare_systems_take_the_roles_and_the_period_of_the_plant():
    def modelled(gain, lag):
        plant = ct.tf([gain], [lag, 1], inputs="valve", outputs="flow")
        return fde.FaultModel(plant, actuator_faults="valve", sensor_noise=0.01).sample(0.1)

    draws = np.random.default_rng(0).uniform(0.85, 1.15, (12, 2))
    y, u = log(modelled(1.1, 0.9), 400)
    statistics = [
        fde.Diagnoser(modelled(1, 1), variants=variants).run(y, u).statistic
        for variants in (
            [modelled(*draw) for draw in draws],
            [ct.tf([gain], [lag, 1]) for gain, lag in draws],
        )
    ]
    np.testing.assert_allclose(*statistics, atol=1e-3)
    assert statistics[0].max() < 12


def test_variants_may_differ_in_their_operating_point():
    def offset(level):
        plant = ct.tf([0.1], [1, -0.9], 1)
        return fde.FaultModel(plant, actuator_faults=0, sensor_noise=0.01, operating_point=(level, 0))

    y, u = log(offset(0), 400)
    assert not fde.Diagnoser(offset(5), variants=[offset(4), offset(6)]).run(y + 5.4, u).alarm.any()


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        (ct.tf([1], [1, 1]), "1 inputs and 1 outputs"),
        (pendulum(np.ones)[0], "has the outputs"),
        (np.eye(2), "must be a FaultModel"),
        (ct.ss([], [], [], [[1], [1]], 0.5), "dt=0.5"),
    ],
)
def test_a_variant_that_is_unlike_the_plant_is_refused(variant, message):
    with pytest.raises((TypeError, ValueError), match=rf"variants\[0\].*{message}"):
        fde.Diagnoser(servo(np.ones)[0], variants=[variant])
