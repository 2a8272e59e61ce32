import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks import cases, rewritings

s = ct.tf("s")


@pytest.mark.parametrize("name", ["boeing747", "niemann_1998", "varga_5_2", "varga_5_3", "varga_5_4"])
@pytest.mark.parametrize("rewrite", [lambda *given: given, rewritings.rescaled, rewritings.second_copy])
def test_published_detectability_and_least_order(case, name, rewrite):
    expected = case(name).expected
    found = fde.analyze(rewrite(case(name).model, [(0, 1)], np.random.default_rng(0))[0])
    assert all(found.detectable) == expected.get("detectable", True)
    assert found.least_order == expected.get("least_order")


@pytest.mark.parametrize("name", cases.WITH_BANDS)
def test_published_ceilings(case, name):
    assert fde.analyze(case(name).model, case(name).bands).snr_ceiling == pytest.approx(
        case(name).expected["snr_ceiling"], rel=1e-3
    )


def test_ceilings_of_two_lags_by_hand():
    plant = ct.ss(-np.eye(2), np.diag([1, 2]), np.eye(2), 0)
    found = fde.analyze(plant, [(0, 1), (0.5, 2)], faults=[0, 1], sensor_noise=0.1)
    # ∫ (1 + ω²) dω from 0 to 2
    least = 0.01 * (2 + 8 / 3) / np.pi
    assert (found.snr_ceiling, found.snr_ceiling_each) == pytest.approx((1 / (1.25 * least), 1 / least))
    assert fde.analyze(plant, (1, 1), faults=[0, 1]).snr_ceiling == np.inf


def test_least_order_exceeds_that_of_a_relation_which_misses_the_fault():
    plant = ct.append(ct.ss(1 / (s + 1)), ct.ss(1 / (s + 2) ** 3))
    assert [fde.analyze(plant, actuator_faults=i).least_order for i in (0, 1)] == [1, 3]


def two_sensors(fault, disturbance):
    return ct.combine_tf(
        [[fault[0], disturbance[0], 0 * s], [fault[1], disturbance[1], 0 * s]], inputs=["f", "d", "e"]
    )


lag = 1 / (s + 1)


@pytest.mark.parametrize(
    ("plant", "roles", "message"),
    [
        (
            two_sensors([lag**2, lag], [lag, 1 + 0 * s]),
            {},
            r"'f' cannot be seen at 0 to 3 rad/s.*disturbance 'd';",
        ),
        (
            two_sensors([lag, (s**2 + 4) * lag**2], [lag, 0 * s]),
            {},
            r"'f' cannot be seen at 2 rad/s.*disturbance 'd'",
        ),
        (
            two_sensors([0 * s, (s**2 + 4) * lag**2], [lag, 0 * s]),
            {},
            r"'f' cannot be seen at 2 rad/s.*zero of the plant",
        ),
        (two_sensors([0 * s, 0 * s], [lag, lag]), {}, "'f'.*does not reach any sensor"),
        (
            two_sensors([lag, 0 * s], [lag, lag]),
            {"sensor_faults": 1},
            "'f' and 'fault_y.1.'.*too few sensors.*'each'",
        ),
        (
            two_sensors([lag, 0 * s], [lag, lag])[0, :],
            {},
            "'f'.*disturbance 'd'.*too few sensors.*disturbance_bands",
        ),
    ],
)
def test_a_hidden_fault_is_refused_with_its_frequency_and_reason(plant, roles, message):
    model = fde.FaultModel(plant, faults="f", disturbances=["d", "e"], **roles)
    with pytest.raises(fde.InfeasibleDesignError, match=message):
        fde.FaultDetectionFilter(model, (0, 3))
    found = fde.analyze(model, (0, 3))
    assert not found.jointly_detectable
    assert found.snr_ceiling == 0
    assert "cannot be seen" in str(found)


def test_an_integrator_hides_a_constant_sensor_fault_only():
    model = fde.FaultModel(1 / s, actuator_faults=0, sensor_faults=0).sample(0.1)
    assert fde.analyze(model, (0, 1)).detectable == (True, False)
    assert fde.analyze(model, (1e-4, 1)).detectable == fde.analyze(model).detectable == (True, True)


@pytest.mark.parametrize(
    ("denominator", "band", "integral"),
    [
        (s**2 + 1, (0, 1), 8 / 15),
        (s**2 + 1, (1, 2), 38 / 15),
        (s**2 + 1, (0, 2), 46 / 15),
        ((s**2 + 1) ** 2, (0, 1), 128 / 315),
        (s**4, (0, 1), 1 / 9),
    ],
)
def test_an_undamped_mode_in_the_band_leaves_the_ceiling_as_it_is(denominator, band, integral):
    found = fde.analyze(1 / denominator, band, actuator_faults=0, sensor_noise=0.01)
    assert found.snr_ceiling == pytest.approx(np.pi / (1e-4 * integral), rel=1e-6)


def test_an_undamped_mode_on_one_of_two_sensors_counts_in_both_ceilings():
    plant = ct.append(ct.ss(1 / (s**2 + 1)), ct.ss(lag))
    found = fde.analyze(plant, (0, 1), actuator_faults=[0, 1], sensor_noise=1)
    assert (found.snr_ceiling, found.snr_ceiling_each) == pytest.approx(
        (np.pi / (8 / 15 + 4 / 3), np.pi * 3 / 4)
    )


slow, zero = 1 / ((s + 2) * (s + 3)), 0 * s


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("rewrite", [lambda *given: given, rewritings.rescaled, rewritings.second_copy])
@pytest.mark.parametrize(
    ("rows", "roles", "order"),
    [
        ([[lag, slow]], {"faults": 0, "noise": 1}, 0),
        ([[lag, slow]], {"actuator_faults": 0, "noise": 1}, 1),
        ([[lag, slow]], {"faults": 1}, 1),
        ([[lag, lag * slow]], {"faults": 1}, 1),
        # What does not decay has to be cancelled, whatever drives it.
        ([[lag, 1 / (s - 2)]], {"faults": 1}, 2),
        # The first sensor needs one pole and misses the fault. The second needs two.
        ([[lag, zero], [slow, 1 / (s + 4)]], {"faults": 1}, 2),
        ([[lag, zero], [zero + 1, slow]], {"disturbances": 0, "faults": 1}, 1),
    ],
)
def test_least_order_leaves_out_the_stable_modes_of_faults_and_noise(rows, roles, order, rewrite, dt):
    model = fde.FaultModel(ct.combine_tf(rows), **roles)
    model, bands = rewrite(model.sample(dt) if dt else model, [(0, 1)], np.random.default_rng(0))[:2]
    assert fde.analyze(model, bands).least_order == order


def test_least_order_counts_the_derivative_of_a_control_but_not_of_a_fault():
    differentiator, E = ct.ss(np.eye(2), [[0], [-1]], [[1, 0]], 0), [[0, 1], [0, 0]]
    assert fde.analyze(differentiator, faults=0, E=E).least_order == 0
    assert fde.analyze(differentiator, actuator_faults=0, E=E).least_order == 1


def test_labels_stay_text_in_jupyter():
    model = fde.FaultModel(ct.tf(1, [1, 1], inputs="<b>"), actuator_faults=0)
    for page in (model._repr_html_(), fde.analyze(model)._repr_html_()):
        assert "fault_&lt;b&gt;" in page and "<b>" not in page
