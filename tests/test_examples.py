from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from control_fde import examples


def role_sizes(model):
    return [len(role) for role in (model.controls, model.disturbances, model.faults, model.noise)]


@pytest.mark.parametrize("sample_time", [0.1, None])
@pytest.mark.parametrize("name", ["turbine", "all", "process", "sensor"])
def test_models_equal_the_published_cases(case, name, sample_time):
    published = case("hydraulic_turbine" if name == "turbine" else f"three_area_{name}")
    expected = published.model if sample_time else published.continuous
    build = examples.turbine if name == "turbine" else partial(examples.power_system, name)
    model = build(sample_time=sample_time)

    assert role_sizes(model) == role_sizes(expected)
    assert model.dt == expected.dt
    assert model.plant.nstates == expected.plant.nstates
    omega = np.geomspace(0.05, 30, 12)
    points = np.exp(1j * omega * sample_time) if sample_time else 1j * omega
    assert_allclose(model.plant(points), expected.plant(points), rtol=1e-7, atol=1e-9)
    assert examples.scenario(name).bands == published.bands


def test_generators_take_up_the_load_of_their_own_area():
    model = examples.power_system(sample_time=None)
    settled = dict(zip(model.outputs, model.plant(1e-7j)[:, 1].real, strict=True))
    assert_allclose([settled[f"generator_2_{g}"] for g in (1, 2, 3)], 1 / 3, atol=1e-5)
    assert_allclose([settled[name] for name in ("frequency_2", "tie_2", "generator_1_1")], 0, atol=1e-5)


def test_paper_noise_is_one_signal_on_every_sensor():
    model = examples.power_system(noise="paper")
    assert model.noise == ("noise",)
    assert model.faults == ("fault_tie_12", "fault_agc_2", "fault_frequency_1")
    assert_allclose(model.plant.D[:, -1], 0.1)
    assert not model.plant.B[:, -1].any()
    noise = examples.power_system(noise="correlated").plant.D[:, 6:]
    assert_allclose(noise @ noise.T, 0.1**2 + 0.001**2 * np.eye(16))


@pytest.mark.parametrize("name", ["turbine", "process", "sensor", "all"])
def test_faults_start_at_the_onset_and_lie_in_the_bands(name):
    study = examples.scenario(name, samples=2000)
    assert not study.faults[:, : study.onset].any()
    assert study.faults[:, study.onset + 1].all()
    settled = study.faults[:, 100:]
    power = np.abs(np.fft.rfft(settled * np.hanning(settled.shape[1]))) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(settled.shape[1], study.model.dt)
    inside = np.any([(low <= omega) & (omega <= high + 0.1) for low, high in study.bands], axis=0)
    assert np.all(power[:, inside].sum(axis=1) > 0.999 * power.sum(axis=1))


def test_simulation_is_seeded_and_its_parts_add_up():
    study = examples.scenario("sensor", samples=400)
    y, u = study.simulate(3)
    assert u.shape == (0, 400)
    assert_array_equal(y, study.simulate(3)[0])
    assert not np.allclose(y, study.simulate(4)[0])

    fault_effect = y - study.simulate(3, fault_scale=0)[0]
    sensor = study.model.outputs.index("frequency_1")
    assert_allclose(fault_effect[sensor], study.faults[0], atol=1e-12)
    assert_allclose(np.delete(fault_effect, sensor, axis=0), 0, atol=1e-12)
    assert np.std(y - study.simulate(3, noise=False)[0]) == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: examples.power_system("tie"), ValueError, "faults must be one of 'all'"),
        (lambda: examples.power_system(noise=0.1), ValueError, "noise must be one of 'independent'"),
        (lambda: examples.scenario("tank"), ValueError, "name must be one of 'turbine'"),
        (lambda: examples.scenario("all", samples=1), ValueError, "at least 2"),
        (lambda: examples.scenario("all", samples=1e3), TypeError, "whole number"),
        (lambda: examples.scenario("all").simulate(fault_scale=np.nan), ValueError, "fault_scale"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
