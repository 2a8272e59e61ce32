import copy
import pickle
from datetime import timedelta

import control as ct
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import control_fde as fde


@pytest.fixture
def plant():
    A, B = [[-1, 2], [0, -3]], [[1, 0, 2, 0.5], [0, 1, 1, 0]]
    return ct.ss(
        A, B, np.eye(2), [[0, 0.1, 0, 0], [0.3, 0, 0.2, 1]], inputs=["w", "u", "f", "d"], outputs=["a", "b"]
    )


def test_inputs_are_ordered_by_role(plant):
    model = fde.FaultModel(
        plant,
        noise="w",
        faults=2,
        disturbances=["d"],
        actuator_faults="u",
        sensor_faults=1,
        sensor_noise=[0.5, 0],
    )
    assert model.plant.input_labels == ["u", "d", "f", "fault_u", "fault_b", "w", "noise_a"]
    G = plant(2j)
    assert_allclose(model.plant(2j), np.column_stack([G[:, [1, 3, 2, 1]], [0, 1], G[:, 0], [0.5, 0]]))


def test_faults_count_in_their_sizes(plant):
    plain, sized = (
        fde.FaultModel(plant, faults="f", sensor_faults="a", fault_sizes=sizes)
        for sizes in (None, {"fault_a": 0.5})
    )
    assert_allclose(sized.plant(1j), plain.plant(1j) * [1, 1, 1, 1, 0.5])


def test_a_base_name_stands_for_its_vector():
    plant = ct.ss([[-1]], [[1, 2, 3]], [[1]], 0, inputs=["u", "f[0]", "f[1]"])
    assert fde.FaultModel(plant, faults="f").faults == ("f[0]", "f[1]")


@pytest.mark.parametrize("method", ["zoh", "foh"])
def test_sampling_agrees_with_python_control(plant, method):
    model = fde.FaultModel(plant, faults="f", sensor_noise=0.1)
    ours, theirs = model.sample(timedelta(milliseconds=200), method).plant, model.plant.sample(0.2, method)
    for mine, other in zip(ct.ssdata(ours), ct.ssdata(theirs), strict=True):
        assert_allclose(mine, other, atol=1e-14)
    assert (model.dt, ours.dt) == (0, 0.2)


def test_a_continuous_simulation_raises_no_alarm_with_linear_inputs():
    plant, time = ct.tf([2], [5, 6, 1]), np.arange(300) * 0.1
    model = fde.FaultModel(plant, actuator_faults=0, sensor_noise=0.01)
    healthy = ct.forced_response(plant, time, np.sin(0.3 * time))
    held, linear = (
        fde.FaultDetectionFilter(model.sample(0.1, m), (0, 0.5), poles=[0.95]) for m in ("zoh", "foh")
    )
    signals = np.vstack([healthy.outputs, healthy.inputs])
    assert np.abs(ct.forced_response(held, time, signals).outputs).max() > 3
    assert np.abs(ct.forced_response(linear, time, signals).outputs).max() < 1e-9


@pytest.mark.parametrize("dt", [0, 0.1, True])
def test_transfer_matrix_with_shared_poles_is_realised_minimally(dt):
    shared = [1, -1.5, 0.5]
    G = ct.tf([[[1], [2, 1]], [[1, 0], [3]]], [[shared, shared], [[1, -1], [1, 0.2]]], dt)
    model = fde.FaultModel(G, faults=1)
    assert model.plant.nstates == 4
    assert model.dt is dt or model.dt == dt
    assert_allclose(model.plant(0.3 + 1j), G(0.3 + 1j), rtol=1e-12)


def test_singular_descriptor_plant_keeps_its_response():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 4, 4))
    E, A = left @ np.diag([1, 1, 1, 0]) @ right, rng.standard_normal((4, 4))
    plant = ct.ss(A, rng.standard_normal((4, 2)), rng.standard_normal((2, 4)), 0)
    model = fde.FaultModel(plant, faults=1, E=E)
    assert model.plant.nstates == 3
    assert_allclose(model.plant(2j), plant.C @ np.linalg.solve(2j * E - A, plant.B), rtol=1e-9)


def test_improper_descriptor_plant_says_that_it_has_no_state_space():
    differentiator = ct.ss(np.eye(2), [[0], [-1]], [[1, 0]], 0)
    model = fde.FaultModel(differentiator, actuator_faults=0, E=[[0, 1], [0, 0]])
    with pytest.raises(ValueError, match="improper"):
        _ = model.plant
    with pytest.raises(ValueError, match="improper"):
        model.sample(0.1)


def test_model_survives_pickle_and_is_independent_of_its_plant(plant):
    model = fde.FaultModel(plant, faults="f")
    before = model.plant.A.copy()
    plant.A[:] = model.plant.A[:] = 7
    for clone in (model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert_allclose(clone.plant.A, before)
        assert clone.faults == ("f",)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"faults": "g"}, ValueError, "'g'.*0: 'w', 1: 'u', 2: 'f', 3: 'd'"),
        ({"faults": 4}, ValueError, "4.*3: 'd'"),
        ({"faults": 1.0}, TypeError, "labels or indices"),
        ({"sensor_faults": "u"}, ValueError, "no output.*'a'"),
        ({"faults": "f", "noise": ["w", "f"]}, ValueError, "'f' has two roles"),
        ({"faults": ["f", 2]}, ValueError, "twice"),
        ({"disturbances": "d"}, ValueError, "no fault"),
        ({"faults": "f", "controls": "u"}, ValueError, "'w' has no role"),
        ({"disturbances": "d", "actuator_faults": "d"}, ValueError, "no control"),
        ({"faults": "f", "sensor_noise": [1, 2, 3]}, ValueError, "one for each"),
        ({"faults": "f", "sensor_noise": -1}, ValueError, "not negative"),
        ({"faults": "f", "sensor_noise": np.nan}, ValueError, "finite"),
        ({"faults": "f", "fault_sizes": {"g": 1}}, ValueError, r"no fault; the faults are \['f'\]"),
        ({"faults": "f", "fault_sizes": {"f": 0}}, ValueError, "positive"),
        ({"faults": "f", "E": np.eye(3)}, ValueError, "shape of A"),
        (
            {"faults": "f", "E": [[1, np.inf], [0, 1]]},
            ValueError,
            r"E has a NaN or infinite entry at \(0, 1\)",
        ),
    ],
)
def test_bad_roles_are_refused(plant, keywords, error, message):
    with pytest.raises(error, match=message):
        fde.FaultModel(plant, **keywords)


@pytest.mark.parametrize(
    ("system", "error", "message"),
    [
        (ct.ss([[np.nan]], 1, 1, 0), ValueError, "matrix A.*NaN"),
        (ct.tf([np.inf], [1, 1]), ValueError, "numerator.*infinite"),
        (ct.tf([1, 0, 0], [1, 1]), ValueError, "improper"),
        (ct.ss(-1, 1, 1, 0, dt=None), ValueError, "dt=None"),
        (ct.nlsys(lambda t, x, u, p: -x, states=1, inputs=1), TypeError, "linearize"),
        (ct.frd([1, 2], [1, 2]), TypeError, "frequency response data"),
        (np.eye(2), TypeError, "StateSpace or a TransferFunction.*control.ss"),
        (scipy.signal.StateSpace(-1, 1, 1, 0), TypeError, "scipy.signal, not of python-control"),
        (scipy.signal.dlti([], [0.5], 1), TypeError, "scipy.signal, not of python-control"),
        (ct.ss(-1, [[1, 1]], 1, 0, inputs=["u", "v"], outputs="v"), ValueError, "duplicate label 'v'"),
        (ct.ss(-1, [[1, 1]], 1, 0, inputs=["u", "fault_u"]), ValueError, "duplicate label 'fault_u'"),
        (ct.ss(-1, [[1, 1]], 1, 0, inputs=["u", "u"]), ValueError, "duplicate label"),
    ],
)
def test_bad_systems_are_refused(system, error, message):
    with pytest.raises(error, match=message):
        fde.FaultModel(system, actuator_faults=0)


def test_singular_pencil_and_bad_sampling_are_refused(plant):
    with pytest.raises(ValueError, match="singular pencil"):
        fde.FaultModel(ct.ss(np.diag([1, 0]), [[1], [1]], [[1, 1]], 0), faults=0, E=np.diag([1, 0]))
    model = fde.FaultModel(plant, faults="f")
    with pytest.raises(ValueError, match="positive"):
        model.sample(0)
    with pytest.raises(ValueError, match="already discrete"):
        model.sample(1).sample(1)
    with pytest.raises(ValueError, match="'zoh', 'foh', not 'tustin'"):
        model.sample(1, "tustin")
